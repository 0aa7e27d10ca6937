"""What the passing of real time brings: departures, windows, rounds, and the end of what is no longer used.

A replay moves a clock of its own and does the same within its steps, so these tasks then stand by.
"""

import logging
import time

import eventlet

from controller.core.decider import Decider
from controller.core.turns import Readiness, Turns
from controller.core.writer import Writer
from embedders.errors import VneliveError
from embedders.scheduling.decisions import Admit, Reconfigure
from embedders.scheduling.scheduler import Expire

TICK = 0.05

log = logging.getLogger(__name__)


class Timekeeping:
    """The tasks that run by the clock. They run apart, so that a long power-down delays no departure."""

    def __init__(self, writer: Writer, decider: Decider, turns: Turns, readiness: Readiness) -> None:
        self._writer, self._decider, self._turns, self._readiness = writer, decider, turns, readiness

    def keep_time(self) -> None:
        """Run what is due. Departures go on while a window or a round is with the solver."""
        eventlet.sleep(TICK)
        if self._on_duty():
            self._writer.start_due()
        while self._on_duty() and (due := self._writer.take_due()):
            if isinstance(task := due[1], Expire):
                self._writer.expire(task.id)
            elif isinstance(task, Admit | Reconfigure):
                eventlet.spawn_n(self._decide, task)

    def tidy(self) -> None:
        """Remove the tunnels that have drained, and switch idle cables off."""
        eventlet.sleep(TICK)
        if self._readiness.started:
            self._writer.tidy()
        while self._on_duty() and self._writer.adjust_power():
            eventlet.sleep(0.005)

    def _on_duty(self) -> bool:
        return self._readiness.started and not self._turns.reserved

    def _decide(self, task: Admit | Reconfigure) -> None:
        asked = time.monotonic()
        try:
            with self._turns.for_clock():
                if isinstance(task, Admit):
                    self._decider.close_window(task, asked)
                else:
                    self._decider.reconfigure(task)
        except VneliveError as error:
            log.warning("%s", error)
        except Exception:
            log.exception("a task that fell due has failed")
        if isinstance(task, Reconfigure) and not self._turns.reserved:
            self._writer.resume_rounds()  # from the end of this one, so that slow ones cannot pile up
