"""The figures of a run: their names, their titles, and how they are read from its record."""

from collections.abc import Sequence
from typing import Any

from embedders.scheduling.explain import CAUSES
from embedders.simulation.classes import no_requests
from embedders.simulation.results import joules_per_revenue

Record = dict[str, Any]
"""What is stored of a run: `results` as `simulate --json` prints them, its `marks`, and its curves as `series`.

`by` has its figures for each label of its requests. `revisions`, `release`, `libraries` and `imports` say what made it.
"""

MOST_CLASSES = 100
"""A label with more values than this is not stored, and cannot split a sweep."""

PER_REVENUE = "joules_per_revenue"

TITLES = {
    "acceptance": "Acceptance ratio",
    "revenue_to_cost": "Revenue to cost",
    "watts": "Modelled watts",
    "active_nodes": "Active nodes",
    "embed_ms": "Time to decide (ms)",
}
"""The figures that are shown. The CSV files have all of them."""

SURVIVAL_TITLES = {"availability": "Availability", "interruptions": "Interruptions"}
"""The figures that are shown where anything has failed."""

PLOTTED = TITLES | {
    "revenue": "Revenue",
    "cost_per_vn": "Cost of an accepted VN",
    "timed_revenue": "Mean revenue over time",
    "timed_revenue_to_cost": "Revenue to cost over time",
    "active_links": "Active links",
    "cpu_utilisation": "CPU utilisation",
    "bw_utilisation": "Bandwidth utilisation",
    "cpu_variance": "Variance of CPU utilisation",
    "bw_variance": "Variance of link utilisation",
    "node_moves": "Nodes moved",
    PER_REVENUE: "Joules per unit of revenue",
    **SURVIVAL_TITLES,
}
"""The figures that are plotted against a scenario's parameter."""

TITLED = PLOTTED | {
    "kwh": "Modelled energy (kWh)",
    "all_on_saving": "Saving on all on",
    "blind_saving": "Saving on power-blind",
    "least_saving": "Saving on lower bound",
    "boot_wait": "Mean wait for a boot",
    "boots": "Boots",
}
"""The figures that the LaTeX table can have."""

ENERGY_TITLES = {
    "kwh": "kWh",
    "all_on_saving": "Saving on all on",
    "blind_saving": "on power-blind",
    "least_saving": "on lower bound",
    PER_REVENUE: "J per revenue",
    "acceptance": "Acceptance",
    "boot_wait": "Wait for a boot",
    "boots": "Boots",
    "node_moves": "Nodes moved",
}
"""The savings that are shown, and what they cost."""

CLASS_TITLES = {"requests": "Requests", "acceptance": "Acceptance ratio", "revenue": "Revenue"}
"""The figures that are shown for each value of a label."""

_FORMS = dict.fromkeys(("acceptance", "revenue_to_cost", "timed_revenue_to_cost"), ".3f")
_FORMS |= dict.fromkeys(("cpu_utilisation", "bw_utilisation", "cpu_variance", "bw_variance"), ".3f")
_FORMS |= dict.fromkeys(("active_nodes", "boot_wait", "requests", PER_REVENUE), ",.1f")
_FORMS |= dict.fromkeys(("watts", "boots", "node_moves", "revenue"), ",.0f")
_FORMS |= dict.fromkeys(("all_on_saving", "blind_saving", "least_saving"), ".1%")
_FORMS |= {"availability": ".5f", "interruptions": ",.1f"}

_NO_FIGURES = ("version", "seed", "settings", "rejections", "other_reasons", PER_REVENUE)
_ENERGY_RESULTS = ("joules", "transition_joules", "all_on_joules", "least_joules", "boots", "boot_wait")


def of_class(value: str, metric: str) -> str:
    """Return the name of a metric of the requests whose label has one value."""
    return f"by.{value}.{metric}"


def whole_metric(name: str) -> str:
    """Return the metric that a figure is, whichever requests it covers."""
    return name.rpartition(".")[2]


def form_of(name: str) -> str:
    """Return the format in which a figure is shown."""
    return _FORMS.get(whole_metric(name), ",.2f")


def figures_in(record: Record, by: str = "", classes: Sequence[str] = ()) -> dict[str, float]:
    """Return the metrics in a run's record, with a count of rejections for each cause, and those of these `classes`."""
    results = record["results"]
    # A run that was stored without causes is still of use.
    rejections = results.get("rejections", {"other": results["requests"] - results["accepted"]})
    figures = {name: results[name] for name in results if name not in _NO_FIGURES}
    counts = {f"rejected_{cause}": rejections.get(cause, 0) for cause in CAUSES}
    later = {name: figures.pop(name) for name in _ENERGY_RESULTS if name in figures}  # no older column moves
    latest = {"rejected_protection": counts.pop("rejected_protection")}
    latest |= {name: figures.pop(name) for name in ("failures", *SURVIVAL_TITLES) if name in figures}
    derived = {
        "cost_per_vn": results["cost"] / max(results["accepted"], 1),
        PER_REVENUE: joules_per_revenue(results) if "joules" in results else None,
    }
    split = {
        of_class(value, metric): figure
        for value in classes
        for metric, figure in record.get("by", {}).get(by, {}).get(value, no_requests()).items()
    }
    every = figures | counts | later | record.get("marks", {}) | derived | latest | split
    return {name: figure for name, figure in every.items() if figure is not None}
