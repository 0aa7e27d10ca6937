"""The controller's scheduler on a simulated clock: no root, no Mininet, no waiting."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from embedders.errors import InputError
from embedders.model import Request, Workload
from embedders.model.energy import EnergyModel
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.scheduling.decisions import Admit, Decision, Task
from embedders.scheduling.policy import Policy
from embedders.scheduling.repair import repairs
from embedders.scheduling.scheduler import Expire, Mend, Scheduler
from embedders.scheduling.warmup import warm
from embedders.simulation.metrics import Metrics
from embedders.simulation.results import Trace

MOST_ROUNDS = 1_000_000

Decide = Callable[[Task, Ledger], list[Decision]]


def simulate(
    workload: Workload,
    policy: Policy,
    energy: EnergyModel | None = None,
    *,
    trace: Trace | None = None,
    progress: Callable[[], None] | None = None,
    decide: Decide | None = None,
) -> Metrics:
    """Decide every request of `workload`, and measure the outcome.

    `trace` gets each decision as a line of a trace, and `progress` is called once for each request.
    `decide` runs the tasks somewhere else, such as in a worker process, which its owner must warm.
    """
    timetable = arrivals(workload)
    (energy or EnergyModel()).check_spares(workload.substrate)
    metrics = Metrics(workload, energy)
    _check_rounds(policy, metrics.horizon)
    if decide is None:
        warm(policy)
    scheduler = Scheduler(Ledger(workload.substrate, energy), policy, timeline=metrics.timeline)
    run = Simulation(scheduler, metrics, decide or _decide_here, trace, progress)
    scheduler.tend_servers(0.0)
    for now, request in timetable:
        run.catch_up(now)
        admission = scheduler.arrive(request, now)
        if admission:
            run.perform(admission, now)
    while scheduler.windows:
        run.catch_up(scheduler.windows[0].closes)
    return metrics


def arrivals(workload: Workload) -> list[tuple[float, Request]]:
    """The requests with their times, earliest first. Those of one instant keep their order."""
    timetable: dict[str, tuple[float, Request]] = {}
    for request in workload.requests:
        if request.arrival is None:
            raise InputError(f"request {request.id}: arrival: each request of a workload needs one")
        if request.id in timetable:
            raise InputError(f"request {request.id}: id: two requests of the workload have it")
        timetable[request.id] = request.arrival, request
    return sorted(timetable.values(), key=lambda entry: entry[0])


def _check_rounds(policy: Policy, horizon: float) -> None:
    end = horizon + policy.algorithm.options.get("window", 0)
    if policy.reconfigurer and policy.period and end / policy.period > MOST_ROUNDS:
        raise InputError(
            f"a period of {policy.period:g} makes more than {MOST_ROUNDS:,} rounds of reconfiguration "
            f"by time {end:g}; give a longer period"
        )


def _decide_here(task: Task, ledger: Ledger) -> list[Decision]:
    return task.decide(ledger)


@dataclass
class Simulation:
    """A scheduler on a simulated clock, whose tasks are performed as they fall due."""

    scheduler: Scheduler
    metrics: Metrics | None = None
    decide: Decide = _decide_here
    trace: Trace | None = None
    progress: Callable[[], None] | None = None

    def catch_up(self, now: float) -> None:
        """Perform every task that is due by `now`."""
        while due := self.scheduler.take_due(now):
            when, task = due
            if isinstance(task, Outage):
                self.scheduler.set_outage(task, when)
            elif isinstance(task, Mend):
                self._commit(repairs(self.scheduler, when), when)
            elif isinstance(task, Expire):
                self.scheduler.remove(task.id, min(when, now))
                if self.metrics:
                    self.metrics.departed(task.id, min(when, now))
            else:
                self.perform(task, when)

    def perform(self, task: Task, now: float) -> None:
        """Have a task decided, and commit its decisions."""
        started = time.perf_counter()
        decisions = self.decide(task, self.scheduler.ledger_at(now))
        if self.metrics and isinstance(task, Admit):
            self.metrics.timed(time.perf_counter() - started)
        self._commit(decisions, now)

    def _commit(self, decisions: Iterable[Decision], now: float) -> None:
        for decision in decisions:
            ready = self.scheduler.commit(decision, now)
            if self.metrics:
                self.metrics.decided(decision, now, ready)
            if self.trace:
                self.trace(decision.to_json(now, ready))
            if self.progress and decision.event != "migrate":
                self.progress()
