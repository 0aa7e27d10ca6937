"""From what a user asks for to a list of runs, all checked before the first one starts."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property, partial
from importlib.metadata import version
from itertools import product

from embedders.errors import InputError, unknown
from embedders.formats import Notify
from embedders.model import Substrate
from embedders.model.energy import E_ACO_FIGURES, EnergyModel, SleepAfter
from embedders.model.solver import Solver
from embedders.plugins import user_code
from embedders.plugins.sources import Source
from embedders.scheduling import registry
from embedders.scheduling.policy import Policy
from embedders.simulation import runs
from embedders.simulation.classes import Census
from embedders.simulation.results import energy_settings
from vnelive._scenarios import Scenario, is_scenario
from vnelive.sweep.figures import MOST_CLASSES
from vnelive.sweep.workloads import Packed, Point, drawn, loaded, named

MOST_RUNS = 100_000

FIRST_RELEASE = "0.1.0"
"""It is part of every run's key, so that each later release finds the runs that are stored."""


@dataclass(frozen=True)
class Variant:
    """One line in a plot: an algorithm, a reconfigurer, and one value of each option, of idle time and of spares.

    Those of one `family` differ in their idle time alone.
    """

    label: str
    policy: Policy
    plugins: tuple[user_code.Plugin, ...]
    sleep_after: SleepAfter = 0.0
    spare: int = 0
    family: str = ""


@dataclass(frozen=True)
class Run:
    """One simulation of a sweep: all that its results depend on.

    Its figures are split `by` a label, whose values in the whole sweep are `classes`.
    """

    workload: str
    digest: str
    variant: Variant
    seed: int
    energy: EnergyModel
    time_limit: float
    release: str
    point: Point | None = None
    by: str = ""
    classes: tuple[str, ...] = ()

    @property
    def policy(self) -> Policy:
        """The variant's policy with this run's seed."""
        return replace(self.variant.policy, seed=self.seed)

    @cached_property
    def key(self) -> str:
        """A digest of all that can change the result, and of no mere name."""
        digests = [plugin.digest for plugin in self.variant.plugins]
        plugin = [*digests, self.time_limit] if digests else None
        # What is usual is left out, so that runs which were stored without it are found.
        usual = energy_settings(EnergyModel())
        energy = {
            key: value
            for key, value in energy_settings(self.energy).items()
            if key in E_ACO_FIGURES or value != usual[key]
        }
        facts = [FIRST_RELEASE, self.digest, asdict(self.policy), energy, plugin]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]

    @property
    def imports(self) -> list[str]:
        """Digests of the modules beside its plug-ins that those import. Like `revisions`, they are not in its key."""
        beside = (source for plugin in self.variant.plugins for source in list(plugin.code.values())[1:])
        return sorted(hashlib.sha256(source.text).hexdigest() for source in beside)

    @property
    def revisions(self) -> list[int]:
        """Its solvers' revisions beyond the first. They are no part of its key, so older runs are still found."""
        algorithm, reconfigurer = self.policy.algorithm.name, self.policy.reconfigurer
        solvers: list[Solver] = [registry.algorithm(algorithm)] if registry.is_built_in(algorithm) else []
        if reconfigurer and registry.is_built_in(reconfigurer.name):
            solvers.append(registry.reconfigurer(reconfigurer.name))
        return [solver.revision for solver in solvers if solver.revision > 1]

    def __str__(self) -> str:
        return f"{self.variant.label} on {self.workload}, seed {self.seed}"


@dataclass(frozen=True)
class Sweep:
    """The runs that are asked for. `contents` has each packed workload by its digest, and `code` the user's files."""

    runs: list[Run]
    contents: dict[str, bytes]
    code: list[Source]


def sweep_of(
    sources: Sequence[str],
    variants: Sequence[Variant],
    seeds: Sequence[int],
    energy: EnergyModel,
    time_limit: float,
    notify: Notify | None = None,
    parameters: Mapping[str, Sequence[str]] | None = None,
    substrate: Substrate | None = None,
    by: str | None = None,
) -> Sweep:
    """Load or generate the workloads, and return a run for each of them, each variant and each seed.

    A scenario is generated for each combination of the values of its `parameters`, and on any `substrate` given.
    """
    runs.check_time_limit(time_limit)
    parameters = parameters or {}
    _check_size(len(sources) * len(variants) * len(seeds) * math.prod(map(len, parameters.values())))
    planned, contents, release = [], {}, version("vnelive")
    models = [
        (one, replace(energy, sleep_after=one.sleep_after, spare=one.spare).checked()) for one in variants
    ]
    with_spares = replace(energy, spare=max((one.spare for one in variants), default=0))
    code = [file for one in variants for plugin in one.plugins for file in plugin.code.values()]
    tell, census = cache(notify or (lambda _text: None)), Census(by or "")
    for source, name in named(sources).items():
        scenario = Scenario(source, substrate) if is_scenario(source) else None
        if not scenario and (parameters or substrate):
            flag = "--parameter" if parameters else "--substrate"
            raise InputError(
                f"{source}: {flag} is for the scenarios of `vnelive generate`, and this is a file"
            )
        if scenario:
            code += scenario.code.values()
        for chosen in _combinations(parameters):
            point = Point.of(name, chosen, parameters)
            for own_seeds, workload in (
                drawn(scenario, point, seeds) if scenario else loaded(source, seeds, tell)
            ):
                with_spares.check_spares(workload.substrate)
                # Our own scenarios are known to fit their own substrates.
                if seeds[0] in own_seeds and (not scenario or scenario.code or substrate):
                    runs.warn_of_hopeless(
                        workload, [one.policy for one in variants], partial(_about, source, tell)
                    )
                if by is not None:
                    census.add(workload.requests)
                packed = Packed.of(point.name if point else name, workload)
                contents[packed.digest] = packed.content
                planned += [
                    Run(packed.name, packed.digest, one, seed, model, time_limit, release, point)
                    for seed in own_seeds
                    for one, model in models
                ]
    return Sweep(planned if by is None else _split(planned, census, tell), contents, code)


def _about(source: str, tell: Notify, text: str) -> None:
    tell(f"{source}: {text}")


def _split(planned: Sequence[Run], census: Census, tell: Notify) -> list[Run]:
    classes = tuple(census.values(tell))
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"--by {census.key}: the label has {len(classes):,} values, and a sweep is split by at most {MOST_CLASSES}"
        )
    return [replace(run, by=census.key, classes=classes) for run in planned]


def variants_of(
    algorithms: Sequence[str],
    reconfigurers: Sequence[str],
    options: Mapping[str, Sequence[str]],
    period: float,
) -> list[Variant]:
    """An option multiplies only the variants whose algorithm or reconfigurer has it."""
    variants: list[Variant] = []
    known: set[str] = set()
    reconfigurers = [user_code.name_of(name, "reconfigurer") for name in reconfigurers]
    for algorithm, reconfigurer in product(map(runs.algorithm_name, algorithms), reconfigurers):
        solvers: list[Solver] = [registry.algorithm(algorithm)]
        solvers += [] if reconfigurer == "none" else [registry.reconfigurer(reconfigurer)]
        keys = {
            prefix + key
            for solver in solvers
            for key in solver.options.model_fields
            for prefix in ("", f"{solver.name}.")
        }
        known |= keys
        for chosen in _combinations({key: values for key, values in options.items() if key in keys}):
            policy = Policy.of(algorithm, reconfigurer, chosen, period)
            swept = [f"{key}={value}" for key, value in chosen.items() if len(options[key]) > 1]
            label = " ".join([" + ".join(solver.name for solver in solvers), *swept])
            if all(policy != other.policy for other in variants):
                variants.append(Variant(label, policy, user_code.plugins_of(policy)))
    if unused := options.keys() - known:
        raise unknown("option", min(unused), sorted(key for key in known if "." not in key))
    return variants


def with_idling(
    variants: Sequence[Variant], times: Sequence[SleepAfter], spares: Sequence[int]
) -> list[Variant]:
    """Return each variant under each idle time and each number of spares."""
    times, spares, varied = list(dict.fromkeys(times)), list(dict.fromkeys(spares)), []
    _check_size(len(variants) * len(times) * len(spares))
    for variant, spare, time in product(variants, spares, times):
        family = f"{variant.label} spare={spare}" if len(spares) > 1 else variant.label
        label = f"{family} sleep_after={in_words(time)}" if len(times) > 1 else family
        varied.append(replace(variant, label=label, sleep_after=time, spare=spare, family=family))
    return varied


def in_words(sleep_after: SleepAfter) -> str:
    """Return an idle time as a label has it."""
    return sleep_after if sleep_after == "auto" else f"{sleep_after:.15g}"


def _combinations(options: Mapping[str, Sequence[str]]) -> Iterator[dict[str, str]]:
    _check_size(math.prod(map(len, options.values())))
    return (dict(zip(options, values, strict=True)) for values in product(*options.values()))


def _check_size(count: int) -> None:
    if count > MOST_RUNS:
        raise InputError(f"the sweep would have {count:,} runs or more, and the limit is {MOST_RUNS:,}")
