"""What the controller knows of its VNs: their records, the ledger, the totals, and what falls due when.

Only the writer has the `Bookkeeper`. Everyone else reads the `Books` that it last published, and never waits to do so.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from controller.core.records import Record
from controller.core.store import Store
from controller.protocol.errors import NotFoundError
from controller.protocol.settings import Settings
from controller.protocol.shapes import PowerState
from controller.substrate.topology import Topology
from embedders.model.cycles import Servers
from embedders.model.ledger import Booking, Ledger
from embedders.model.outages import Timeline
from embedders.scheduling.scheduler import Scheduler

REFUSALS_KEPT = 1000

Clock = Callable[[], float]


@dataclass(frozen=True)
class Books:
    """A snapshot of the controller's state. It never changes, and gives out only copies of what could.

    `records` are the VNs that are installed or pending, `degraded` says why any cannot carry all its traffic, and
    `joules` has each one's share of the energy. Lifetimes, windows and idleness are counted by the clock `now`.
    """

    settings: Settings
    now: Clock
    records: Mapping[str, Record]
    refused: Mapping[str, Record]
    degraded: Mapping[str, str]
    joules: Mapping[str, float]
    totals: Mapping[str, float]
    _scheduler: Scheduler

    def scheduler(self) -> Scheduler:
        """Return a copy of the scheduler."""
        return self._scheduler.copy()

    def ledger(self) -> Ledger:
        """Return a copy of the ledger, which knows what had failed and how far each server has got."""
        return self.scheduler().ledger_at(self.now())

    def servers(self) -> Servers:
        """Return a copy of the servers' states, by the hosts of the ledger."""
        return self._scheduler.servers.copy()

    def find(self, name: str) -> Record:
        """Return a VN's record. A request that was pending and then refused still has one."""
        record = self.records.get(name) or self.refused.get(name)
        if record is None:
            raise NotFoundError(f"there is no virtual network {name!r}")
        return record

    def host_states(self, topology: Topology) -> dict[str, PowerState]:
        """Return the state of each host. It is booting from the call for its server until that has booted."""
        hosts, booted = self._scheduler.ledger.substrate.hosts, self._scheduler.servers.booted
        states = topology.survey().hosts
        booting = (hosts[index].id for index in np.flatnonzero(booted > self.now()))
        return {**states, **{name: "booting" for name in booting if states[name] != "failed"}}

    @property
    def plays_failures(self) -> bool:
        """Whether a replay brings failures about, and says when to repair."""
        return bool(self._scheduler.timeline)

    def next_start(self) -> float:
        """Return when the servers of the next VN that waits will have booted, or infinity."""
        return min((one.ready for one in self.records.values() if one.ready is not None), default=math.inf)


class Bookkeeper:
    """The state that the writer changes. It starts with what the store holds, and no method waits or refuses."""

    def __init__(self, settings: Settings, clock: Clock, topology: Topology, store: Store) -> None:
        store.recall_topology(topology)
        self._topology, self._store = topology, store
        self._records = {one.request.id: one for one in store.found.records if not one.reason}
        self._refused = {one.request.id: one for one in store.found.records if one.reason}
        self.degraded: dict[str, str] = {}
        self.start_over(settings, clock)
        ledger, booted = self.scheduler.ledger, np.full(len(topology.switches), np.inf)
        for record in self._records.values():
            if record.embedding:
                hosts = list(ledger.restore(record.request, record.embedding).footprint.cpu)
                # A server that has a node has booted, or will have by the time that its VNs are ready.
                booted[hosts] = np.minimum(booted[hosts], clock() if record.ready is None else record.ready)
                self.scheduler.set_departure(record.request.id, record.due)
            else:
                self.scheduler.hold(record.request, record.algorithm, record.due or 0.0)
        self.scheduler.servers.assume(np.where(ledger.ratings.real, booted, np.inf))

    def snapshot(self) -> Books:
        """Return the books as they stand. The totals are stored first, so that no crash makes them go back."""
        self._store.catch_up()
        joules, totals = self._store.shares, dict(vars(self._store.totals))
        totals["ended_joules"] = max(totals["joules"] - totals["idle_joules"] - sum(joules.values()), 0.0)
        del totals["installs"]
        return Books(
            self._settings,
            self._now,
            MappingProxyType(self._records.copy()),
            MappingProxyType(self._refused.copy()),
            MappingProxyType(self.degraded.copy()),
            MappingProxyType(joules.copy()),
            MappingProxyType(totals),
            self.scheduler.copy(),
        )

    def start_over(self, settings: Settings, clock: Clock, timeline: Timeline = ()) -> None:
        """Go on with these settings, this clock and these outages to come, and with nothing booked."""
        self._settings, self._now = settings, clock
        ledger = Ledger(self._topology.substrate(), settings.energy_in_force)
        self.scheduler = Scheduler(ledger, settings.policy, clock(), timeline)

    def follow_topology(self) -> None:
        """Tell the ledger what has been discovered, and what has failed."""
        if self.scheduler.ledger.substrate is not self._topology.substrate():
            self.scheduler.grow(self._topology.substrate())
        self.scheduler.ledger.outage = self._topology.outage()

    def add_energy(self, shares: Mapping[str, float], idle: float = 0.0, all_on: float = 0.0) -> None:
        """Add the joules of these VNs, those of no VN, and those that everything on would have taken."""
        totals = self._store.totals
        for name, joules in shares.items():
            self._store.shares[name] = self._store.shares.get(name, 0.0) + joules
        totals.joules += sum(shares.values()) + idle
        totals.idle_joules += idle
        totals.all_on_joules += all_on

    def enter(self, record: Record, booking: Booking | None = None) -> None:
        """Keep a record, and make the booking that goes with it. Nodes that change host are counted and charged."""
        name, ledger, totals = record.request.id, self.scheduler.ledger, self._store.totals
        if booking:
            if before := ledger.bookings.get(name):
                moves = len(booking.embedding.moved_from(before.embedding))
                totals.node_moves += moves
                self.add_energy({name: moves * ledger.ratings.move_joules})
            else:
                totals.accepted += 1
                totals.revenue += record.request.revenue
                totals.cost += booking.footprint.cost
            ledger.enter(booking)
            self.scheduler.tend_servers(self._now())
            self.scheduler.set_departure(name, record.due)
            self.degraded.pop(name, None)
        self._records[name] = record
        self._refused.pop(name, None)

    def refuse(self, record: Record) -> None:
        """End a pending request. Its record is kept for a while, as its sender has yet to ask for it."""
        name = record.request.id
        self.forget(name)
        self._refused[name] = record
        self._store.amend(name, None if record.fault else record)
        if len(self._refused) > REFUSALS_KEPT:
            self.forget(oldest := next(iter(self._refused)))
            self._store.amend(oldest, None)

    def forget(self, name: str) -> None:
        """Drop all that is known of a VN, and release its booking."""
        self.scheduler.remove(name, self._now())
        for known in (self._records, self._refused, self.degraded, self._store.shares):
            known.pop(name, None)
