"""A replay's figure: modelled watts over workload time, as predicted, as observed, and with all on."""

from pathlib import Path

from embedders.simulation.meter import Curve
from emulation.checks.figures import drawing


def save(path: Path, predicted: Curve, observed: Curve, all_on: float, until: float) -> None:
    """Draw the figure up to the time `until`."""
    with drawing(path, (3.5, 2.6)) as figure:
        axes, end = figure.subplots(), until or 1.0
        axes.axhline(all_on, color="#333333", linewidth=1, linestyle=":", label="All on")
        axes.step(*_corners(predicted, end), where="post", color="#9ecae1", linewidth=2.5, label="Predicted")
        axes.step(*_corners(observed, end), where="post", color="#d55e00", linewidth=0.6, label="Observed")
        axes.set(xlabel="Workload time", ylabel="Modelled watts, without CPU load", xlim=(0, end))
        axes.set_ylim(0, 1.05 * all_on or 1.0)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _corners(curve: Curve, end: float) -> tuple[list[float], list[float]]:
    inner = [(time, level) for time, level in zip(curve.times, curve.levels, strict=True) if 0 < time < end]
    points = [(0.0, curve.at(0.0)), *inner, (end, curve.at(end))]
    return [time for time, _ in points], [level.base_watts for _, level in points]
