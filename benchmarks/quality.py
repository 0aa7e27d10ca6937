"""What `anneal` and `repack` achieve on each scenario, as means over seeds, beside RW-MaxMatch.

usage: python -m benchmarks.quality [--seeds N] [--period T] [SCENARIO ...]
"""

import argparse
from statistics import fmean

from benchmarks.decide import decision_ms
from embedders.errors import VneliveError
from embedders.model import Workload
from embedders.scheduling.policy import DEFAULT_PERIOD, Policy
from embedders.simulation.scenarios import generate

SCENARIOS = ["wx100", "rw-pso", "vne-abc", "fa-vnr", "large", "e-aco-light", "e-aco-heavy"]
SOLVERS = [("rw-maxmatch", "none"), ("anneal", "none"), ("anneal", "repack")]
COLUMNS = {
    "Acceptance": ".3f",
    "Revenue to cost": ".3f",
    "Base watts": ",.0f",
    "Moves a request": ".2f",
    "ms a request": ".2f",
}


def measure(workload: Workload, policy: Policy) -> list[float]:
    """A figure for each of `COLUMNS`. The time includes the rounds of reconfiguration."""
    ms, summary = decision_ms(workload, policy)
    moves = summary["node_moves"] / summary["requests"]
    return [summary["acceptance"], summary["revenue_to_cost"], summary["base_watts"], moves, ms]


def report(scenarios: list[str], seeds: int, period: float) -> None:
    print(f"| Scenario | Solver | {' | '.join(COLUMNS)} |\n" + "| --- " * (2 + len(COLUMNS)) + "|")
    for scenario in scenarios:
        workloads = [generate(scenario, seed) for seed in range(seeds)]
        for algorithm, reconfigurer in SOLVERS:
            runs = [measure(each, Policy.of(algorithm, reconfigurer, period=period)) for each in workloads]
            cells = map(format, map(fmean, zip(*runs, strict=True)), COLUMNS.values())
            name = f"`{algorithm}`" + ("" if reconfigurer == "none" else f", `{reconfigurer}`")
            print(f"| `{scenario}` | {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS, metavar="SCENARIO")
    parser.add_argument("--seeds", type=int, default=1, choices=range(1, 101), metavar="N")
    parser.add_argument("--period", type=float, default=DEFAULT_PERIOD, help="time between repack's rounds")
    arguments = parser.parse_args()
    try:
        report(arguments.scenarios, arguments.seeds, arguments.period)
    except VneliveError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
