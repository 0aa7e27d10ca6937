"""How far the cost of `anneal`, with the power price off, is from the optimum that `ilp` proves.

usage: python -m benchmarks.optimality

RW-MaxMatch loads a substrate, and at every few arrivals both algorithms are asked on the same ledger.
"""

from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from embedders.model import Request
from embedders.model.ledger import Ledger
from embedders.scheduling.decisions import Admit, Decision, Task
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate

SCENARIO = {"hosts": 20, "links": 60, "nodes_max": 6, "requests": 230, "rate": 0.015}
WARM_UP, EVERY = 30, 5


class Case(NamedTuple):
    ledger: Ledger
    request: Request


def cases() -> list[Case]:
    arrivals = []

    def decide(task: Task, ledger: Ledger) -> list[Decision]:
        assert isinstance(task, Admit)
        arrivals.append(Case(ledger.copy(), task.requests[0]))
        return task.decide(ledger)

    simulate(generate("vne-abc", options=SCENARIO), Policy.of("rw-maxmatch"), decide=decide)
    return arrivals[WARM_UP::EVERY]


def gaps(sample: list[Case]) -> Iterator[float | None]:
    """For each proven optimum, the share by which `anneal` costs more; None if it refuses the request."""
    exact, quick = Policy.of("ilp").algorithm, Policy.of("anneal", options={"power": 0}).algorithm
    for ledger, request in sample:
        best, found = (Admit((request,), choice).decide(ledger)[0].embedding for choice in (exact, quick))
        if best and best.to_json()["optimal"]:
            least = ledger.check(request, best).footprint.cost
            yield ledger.check(request, found).footprint.cost / least - 1 if found else None


def main() -> None:
    sample = cases()
    proven = list(gaps(sample))
    found = [gap for gap in proven if gap is not None]
    load = fmean(case.ledger.cpu_used.sum() / case.ledger.cpu.sum() for case in sample)
    print(f"{len(sample)} requests at a mean CPU load of {load:.0%}; ilp proved an optimum for {len(proven)}")
    print(f"anneal refused {len(proven) - len(found)} of those, and met {sum(gap < 1e-9 for gap in found)}")
    print(f"its cost is {fmean(found):.2%} above the optimum on average, and {max(found):.2%} at worst")


if __name__ == "__main__":
    main()
