"""A whole controller, put together from its parts. It has no socket: `process.serve` adds those."""

import logging
from collections.abc import Callable, Sequence

import eventlet
from eventlet.greenthread import GreenThread

from controller.core.background import repairs, supervise
from controller.core.background.accounting import Accounting
from controller.core.background.reconciliation import Reconciliation
from controller.core.background.timekeeping import Timekeeping
from controller.core.books import Books
from controller.core.decider import Decider
from controller.core.events import Events
from controller.core.operations import Operations
from controller.core.replay import Replay
from controller.core.store import Store
from controller.core.turns import Readiness, Turns
from controller.core.writer import Writer
from controller.install.audit import AgentState
from controller.protocol.agent_client import AgentClient
from controller.protocol.settings import Settings
from controller.substrate.discovery import Discovery
from controller.substrate.fabric import Fabric
from controller.substrate.topology import Topology
from embedders.errors import VneliveError
from embedders.plugins.user_code import Plugin
from embedders.plugins.worker import LOADING_SOLVERS, Worker

SLOW_START = 10.0

log = logging.getLogger(__name__)


class Controller:
    """A whole controller. Switches join it through `fabric` and `discovery`, and users call `operations` or `replay`.

    `new_solver` makes a solver from the plug-ins that it must load and its time limit.
    """

    def __init__(
        self,
        settings: Settings,
        agent: AgentClient,
        store: Store,
        new_solver: Callable[[Sequence[Plugin], float], Worker] = Worker,
    ) -> None:
        self.agent, self.events = agent, Events()
        self.topology = Topology(settings.inventory, settings.default_cpu, settings.default_bw)
        self.fabric = Fabric(self.topology)
        self.discovery = Discovery(self.fabric)
        self.readiness = readiness = Readiness(self.fabric)
        self._writer = writer = Writer(settings, self.discovery, agent, store, self.events)
        self._solvers = new_solver(settings.plugins, settings.time_limit), new_solver((), repairs.TIME_LIMIT)
        self._decider = decider = Decider(writer, self._solvers[0], self.fabric, self.events)
        turns = Turns(readiness)
        self.operations = Operations(writer, decider, turns, self.topology, self.events, agent)
        self._repairs = repairs.Repairs(writer, self._solvers[1], self.fabric, readiness)
        self.replay = Replay(writer, decider, turns, self.events, self.operations, self._repairs)
        timekeeping = Timekeeping(writer, decider, turns, readiness)
        reconciliation = Reconciliation(writer, self.discovery, readiness, self.events)
        self._tasks = (
            self._discover,
            reconciliation.reconcile,
            reconciliation.follow_discovery,
            self._repairs.watch,
            timekeeping.keep_time,
            timekeeping.tidy,
            Accounting(writer, self.topology, readiness, self.events).measure,
        )
        self._threads: list[GreenThread] = []

    @property
    def books(self) -> Books:
        """The state that the writer has last published."""
        return self._writer.books

    @property
    def agent_state(self) -> AgentState:
        """What is known of the agent."""
        return self._writer.agent_state

    def start(self) -> None:
        """Start the background tasks."""
        self._threads = [eventlet.spawn(self._load_solvers)]
        self._threads += [eventlet.spawn(supervise, task) for task in self._tasks]

    def close(self, wake_all: bool) -> None:
        """Stop for good. With `wake_all`, first switch on all that it has switched off."""
        self._writer.close(wake_all)
        for thread in self._threads:
            thread.kill()
        for solver in self._solvers:
            solver.close()

    def _discover(self) -> None:
        self.discovery.run_round(self._writer.in_use)

    def _load_solvers(self) -> None:
        def load(warm: Callable[[], None]) -> None:
            try:
                warm()
            except VneliveError as error:
                log.error("the solver did not start: %s", error)

        slow = eventlet.spawn_after(SLOW_START, log.info, LOADING_SOLVERS)
        warm_ups = (lambda: self._decider.warm(self.books.settings.policy), self._repairs.warm)
        list(eventlet.GreenPool().imap(load, warm_ups))
        slow.cancel()
        self.readiness.solvers_loaded = True
