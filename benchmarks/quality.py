"""What `anneal` and `repack` achieve on each scenario, beside GRC: means over seeds, with 95% intervals.

usage: python -m benchmarks.quality [--seeds N] [--period T] [SCENARIO ...]

A scenario may have parameters, as in "wx100 rate=0.28". The seeds start at 2000, and no constant was tuned on them.
The last column is seed by seed.
"""

import argparse
from multiprocessing import Pool

import numpy as np

from benchmarks.decide import decision_ms
from embedders.errors import VneliveError
from embedders.scheduling.policy import DEFAULT_PERIOD, Policy
from embedders.simulation.scenarios import generate
from vnelive.sweep.estimates import Estimate

FIRST_SEED = 2000
SCENARIOS = [
    "wx100",
    "wx100 rate=0.16",
    "wx100 rate=0.28",
    "wx100-resources",
    "wx100-delay",
    "geant",
    "brain",
]
SCENARIOS += ["rw-pso", "vne-abc", "fa-vnr", "large", "e-aco-light", "e-aco-heavy"]
SCENARIOS += ["fat-tree", "leaf-spine"]
SOLVERS = [("grc", "none"), ("anneal", "none"), ("anneal", "repack")]
COLUMNS = {"Acceptance": ".3f", "Revenue to cost": ".3f", "Base watts": ",.0f"}


def measure(scenario: str, seed: int, period: float) -> list[list[float]]:
    """For each solver, the `COLUMNS`, the moves and the time. That includes the rounds of reconfiguration."""
    name, *pairs = scenario.split()
    workload, rows = generate(name, seed, dict(pair.split("=") for pair in pairs)), []
    for algorithm, reconfigurer in SOLVERS:
        ms, summary = decision_ms(workload, Policy.of(algorithm, reconfigurer, period=period))
        moves = summary["node_moves"] / summary["requests"]
        rows.append([summary["acceptance"], summary["revenue_to_cost"], summary["base_watts"], moves, ms])
    return rows


def interval(values: np.ndarray, form: str) -> str:
    estimate = Estimate.of(list(values))
    return f"{estimate.mean:{form}} ± {estimate.margin:{form.lstrip('+')}}"


def report(scenarios: list[str], seeds: range, period: float) -> None:
    titles = [
        "Scenario",
        "Solver",
        *COLUMNS,
        "Moves a request",
        "ms a request",
        "Acceptance gained by `repack`",
    ]
    print(f"| {' | '.join(titles)} |\n" + "| --- " * len(titles) + "|")
    with Pool() as pool:
        for scenario in scenarios:
            runs = np.array(pool.starmap(measure, [(scenario, seed, period) for seed in seeds], 1))
            for row, (algorithm, reconfigurer) in enumerate(SOLVERS):
                cells = [interval(runs[:, row, column], form) for column, form in enumerate(COLUMNS.values())]
                cells += [f"{mean:.2f}" for mean in runs[:, row, len(COLUMNS) :].mean(axis=0)]
                alone = reconfigurer == "none"
                gain = "" if alone else interval(runs[:, row, 0] - runs[:, row - 1, 0], "+.3f")
                name = f"`{algorithm}`" + ("" if alone else f", `{reconfigurer}`")
                print(f"| `{scenario}` | {name} | {' | '.join(cells)} | {gain} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS, metavar="SCENARIO")
    parser.add_argument("--seeds", type=int, default=10, choices=range(2, 101), metavar="N")
    parser.add_argument("--period", type=float, default=DEFAULT_PERIOD, help="time between repack's rounds")
    arguments = parser.parse_args()
    try:
        report(arguments.scenarios, range(FIRST_SEED, FIRST_SEED + arguments.seeds), arguments.period)
    except VneliveError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
