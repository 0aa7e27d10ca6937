"""A whole replay: the simulation that predicts it, its lab, and the play."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from controller.protocol.client import Client
from controller.protocol.settings import Settings
from controller.protocol.shapes import describe_datapath
from controller.protocol.state import StateFolder
from embedders.errors import InputError
from embedders.model import Workload
from embedders.model.outages import SAME_INSTANT
from embedders.scheduling.policy import require_unsplit
from embedders.schema.writing import failure_json
from embedders.simulation import runs
from embedders.simulation.marks import blind_run
from embedders.simulation.meter import Curve, Level
from embedders.simulation.results import Trace, energy_settings, results_json
from embedders.simulation.simulator import arrivals
from emulation.lab.layout import describe
from emulation.lab.process import LabProcess, quiet_lab
from emulation.replay.driver import Driver, replay_on
from emulation.replay.existing_lab import is_vacant, running_lab
from emulation.replay.journal import Journal, Line
from emulation.replay.observer import observing
from emulation.replay.pace import Pace
from emulation.replay.pricing import priced_stages
from emulation.replay.report import Prediction, energy_json, observed_marks, report
from emulation.replay.spot_checks import SpotChecks
from emulation.replay.traffic import TrafficGenerator


@dataclass(frozen=True)
class Experiment:
    """The workload and the settings of a replay.

    A running lab keeps its own settings, but for the policy, the equipment's power and those named in `chosen`.
    `traffic` is the share of its bandwidth that each virtual link is to carry.
    """

    workload: Workload
    settings: Settings
    speed: float
    traffic: float = 0.0
    chosen: Collection[str] = ()
    real_time: bool = False

    def __post_init__(self) -> None:
        require_unsplit(self.settings.policy.algorithm)
        if not 0 < self.speed <= 1e9:
            raise InputError(f"--speed must be above 0 and at most 1e9, not {self.speed:g}")
        if self.real_time and not any(request.arrival for request in self.workload.requests):
            raise InputError("--real-time needs time to measure over, and every request arrives at 0")
        if not 0 <= self.traffic <= 1:
            raise InputError(
                f"--traffic is a share of each link's bandwidth, from 0 to 1, not {self.traffic:g}"
            )


def first_requests(workload: Workload, count: int | None) -> Workload:
    """Return the workload with only its first `count` arrivals, or with all of them for None."""
    return replace(workload, requests=tuple(request for _, request in arrivals(workload)[:count]))


@dataclass(frozen=True)
class ReplayRun:
    """A replay that is ready to play. What it makes of the play is kept, so ask only once that is over."""

    experiment: Experiment
    prediction: Prediction
    driver: Driver
    power_down: bool

    @cached_property
    def stages(self) -> list[Curve]:
        """The power without CPU load, from that of the controller's decisions to that of the ports."""
        experiment, driver = self.experiment, self.driver
        meter = driver.journal.metrics.meter
        meter.advance(driver.now)
        observed = meter.states, driver.steps, driver.observer.readings()
        return priced_stages(experiment.workload.substrate, experiment.settings.energy, *observed)

    @property
    def all_on(self) -> Level:
        """The level with no CPU load, if nothing is switched off."""
        substrate = self.experiment.workload.substrate
        hosts, watts = len(substrate.hosts), self.prediction.curve.levels[0].all_on_watts
        servers = sum(host.has_server for host in substrate.hosts)
        return Level(watts, servers=servers, switches=hosts, links=len(substrate.links))

    def results(self) -> dict[str, Any]:
        """Of as much as was played. It ends the traffic, to count it."""
        settings, journal = self.experiment.settings, self.driver.journal
        if traffic := self.driver.traffic:
            traffic.stop_all()
        span = journal.metrics.horizon = min(journal.metrics.horizon, self.driver.now)
        # Where all requests arrive at once there is no span to take a mean over, so the end is compared.
        curves = self.prediction.curve, *self.stages
        predicted, *stages = (curve.mean(span) if span else curve.at(self.driver.now) for curve in curves)
        stages = [level._replace(watts=level.watts + journal.metrics.move_watts) for level in stages]
        # The simulator charges a part that has failed as it is booked, and its ports are on or off for other reasons.
        meant_to_agree = (
            self.power_down or settings.energy.sleep_after == 0
        ) and not journal.metrics.timeline
        energy = energy_json(
            predicted, stages, self.all_on, meant_to_agree and bool(span or not journal.undecided)
        )
        energy |= {"sleep_after": settings.energy.sleep_after, "power_down": self.power_down}
        results = results_json(journal.metrics, settings.policy, settings.energy) | report(
            self.driver, self.prediction, energy
        )
        if not span or journal.undecided:
            return results | {"marks": None}
        blind = blind_run(self.experiment.workload, settings.energy)
        return results | {"marks": observed_marks(results, span * settings.energy.time_unit, blind)}


@contextmanager
def prepared(
    experiment: Experiment,
    tell: Callable[[str], None],
    trace: Trace | None = None,
    progress: Callable[[], None] | None = None,
) -> Iterator[ReplayRun]:
    """A run whose driver is ready to play, on a lab that is left as it was found."""
    client = running_lab(experiment.settings, experiment.chosen)
    experiment = _as_the_lab_sleeps(experiment, client)
    workload, settings, state = experiment.workload, experiment.settings, experiment.settings.state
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
        begun = stack.enter_context(replay_on(client, _opening(experiment, prediction)))
        observer = stack.enter_context(observing(state, workload.substrate))
        traffic = stack.enter_context(_traffic(experiment, state, client)) if experiment.traffic else None
        journal = Journal(workload, settings.energy, trace, progress)
        tell(f"playing {journal.metrics.horizon:,.0f} units of time at {experiment.speed:g} a second")
        pace = Pace(experiment.speed, experiment.real_time)
        driver = Driver(client, pace, journal, observer, SpotChecks(state), traffic, tell)
        yield ReplayRun(experiment, prediction, driver, begun["power_down"])


def _as_the_lab_sleeps(experiment: Experiment, client: Client | None) -> Experiment:
    """The idle time bears on the prediction, so a running lab's own must be known first."""
    own = client.status()["sleep_after"] if client and "sleep_after" not in experiment.chosen else None
    if own is None:
        return experiment
    energy = replace(experiment.settings.energy, sleep_after=own)
    return replace(experiment, settings=replace(experiment.settings, energy=energy))


def _new_lab(settings: Settings, tell: Callable[[str], None]) -> AbstractContextManager[LabProcess]:
    assert settings.inventory
    if not (vacant := is_vacant(settings)):
        tell(f"{settings.state.path} holds another lab's state, so this one gets a temporary folder")
    tell(f"building {describe(settings.inventory, settings.partitions)}")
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
    return Prediction(lines, metrics.meter.curve)


def _opening(experiment: Experiment, prediction: Prediction) -> dict[str, object]:
    end = max((line["t"] for line in prediction.lines), default=0.0) + SAME_INSTANT
    settings, policy = experiment.settings, experiment.settings.policy
    return {
        "algorithm": policy.algorithm.name,
        "reconfigure": policy.reconfigure,
        "options": policy.named_options(),
        "period": policy.period,
        "seed": policy.seed,
        **energy_settings(settings.energy),
        "power_down": settings.power_down if "power_down" in experiment.chosen else None,
        "failures": [failure_json(one) for one in experiment.workload.failures if one.at <= end],
    }


def _traffic(experiment: Experiment, state: StateFolder, client: Client) -> TrafficGenerator:
    return TrafficGenerator(state, experiment.traffic, client.status()["bw_unit"])
