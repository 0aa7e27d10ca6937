"""Means over seeds, with 95% confidence intervals from Student's t."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from embedders.model.arrays import Floats
from embedders.scheduling.explain import CAUSES
from vnelive.sweep.figures import (
    CLASS_TITLES,
    ENERGY_TITLES,
    PER_REVENUE,
    SURVIVAL_TITLES,
    TITLES,
    Record,
    figures_in,
    form_of,
    of_class,
    whole_metric,
)
from vnelive.sweep.grid import Run
from vnelive.sweep.worker import CURVES, LATER_CURVES, POINTS
from vnelive.sweep.workloads import Point

NONE = "-"
"""What a table shows for a figure that some seed does not have."""


@dataclass(frozen=True)
class Estimate:
    """A mean with its confidence interval. `margin` is half the interval's width. One seed gives none."""

    mean: Floats
    margin: Floats | None
    seeds: int

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Estimate":
        """Estimate from one value for each seed. A single seed gives no interval."""
        samples, count = np.array(values, dtype=float), len(values)
        if count < 2:
            return cls(samples[0], None, count)
        # Measured from the first sample, equal samples have exactly no spread.
        offsets = samples - samples[0]
        margin = stdtrit(count - 1, 0.975) * offsets.std(axis=0, ddof=1) / np.sqrt(count)
        return cls(samples[0] + offsets.mean(axis=0), margin, count)

    def text(self, metric: str) -> str:
        """Return it as text like "0.912 ± 0.004"."""
        numbers = (number for number in (self.mean, self.margin) if number is not None)
        return " ± ".join(format(float(number), form_of(metric)) for number in numbers)


@dataclass(frozen=True)
class Group:
    """The finished runs of one variant on one workload. With a `baseline`, its figures are differences from that."""

    workload: str
    label: str
    runs: list[tuple[Run, Record]]
    baseline: "Group | None" = None

    def samples(self) -> list[dict[str, float]]:
        """Return each run's figures, less those of the baseline's run with the same seed if there is a baseline."""
        own = [figures_in(record, run.by, run.classes) for run, record in self.runs]
        if self.baseline is None:
            return own
        others = dict(zip((run.seed for run, _ in self.baseline.runs), self.baseline.samples(), strict=True))
        return [
            {name: figure - other[name] for name, figure in figures.items() if name in other}
            for (run, _), figures in zip(self.runs, own, strict=True)
            if (other := others.get(run.seed))
        ]

    @cached_property
    def _figures(self) -> dict[str, Estimate]:
        return _estimates(self.samples())

    def figures(self) -> dict[str, Estimate]:
        """Return the estimate of every metric that all its runs have."""
        return self._figures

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

    def shown(self) -> dict[str, Estimate]:
        """Return the estimates to show. A workload with no duration gives its final levels in place of its means."""
        figures = self.figures()
        return {name: (self.is_instant and figures.get(f"final_{name}")) or figures[name] for name in figures}

    def headline(self) -> list[str]:
        """The figures of `TITLES`, each as text."""
        return texts_of(self.shown(), TITLES)

    def savings(self) -> list[str]:
        """The figures of `ENERGY_TITLES` as text. A run of one instant has none, nor one stored without its marks."""
        if self.is_instant or "kwh" not in self.figures():
            return []
        return texts_of(self.figures(), ENERGY_TITLES)

    @property
    def has_failures(self) -> bool:
        """Whether anything has failed in any of its runs."""
        return any(record["results"].get("failures") for _, record in self.runs)

    def survival(self) -> list[list[str]]:
        """The figures of `SURVIVAL_TITLES` as text, for all requests and then for each class. They need failures."""
        classes = {
            f"{self.runs[0][0].by} {value}": [of_class(value, metric) for metric in SURVIVAL_TITLES]
            for value in self.runs[0][0].classes
        }
        rows = {"all": list(SURVIVAL_TITLES), **classes} if self.has_failures else {}
        return [[which, *texts_of(self.figures(), names)] for which, names in rows.items()]

    def blind_mark(self) -> str:
        """What the power-blind algorithm itself came to, for a group that has `savings`."""
        figures = {
            name.removeprefix("blind_"): one for name, one in self.figures().items() if "blind_" in name
        }
        texts = texts_of(figures, ("kwh", PER_REVENUE, "acceptance", "boot_wait", "boots"))
        return "{} kWh, or {} J per revenue, at an acceptance of {}, with a wait of {} and {} boots".format(
            *texts
        )

    def classes(self) -> list[list[str]]:
        """Each value of the label that splits the sweep, and then its figures of `CLASS_TITLES` as text."""
        return [
            [value, *texts_of(self.figures(), (of_class(value, metric) for metric in CLASS_TITLES))]
            for value in self.runs[0][0].classes
        ]

    def curves(self) -> tuple[Floats, dict[str, Estimate]]:
        """Return the times that every run covers, and each curve's estimate at those."""
        series = [record["series"] for _, record in self.runs]
        start, end = max(one["t"][0] for one in series), min(one["t"][-1] for one in series)
        points = min(POINTS, *(len(one["t"]) for one in series))
        times = np.linspace(start, end, points) if start < end else np.array([start])
        return times, {
            name: Estimate.of([np.interp(times, one["t"], one[name]) for one in series])
            for name in CURVES + LATER_CURVES
            if all(name in one for one in series)
        }


def _estimates(runs: Sequence[dict[str, float]]) -> dict[str, Estimate]:
    """The estimate of each figure that every run has. That of a class needs only the runs in which the class occurs."""
    names = dict.fromkeys(name for run in runs for name in run)
    samples = {name: [run[name] for run in runs if name in run] for name in names}
    return {
        name: Estimate.of(values)
        for name, values in samples.items()
        if len(values) == len(runs) or whole_metric(name) != name
    }


def texts_of(estimates: dict[str, Estimate], names: Iterable[str]) -> list[str]:
    """Return these figures as a table's cells."""
    return [estimates[name].text(name) if name in estimates else NONE for name in names]


def differences_of(groups: Sequence[Group], against: str | None) -> list[Group]:
    """Return every other variant's group as its paired differences from that of `against` on the same workload."""
    baselines = {group.workload: group for group in groups if group.label == against}
    return [
        replace(group, baseline=baselines[group.workload])
        for group in groups
        if group.label != against and group.workload in baselines
    ]


def groups_of(runs: Sequence[Run], records: dict[str, Record]) -> list[Group]:
    """Return the groups of the finished runs, in the order in which they were asked for, whichever ended first."""
    groups: dict[tuple[str, str], Group] = {}
    for run in runs:
        name = run.workload, run.variant.label
        group = groups.setdefault(name, Group(*name, []))
        if run.key in records:
            group.runs.append((run, records[run.key]))
    return [group for group in groups.values() if group.runs]
