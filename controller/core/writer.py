"""The one writer: it lets the scheduler's decisions take effect on the switches, the store and the ledger.

Whoever changes anything holds `writing`. No solver runs under it but the quick one of repairs.
"""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from eventlet.semaphore import Semaphore

from controller.core.events import Events
from controller.core.records import Record
from controller.core.store import Store
from controller.install.audit import Audit
from controller.install.installer import Installer, Waking
from controller.protocol.agent_client import AgentClient
from controller.protocol.settings import Settings
from controller.substrate.discovery import Discovery
from controller.substrate.fabric import Fabric
from controller.substrate.power import Power
from controller.substrate.topology import Topology
from embedders.model.ledger import Ledger
from embedders.plugins.worker import LOADING_SOLVERS
from embedders.scheduling.decisions import Decision
from embedders.scheduling.policy import Choice
from embedders.scheduling.scheduler import Scheduler

REJECTIONS_KEPT = 1000
SETTLE = 1.0
"""Discovery counts as over once this many seconds have brought no new switch or link."""


class Orchestrator:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.writing = Semaphore()
        self.changed = threading.Event()
        """Set when a port, a link or a switch changes, or room is freed."""
        self.started = self.solvers_ready = False
        self.clock: Callable[[], float] = time.time
        self.events = Events()
        self.store = Store(settings.state.database, settings.inventory)
        self.topology = Topology(settings.inventory, settings.default_cpu, settings.default_bw)
        self.fabric = Fabric(self.topology)
        self.discovery = Discovery(self.fabric, self.changed.set)
        self.power = Power(self.discovery, lambda: self.store.save_topology(self.topology))
        self.installer = Installer(self.power, AgentClient(settings.state), settings.bw_unit)
        self.audit = Audit(self.installer, share_switches=bool(settings.apps))
        self.records: dict[str, Record] = {}
        self.rejected: dict[str, Record] = {}
        """Requests that were acknowledged as pending, and then rejected."""
        self.degraded: dict[str, str] = {}
        self.warnings: dict[str, str] = {}
        self.store.recall_topology(self.topology)
        self.scheduler = Scheduler(
            Ledger(self.topology.substrate(), settings.energy), settings.policy, time.time()
        )
        for record in self.store.found.records:
            self._recall(record)

    def _recall(self, record: Record) -> None:
        request = record.request
        (self.rejected if record.reason else self.records)[request.id] = record
        if record.embedding and record.deployment:
            self.ledger.restore(request, record.embedding)
            self.installer.adopt(request, record.deployment)
            if record.due is not None:
                self.scheduler.departures[request.id] = record.due
        elif record.pending:
            self.scheduler.hold(request, record.algorithm, record.due or 0.0)

    @property
    def ledger(self) -> Ledger:
        """The ledger, on the substrate as it has been discovered by now."""
        if self.scheduler.ledger.substrate is not self.topology.substrate():
            self.scheduler.ledger = self.scheduler.ledger.on(self.topology.substrate())
        return self.scheduler.ledger

    def why_not_ready(self) -> str | None:
        if not self.fabric.channels:
            return "no switch has connected"
        if not self.solvers_ready:
            return LOADING_SOLVERS
        if not self.started or time.monotonic() - self.topology.last_news < SETTLE:
            return "discovery is still going on"
        return None

    def see_outage(self) -> Ledger:
        """Tell the ledger what has failed. Only a holder of `writing` may, so it holds still for an install."""
        self.ledger.outage = self.topology.outage()
        return self.ledger

    def settle(self, decision: Decision, algorithm: Choice, asked: float, decided: float) -> Record:
        """Reject a request, or install it whole, or raise InfeasibleError and leave nothing.

        `asked` is when it came, by the monotonic clock, and `decided` how long the solver took.
        """
        if decision.event == "reject":
            return self._reject(decision, algorithm, decided)
        request, totals, now = decision.request, self.store.totals, self.clock()
        totals.installs += 1
        due = None if request.lifetime is None else now + request.lifetime
        record, waking = self._install(decision, Record(request, algorithm, due), totals.installs, now)
        self.rejected.pop(request.id, None)
        totals.accepted += 1
        totals.revenue += request.revenue
        totals.cost += self.ledger.bookings[request.id].footprint.cost
        assert record.embedding
        self.events.publish(
            "accept",
            f"{request.id} is embedded on {', '.join(record.embedding.nodes.values())} by {algorithm.name}",
            id=request.id,
            decision_seconds=decided,
            seconds=time.monotonic() - asked,
            woken=waking.cables,
            wake_seconds=waking.seconds,
            **record.embedding.to_json(),
        )
        return record

    def move(self, decision: Decision, cause: str, since: float | None = None) -> list[dict[str, str]]:
        """Migrate a VN, or raise InfeasibleError and leave it as it was. Returns the nodes that moved."""
        since, name = since or time.monotonic(), decision.request.id
        before = self.records[name]
        assert before.embedding and before.deployment and decision.embedding
        _, waking = self._install(decision, before, before.deployment.number, self.clock())
        self.degraded.pop(name, None)
        moves = [
            {
                "id": name,
                "node": node,
                "from": before.embedding.nodes[node],
                "to": decision.embedding.nodes[node],
            }
            for node in decision.embedding.moved_from(before.embedding)
        ]
        self.store.totals.node_moves += len(moves)
        what = ", ".join(f"{move['node']} moved from {move['from']} to {move['to']}" for move in moves)
        self.events.publish(
            "migrate",
            f"{name}: {what or 'its links took new paths'} ({cause})",
            id=name,
            cause=cause,
            moves=moves,
            seconds=time.monotonic() - since,
            woken=waking.cables,
            wake_seconds=waking.seconds,
            **decision.embedding.to_json(),
        )
        return moves

    def _install(self, decision: Decision, base: Record, number: int, now: float) -> tuple[Record, Waking]:
        request, embedding = decision.request, decision.embedding
        assert embedding
        self.see_outage().check(request, embedding)
        deployment = self.installer.allocator.allocate(number, request, embedding, base.deployment)
        record = replace(base, embedding=embedding, deployment=deployment)
        self.store.save_topology(self.topology, unless_saved=True)
        waking = self.installer.apply(
            request, deployment, lambda: self.store.save(record), lambda: self.store.save(base)
        )
        self.scheduler.commit(decision, now)
        self.records[request.id] = record
        self.store.totals.wake_ups += waking.cables
        return record, waking

    def _reject(self, decision: Decision, algorithm: Choice, decided: float) -> Record:
        name = decision.request.id
        record = Record(decision.request, algorithm, reason=decision.reason)
        self.store.totals.rejected += 1
        if name in self.records:
            self.store.save(record)
            del self.records[name]
            self.rejected[name] = record
            if len(self.rejected) > REJECTIONS_KEPT:
                self.forget_rejection(next(iter(self.rejected)))
        message = f"{name} is rejected: {decision.reason}"
        self.events.publish("reject", message, id=name, reason=decision.reason, decision_seconds=decided)
        return record

    def forget_rejection(self, name: str) -> None:
        self.store.delete(name)
        del self.rejected[name]

    def hold(self, record: Record) -> None:
        """Keep a request that the scheduler has put in a window."""
        name = record.request.id
        try:
            self.store.save(record)
        except Exception:
            self.scheduler.remove(name)
            raise
        self.rejected.pop(name, None)
        self.records[name] = record
        self.events.publish("pending", f"{name} waits for the window of {record.algorithm.name}", id=name)

    def remove(self, name: str, kind: str = "delete") -> None:
        self.store.delete(name)
        if name in self.installer.installed:
            self.installer.remove(name)
        self.scheduler.remove(name)
        del self.records[name]
        self.degraded.pop(name, None)
        self.events.publish(kind, f"{name} {'is deleted' if kind == 'delete' else 'has expired'}", id=name)
        self.changed.set()

    def warn(self, subject: str, message: str) -> None:
        """Say something once, and keep it in `status`."""
        if self.warnings.get(subject) != message:
            self.warnings[subject] = message
            self.events.publish("warning", message, logging.WARNING)
