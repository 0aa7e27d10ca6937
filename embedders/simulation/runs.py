"""A simulation as users ask for it: with built-in solvers or their own.

A plug-in decides in a worker process, so that an algorithm that hangs or crashes costs a request, not the run.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from embedders.errors import InputError
from embedders.model import Workload
from embedders.model.energy import EnergyModel
from embedders.model.ledger import Ledger
from embedders.plugins import user_code
from embedders.plugins.worker import TIME_LIMIT, Worker
from embedders.scheduling import registry
from embedders.scheduling.explain import hopeless, unknown_hosts
from embedders.scheduling.policy import Policy
from embedders.simulation import simulator
from embedders.simulation.metrics import Metrics
from embedders.simulation.results import Trace

LONGEST_LIMIT = 1e6


def algorithm_name(given: str | None) -> str:
    """The registered name of what a user gave as an algorithm. A plug-in is loaded."""
    return user_code.name_of(given or registry.DEFAULT_ALGORITHM, "algorithm")


def check_time_limit(seconds: float) -> None:
    """Raise InputError unless this will do as a solver's time limit."""
    if not 0 < seconds <= LONGEST_LIMIT:
        raise InputError(f"the time limit must be above 0 and at most {LONGEST_LIMIT:,.0f} s, not {seconds}")


def warn_of_hopeless(workload: Workload, policies: Iterable[Policy], notify: Callable[[str], None]) -> None:
    """Before a run, say so if requests would be rejected under any of `policies`, or list hosts that do not exist."""
    splits = any(policy.algorithm.splits() for policy in policies)
    substrate, requests = workload.substrate, workload.requests
    for warning in filter(
        None, (hopeless(Ledger(substrate), requests, splits), unknown_hosts(substrate, requests))
    ):
        notify(warning)


@contextmanager
def decider(
    policy: Policy, plugins: Sequence[user_code.Plugin], time_limit: float
) -> Iterator[simulator.Decide | None]:
    """A worker's `decide` for these plug-ins, or None if there are none."""
    check_time_limit(time_limit)
    if not plugins:
        yield None
        return
    with Worker(plugins, time_limit) as worker:
        worker.warm(policy.algorithm.name, policy.reconfigure)
        yield worker.decide


def run(
    workload: Workload,
    policy: Policy,
    energy: EnergyModel | None = None,
    *,
    trace: Trace | None = None,
    progress: Callable[[], None] | None = None,
    time_limit: float = TIME_LIMIT,
    here: bool = False,
) -> Metrics:
    """`simulator.simulate`, for a policy whose solvers may be plug-ins. With `here`, no worker is started for those."""
    with decider(policy, () if here else user_code.plugins_of(policy), time_limit) as decide:
        return simulator.simulate(workload, policy, energy, trace=trace, progress=progress, decide=decide)
