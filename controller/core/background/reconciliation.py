"""When to reconcile: at each connection, at the start, and then for ever in turn."""

import logging
import time

import eventlet

from controller.core.writer import SETTLE, Orchestrator
from controller.install.installer import DRAIN
from controller.protocol.errors import FabricError

MISSING_PATIENCE = 10.0
"""How long a start waits, after the last news, for switches and links that should be there."""

AUDIT_CYCLE = 5.0
AUDIT_SHARE = 0.05
"""Each switch is audited once a cycle, or more rarely if that would take over this share of the time."""

log = logging.getLogger(__name__)


class Audits:
    def __init__(self, core: Orchestrator) -> None:
        self.core = core
        self._unaudited: list[int] = []
        self._next_audit = 0.0

    def audit(self) -> None:
        """Check new and suspect switches at once, and the others and the agent in turn."""
        core = self.core
        eventlet.sleep(0.02)
        suspects = core.fabric.suspects & core.fabric.channels.keys()
        core.fabric.suspects.clear()
        newcomers = any(not core.topology.switches[dpid].synced for dpid in suspects)
        for dpid in sorted(suspects):
            self._audit_switch(dpid, prune=core.started)
        if newcomers:
            with core.writing:
                core.audit.try_agent(prune=core.started)
        if not core.started:
            self._try_to_start()
        elif time.monotonic() >= self._next_audit:
            self._audit_next()

    def _audit_next(self) -> None:
        core, started = self.core, time.monotonic()
        if self._unaudited:
            self._audit_switch(self._unaudited.pop(), prune=True)
        else:
            self._unaudited = list(core.fabric.channels)
            with core.writing:
                core.audit.try_agent(prune=True)
        took = time.monotonic() - started
        self._next_audit = started + max(
            AUDIT_CYCLE / (len(core.fabric.channels) + 1), min(took / AUDIT_SHARE, 1.0)
        )

    def _audit_switch(self, dpid: int, prune: bool) -> None:
        core, switch = self.core, self.core.topology.switches.get(dpid)
        if switch is None or dpid not in core.fabric.channels:
            return
        was_synced = switch.synced
        try:
            core.fabric.channel(dpid).post([]).wait()  # a switch that has stalled must not hold up the writer
            with core.writing:
                wrong = core.audit.switch(dpid, prune)
        except FabricError as error:
            log.warning("could not reconcile: %s", error)
            if not switch.synced:
                core.fabric.suspects.add(dpid)
                eventlet.sleep(0.2)
            return
        if wrong and was_synced:
            core.events.publish(
                "reconcile", f"{wrong} rules on {switch.name} were put right", host=switch.name
            )
        if not was_synced:
            core.discovery.probe(core.discovery.probeable(switch))
            core.changed.set()
            if not switch.meters:
                core.warn(
                    f"meters {dpid}", f"switch {switch.name} has no meters, so it cannot enforce bandwidth"
                )

    def _try_to_start(self) -> None:
        core, topology = self.core, self.core.topology
        quiet, missing = time.monotonic() - topology.last_news, topology.missing()
        synced = all(topology.switches[dpid].synced for dpid in core.fabric.channels)
        discovered = core.fabric.channels and synced and quiet > (MISSING_PATIENCE if missing else SETTLE)
        if discovered and core.solvers_ready:
            self._start()

    def _start(self) -> None:
        """Finish or undo what a crash left half done: add what is missing, let it drain, then prune."""
        core, topology = self.core, self.core.topology
        for switch in topology.switches.values():
            switch.awaited = False
        with core.writing:
            if not core.records:
                topology.forget_absent()
            core.audit.try_agent(prune=False)
            eventlet.sleep(DRAIN)
            core.audit.try_agent(prune=True)
        for dpid in list(core.fabric.channels):
            self._audit_switch(dpid, prune=True)
        core.started = True
        core.changed.set()
        core.events.publish(
            "ready", f"discovered {len(topology.switches)} switches and {len(topology.links)} links"
        )
        if missing := topology.missing():
            log.warning("not found: %s", ", ".join(missing[:10]))
