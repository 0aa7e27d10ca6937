"""The one writer. It alone changes the books, the store, the switches' rules and ports, and the nodes.

Each verb takes the writer's lock, so changes come one at a time. A change is made whole, or it raises and
leaves nothing. No solver runs under the lock.
"""

import math
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import eventlet
from eventlet.semaphore import Semaphore

from controller.core import announcements
from controller.core.books import Books, Clock, WritableBooks
from controller.core.events import Events
from controller.core.records import Admission, Record
from controller.core.store import Store
from controller.core.switching import Switching
from controller.core.wattage import Shares
from controller.install import plugs
from controller.install.audit import AgentState, Audit
from controller.install.installer import DRAIN, Installer, Waking
from controller.install.traffic import Traffic
from controller.protocol.agent_client import AgentClient
from controller.protocol.errors import ChangeError
from controller.protocol.settings import Settings
from controller.protocol.shapes import LinkTraffic, NodeMove
from controller.substrate.discovery import Discovery
from controller.substrate.power import SWITCHED_AT_ONCE, Power
from embedders.errors import InfeasibleError
from embedders.model import Request
from embedders.model.ledger import Ledger
from embedders.scheduling.decisions import Admit, Decision, Reconfigure
from embedders.scheduling.policy import Choice
from embedders.scheduling.scheduler import SAME_INSTANT, Expire
from embedders.schema.faults import listed


class StaleError(InfeasibleError):
    """Something has changed since a decision was made, so it must be made again."""


class NotBootedError(StaleError):
    """A running VN cannot have a node on these `hosts` until their servers have booted."""

    def __init__(self, hosts: Sequence[str]) -> None:
        super().__init__(f"the server of {listed(hosts)} has yet to boot")
        self.hosts = hosts


class Writer:
    """It is handed its clock, its switches (through `discovery`), its agent and its store."""

    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        discovery: Discovery,
        agent: AgentClient,
        store: Store,
        events: Events,
    ) -> None:
        self._lock = Semaphore()
        self._store, self._events = store, events
        self._fabric, self._topology = discovery.fabric, discovery.topology
        self._books = WritableBooks(settings, clock, self._topology, store)
        self._power = Power(discovery, lambda: store.save_topology(self._topology))
        traffic = Traffic(self._fabric, agent, store.found.traffic, store.note_traffic)
        self._installer = Installer(self._power, agent, traffic, settings.bw_unit)
        self._audit = Audit(self._installer, share_switches=bool(settings.apps))
        self._switching = Switching(self._books, self._power, self._installer.allocator.in_use)
        self.books: Books = self._books
        for record in self.books.records.values():
            if record.deployment:
                self._installer.adopt(record.request, record.deployment, waiting=record.ready is not None)

    @property
    def agent_state(self) -> AgentState:
        """What is known of the agent."""
        return self._audit.agent

    def snapshot(self) -> Ledger:
        """Return a ledger to decide on: as the change under way leaves it, and knowing what has failed."""
        with self._lock:
            ledger = self._books.scheduler.ledger_at(self.books.now()).copy()
            ledger.outage = self._topology.outage()
            return ledger

    def traffic(self, names: Collection[str]) -> list[LinkTraffic]:
        """Read these VNs' counters, with no lock. They are stored first, so that no crash makes them go back."""
        rows = self._installer.traffic.read(names)
        self._store.catch_up()
        return rows

    # The life of a VN

    def arrive(self, request: Request, algorithm: Choice) -> Admit | Record:
        """Return the task that decides a request now, or for a batch algorithm, its pending record."""
        with self._lock:
            scheduler = self._books.scheduler
            if task := scheduler.arrive(request, self.books.now(), algorithm):
                return task
            closes = next(window.closes for window in scheduler.windows if window.algorithm == algorithm)
            record = Record(request, algorithm, closes)
            try:
                self._store.save(request.id, record)
            except ChangeError:
                scheduler.remove(request.id, self.books.now())
                raise
            self._books.enter(record)
            announcements.held(self._events, record)
            return record

    def accept(self, decision: Decision, admission: Admission) -> Record:
        """Install a VN. Raises NotFoundError if it was deleted while it was pending."""
        with self._lock:
            request, totals = decision.request, self._store.totals
            if admission.pending:
                self.books.find(request.id)
            totals.installs += 1
            record, waking = self._install(decision, Record(request, admission.algorithm), totals.installs)
            totals.accepted += 1
            totals.revenue += request.revenue
            totals.cost += self._books.scheduler.ledger.bookings[request.id].footprint.cost
            announcements.accepted(self._events, record, admission, waking)
            return record

    def refuse(
        self, request: Request, reason: str, admission: Admission, fault: bool = False, cause: str = "other"
    ) -> Record:
        """Reject a request, or end it for a `fault` of the infrastructure. Raises NotFoundError like `accept`."""
        with self._lock:
            record = Record(request, admission.algorithm, reason=reason, fault=fault)
            if admission.pending:
                self.books.find(request.id)
                self._books.refuse(record)
            self._store.totals.faults += fault
            self._store.totals.rejected += not fault
            announcements.refused(self._events, record, admission, cause)
            return record

    def move(self, decision: Decision, cause: str) -> list[NodeMove]:
        """Give a VN a new embedding without losing a packet, and return the nodes that changed host."""
        with self._lock:
            return self._move(decision, cause, time.monotonic())

    def change(self, decision: Decision, asked: float) -> tuple[Record, Record]:
        """Give a VN the decision's request and embedding. Returns its record as it was, and as it is."""
        with self._lock:
            before = self.books.find(decision.request.id)
            assert before.deployment
            record, waking = self._install(decision, before, before.deployment.number)
            self._books.count_moves(record.request.id, len(record.moves_from(before)))
            announcements.changed(self._events, record, before, asked, waking)
            self._fabric.changed.set()  # it may have left room for a repair
            return before, record

    def repair(self, decisions: Sequence[Decision], noticed: float) -> dict[str, Exception]:
        """Move VNs off what has failed, with no other change between. Returns why any could not be moved."""
        with self._lock:
            routes = (route for each in decisions if each.embedding for route in each.embedding.routes)
            hops = {hop for route in routes for hop in route.hops()}
            cables = [cable for hop in sorted(hops) if (cable := self._topology.cable_for(hop))]
            with suppress(ChangeError):  # one wake-up for all is quicker; a move that it fails says so itself
                self._store.totals.wake_ups += self._power.wake(cables)
            failures: dict[str, Exception] = {}
            for decision in decisions:
                try:
                    self._move(decision, "repair", noticed)
                except (InfeasibleError, ChangeError) as error:
                    failures[decision.request.id] = error
            return failures

    def degrade(self, name: str, reason: str | None) -> None:
        """Say why a VN cannot carry all its traffic, or with None that it can again."""
        with self._lock:
            if name in self._installer.installed and self.books.degraded.get(name) != reason:
                self._books.degrade(name, reason)
                announcements.health(self._events, name, reason)

    def delete(self, name: str) -> None:
        """Delete a VN, a pending request, or the record of one that was refused."""
        with self._lock:
            self.books.find(name)
            self._store.save(name, None)
            self._remove(name, "delete")

    def expire(self, name: str) -> None:
        """End a VN if its lifetime is over. A full disk cannot keep it."""
        with self._lock:
            record = self.books.records.get(name)
            if (
                record
                and record.deployment
                and record.due is not None
                and record.due <= self.books.now() + SAME_INSTANT
            ):
                self._store.amend(name, None)
                self._remove(name, "expire")

    # Time

    def take_due(self, until: float | None = None) -> tuple[float, Expire | Admit | Reconfigure] | None:
        """Hand over the earliest task that is due by `until`, with its time.

        With no `until`, that is now, and no round follows one that is taken until `resume_rounds`.
        """
        with self._lock:
            due = self._books.scheduler.take_due(self.books.now() if until is None else until)
            if until is None and due and isinstance(due[1], Reconfigure):
                self._books.scheduler.next_round = math.inf
            return due

    def resume_rounds(self) -> None:
        """Let the next round of reconfiguration fall due one period from now."""
        with self._lock:
            self._books.scheduler.plan_round(self.books.now())

    def begin_round(self, reconfigurer: Choice) -> Reconfigure:
        """Return the task for a round of reconfiguration that a user has asked for."""
        with self._lock:
            return self._books.scheduler.round(reconfigurer)

    def start_over(self, settings: Settings, clock: Clock) -> None:
        """Delete every VN, and go on with other settings and another clock."""
        with self._lock:
            for name in list(self.books.records):
                self._store.amend(name, None)
                self._remove(name, "delete")
            self._books.start_over(settings, clock)
            self._power.forget_idleness()

    def start_due(self) -> None:
        """Start the VNs whose servers have booted. What a fault keeps from one, the audit or a repair brings."""
        while (ready := self.books.next_start()) <= self.books.now():
            with self._lock:
                if record := next((one for one in self.books.records.values() if one.ready == ready), None):
                    self._start(replace(record, ready=None))

    def boot(self, hosts: Collection[str]) -> float:
        """Boot servers that a move waits for, and keep them on for it. Returns how long they will take."""
        with self._lock:
            return max(self._books.call_servers(hosts) - self.books.now(), 0.0)

    def add_energy(self, shares: Shares, all_on_joules: float) -> None:
        """Add joules to the totals. This alone takes no lock, as energy is used during a change too."""
        self._books.add_energy(shares.networks, shares.idle, all_on_joules)

    # The switches and the agent

    def tidy(self, wait: bool = False) -> None:
        """Remove the old tunnels that have drained. With `wait`, let those of every move so far drain first."""
        for name, draining in list(self._installer.draining.items()):
            if wait:
                draining.timer.wait()
            if draining.timer.dead:
                with self._lock:
                    if self._installer.draining.get(name) is draining:
                        self._installer.finish_draining(name)
        self._topology.forget_lost_uplinks(self._installer.allocator.in_use)

    def adjust_power(self, sleep_after: float | None = None) -> bool:
        """Switch a few cables on or off, as is due. Returns whether there were any."""
        if not any(self._switching.due(sleep_after)):
            return False
        with self._lock:
            wake, sleep = self._switching.due(sleep_after)
            if wake or sleep:
                (self._power.wake if wake else self._power.sleep)((wake or sleep)[:SWITCHED_AT_ONCE])
        return True

    def next_sleep(self) -> float:
        """Return when the next idle cable or server is to be switched off, or infinity."""
        return self._switching.next_time()

    def unplug(self, part: plugs.Part) -> None:
        """Fail a link or a host. No repair begins before all of it has failed."""
        with self._lock:
            plugs.unplug(part, self._power, self._installer.agent)

    def plug_in(self, part: plugs.Part) -> None:
        """Restore a link or a host. That switches no port, and so takes no lock."""
        plugs.plug_in(part, self._installer.agent)

    def reconcile_switch(self, dpid: int, prune: bool) -> int:
        """Make a switch's rules what they should be, and return how many were wrong."""
        with self._lock:
            return self._audit.reconcile_switch(dpid, prune)

    def reconcile_agent(self, prune: bool) -> None:
        """Make the agent's uplinks and nodes what they should be."""
        with self._lock:
            self._audit.reconcile_agent(prune)

    def recover(self) -> None:
        """At the start, finish or undo what a crash left of the nodes: add what is missing, drain, and prune."""
        with self._lock:
            if not self.books.records:
                self._topology.forget_absent()
            self._audit.reconcile_agent(prune=False)
            eventlet.sleep(DRAIN)
            self._audit.reconcile_agent(prune=True)

    def close(self, wake_all: bool) -> None:
        """Stop all writing for good. With `wake_all`, first switch on all that we have switched off."""
        if wake_all:
            self._lock.acquire()
            with suppress(ChangeError):
                self._power.wake(self._power.wakeable())
        self._store.close()

    def _start(self, record: Record) -> None:
        name, fault = record.request.id, None
        try:
            self._installer.start(name)
        except ChangeError as error:
            fault = str(error)
        self._store.amend(name, record)
        self._books.enter(record)
        announcements.started(self._events, name, fault)
        self._fabric.changed.set()

    def _move(self, decision: Decision, cause: str, since: float) -> list[NodeMove]:
        name, before = decision.request.id, self.books.records.get(decision.request.id)
        if not (before and before.deployment and before.request == decision.request):
            raise StaleError(f"{name} is no longer embedded")
        record, waking = self._install(decision, before, before.deployment.number)
        moves = record.moves_from(before)
        self._books.count_moves(name, len(moves))
        announcements.moved(self._events, record, moves, cause, since, waking)
        return moves

    def _install(self, decision: Decision, before: Record, number: int) -> tuple[Record, Waking]:
        request, embedding, store = decision.request, decision.embedding, self._store
        assert embedding
        ledger = self._books.scheduler.ledger_at(self.books.now())
        ledger.outage = self._topology.outage()  # as of now, so that what is installed can be booked
        try:
            ledger.check(request, embedding)
        except InfeasibleError as error:
            raise StaleError(str(error)) from None
        if before.embedding and (hosts := ledger.unbooted(embedding, before.embedding)):
            raise NotBootedError(hosts)
        deployment = self._installer.allocator.allocate(
            number, request, embedding, before.deployment, changed=request != before.request
        )
        record = replace(self._books.timed(before, request, embedding), deployment=deployment)
        store.save_topology(self._topology, unless_saved=True)
        waking = self._installer.apply(
            request,
            deployment,
            lambda: store.save(request.id, record),
            lambda: store.amend(request.id, before),
            waiting=record.ready is not None,
        )
        self._books.enter(record, decision)
        store.totals.wake_ups += waking.cables
        return record, waking

    def _remove(self, name: str, event: str) -> None:
        if name in self._installer.installed:
            self._installer.remove(name, announcements.FATES[event])
        was_listed = name in self.books.records
        self._books.forget(name)
        if was_listed:
            announcements.removed(self._events, name, event)
            self._fabric.changed.set()
