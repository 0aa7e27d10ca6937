"""A whole replay: the simulation that predicts it, its lab, and the play."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from controller.protocol.client import Client
from controller.protocol.settings import Settings
from controller.protocol.shapes import describe_datapath
from controller.protocol.state import StateFolder
from embedders.errors import InputError
from embedders.model import Workload
from embedders.scheduling.policy import require_unsplit
from embedders.simulation import runs
from embedders.simulation.results import Trace, results_json
from embedders.simulation.simulator import arrivals
from emulation.agent.enter import open_socket
from emulation.lab.process import LabProcess, quiet_lab
from emulation.replay.curve import Curve
from emulation.replay.driver import Driver, replay_on
from emulation.replay.existing_lab import is_vacant, running_lab
from emulation.replay.journal import Journal, Line
from emulation.replay.observer import Observer, survey
from emulation.replay.pace import Pace
from emulation.replay.report import Prediction, report
from emulation.replay.spot_checks import SpotChecks
from emulation.replay.traffic import Traffic


@dataclass(frozen=True)
class Experiment:
    """A running lab keeps its own settings, but for the policy, the energy model and those named in `chosen`.

    `traffic` is the share of its bandwidth that each virtual link is to carry.
    """

    workload: Workload
    settings: Settings
    speed: float
    traffic: float = 0.0
    chosen: Collection[str] = ()

    def __post_init__(self) -> None:
        require_unsplit(self.settings.policy.algorithm)
        if not 0 < self.speed <= 1e9:
            raise InputError(f"--speed must be above 0 and at most 1e9, not {self.speed:g}")
        if not 0 <= self.traffic <= 1:
            raise InputError(
                f"--traffic is a share of each link's bandwidth, from 0 to 1, not {self.traffic:g}"
            )


def first_requests(workload: Workload, count: int | None) -> Workload:
    """Return the workload with only its first `count` arrivals, or with all of them for None."""
    return replace(workload, requests=tuple(request for _, request in arrivals(workload)[:count]))


@dataclass(frozen=True)
class ReplayRun:
    """A replay that is ready to play. `begun` has the settings that the controller has taken on."""

    experiment: Experiment
    prediction: Prediction
    driver: Driver
    begun: Mapping[str, Any]

    def results(self) -> dict[str, Any]:
        """Of as much as was played. It ends the traffic, to count it."""
        settings, metrics = self.experiment.settings, self.driver.journal.metrics
        if traffic := self.driver.traffic:
            traffic.stop_all()
        metrics.horizon = min(metrics.horizon, self.driver.now)
        simulators = results_json(metrics, settings.policy, settings.energy)
        return simulators | report(self.driver, self.prediction, self.begun)


@contextmanager
def prepared(
    experiment: Experiment,
    tell: Callable[[str], None],
    trace: Trace | None = None,
    progress: Callable[[], None] | None = None,
) -> Iterator[ReplayRun]:
    """A run whose driver is ready to play, on a lab that is left as it was found."""
    workload, settings, state = experiment.workload, experiment.settings, experiment.settings.state
    client = running_lab(settings, experiment.chosen)
    tell(f"simulating {len(workload.requests):,} requests")
    prediction = _predict(experiment)
    with ExitStack() as stack:
        if client:
            tell(f"using the lab on {state.path}")
        else:
            lab = stack.enter_context(_new_lab(settings, tell))
            client, state = lab.client, lab.state
        tell(f"datapath: {describe_datapath(client.status())}")
        tell("setting every port to its state at time 0")
        begun = stack.enter_context(replay_on(client, _opening(experiment)))
        equipment = survey(state, workload.substrate, settings.energy)
        observer = Observer(equipment, stack.enter_context(open_socket(state)))
        traffic = stack.enter_context(_traffic(experiment, state, client)) if experiment.traffic else None
        journal = Journal(workload, settings.energy, trace, progress)
        tell(f"playing {journal.metrics.horizon:,.0f} units of time at {experiment.speed:g} a second")
        driver = Driver(client, Pace(experiment.speed), journal, observer, SpotChecks(state), traffic, tell)
        yield ReplayRun(experiment, prediction, driver, begun)


def _new_lab(settings: Settings, tell: Callable[[str], None]) -> AbstractContextManager[LabProcess]:
    assert settings.inventory
    if not (vacant := is_vacant(settings)):
        tell(f"{settings.state.path} holds another lab's state, so this one gets a temporary folder")
    tell(f"building {len(settings.inventory.hosts)} switches and {len(settings.inventory.links)} links")
    return quiet_lab(settings, temporary=not vacant, tell=tell)


def _predict(experiment: Experiment) -> Prediction:
    settings, lines = experiment.settings, list[Line]()
    metrics = runs.run(
        experiment.workload,
        settings.policy,
        settings.energy,
        trace=lines.append,
        time_limit=settings.time_limit,
    )
    return Prediction(lines, Curve.of(metrics.samples))


def _opening(experiment: Experiment) -> dict[str, object]:
    settings, policy = experiment.settings, experiment.settings.policy
    solvers = filter(None, (policy.algorithm, policy.reconfigurer))
    return {
        "algorithm": policy.algorithm.name,
        "reconfigure": policy.reconfigurer.name if policy.reconfigurer else "none",
        "options": {f"{each.name}.{key}": value for each in solvers for key, value in each.options.items()},
        "period": policy.period,
        "seed": policy.seed,
        **asdict(settings.energy),
        **{key: getattr(settings, key) for key in ("sleep_after", "power_down") if key in experiment.chosen},
    }


def _traffic(experiment: Experiment, state: StateFolder, client: Client) -> Traffic:
    return Traffic(state, experiment.traffic, client.status()["bw_unit"])
