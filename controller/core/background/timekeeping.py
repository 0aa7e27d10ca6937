"""The scheduler on the wall clock: departures, windows and rounds of reconfiguration."""

import logging
import math
import time

import eventlet

from controller.core.operations import Operations
from controller.protocol.errors import FabricError
from embedders.errors import VneliveError
from embedders.scheduling.decisions import Admit, Reconfigure
from embedders.scheduling.scheduler import Expire

log = logging.getLogger(__name__)


class Timekeeping:
    def __init__(self, operations: Operations) -> None:
        self.operations, self.core = operations, operations.core

    def keep_time(self) -> None:
        """Departures go on while a window or a round is with the solver. A replay keeps time itself."""
        core = self.core
        eventlet.sleep(0.05)
        while core.started and core.clock is time.time and (due := core.scheduler.take_due(time.time())):
            _, task = due
            if isinstance(task, Expire):
                self._expire(task)
            elif isinstance(task, Admit):
                eventlet.spawn_n(self._run_aside, task)
            else:
                # The next round counts from the end of this one, so that slow ones cannot pile up.
                core.scheduler.next_round = math.inf
                eventlet.spawn_n(self._run_aside, task)

    def _expire(self, task: Expire) -> None:
        try:
            self.operations.run(task)
        except FabricError:
            self.core.scheduler.departures[task.id] = time.time()
            raise

    def _run_aside(self, task: Admit | Reconfigure) -> None:
        scheduler = self.core.scheduler
        try:
            self.operations.run(task)
        except VneliveError as error:
            log.warning("%s", error)
        finally:
            if isinstance(task, Reconfigure):
                scheduler.next_round = time.time() + scheduler.policy.period
