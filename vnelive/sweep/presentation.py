"""How the user wants a sweep shown: the words on its figures, the LaTeX table's columns, and what to compare with."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from embedders.errors import InputError, unknown
from vnelive.sweep.figures import CLASS_TITLES, PER_REVENUE, SURVIVAL_TITLES, TITLED, of_class
from vnelive.sweep.grid import Run
from vnelive.sweep.workloads import TOGETHER

_USUAL = re.compile(r"(?<=\.py):(embed|reconfigure)\b")


@dataclass(frozen=True)
class Presentation:
    """The choices that change no run. `axis_labels` go by metric or parameter, and `legends` by variant.

    `table` names the metrics of the LaTeX table. A `title` of None leaves each plot its workload's name, which is
    followed by that of the `substrate` if the user gave one.
    """

    title: str | None = None
    axis_labels: Mapping[str, str] = field(default_factory=dict)
    legends: Mapping[str, str] = field(default_factory=dict)
    table: Sequence[str] = ()
    against: str | None = None
    substrate: str | None = None

    @classmethod
    def of(
        cls,
        runs: Sequence[Run],
        title: str | None = None,
        axis_labels: Sequence[str] = (),
        legends: Sequence[str] = (),
        table: Sequence[str] = (),
        against: str | None = None,
        substrate: str | None = None,
    ) -> "Presentation":
        """Check the user's words against the runs. Axis labels and legends are given as `NAME=TEXT`."""
        first, variants = runs[0], dict.fromkeys(run.variant.label for run in runs)
        metrics = TITLED | {
            of_class(value, metric): f"{words}, {first.by} {value}"
            for value in first.classes
            for metric, words in (CLASS_TITLES | SURVIVAL_TITLES).items()
        }
        parameters = {
            key: key.replace(TOGETHER, " and ") for key in (first.point.values if first.point else ())
        }
        axes = {"time": "Time"} | parameters | metrics
        families = dict.fromkeys(run.variant.family for run in runs if run.variant.family)
        for metric in table:
            if metric not in metrics:
                raise unknown("metric for --table", metric, metrics)
        if against is not None and not _meant(against, variants):
            raise unknown("variant for --against", against, variants)
        if against is not None and len(variants) == 1:
            raise InputError(f"--against {against}: the sweep has no other variant to compare with it")
        by_class = [of_class(value, "acceptance") for value in first.classes]
        columns = table or ["acceptance", *by_class, "revenue_to_cost", "watts", PER_REVENUE]
        if any(metric.endswith("_saving") for metric in columns):
            columns = list(dict.fromkeys([*columns, PER_REVENUE]))
        return cls(
            title,
            axes | _texts(axis_labels, "--axis-label", axes),
            _texts(legends, "--legend", variants | families),
            columns,
            against and _meant(against, variants),
            substrate,
        )

    def heading(self, workload: str, one_of_several: bool) -> str:
        """Return the title of a workload's plots."""
        if self.title is None:
            return f"{workload} on {Path(self.substrate).name}" if self.substrate else workload
        return f"{self.title}: {workload}" if self.title and one_of_several else self.title

    def legend(self, variant: str) -> str:
        """Return what a variant is called in plots and in LaTeX."""
        return self.legends.get(variant, variant)


def _meant(given: str, names: Collection[str]) -> str | None:
    """The name that a user means. A plug-in may be written as for `--algorithm`: with a folder, and no function."""
    bare = re.sub(r"\S*[/\\](?=[^/\\]+\.py\b)", "", given)
    return next((name for name in names if given == name or bare in (name, _USUAL.sub("", name))), None)


def _texts(pairs: Sequence[str], flag: str, names: Collection[str]) -> dict[str, str]:
    """Read `NAME=TEXT`. Either may hold `=` too, so the longest name that fits is taken."""
    texts = {}
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{flag} {pair}: write NAME=TEXT")
        for at in (at for at in reversed(range(len(pair))) if pair[at] == "="):
            if name := _meant(pair[:at], names):
                texts[name] = pair[at + 1 :]
                break
        else:
            raise unknown(f"name for {flag}", pair.rpartition("=")[0], names)
    return texts
