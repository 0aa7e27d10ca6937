"""The one scheduler of the simulator and the live controller: what is to be decided, and when.

Its caller owns the clock. The caller passes on each arrival, takes each task as it falls due, has it
decided, and commits the decisions. At one instant, what fails or recovers comes first, then departures,
then repairs, then windows, then a round of reconfiguration, then arrivals.
"""

import copy
import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from embedders.model import Embedding, Request, Substrate
from embedders.model.cycles import Servers
from embedders.model.ledger import Ledger
from embedders.model.outages import SAME_INSTANT, Outage, Timeline
from embedders.scheduling import registry
from embedders.scheduling.decisions import Admit, Decision, Reconfigure
from embedders.scheduling.policy import Choice, Policy

KEPT_FOR_A_CHANGE = 60.0
"""For how long a server that was called for stays on, if the change that called does not come."""


@dataclass(frozen=True)
class Expire:
    """The task of ending a VN whose lifetime is over."""

    id: str


@dataclass(frozen=True)
class Mend:
    """The task of trying a repair of each VN that needs one."""


Due = tuple[float, Outage | Expire | Mend | Admit | Reconfigure]
"""A task and its time. An outage is all that is down from then on."""


@dataclass
class Window:
    """The requests that wait for a batch algorithm, and the time at which they are decided."""

    closes: float
    algorithm: Choice
    requests: list[Request] = field(default_factory=list)


class Scheduler:
    """Holds the ledger and the servers' states, and the departures, windows and rounds that are still to come.

    With a `timeline` of outages it also says when those come, and when repairs are to be tried.
    """

    def __init__(self, ledger: Ledger, policy: Policy, now: float = 0.0, timeline: Timeline = ()) -> None:
        self.timeline = timeline
        self._outages_taken = 0
        self._repairs: frozenset[float] = frozenset()
        self.ledger = ledger
        self.servers = Servers(ledger.ratings)
        self.policy = policy
        self.departures: dict[str, float] = {}
        self.windows: list[Window] = []
        self.rounds = 0
        self.plan_round(now)

    def copy(self) -> "Scheduler":
        """Return a scheduler that shares nothing which can change."""
        twin = copy.copy(self)
        twin.ledger = self.ledger.copy()
        twin.servers = self.servers.copy()
        twin.departures = dict(self.departures)
        twin.windows = [replace(window, requests=list(window.requests)) for window in self.windows]
        return twin

    def grow(self, substrate: Substrate) -> None:
        """Go on with another substrate, which has all that the bookings use."""
        before, servers = self.ledger.substrate.host_index, self.servers
        self.ledger = self.ledger.on(substrate)
        self.servers, both = Servers(self.ledger.ratings), before.keys() & substrate.host_index.keys()
        self.servers.take_over(
            servers, [before[name] for name in both], [substrate.host_index[name] for name in both]
        )

    def ledger_at(self, now: float) -> Ledger:
        """Return the ledger, knowing the time and how far each server has got by then."""
        self.ledger.now = now
        if self.ledger.ratings.has_servers:
            self.ledger.standby = self.servers.standby(now)
        return self.ledger

    def tend_servers(self, now: float) -> None:
        """Have the servers follow the bookings, and keep the spares."""
        if self.ledger.ratings.has_servers:
            self.servers.serve(self.ledger.server_users > 0, now, self.ledger.unusable_hosts())

    def set_outage(self, outage: Outage, now: float) -> None:
        """Go on with these hosts and links down."""
        self.ledger.outage = outage
        self.tend_servers(now)

    def call_servers(self, hosts: Collection[str], now: float) -> float:
        """Boot these servers if need be, and keep them on for a change. Returns when the last will have booted."""
        ledger = self.ledger
        if not ledger.ratings.has_servers:
            return now
        called = np.isin(np.arange(len(ledger.cpu)), [ledger.substrate.host_index[host] for host in hosts])
        return self.servers.keep(called, now, KEPT_FOR_A_CHANGE)

    def plan_repairs(self, due: float) -> None:
        """Let repairs be tried at a time, if there is a timeline."""
        if self.timeline:
            self._repairs |= {due}

    def ready_time(self, embedding: Embedding, now: float) -> float:
        """Return when the last of an embedding's servers would have booted, if it were booked at `now`."""
        if not self.ledger.ratings.has_servers:
            return now
        hosts = [self.ledger.substrate.host_index[host] for host in embedding.nodes.values()]
        return float(self.servers.ready(now)[hosts].max())

    def plan_round(self, now: float) -> None:
        """Let the next round of reconfiguration fall due one period after `now`, if the policy has rounds."""
        policy = self.policy
        self.next_round = now + policy.period if policy.reconfigurer and policy.period else math.inf

    def arrive(self, request: Request, now: float, algorithm: Choice | None = None) -> Admit | None:
        """The task that decides `request`, or None if it waits in a window."""
        algorithm = algorithm or self.policy.algorithm
        if not registry.algorithm(algorithm.name).solve_batch:
            return self.admission([request], algorithm)
        self.hold(request, algorithm, now + algorithm.options["window"])
        return None

    def hold(self, request: Request, algorithm: Choice, closes: float) -> None:
        """Put a request in its algorithm's open window, or in a new one that ends at `closes`."""
        if all(window.algorithm != algorithm for window in self.windows):
            self.windows.append(Window(closes, algorithm))
        next(window for window in self.windows if window.algorithm == algorithm).requests.append(request)

    def admission(self, requests: list[Request], algorithm: Choice) -> Admit:
        """Return the task that decides these requests together."""
        return Admit(tuple(requests), algorithm, self.policy.reconfigurer, self.policy.seed)

    def round(self, reconfigurer: Choice) -> Reconfigure:
        """Return the task of the next round of reconfiguration. Its number seeds its draws."""
        self.rounds += 1
        return Reconfigure(reconfigurer, self.policy.seed, self.rounds)

    def next_time(self) -> float:
        """When the next task falls due; infinity if none will."""
        windows = (window.closes for window in self.windows)
        return min(
            [self.next_round, self._next_outage(), *self._repairs, *self.departures.values(), *windows]
        )

    def _next_outage(self) -> float:
        return self.timeline[self._outages_taken][0] if self._outages_taken < len(self.timeline) else math.inf

    def take_due(self, now: float) -> Due | None:
        """Hand over the earliest task that is due by `now`, with its time."""
        window = min(self.windows, key=lambda window: window.closes, default=None)
        closes = window.closes if window else math.inf
        name = min(self.departures, key=self.departures.__getitem__, default="")
        departs, mends = self.departures.get(name, math.inf), min(self._repairs, default=math.inf)
        until = min(now, closes, self.next_round)
        if self._next_outage() <= min(until, mends, departs) + SAME_INSTANT:
            due, outage = self.timeline[self._outages_taken]
            self._outages_taken += 1
            self.plan_repairs(min(due, until))
            return min(due, until), outage
        if departs <= min(until, mends) + SAME_INSTANT:
            self.plan_repairs(min(departs, until))
            return self.departures.pop(name), Expire(name)
        if mends <= until:
            self._repairs -= {mends}
            return mends, Mend()
        if window and closes <= min(now, self.next_round):
            self.windows.remove(window)
            return closes, self.admission(window.requests, window.algorithm)
        if self.policy.reconfigurer and self.next_round <= now:
            due = self.next_round
            self.next_round += self.policy.period
            return due, self.round(self.policy.reconfigurer)
        return None

    def commit(self, decision: Decision, now: float) -> float:
        """Let a decision take effect, and return when its VN is ready. Raises InfeasibleError if it no longer fits."""
        if decision.embedding is None:
            return now
        request, ready = decision.request, self.ready_time(decision.embedding, now)
        self.ledger.book(request, decision.embedding)
        self.tend_servers(now)
        if decision.event == "accept" and request.lifetime is not None:
            self.departures[request.id] = ready + request.lifetime
        return ready

    def set_departure(self, name: str, due: float | None) -> None:
        """Let a VN depart at this time, or with None never."""
        if due is None:
            self.departures.pop(name, None)
        else:
            self.departures[name] = due

    def remove(self, name: str, now: float) -> None:
        """Forget a VN, whether it is embedded or waits in a window."""
        self.departures.pop(name, None)
        if name in self.ledger.bookings:
            self.ledger.release(name)
            self.tend_servers(now)
        for window in self.windows:
            window.requests = [request for request in window.requests if request.id != name]
        self.windows = [window for window in self.windows if window.requests]
