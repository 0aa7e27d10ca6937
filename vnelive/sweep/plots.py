"""Figures sized for a paper's column, with colours that colour-blind readers and grey print tell apart."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vnelive.sweep.estimates import Group
from vnelive.sweep.figures import PLOTTED, SURVIVAL_TITLES, of_class, whole_metric
from vnelive.sweep.grid import in_words
from vnelive.sweep.presentation import Presentation
from vnelive.sweep.worker import CURVES, LATER_CURVES, RATIOS

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.2

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_MARKERS = "os^Dv<>PX*h"
_DASHES = ("-", "--", ":", "-.")
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "axes.axisbelow": True,
    "text.parse_math": False,
    "text.usetex": False,
    # Publishers refuse Type 3 fonts, which are the default.
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Plot:
    """One figure of one workload or family of workloads, drawn in two formats."""

    workload: str
    name: str
    title: str
    png: bytes
    pdf: bytes


@dataclass(frozen=True)
class _Sheet:
    """The groups of one family, and what their plots share: the title, the user's words, and each variant's look."""

    groups: Sequence[Group]
    title: str
    shown: Presentation
    places: dict[str, int]

    def label(self, axes: Axes, across: str, up: str) -> None:
        """Write the title and the labels of a plot that is one column wide."""
        names = self.shown.axis_labels
        axes.set(
            xlabel=_wrapped(names[across], 50), ylabel=_wrapped(names[up], 36), title=_wrapped(self.title, 50)
        )
        axes.grid()


def plots_of(groups: Sequence[Group], shown: Presentation) -> Iterator[Plot]:
    """The figures of each workload, or each family of workloads. A variant looks the same in all of them."""
    places = {label: place for place, label in enumerate(dict.fromkeys(group.label for group in groups))}
    families, stems = dict.fromkeys(group.family for group in groups), set[str]()
    for family in families:
        stem, own = _stem(family, stems), [group for group in groups if group.family == family]
        for name, title, draw in _figures(
            _Sheet(own, shown.heading(family, len(families) > 1), shown, places)
        ):
            with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing")
                figure = draw()
                png = _saved(figure, "png")
                figure.set_layout_engine(None)  # it is laid out by now, which is much of the work
                pdf = _saved(figure, "pdf")
            yield Plot(family, f"{stem}-{name}", title, png, pdf)


def is_plot(name: str) -> bool:
    """Whether a file has the kind of name that a sweep gives its plots."""
    curves = "|".join(("summary", "trade-off", "survival", *CURVES, *LATER_CURVES))
    against = "|".join((*PLOTTED, r"acceptance-of-[\w-]+"))
    return bool(re.fullmatch(rf"[\w-]+-({curves}|({against})-against-[\w-]+)\.(png|pdf)", name))


def _stem(name: str, taken: set[str]) -> str:
    """A part of a file's name, which is added to those `taken`. Some systems take letter case for no difference."""
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:50] or "workload"
    while stem.lower() in taken:
        stem += "_"
    taken.add(stem.lower())
    return stem


def _figures(sheet: _Sheet) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    """Where a parameter varies, each metric against it, unless that is always 0. Else a summary, and the curves."""
    groups, titles = sheet.groups, sheet.shown.axis_labels
    if groups[0].point and (axis := groups[0].point.axis):
        failing = [group for group in groups if group.has_failures and group.savings()]
        metrics = {metric: metric for metric in PLOTTED if failing or metric not in SURVIVAL_TITLES}
        if failing:
            yield (
                "survival",
                "Interruptions against energy",
                partial(_survival, replace(sheet, groups=failing), axis),
            )
        stems = set[str]()
        for value in groups[0].runs[0][0].classes:
            metrics[of_class(value, "acceptance")] = f"acceptance-of-{_stem(value, stems)}"
        for metric, name in metrics.items():
            means = [group.shown()[metric].mean for group in groups if metric in group.figures()]
            if any(means) or (means and whole_metric(metric) == "acceptance"):
                title = f"{titles[metric]} against {titles[axis]}"
                yield f"{name}-against-{_stem(axis, set())}", title, partial(_against, sheet, axis, metric)
        return
    yield "summary", "Whole runs", partial(_summary, sheet)
    if groups[0].is_instant:
        return
    priced = [group for group in groups if group.savings()]
    if len({(group.runs[0][0].variant.sleep_after, group.runs[0][0].variant.spare) for group in priced}) > 1:
        yield "trade-off", "Energy against waiting", partial(_trade_off, replace(sheet, groups=priced))
    stored = [record["series"] for group in groups for _, record in group.runs]
    for metric in CURVES + LATER_CURVES:
        if all(metric in series for series in stored):
            yield (
                metric,
                titles[metric].removesuffix(" over time") + " over time",
                partial(_curves, sheet, metric),
            )


def _against(sheet: _Sheet, axis: str, metric: str) -> Figure:
    """A line for each variant. Values that are no numbers stand evenly spaced, in the order given."""
    groups = [group for group in sheet.groups if metric in group.figures()]
    values = [group.point.values[axis] for group in groups if group.point]
    estimates = [group.shown()[metric] for group in groups]
    figure = Figure(layout="constrained")
    axes, lines = figure.subplots(), []
    try:
        along = {value: float(value) for value in values}
    except ValueError:
        along = {value: place for place, value in enumerate(dict.fromkeys(values))}
        axes.set_xticks(list(along.values()), list(along))
    labels = list(dict.fromkeys(group.label for group in groups))
    for label in labels:
        points = sorted(
            (
                along[value],
                float(estimate.mean),
                np.nan if estimate.margin is None else float(estimate.margin),
            )
            for group, value, estimate in zip(groups, values, estimates, strict=True)
            if group.label == label
        )
        across, means, margins = zip(*points, strict=True)
        bars = axes.errorbar(
            across, means, margins, markersize=3, capsize=2, lw=1, **_look(sheet.places[label])
        )
        lines.append(bars.lines[0])
    sheet.label(axes, axis, metric)
    axes.set_ylim(_possible(axes.get_ylim(), metric))
    return _with_legend(figure, lines, list(map(sheet.shown.legend, labels)))


def _curves(sheet: _Sheet, metric: str) -> Figure:
    figure, groups = Figure(layout="constrained"), sheet.groups
    axes, lines = figure.subplots(), []
    for order, group in enumerate(groups):
        times, curves = group.curves()
        curve, look = curves[metric], _look(sheet.places[group.label])
        # Markers are staggered, so that lines that coincide can still be told apart.
        every = (order * 16 // len(groups), 16) if len(times) > 16 else 1
        lines += axes.plot(times, curve.mean, linewidth=1, markersize=3, markevery=every, **look)
        if curve.margin is not None:
            low, high = curve.mean - curve.margin, curve.mean + curve.margin
            axes.fill_between(times, low, high, color=look["color"], alpha=0.15, linewidth=0)
    sheet.label(axes, "time", metric)
    axes.set_xlim(left=0)
    bottom, top = _possible(axes.get_ylim(), metric)
    axes.set_ylim(bottom if metric in RATIOS else 0, top)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return _with_legend(figure, lines, [sheet.shown.legend(group.label) for group in groups])


def _trade_off(sheet: _Sheet) -> Figure:
    """A line for each family of variants, through its idle times. Each idle time has a marker of its own."""
    variants = [group.runs[0][0].variant for group in sheet.groups]
    points = [(figures["boot_wait"], figures["kwh"]) for figures in map(Group.figures, sheet.groups)]
    families, times = (
        list(dict.fromkeys(getattr(one, key) for one in variants)) for key in ("family", "sleep_after")
    )
    figure = Figure(layout="constrained")
    axes, lines = figure.subplots(), []
    for place, family in enumerate(families):
        look, means = _look(place), []
        del look["marker"]
        for variant, (wait, kwh) in zip(variants, points, strict=True):
            if variant.family == family:
                marker = _look(times.index(variant.sleep_after))["marker"]
                axes.errorbar(
                    wait.mean, kwh.mean, kwh.margin, wait.margin, color=look["color"], lw=0.6, alpha=0.3
                )
                axes.plot(wait.mean, kwh.mean, color=look["color"], marker=marker, markersize=4, zorder=3)
                means.append((float(wait.mean), float(kwh.mean)))
        lines += axes.plot(*zip(*sorted(means), strict=True), linewidth=1, **look)
    for place in range(len(times)):
        lines += axes.plot([], [], color="0.3", marker=_look(place)["marker"], markersize=4, linestyle="none")
    sheet.label(axes, "boot_wait", "kwh")
    axes.set_xlim(left=0)
    return _with_legend(
        figure,
        lines,
        [*map(sheet.shown.legend, families), *(f"sleep after {in_words(time)}" for time in times)],
    )


def _survival(sheet: _Sheet, axis: str) -> Figure:
    """A line for each variant, through the values of the parameter. Each point is marked with its value."""
    figure, labels = Figure(layout="constrained"), list(dict.fromkeys(group.label for group in sheet.groups))
    axes, lines = figure.subplots(), []
    for label in labels:
        look, means = _look(sheet.places[label]), []
        for group in sheet.groups:
            if group.label == label and group.point:
                kwh, count = group.figures()["kwh"], group.figures()["interruptions"]
                means.append((float(kwh.mean), float(count.mean)))
                axes.errorbar(*means[-1], count.margin, kwh.margin, color=look["color"], lw=0.6, alpha=0.3)
                axes.annotate(
                    group.point.values[axis], means[-1], (3, 3), textcoords="offset points", fontsize=6
                )
        lines += axes.plot(*zip(*means, strict=True), linewidth=1, markersize=3, **look)
    lines += axes.plot([], [], linestyle="none")
    sheet.label(axes, "kwh", "interruptions")
    axes.set_ylim(bottom=0)
    names = [*map(sheet.shown.legend, labels), f"at each point: {sheet.shown.axis_labels[axis]}"]
    return _with_legend(figure, lines, names)


def _with_legend(figure: Figure, lines: Sequence[Any], names: Sequence[str]) -> Figure:
    """Size a figure for one column, with room below for its legend."""
    labels, longest = [_wrapped(name, 50) for name in names], max(map(len, names))
    columns = 3 if longest <= 12 else 2 if longest <= 23 else 1
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_size_inches(COLUMN_INCHES, 2.4 + 0.15 * rows)
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False, columnspacing=1.2)
    return figure


def _summary(sheet: _Sheet) -> Figure:
    groups, places = sheet.groups, sheet.places
    labels = [_wrapped(sheet.shown.legend(group.label), 22) for group in groups]
    height = 0.8 + len(groups) * (0.1 + 0.13 * max(label.count("\n") + 1 for label in labels))
    figure = Figure(figsize=(PAGE_INCHES, height), layout="constrained")
    figures = [group.shown() for group in groups]
    panels = figure.subplots(1, len(CURVES), sharey=True)
    for axes, metric in zip(panels, CURVES, strict=True):
        for row, group in enumerate(groups):
            estimate, look = figures[row][metric], _look(places[group.label]) | {"linestyle": "none"}
            axes.errorbar(estimate.mean, row, xerr=estimate.margin, markersize=4, capsize=2, lw=1, **look)
        axes.set_xlabel(_wrapped(sheet.shown.axis_labels[metric], 24))
        axes.margins(x=0.1)
        axes.set_xlim(_possible(axes.get_xlim(), metric))
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.grid()
    panels[0].set_yticks(range(len(groups)), labels)
    panels[0].set_ylim(len(groups) - 0.5, -0.5)
    figure.suptitle(_wrapped(sheet.title, 100), fontsize=8)
    return figure


def _possible(limits: tuple[float, float], metric: str) -> tuple[float, float]:
    """An axis stops where its metric does, with just room for a marker."""
    low, high = limits
    room = (high - low) / 25
    is_share = whole_metric(metric) in ("acceptance", "availability")
    return max(low, -room), min(high, 1 + room) if is_share else high


def _look(place: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "linestyle": _DASHES[place // len(_COLOURS) % len(_DASHES)],
    }


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, break_on_hyphens=False)


def _saved(figure: Figure, kind: str) -> bytes:
    """With no date in it, a figure is the same file each time."""
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=300, metadata={"CreationDate": None} if kind == "pdf" else None)
    return content.getvalue()
