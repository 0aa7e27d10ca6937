"""Adding up the modelled energy, and announcing the hosts and links that change state."""

import logging
import time

import eventlet

from controller.core.writer import Orchestrator
from controller.substrate.power import modelled_watts
from controller.substrate.topology import State


class Accounting:
    def __init__(self, core: Orchestrator) -> None:
        self.core = core
        self._measured = self._saved = time.monotonic()
        self._states: dict[tuple[str, ...], State] = {}

    def measure(self) -> None:
        core, totals = self.core, self.core.store.totals
        eventlet.sleep(0.2)
        now = time.monotonic()
        span, self._measured = now - self._measured, now
        if not core.started:
            return
        watts, all_on = modelled_watts(core.topology, core.ledger)
        totals.joules += watts * span
        totals.all_on_joules += all_on * span
        self._announce_changes()
        if now - self._saved > 1.0:
            self._saved = now
            core.store.save_totals()

    def _announce_changes(self) -> None:
        topology, before = self.core.topology, self._states
        self._states = {(name,): topology.host_state(switch) for name, switch in topology.named.items()}
        self._states.update((link, topology.link_state(link)) for link in topology.links)
        for names, state in self._states.items():
            was = before.get(names, state)
            if was != state:
                kind = "node" if len(names) == 1 else "link"
                words = (
                    "has failed" if state == "failed" else "works again" if was == "failed" else f"is {state}"
                )
                level = logging.WARNING if "failed" in (was, state) else logging.DEBUG
                which = {"id": names[0]} if kind == "node" else {"source": names[0], "target": names[1]}
                self.core.events.publish(
                    kind, f"{kind} {'-'.join(names)} {words}", level, state=state, **which
                )
