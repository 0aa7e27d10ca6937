"""Plot the quality of every algorithm against its time to decide, all on the same requests.

usage: python -m benchmarks.frontier [--requests N] [--output FILE]
"""

import argparse
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.decide import decision_ms
from embedders.model import Workload
from embedders.scheduling import registry
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate

EFFORTS = (0.1, 1, 10)
SHORTENED = {"ilp": {"time_limit": 0.2}}
MARKERS = "sD^v<>Ph*Xpd"


class Point(NamedTuple):
    label: str
    ms: float
    acceptance: float
    revenue_to_cost: float


def measure(workload: Workload, algorithm: str, options: dict[str, Any]) -> Point:
    ms, summary = decision_ms(workload, Policy.of(algorithm, options=options))
    label = " ".join([algorithm, *(f"-o {key}={value}" for key, value in options.items())])
    point = Point(label, ms, summary["acceptance"], summary["revenue_to_cost"])
    print(f"| `{label}` | {point.acceptance:.3f} | {point.revenue_to_cost:.3f} | {ms:.2f} |", flush=True)
    return point


def draw_panel(axes: Axes, field: str, ours: list[Point], others: list[Point]) -> None:
    heights = [getattr(point, field) for point in ours]
    axes.plot([point.ms for point in ours], heights, "o-", color="black", label="anneal, by effort")
    for effort, point, height in zip(EFFORTS, ours, heights, strict=True):
        side = "right" if effort < 1 else "left"
        axes.annotate(
            f"{effort:g}", (point.ms, height), (0, -14), textcoords="offset points", ha=side, fontsize=8
        )
    for number, point in enumerate(others):
        axes.plot(point.ms, getattr(point, field), MARKERS[number % len(MARKERS)], label=point.label)
    axes.set(
        xscale="log", xlabel="CPU time to decide a request, ms", ylabel=field.replace("_", " ").capitalize()
    )
    axes.grid(alpha=0.3)


def draw(title: str, ours: list[Point], others: list[Point]) -> Figure:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for axes, field in zip(figure.subplots(1, 2), ("acceptance", "revenue_to_cost"), strict=True):
        draw_panel(axes, field, ours, others)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(title)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--requests", type=int, default=120, choices=range(1, 100_001), metavar="N")
    parser.add_argument("--output", default="docs/figures/quality-against-time.png")
    arguments = parser.parse_args()
    workload = generate("wx100", options={"requests": arguments.requests})
    print("| Algorithm | Acceptance | Revenue to cost | ms a request |\n" + "| --- " * 4 + "|")
    ours = [measure(workload, "anneal", {"effort": effort}) for effort in EFFORTS]
    names = [name for name in registry.algorithm_names() if name != "anneal"]
    others = [measure(workload, name, SHORTENED.get(name, {})) for name in names]
    draw(f"wx100, {arguments.requests} requests", ours, others).savefig(arguments.output, dpi=110)


if __name__ == "__main__":
    main()
