"""Taking away what is no longer used: tunnels that have drained, and the power of idle cables."""

import time
from contextlib import suppress

import eventlet

from controller.core.writer import Orchestrator
from controller.protocol.errors import FabricError
from controller.substrate.power import SLEEP_AT_ONCE
from controller.substrate.topology import Cable


class Tidying:
    def __init__(self, core: Orchestrator) -> None:
        self.core = core

    def tidy(self) -> None:
        core, installer = self.core, self.core.installer
        eventlet.sleep(0.05)
        for name in [name for name, draining in installer.draining.items() if draining.timer.dead]:
            with core.writing:
                installer.finish_draining(name)
        if not core.started:
            return
        core.topology.forget_lost_uplinks(installer.allocator.in_use)
        if not core.settings.power_down:
            with core.writing:
                self.wake_all()
            return
        while core.clock is time.time and self._overdue():  # a replay powers down within its steps
            with core.writing:
                if cables := self._overdue():
                    core.power.sleep(cables)
            eventlet.sleep(0.005)

    def _overdue(self) -> list[Cable]:
        core = self.core
        return core.power.overdue(core.installer.allocator.in_use, core.settings.sleep_after)[:SLEEP_AT_ONCE]

    def wake_all(self) -> None:
        topology = self.core.topology
        with suppress(FabricError):
            self.core.power.wake(
                [cable for cable in topology.cables() if topology.cable_state(cable) != "failed"]
            )
