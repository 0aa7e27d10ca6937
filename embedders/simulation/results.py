"""The two stored forms of a run, simulated or live: its trace and its results."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from embedders.errors import InputError
from embedders.model.energy import E_ACO_FIGURES, EnergyModel
from embedders.scheduling.policy import Policy
from embedders.schema.profiles import figures_json
from embedders.simulation.metrics import Metrics

TRACE_VERSION = 1
RESULTS_VERSION = 1

Trace = Callable[[dict[str, object]], None]


@contextmanager
def trace_file(path: Path | None) -> Iterator[Trace | None]:
    """Yield a function that writes one `Decision.to_json` a line. The first line also gets the version."""
    if path is None:
        yield None
        return
    stamp = {"version": TRACE_VERSION}

    def write(line: dict[str, object]) -> None:
        with _writing(path):
            file.write(json.dumps(line | stamp) + "\n")
        stamp.clear()

    with _writing(path):
        file = path.open("w", encoding="utf-8")
    try:
        yield write
    finally:
        with _writing(path):
            file.close()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write the trace: {error.strerror}") from None


def energy_settings(energy: EnergyModel) -> dict[str, Any]:
    """Return an energy model as results store it. A profile is given by its figures, whatever its name."""
    plain = {key: getattr(energy, key) for key in (*E_ACO_FIGURES, "sleep_after", "spare", "time_unit")}
    return plain | {"power_profile": energy.profile and figures_json(energy.profile)}


def joules_per_revenue(results: Mapping[str, Any]) -> float | None:
    """Return a run's energy for each unit of its revenue. One that earned nothing, or took no time, has none."""
    return results["joules"] / results["revenue"] if results["revenue"] and results["horizon"] else None


def results_json(
    metrics: Metrics, policy: Policy, energy: EnergyModel | None = None, by: str | None = None
) -> dict[str, Any]:
    """The metrics, split `by` a label too, with everything but the workload that is needed to get them again."""
    reconfigurer = policy.reconfigurer
    settings = {
        "algorithm": policy.algorithm.name,
        "options": dict(policy.algorithm.options),
        "reconfigure": policy.reconfigure,
        "reconfigure_options": dict(reconfigurer.options) if reconfigurer else {},
        "period": policy.period,
        **energy_settings(energy or EnergyModel()),
    }
    figures = {
        **(summary := metrics.summary()),
        "joules_per_revenue": joules_per_revenue(summary),
        "rejections": metrics.rejections(),
        "other_reasons": metrics.other_reasons(),
        **({} if by is None else {"by": metrics.by(by)}),
    }
    return {"version": RESULTS_VERSION, "seed": policy.seed, "settings": settings, **figures}
