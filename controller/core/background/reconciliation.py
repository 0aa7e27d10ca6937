"""When to reconcile: at each connection, at the start, and then for ever in turn."""

import logging
import time

import eventlet

from controller.core.events import Events
from controller.core.turns import QUIET, Readiness
from controller.core.writer import Writer
from controller.protocol.errors import ChangeError
from controller.substrate import capacities
from controller.substrate.discovery import Discovery
from embedders.model import Substrate

MISSING_TIMEOUT = 10.0
"""How long a start waits, after the last news, for switches and links that should be there."""

AUDIT_CYCLE = 5.0
AUDIT_SHARE = 0.05
"""Each switch is audited once a cycle, or more rarely if that would take over this share of the time."""

log = logging.getLogger(__name__)


class Reconciliation:
    """The task that schedules audits. It ends the start, once the substrate is discovered and all is restored."""

    def __init__(self, writer: Writer, discovery: Discovery, readiness: Readiness, events: Events) -> None:
        self._writer, self._discovery, self._readiness, self._events = writer, discovery, readiness, events
        self._fabric, self._topology = discovery.fabric, discovery.topology
        self._unaudited: list[int] = []
        self._next_audit = 0.0
        self._judged: Substrate | None = None

    def reconcile(self) -> None:
        """Check new and suspect switches at once, and the others and the agent in turn."""
        eventlet.sleep(0.02)
        started = self._readiness.started
        suspects = self._fabric.suspects & self._fabric.connections.keys()
        self._fabric.suspects.clear()
        newcomers = any(not self._topology.switches[dpid].synced for dpid in suspects)
        for dpid in sorted(suspects):
            self._audit_switch(dpid, prune=started)
        if newcomers:
            self._writer.reconcile_agent(prune=started)
        if not started:
            self._try_to_start()
        elif time.monotonic() >= self._next_audit:
            self._audit_next()
        if self._readiness.started and self._judged is not self._topology.substrate():
            self._judge_capacities()

    def follow_discovery(self) -> None:
        """Have the switches, links and rates that are new entered in the books, many at a time."""
        eventlet.sleep(0.25)
        if self._writer.books.ledger().substrate is not self._topology.substrate():
            self._writer.snapshot()

    def _judge_capacities(self) -> None:
        """Not while links are still being found, or each new one would make another warning."""
        if time.monotonic() - self._topology.last_news >= QUIET:
            self._judged = self._topology.substrate()
            for subject, warning in capacities.warnings(self._topology, self._writer.snapshot().ledger()):
                self._events.warn(subject, warning)

    def _audit_next(self) -> None:
        started = time.monotonic()
        if self._unaudited:
            self._audit_switch(self._unaudited.pop(), prune=True)
        else:
            self._unaudited = list(self._fabric.connections)
            self._writer.reconcile_agent(prune=True)
            self._judged = None
        took = time.monotonic() - started
        gap = AUDIT_CYCLE / (len(self._fabric.connections) + 1)
        self._next_audit = started + max(gap, min(took / AUDIT_SHARE, 1.0))

    def _audit_switch(self, dpid: int, prune: bool) -> None:
        switch = self._topology.switches.get(dpid)
        if switch is None or dpid not in self._fabric.connections:
            return
        was_synced = switch.synced
        try:
            self._fabric.connection(dpid).barrier().wait()  # a stalled switch must not hold up the writer
            wrong = self._writer.reconcile_switch(dpid, prune)
        except ChangeError as error:
            log.warning("could not reconcile: %s", error)
            if not switch.synced:
                self._fabric.suspects.add(dpid)
                eventlet.sleep(0.2)
            return
        if wrong and was_synced:
            self._events.publish(
                "reconcile", f"{wrong} rules on {switch.name} were put right", host=switch.name
            )
        if not was_synced:
            self._discovery.probe(self._topology.probeable(switch))
            self._fabric.changed.set()
            warning = f"switch {switch.name} has no meters, so it cannot enforce bandwidth"
            self._events.warn(f"meters {dpid}", None if switch.meters else warning)
            warning = f"switch {switch.name} has no fast-failover groups, so a protected link there waits for a repair"
            self._events.warn(f"groups {dpid}", None if switch.groups else warning)

    def _try_to_start(self) -> None:
        fabric, topology = self._fabric, self._topology
        quiet = time.monotonic() - max(topology.last_news, fabric.last_arrival)
        synced = fabric.connections and all(topology.switches[dpid].synced for dpid in fabric.connections)
        loaded = self._readiness.solvers_loaded
        if synced and loaded and quiet > QUIET and (quiet > MISSING_TIMEOUT or not topology.missing()):
            self._start()

    def _start(self) -> None:
        """What a crash left half done has been added by now, and its surplus is pruned."""
        topology = self._topology
        for switch in topology.switches.values():
            switch.awaited = False
        self._writer.recover()
        for dpid in list(self._fabric.connections):
            self._audit_switch(dpid, prune=True)
        self._readiness.started = True
        self._fabric.changed.set()
        self._events.publish(
            "ready", f"discovered {len(topology.switches)} switches and {len(topology.links)} links"
        )
        if missing := topology.missing():
            log.warning("not found: %s", ", ".join(missing[:10]))
