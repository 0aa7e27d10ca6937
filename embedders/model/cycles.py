"""When parts boot, run, shut down and are off. The scheduler, the metrics and a replay's observer all use this.

A part that is needed while it is off boots first, and one that is shutting down finishes that before. A boot is
never cut short, and idleness counts from its end. A part that is needed at the very instant at which it would
shut down stays on.
"""

import copy
import math
from typing import Literal, NamedTuple

import numpy as np

from embedders.model.arrays import Flags, Floats
from embedders.model.ratings import Ratings

Phase = Literal["off", "booting", "on", "shutting down"]

_STATE = ("begins", "booted", "stops", "_idle_until", "_needed", "_wanted")


class Standby(NamedTuple):
    """The servers at one instant, as a solver sees them.

    `wait` is how long a node would wait on each. Those that are `up` are on or on their way, and need no further boot.
    """

    wait: Floats
    up: Flags
    spare: Flags


class Cycles:
    """The latest cycle of each part: its boot `begins`, it has `booted`, and it `stops` and begins to shut down."""

    def __init__(
        self, sleep_after: Floats, boot: Floats | float = 0.0, shutdown: Floats | float = 0.0
    ) -> None:
        self._sleep_after, self._boot, self._shutdown = sleep_after, boot, shutdown
        self.begins, self.booted, self.stops, self._idle_until = np.full((4, len(sleep_after)), -np.inf)
        self._needed, self._wanted = np.zeros((2, len(sleep_after)), np.bool_)
        self.boots = 0

    def follow(self, needed: Flags, now: float, held: Flags | None = None) -> None:
        """From `now` on these parts are needed. Those that are `held` stay on too, while their idle time runs."""
        wanted = needed if held is None else needed | held
        self._call(wanted, now)
        if (freed := self._needed & ~needed).any():
            self._idle_until[freed] = (np.maximum(self.booted, now) + self._sleep_after)[freed]
        if (released := self._wanted & ~wanted).any():
            self.stops[released] = np.maximum(self._idle_until[released], now)
        self.stops[wanted] = np.inf
        self._needed, self._wanted = needed.copy(), wanted.copy()

    def keep(self, parts: Flags, now: float, time: float) -> float:
        """Boot these parts if need be, and return when the last will have. Each then stays on for at least `time`."""
        self._call(parts, now)
        booted = float(self.booted[parts].max(initial=now))
        self._idle_until[parts] = np.maximum(self._idle_until[parts], booted + time)
        self.stops[parts] = np.maximum(self.stops, self._idle_until)[parts]
        return booted

    def assume(self, booted: Floats) -> None:
        """Take parts as on from these times, with no boot counted. Infinity leaves a part off."""
        known = booted < np.inf
        self.begins[known], self.booted[known] = (booted - self._boot)[known], booted[known]
        self.stops[known] = np.inf
        self._needed, self._wanted = known, known.copy()

    def take_over(self, other: "Cycles", theirs: list[int], ours: list[int]) -> None:
        """Go on where `other` has got to, for the parts that both have."""
        for name in _STATE:
            getattr(self, name)[ours] = getattr(other, name)[theirs]

    def up(self, now: float) -> Flags:
        """The parts that are on or on their way, just after `now`."""
        return self.stops > now

    def ready(self, now: float) -> Floats:
        """When each part could be used, if it were needed from `now`."""
        return np.maximum(np.where(self.stops >= now, self.booted, self._next_boot(now) + self._boot), now)

    def next_change(self, now: float) -> float:
        """Return the first time after `now` at which a part changes by itself, or infinity."""
        times = np.concatenate((self.begins, self.booted, self.stops, self.stops + self._shutdown))
        return float(times[times > now].min(initial=math.inf))

    def _next_boot(self, now: float) -> Floats:
        return np.maximum(self.stops + self._shutdown, now)

    def _call(self, parts: Flags, now: float) -> None:
        if (down := parts & (self.stops < now)).any():
            begins = self._next_boot(now)
            self.begins[down], self.booted[down] = begins[down], (begins + self._boot)[down]
            self.stops[down] = self._idle_until[down] = self.booted[down] + self._sleep_after[down]
            self.boots += int(down.sum())


class Servers(Cycles):
    """The servers of a substrate under an energy model, with its idle time and its spares."""

    def __init__(self, ratings: Ratings) -> None:
        after = ratings.energy.sleep_after
        sleep_after = ratings.break_even if after == "auto" else np.full(len(ratings.cpu), after)
        super().__init__(sleep_after, ratings.boot.time, ratings.shutdown.time)
        self.ratings = ratings
        self.spares = np.zeros(len(ratings.cpu), np.bool_)
        full = ratings.switches.premium + ratings.server_premium + ratings.load_watts(ratings.cpu)
        self._watts_a_unit = full / np.where(ratings.cpu > 0, ratings.cpu, 1)

    def copy(self) -> "Servers":
        """Return servers that go on from here by themselves."""
        twin = copy.copy(self)
        for name in (*_STATE, "spares"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def serve(self, needed: Flags, now: float, failed: Flags | None = None) -> None:
        """Follow what is needed. The spares are the idle servers that are ready soonest, and then the thriftiest."""
        ratings = self.ratings
        if ratings.energy.spare:
            idle = ratings.real & (ratings.cpu > 0) & ~needed
            order = np.lexsort((-ratings.cpu, self._watts_a_unit, self.ready(now), self.stops < now))
            order = order[(idle if failed is None else idle & ~failed)[order]]
            self.spares = np.isin(np.arange(len(idle)), order[: ratings.energy.spare])
        self.follow(needed & ratings.present, now, self.spares)

    def standby(self, now: float) -> Standby:
        """Return what a solver is to know at `now`."""
        return Standby(self.ready(now) - now, self.stops >= now, self.spares)

    def phases(self, now: float) -> dict[Phase, Flags]:
        """The servers that are in each phase just after `now`."""
        up, begun, booted = self.up(now), self.begins <= now, self.booted <= now
        off = self.stops + self._shutdown <= now
        return {
            "off": off,
            "booting": begun & ~booted,
            "on": booted & up,
            "shutting down": ~(begun & up | off),
        }

    def watts(self, now: float, cpu_used: Floats) -> tuple[Floats, Floats, Floats]:
        """Return what each server draws just after `now`: at rest, for its load, and to boot or shut down."""
        ratings, phases = self.ratings, self.phases(now)
        return (
            ratings.off_watts * phases["off"] + ratings.idle_watts * phases["on"],
            ratings.load_watts(cpu_used) * (phases["on"] | ~ratings.real),
            ratings.boot.watts * phases["booting"] + ratings.shutdown.watts * phases["shutting down"],
        )

    def instant_joules(self, since: float, until: float) -> Floats:
        """Return the energy of the steps that take no time, from `since` up to but without `until`."""
        boot, shutdown = (
            step.joules * ((step.time == 0) & (since <= at) & (at < until))
            for step, at in ((self.ratings.boot, self.begins), (self.ratings.shutdown, self.stops))
        )
        return boot + shutdown
