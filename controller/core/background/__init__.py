"""The controller's background tasks. Each is a function that is called again and again, also if it raises."""

import logging
from collections.abc import Callable

import eventlet

from controller.core.background.accounting import Accounting
from controller.core.background.reconciliation import Audits
from controller.core.background.repairs import Repairs
from controller.core.background.tidying import Tidying
from controller.core.background.timekeeping import Timekeeping
from controller.core.operations import Operations
from controller.protocol.errors import FabricError
from embedders.errors import VneliveError
from embedders.plugins.worker import LOADING_SOLVERS, Worker

SLOW_START = 10.0

log = logging.getLogger(__name__)


def supervise(task: Callable[[], None]) -> None:
    while True:
        try:
            task()
        except FabricError as error:
            log.warning("%s: %s; it will try again", task.__name__, error)
            eventlet.sleep(0.5)
        except Exception:
            log.exception("the background task %s died, and is restarted", task.__name__)
            eventlet.sleep(1.0)


class Upkeep:
    def __init__(self, operations: Operations) -> None:
        self.operations, self.core = operations, operations.core
        self.repairs, self.tidying = Repairs(self.core), Tidying(self.core)

    def start(self) -> None:
        core = self.core
        eventlet.spawn_n(self._load_solvers)
        for task in (
            core.discovery.run_round,
            Audits(core).audit,
            self.repairs.watch,
            Timekeeping(self.operations).keep_time,
            self.tidying.tidy,
            Accounting(core).measure,
        ):
            eventlet.spawn_n(supervise, task)

    def _load_solvers(self) -> None:
        policy, loading = self.core.settings.policy, eventlet.GreenPool()
        reconfigurer = policy.reconfigurer.name if policy.reconfigurer else "none"
        loading.spawn_n(_warm_up, self.operations.solver, policy.algorithm.name, reconfigurer)
        loading.spawn_n(_warm_up, self.repairs.solver, self.repairs.algorithm.name)
        slow = eventlet.spawn_after(SLOW_START, log.info, LOADING_SOLVERS)
        loading.waitall()
        slow.cancel()
        self.core.solvers_ready = True

    def hand_back(self) -> None:
        """Wake all that we put to sleep, and stop all writing for good."""
        self.core.writing.acquire()
        self.tidying.wake_all()


def _warm_up(worker: Worker, *solvers: str) -> None:
    try:
        worker.warm(*solvers)
    except VneliveError as error:
        log.error("the solver did not start: %s", error)
