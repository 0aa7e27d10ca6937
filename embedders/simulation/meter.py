"""Power over time, and the energy that it adds up to: for a simulation, and for the ports that a replay observes."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from embedders.model.arrays import SLACK, TICKS, Flags, Floats
from embedders.model.cycles import Cycles, Servers
from embedders.model.ledger import Ledger
from embedders.model.ratings import Ratings


class Needs(NamedTuple):
    """The parts that are needed, and the CPU that is booked on each server."""

    servers: Flags
    switches: Flags
    links: Flags
    cpu_used: Floats

    @classmethod
    def of(cls, ledger: Ledger) -> "Needs":
        """Return what a ledger's bookings need."""
        return cls(
            ledger.server_users > 0, ledger.host_users > 0, ledger.link_users > 0, ledger.cpu_used / TICKS
        )


class Level(NamedTuple):
    """The power and the parts that are on. `watts` include the `load_watts` of CPU and the `transition_watts`.

    The last two are marks to measure it by: the same load with everything on, and on the fewest hosts that hold it.
    """

    watts: float = 0.0
    load_watts: float = 0.0
    transition_watts: float = 0.0
    servers: float = 0
    switches: float = 0
    links: float = 0
    all_on_watts: float = 0.0
    least_watts: float = 0.0

    @property
    def base_watts(self) -> float:
        """The watts without those of the CPU load."""
        return self.watts - self.load_watts


@dataclass
class Curve:
    """A step function: each level holds from its time until the next. `instants` are energy that takes no time.

    They are in watts times units of the clock: all of it, and the part that is for booting and shutting down.
    """

    times: list[float] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    instants: list[tuple[float, float, float]] = field(default_factory=list)

    def add(self, time: float, level: Level) -> None:
        """Note the level from a time on."""
        self.times.append(time)
        self.levels.append(level)

    def at(self, time: float) -> Level:
        """Return the level that holds at a time."""
        place = bisect_right(self.times, time)
        return self.levels[place - 1] if place else Level()

    def mean(self, until: float) -> Level:
        """The mean from 0 to `until`. With no span to take it over, it is 0."""
        if not (until and self.times):
            return Level()
        spans = np.diff(np.minimum([*self.times, until], until))
        mean = Level(*(spans @ np.array(self.levels) / until).tolist())
        counted = [instant for instant in self.instants if instant[0] < until]
        return mean._replace(
            watts=mean.watts + sum(energy for _, energy, _ in counted) / until,
            transition_watts=mean.transition_watts + sum(energy for _, _, energy in counted) / until,
        )


class Meter:
    """A power meter. It is told what is needed, switches the parts as the model says, and keeps the `curve`.

    With `itemised`, it also keeps `states`: from each time on, which servers, switches and links are on.
    """

    def __init__(self, ratings: Ratings, itemised: bool = False) -> None:
        self.states: list[tuple[float, Flags]] = []
        self._itemised = itemised
        self._ratings, self._least = ratings, _LowerBound(ratings)
        self._hosts, links = len(ratings.cpu), len(ratings.links.on)
        self._all_idle = float(ratings.idle_watts.sum() + ratings.switches.on.sum() + ratings.links.on.sum())
        self.servers = Servers(ratings)
        self.devices = Cycles(np.full(self._hosts + links, ratings.energy.devices_sleep_after))
        self.curve, self.now, self._next_change = Curve(), 0.0, np.inf
        none = np.zeros(self._hosts, np.bool_)
        self.follow(Needs(none, none, np.zeros(links, np.bool_), np.zeros(self._hosts)), 0.0)

    def follow(self, needs: Needs, now: float, moves: int = 0) -> None:
        """From `now` on this is needed. `moves` virtual nodes have just changed host."""
        self.advance(now)
        self._cpu_used = needs.cpu_used
        self.servers.serve(needs.servers, self.now)
        self.devices.follow(np.concatenate((needs.switches, needs.links)), self.now)
        self._instant(self.now, moves * self._ratings.move_joules, transition=False)
        self._note()

    def advance(self, until: float) -> None:
        """Let time pass, and with it the changes that come by themselves."""
        while self.now < until:
            since, self.now = self.now, min(self._next_change, until)
            if self._ratings.has_servers:
                self._instant(
                    since, float(self.servers.instant_joules(since, self.now).sum()), transition=True
                )
            if self.now == self._next_change:
                self._note()

    def _instant(self, time: float, joules: float, transition: bool) -> None:
        if energy := joules / self._ratings.energy.time_unit:
            self.curve.instants.append((time, energy, energy * transition))

    def _note(self) -> None:
        ratings, now, on = self._ratings, self.now, self.devices.up(self.now)
        switches, links = on[: self._hosts], on[self._hosts :]
        resting, load, transition = (float(watts.sum()) for watts in self.servers.watts(now, self._cpu_used))
        network = float(ratings.switches.watts(switches).sum() + ratings.links.watts(links).sum())
        self.curve.add(
            now,
            Level(
                network + resting + transition + load,
                load,
                transition,
                int(np.count_nonzero(self.servers.up(now))),
                int(np.count_nonzero(switches)),
                int(np.count_nonzero(links)),
                self._all_idle + float(ratings.load_watts(self._cpu_used).sum()),
                self._least.watts(float(self._cpu_used[self.servers.booted <= now].sum())),
            ),
        )
        if self._itemised:
            self.states.append((now, np.concatenate((self.servers.up(now), on))))
        lingering = ratings.has_servers or ratings.energy.sleep_after
        self._next_change = (
            min(self.servers.next_change(now), self.devices.next_change(now)) if lingering else np.inf
        )


class _LowerBound:
    """The least power for some CPU: that of as few hosts as hold it, which are also the thriftiest.

    Everything else draws the least that it ever does, and nothing boots or moves.
    """

    def __init__(self, ratings: Ratings) -> None:
        running, self._unit_watts = ratings.line_below()
        steps = (np.where(step.time > 0, step.watts, np.inf) for step in (ratings.boot, ratings.shutdown))
        resting = np.minimum.reduce([ratings.off_watts, running, *steps])
        floor = resting.sum() + sum(
            np.minimum(*devices).sum() for devices in (ratings.switches, ratings.links)
        )
        premiums = (running - resting + ratings.switches.premium)[ratings.cpu > 0]
        self._base = floor + np.concatenate(([0], np.cumsum(np.sort(premiums))))
        self._held = np.concatenate(([0], np.cumsum(-np.sort(-ratings.cpu[ratings.cpu > 0]))))

    def watts(self, cpu: float) -> float:
        hosts = min(int(np.searchsorted(self._held, cpu - 4 * SLACK * len(self._held))), len(self._held) - 1)
        return float(self._base[hosts]) + self._unit_watts * cpu
