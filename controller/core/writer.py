"""The one writer. It alone changes the books, the store, the switches' rules and ports, and the nodes.

A change to a VN is planned, installed in a way that can be undone, and then committed. So it is made whole, or it
raises and leaves nothing. No solver runs under the writer's lock.
"""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import eventlet
from eventlet.semaphore import Semaphore

from controller.core import announcements, switching
from controller.core.books import Bookkeeper, Books, Clock
from controller.core.events import Events
from controller.core.plans import StaleError, plan_of
from controller.core.records import Admission, Record
from controller.core.store import Store
from controller.core.wattage import Shares
from controller.install import plugs
from controller.install.audit import AgentState, Audit
from controller.install.installer import DRAIN, Installer, Waking
from controller.install.traffic import Traffic
from controller.protocol.agent_client import AgentClient
from controller.protocol.errors import ChangeError
from controller.protocol.settings import Settings
from controller.protocol.shapes import LinkTraffic
from controller.substrate.discovery import Discovery
from controller.substrate.power import SWITCHED_AT_ONCE, Power
from controller.substrate.topology import Cable
from embedders.errors import InfeasibleError
from embedders.model import Request
from embedders.model.outages import SAME_INSTANT, Timeline
from embedders.scheduling.decisions import Admit, Decision, Reconfigure
from embedders.scheduling.policy import Choice
from embedders.scheduling.scheduler import Due

EXIT_REASONS = {"delete": "is deleted", "expire": "has expired"}


class Writer:
    """Makes every change to the VNs, the switches and the store, one at a time, and publishes the `books`."""

    def __init__(
        self, settings: Settings, discovery: Discovery, agent: AgentClient, store: Store, events: Events
    ) -> None:
        self._lock = Semaphore()
        self._store, self._events = store, events
        self._fabric, self._topology = discovery.fabric, discovery.topology
        self._keeper = Bookkeeper(settings, time.time, self._topology, store)
        self._power = Power(discovery, lambda: store.save_topology(self._topology))
        traffic = Traffic(self._fabric, agent, store.found.traffic, store.note_traffic)
        self._installer = Installer(self._power, agent, traffic, settings)
        self._audit = Audit(self._installer)
        self._standby: set[Cable] = set()
        self._publish()
        for record in self.books.records.values():
            if record.deployment:
                self._installer.adopt(record.request, record.deployment, waiting=record.ready is not None)

    def _publish(self) -> None:
        self.books = self._keeper.snapshot()

    @contextmanager
    def _changing_books(self) -> Iterator[Books]:
        """Take the lock, yield the books as they stand, and publish them as they are left."""
        with self._lock:
            try:
                yield self.books
            finally:
                self._publish()

    @property
    def agent_state(self) -> AgentState:
        """What is known of the agent."""
        return self._audit.agent

    def in_use(self, cable: Cable) -> bool:
        """Whether any VN needs this cable."""
        return self._installer.allocator.in_use(cable)

    def snapshot(self) -> Books:
        """Return books to decide on: as the change under way leaves them, and knowing what has failed."""
        with self._changing_books():
            self._keeper.follow_topology()
        return self.books

    def note_outage(self) -> None:
        """Enter what has failed or recovered in the books, and choose the spare servers anew."""
        with self._changing_books() as books:
            self._keeper.follow_topology()
            self._keeper.scheduler.tend_servers(books.now())

    def traffic(self, names: Collection[str]) -> list[LinkTraffic]:
        """Read these VNs' counters, with no lock. They are stored first, so that no crash makes them go back."""
        rows = self._installer.traffic.read(names)
        self._store.catch_up()
        return rows

    # The life of a VN

    def arrive(self, request: Request, algorithm: Choice) -> Admit | Record:
        """Return the task that decides a request now, or for a batch algorithm, its pending record."""
        with self._changing_books() as books:
            scheduler = self._keeper.scheduler
            if task := scheduler.arrive(request, books.now(), algorithm):
                return task
            closes = next(window.closes for window in scheduler.windows if window.algorithm == algorithm)
            record = Record(request, algorithm, closes)
            try:
                self._store.save(request.id, record)
            except ChangeError:
                scheduler.remove(request.id, books.now())
                raise
            self._keeper.enter(record)
            message = f"{request.id} waits for the window of {algorithm.name}"
            self._events.publish("pending", message, id=request.id)
            return record

    def accept(self, decision: Decision, admission: Admission) -> Record:
        """Install a VN. Raises NotFoundError if it was deleted while it was pending."""
        with self._changing_books() as books:
            if admission.pending:
                books.find(decision.request.id)
            self._store.totals.installs += 1
            before = Record(decision.request, admission.algorithm)
            record, waking = self._carry_out(decision, before, admission.asked)
            announcements.accepted(self._events, record, admission, waking)
            return record

    def refuse(
        self, request: Request, reason: str, admission: Admission, fault: bool = False, cause: str = "other"
    ) -> Record:
        """Reject a request, or end it for a `fault` of the infrastructure. Raises NotFoundError like `accept`."""
        with self._changing_books() as books:
            record = Record(request, admission.algorithm, reason=reason, fault=fault)
            if admission.pending:
                books.find(request.id)
                self._keeper.refuse(record)
            self._store.totals.faults += fault
            self._store.totals.rejected += not fault
            announcements.refused(self._events, record, admission, cause)
            return record

    def change(self, decision: Decision, before: Record, cause: str, asked: float = 0.0) -> Record:
        """Give a VN the decision's request and embedding, and lose no packet. `before` is the revision decided on."""
        with self._changing_books():
            return self._change(decision, before, cause, asked, since=time.monotonic() if cause else asked)

    def confirm(self, name: str, asked: float) -> None:
        """Take note that a user has asked for a VN to be as it is. That too overtakes an earlier change."""
        with self._changing_books() as books:
            if record := books.records.get(name):
                self._keeper.enter(replace(record, asked=max(record.asked, asked)))

    def repair(
        self, decisions: Sequence[Decision], decided_on: Books, noticed: float
    ) -> dict[str, Exception]:
        """Move VNs off what has failed, with no other change between. Returns why any could not be moved."""
        with self._changing_books():
            routes = (route for each in decisions if each.embedding for route in each.embedding.routes)
            hops = {hop for route in routes for hop in route.hops()}
            cables = [cable for hop in sorted(hops) if (cable := self._topology.cable_for(hop))]
            with suppress(ChangeError):  # one wake-up for all is quicker; a move that it fails says so itself
                self._store.totals.wake_ups += self._power.wake(cables)
            failures: dict[str, Exception] = {}
            for decision in decisions:
                try:
                    self._change(decision, decided_on.records[decision.request.id], "repair", 0.0, noticed)
                except (InfeasibleError, ChangeError) as error:
                    failures[decision.request.id] = error
            return failures

    def degrade(self, name: str, reason: str | None) -> None:
        """Say why a VN cannot carry all its traffic, or with None that it can again."""
        with self._changing_books() as books:
            if name in self._installer.installed and books.degraded.get(name) != reason:
                self._keeper.degraded.pop(name, None)
                if reason:
                    self._keeper.degraded[name] = reason
                announcements.health(self._events, name, reason)

    def delete(self, name: str) -> None:
        """Delete a VN, a pending request, or the record of one that was refused."""
        with self._changing_books() as books:
            books.find(name)
            self._store.save(name, None)
            self._remove(name, "delete")

    def expire(self, name: str) -> None:
        """End a VN if its lifetime is over. A full disk cannot keep it."""
        with self._changing_books() as books:
            record = books.records.get(name)
            due = record.due if record and record.deployment else None
            if due is not None and due <= books.now() + SAME_INSTANT:
                self._store.amend(name, None)
                self._remove(name, "expire")

    # Time

    def take_due(self, until: float | None = None) -> Due | None:
        """Hand over the earliest task that is due by `until`, with its time.

        With no `until`, that is now, and no round follows one that is taken until `resume_rounds`.
        """
        with self._changing_books() as books:
            due = self._keeper.scheduler.take_due(books.now() if until is None else until)
            if until is None and due and isinstance(due[1], Reconfigure):
                self._keeper.scheduler.next_round = math.inf
            return due

    def resume_rounds(self) -> None:
        """Let the next round of reconfiguration fall due one period from now."""
        with self._changing_books() as books:
            self._keeper.scheduler.plan_round(books.now())

    def begin_round(self, reconfigurer: Choice) -> Reconfigure:
        """Return the task for a round of reconfiguration that a user has asked for."""
        with self._changing_books():
            return self._keeper.scheduler.round(reconfigurer)

    def start_over(
        self, settings: Settings, clock: Clock, all_idle: bool = False, timeline: Timeline = ()
    ) -> None:
        """Delete every VN, and go on with other settings and another clock. With `all_idle`, all may sleep at once."""
        with self._changing_books() as books:
            for name in books.records:
                self._store.amend(name, None)
                self._remove(name, "delete")
            self._keeper.start_over(settings, clock, timeline)
            self._keeper.follow_topology()
            self._power.idle_since = dict.fromkeys(self._topology.cables() if all_idle else (), -math.inf)

    def start_due(self) -> None:
        """Start the VNs whose servers have booted. What a fault keeps from one, the audit or a repair brings."""
        while (ready := self.books.next_start()) <= self.books.now():
            with self._changing_books() as books:
                if record := next((one for one in books.records.values() if one.ready == ready), None):
                    name, fault = record.request.id, None
                    try:
                        self._installer.start(name)
                    except ChangeError as error:
                        fault = str(error)
                    self._store.amend(name, record := replace(record, ready=None))
                    self._keeper.enter(record)
                    announcements.started(self._events, name, fault)
                    self._fabric.changed.set()

    def boot(self, hosts: Collection[str]) -> float:
        """Boot servers that a move waits for, and keep them on for it. Returns how long they will take."""
        with self._changing_books() as books:
            now, scheduler = books.now(), self._keeper.scheduler
            booted = scheduler.call_servers(hosts, now)
            scheduler.plan_repairs(booted)
            return booted - now

    def add_energy(self, shares: Shares, all_on_joules: float) -> None:
        """Add joules to the totals. This takes no lock: energy is used during a change too, and no plan reads it."""
        self._keeper.add_energy(shares.networks, shares.idle, all_on_joules)
        self._publish()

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

    def adjust_power(self) -> bool:
        """Keep the spare servers, and switch a few cables on or off, as is due. Returns whether there were any."""
        with self._lock:
            now, power, in_use = self.books.now(), self._power, self.in_use
            self._topology.forget_lost_uplinks(in_use)
            self._keeper.scheduler.tend_servers(now)
            self._publish()
            due = switching.due(self.books, self._topology, in_use, power.idle_since, now)
            power.idle_since = due.idle_since
            for uplink in self._standby ^ due.standby:
                uplink.standby = uplink in due.standby
            self._standby = due.standby
            if due.wake:
                power.wake(due.wake[:SWITCHED_AT_ONCE])
            elif due.sleep:
                power.sleep(due.sleep[:SWITCHED_AT_ONCE])
            return bool(due.wake or due.sleep)

    def next_time(self) -> float:
        """Return when the next task, start or power-down falls due, or infinity."""
        sleep = switching.next_time(self.books, self._power.idle_since)
        return min(self.books.scheduler().next_time(), self.books.next_start(), sleep)

    def unplug(self, part: plugs.Part, crash: bool) -> float:
        """Fail a link or a host, and return when. No repair begins before all of it has failed."""
        with self._lock:
            return plugs.unplug(part, self._power, self._installer.agent, crash)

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
            self._keeper.follow_topology()
            self._publish()
            # The next controller cannot discover a link that has failed by then.
            with suppress(ChangeError):
                self._store.save_topology(self._topology)
            self._audit.reconcile_agent(prune=False)
            eventlet.sleep(DRAIN)
            self._audit.reconcile_agent(prune=True)

    def close(self, wake_all: bool) -> None:
        """Stop all writing for good. With `wake_all`, first switch on all that we have switched off."""
        if wake_all:
            self._lock.acquire()
            with suppress(ChangeError):
                self._power.wake(self._topology.wakeable())
        self._store.close()

    def _change(self, decision: Decision, before: Record, cause: str, asked: float, since: float) -> Record:
        if not before.embedding:
            raise StaleError(f"{before.request.id} is not embedded")
        record, waking = self._carry_out(decision, before, asked)
        announcements.changed(self._events, record, before, cause, since, waking)
        if record.request != before.request:
            self._fabric.changed.set()  # it may have left room for a repair
        return record

    def _carry_out(self, decision: Decision, before: Record, asked: float) -> tuple[Record, Waking]:
        """Plan, install and commit. The commit is the write to the store, and nothing after it can fail."""
        store, now = self._store, self.books.now()
        self._keeper.follow_topology()
        self._publish()
        number = before.deployment.number if before.deployment else store.totals.installs
        plan = plan_of(decision, before, number, self.books, self._installer.allocator, now)
        record = replace(plan.record, asked=max(before.asked, asked))
        self._keeper.scheduler.call_servers(plan.booking.embedding.nodes.values(), now)
        store.save_topology(self._topology, unless_saved=True)
        waking = self._installer.apply(plan.installed, commit=lambda: store.save(record.request.id, record))
        self._keeper.enter(record, plan.booking)
        store.totals.wake_ups += waking.cables
        self._publish()
        return record, waking

    def _remove(self, name: str, event: str) -> None:
        if name in self._installer.installed:
            self._installer.remove(name, EXIT_REASONS[event])
        was_listed = name in self.books.records
        self._keeper.forget(name)
        self._publish()
        if was_listed:
            self._events.publish(event, f"{name} {EXIT_REASONS[event]}", id=name)
            self._fabric.changed.set()
