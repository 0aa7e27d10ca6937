"""One run, performed in a process of a local pool or on a Dask worker."""

import json
import zlib
from importlib.metadata import version

import numpy as np

from embedders.errors import UnavailableError
from embedders.model.arrays import Floats
from embedders.model.energy import EnergyModel
from embedders.model.solver import Algorithm
from embedders.scheduling import registry
from embedders.schema import parse_workload
from embedders.simulation import runs, simulator
from embedders.simulation.marks import blind_run, marks_json
from embedders.simulation.metrics import Metrics, Sample
from embedders.simulation.results import results_json
from vnelive.sweep.figures import MOST_CLASSES, Record
from vnelive.sweep.grid import Run
from vnelive.sweep.provenance import libraries

POINTS = 100
RATIOS = ("acceptance", "revenue_to_cost")
LEVELS = ("watts", "active_nodes")
CURVES = RATIOS + LEVELS
LATER_CURVES = ("active_links", "timed_revenue")
"""A stored run may lack these."""

_blind_runs: dict[tuple[str, EnergyModel], dict[str, float]] = {}
"""Many runs of a sweep have the same power-blind mark, so each process keeps those that it has."""


def perform(run: Run, content: bytes) -> Record:
    """Simulate one run on its packed workload, and return the record to store."""
    if version("vnelive") != run.release:
        raise UnavailableError(f"a worker has vnelive {version('vnelive')}; install {run.release} there")
    workload, policy = parse_workload(json.loads(zlib.decompress(content)), run.workload), run.policy
    if policy.algorithm.name not in registry.algorithm_names():
        # The scheduler only asks whether it takes batches. Its code is loaded where it decides, and not
        # here, where it would outlive this sweep and shadow a later edit.
        registry.add(Algorithm(name=policy.algorithm.name, summary="A plug-in."))
    with runs.decider(policy, run.variant.plugins, run.time_limit) as decide:
        metrics = simulator.simulate(workload, policy, run.energy, decide=decide)
    results = results_json(metrics, policy, run.energy)
    if (run.digest, run.energy) not in _blind_runs:
        _blind_runs[run.digest, run.energy] = blind_run(workload, run.energy)
    marks = marks_json(results, _blind_runs[run.digest, run.energy])
    made_by = {
        "revisions": run.revisions,
        "release": run.release,
        "libraries": libraries(),
        "imports": run.imports,
    }
    by = {key: split for key in metrics.labels() if len(split := metrics.by(key)) <= MOST_CLASSES}
    return {"results": results, "marks": marks, "series": series_of(metrics), "by": by, **made_by}


def series_of(metrics: Metrics) -> dict[str, list[float]]:
    """Cut the run into equal spans: the ratios and the mean revenue up to the end of each, and the levels within it."""
    columns = dict(zip(Sample._fields, np.array(metrics.samples, float).T, strict=True))
    times, power = columns["t"], metrics.meter.curve
    levels = {
        "watts": (np.array(power.times), np.array([level.watts for level in power.levels])),
        "active_nodes": (times, columns["active_nodes"]),
        "active_links": (times, columns["active_links"]),
        "timed_revenue": (times, columns["earning"]),
    }
    if (end := max(metrics.horizon, times[-1])) == 0:
        last = {name: columns[name] for name in ("t", *RATIOS)} | {
            name: level for name, (_, level) in levels.items()
        }
        return {name: [float(column[-1])] for name, column in last.items()}
    edges = np.linspace(0, end, POINTS + 1)
    latest = np.searchsorted(times, edges[1:], side="right") - 1
    curves = {"t": edges[1:]} | {name: columns[name][latest] for name in RATIOS}
    curves |= {name: _means(*level, edges) for name, level in levels.items()}
    curves["timed_revenue"] = curves["timed_revenue"].cumsum() / np.arange(1, POINTS + 1)
    # No ratio exists before the first decision.
    return {name: curve[latest >= 0].tolist() for name, curve in curves.items()}


def _means(times: Floats, level: Floats, edges: Floats) -> Floats:
    """The mean between each two edges of a level that holds from each of its times, and is 0 before the first."""
    latest = np.searchsorted(times, edges, side="right") - 1
    areas = np.concatenate(([0], np.cumsum(level[:-1] * np.diff(times))))
    until = np.where(latest < 0, 0, areas[latest] + level[latest] * (edges - times[latest]))
    return np.diff(until) / np.diff(edges)
