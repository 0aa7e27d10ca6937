"""How long each algorithm takes to decide, against a plain networkx RW-MaxMatch in the same run.

usage: python -m benchmarks.decide [--workload FILE] [--turns N] [ALGORITHM ...]

Times are process CPU time. The algorithms take turns, so that a slow spell of the machine hits them all, and each
figure is the median of its turns. Algorithms that solve linear programs get only the first requests, and their
ratio is to the baseline on those same requests.
"""

import argparse
import time
from dataclasses import replace
from functools import cache
from statistics import median

from benchmarks import baseline
from embedders.errors import VneliveError
from embedders.formats import load_workload
from embedders.model import Workload
from embedders.model.ledger import Ledger
from embedders.scheduling import registry
from embedders.scheduling.decisions import Decision, Task
from embedders.scheduling.policy import Policy
from embedders.scheduling.warmup import warm
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate

FIRST_REQUESTS = {"ilp": 3, "d-vine-sp": 100, "d-vine-lb": 100, "wine": 100, "vm-aco": 100}


def decision_ms(workload: Workload, policy: Policy) -> tuple[float, dict[str, float]]:
    """The mean CPU time to decide a request, and the run's metrics."""
    spent = []

    def decide(task: Task, ledger: Ledger) -> list[Decision]:
        started = time.process_time()
        decisions = task.decide(ledger)
        spent.append(time.process_time() - started)
        return decisions

    warm(policy)
    summary = simulate(workload, policy, decide=decide).summary()
    return 1000 * sum(spent) / len(workload.requests), summary


def one_turn(workload: Workload, algorithms: list[str]) -> dict[str, list[float]]:
    """The figures of each row, from one run of every algorithm."""

    @cache
    def plain(count: int) -> baseline.Outcome:
        return baseline.run(replace(workload, requests=workload.requests[:count]))

    whole = len(workload.requests)
    rows = {"baseline": [whole, *plain(whole), plain(whole).embed_ms]}
    for name in algorithms:
        count = min(whole, FIRST_REQUESTS.get(name, whole))
        ms, summary = decision_ms(replace(workload, requests=workload.requests[:count]), Policy.of(name))
        quality = summary["acceptance"], summary["revenue_to_cost"]
        rows[f"`{name}`"] = [count, *quality, ms, plain(count).embed_ms]
    return rows


def report(workload: Workload, algorithms: list[str], turns: int) -> None:
    measured = [one_turn(workload, algorithms) for _ in range(turns)]
    print("| Algorithm | Requests | Acceptance | Revenue to cost | ms a request | Baseline's ms | Ratio |")
    print("| --- " * 7 + "|")
    for name in measured[0]:
        count, acceptance, ratio, ms, plain_ms = map(
            median, zip(*(turn[name] for turn in measured), strict=True)
        )
        times = f"{ms:.2f} | {plain_ms:.2f} | {ms / plain_ms:.2f}"
        print(f"| {name} | {count:.0f} | {acceptance:.3f} | {ratio:.3f} | {times} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("algorithms", nargs="*", default=registry.algorithm_names(), metavar="ALGORITHM")
    parser.add_argument("--workload", help="default: what `vnelive generate wx100` makes")
    parser.add_argument("--turns", type=int, default=5, help="runs of each algorithm (default: 5)")
    arguments = parser.parse_args()
    if arguments.turns < 1:
        parser.error("--turns must be at least 1")
    try:
        report(
            load_workload(arguments.workload) if arguments.workload else generate("wx100"),
            arguments.algorithms,
            arguments.turns,
        )
    except VneliveError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
