"""Means over seeds, with 95% confidence intervals from Student's t."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from embedders.model.arrays import Floats
from embedders.scheduling.explain import CAUSES
from vnelive.sweep.grid import Run
from vnelive.sweep.worker import CURVES, LATER_CURVES, POINTS, Record
from vnelive.sweep.workloads import Point

TITLES = {
    "acceptance": "Acceptance ratio",
    "revenue_to_cost": "Revenue to cost",
    "watts": "Modelled watts",
    "active_nodes": "Active nodes",
    "embed_ms": "Time to decide (ms)",
}
"""The figures that are shown. The CSV files have all of them."""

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
}
"""The figures that are plotted against a scenario's parameter."""

ENERGY_TITLES = {
    "kwh": "kWh",
    "all_on_saving": "Saving on all on",
    "blind_saving": "on power-blind",
    "least_saving": "on lower bound",
    "acceptance": "Acceptance",
    "boot_wait": "Wait for a boot",
    "boots": "Boots",
    "node_moves": "Nodes moved",
}
"""The savings that are shown, and what they cost."""

_FORMS = {"acceptance": ".3f", "revenue_to_cost": ".3f", "watts": ",.0f", "active_nodes": ".1f"}
_FORMS |= {"boot_wait": ",.1f", "boots": ",.0f", "node_moves": ",.0f"}
_FORMS |= dict.fromkeys(("all_on_saving", "blind_saving", "least_saving"), ".1%")

_NO_FIGURES = ("version", "seed", "settings", "rejections", "other_reasons")
_ENERGY_RESULTS = ("joules", "transition_joules", "all_on_joules", "least_joules", "boots", "boot_wait")


@dataclass(frozen=True)
class Estimate:
    """A mean with its confidence interval. `margin` is half the interval's width. One seed gives none."""

    mean: Floats
    margin: Floats | None

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Estimate":
        """Estimate from one value for each seed. A single seed gives no interval."""
        samples, count = np.array(values, dtype=float), len(values)
        if count < 2:
            return cls(samples[0], None)
        # Measured from the first sample, equal samples have exactly no spread.
        offsets = samples - samples[0]
        margin = stdtrit(count - 1, 0.975) * offsets.std(axis=0, ddof=1) / np.sqrt(count)
        return cls(samples[0] + offsets.mean(axis=0), margin)

    def text(self, metric: str) -> str:
        """Return it as text like "0.912 ± 0.004"."""
        numbers = (number for number in (self.mean, self.margin) if number is not None)
        return " ± ".join(format(float(number), _FORMS.get(metric, ",.2f")) for number in numbers)


@dataclass(frozen=True)
class Group:
    """The finished runs of one variant on one workload."""

    workload: str
    label: str
    runs: list[tuple[Run, Record]]

    def figures(self) -> dict[str, Estimate]:
        """Return the estimate of every metric that all its runs have."""
        runs = [figures_in(record) for _, record in self.runs]
        return {
            name: Estimate.of([figures[name] for figures in runs])
            for name in runs[0]
            if all(name in run for run in runs)
        }

    def rejections(self) -> str:
        """The mean number of rejections for each cause that occurred, as text, the commonest first."""
        figures = self.figures()
        means = {words: float(figures[f"rejected_{cause}"].mean) for cause, words in CAUSES.items()}
        causes = sorted(filter(means.__getitem__, means), key=lambda words: -means[words])
        texts = {words: f"{words}: {round(means[words], 2):g}" for words in causes}
        reasons = (
            pair for _, record in self.runs for pair in record["results"].get("other_reasons", {}).items()
        )
        if commonest := max(reasons, key=lambda pair: pair[1], default=None):
            texts[CAUSES["other"]] += f' (such as "{commonest[0]}")'
        return "; ".join(texts.values())

    @property
    def is_instant(self) -> bool:
        """Whether all requests arrive at time 0, which leaves no time to average over or to plot."""
        return not any(record["results"]["horizon"] for _, record in self.runs)

    @property
    def point(self) -> Point | None:
        """The values of its scenario's parameters, if any was given."""
        return self.runs[0][0].point

    @property
    def family(self) -> str:
        """The name that its workload shares with those that differ only in the parameter of the plots' axis."""
        return self.point.family if self.point else self.workload

    @property
    def varied(self) -> str:
        """The words that tell it from the groups of the same variant in its family."""
        axis = self.point and self.point.axis
        return f", {axis}={self.point.values[axis]}" if self.point and axis else ""

    def shown(self, names: Iterable[str] = TITLES) -> dict[str, Estimate]:
        """Return the estimates of these metrics. A workload with no duration gives its final levels."""
        figures = self.figures()
        return {name: (self.is_instant and figures.get(f"final_{name}")) or figures[name] for name in names}

    def headline(self) -> list[str]:
        """The shown figures, each as text."""
        return [estimate.text(name) for name, estimate in self.shown().items()]

    def savings(self) -> list[str]:
        """The figures of `ENERGY_TITLES` as text. A run of one instant has none, nor one stored without its marks."""
        figures = self.figures()
        return [
            figures[name].text(name) for name in ENERGY_TITLES if "kwh" in figures and not self.is_instant
        ]

    def blind_mark(self) -> str:
        """What the power-blind algorithm itself came to, for a group that has `savings`."""
        figures = self.figures()
        texts = (figures[f"blind_{name}"].text(name) for name in ("kwh", "acceptance", "boot_wait", "boots"))
        return "{} kWh at an acceptance of {}, with a wait of {} and {} boots".format(*texts)

    def curves(self) -> tuple[Floats, dict[str, Estimate]]:
        """Over the span of time that every run covers, since each seed's workload ends at its own time."""
        series = [record["series"] for _, record in self.runs]
        start, end = max(one["t"][0] for one in series), min(one["t"][-1] for one in series)
        points = min(POINTS, *(len(one["t"]) for one in series))
        times = np.linspace(start, end, points) if start < end else np.array([start])
        return times, {
            name: Estimate.of([np.interp(times, one["t"], one[name]) for one in series])
            for name in CURVES + LATER_CURVES
            if all(name in one for one in series)
        }


def figures_in(record: Record) -> dict[str, float]:
    """Return the metrics in a run's record, with a count of rejections for each cause."""
    results = record["results"]
    # A run that was stored without causes is still of use.
    rejections = results.get("rejections", {"other": results["requests"] - results["accepted"]})
    figures = {name: results[name] for name in results if name not in _NO_FIGURES}
    counts = {f"rejected_{cause}": rejections.get(cause, 0) for cause in CAUSES}
    later = {name: figures.pop(name) for name in _ENERGY_RESULTS if name in figures}  # no older column moves
    per_vn = {"cost_per_vn": results["cost"] / max(results["accepted"], 1)}
    return figures | counts | later | record.get("marks", {}) | per_vn


def groups_of(runs: Sequence[Run], records: dict[str, Record]) -> list[Group]:
    """In the order in which they were asked for, whichever ended first."""
    groups: dict[tuple[str, str], Group] = {}
    for run in runs:
        name = run.workload, run.variant.label
        group = groups.setdefault(name, Group(*name, []))
        if run.key in records:
            group.runs.append((run, records[run.key]))
    return [group for group in groups.values() if group.runs]
