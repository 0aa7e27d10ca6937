"""How far one round of `fa-vnr` is from the best that as many moves can reach, which `fa-vnr-ilp` proves.

usage: python -m benchmarks.fragments

RW-MaxMatch loads small substrates. Each state in which the heuristic moves something is a case.
"""

from statistics import fmean

from embedders.model.ledger import Ledger
from embedders.reconfigure.fa_vnr import FaVnrOptions, Scale, threshold_of
from embedders.scheduling.decisions import Admit, Decision, Reconfigure
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate

SCENARIO = {"hosts": 10, "links": 20, "nodes_max": 4, "requests": 5, "radius": 0}
SEEDS = range(30)


def after(ledger: Ledger, reconfigurer: str, **options: object) -> tuple[Ledger, list[Decision]]:
    moved = ledger.copy()
    decisions = Reconfigure(Policy.of(None, reconfigurer, options).reconfigurer).decide(ledger)
    for decision in decisions:
        moved.book(decision.request, decision.embedding)
    return moved, decisions


def figures(ledger: Ledger, before: Ledger) -> list[float]:
    scale = Scale.of(before, FaVnrOptions())
    degrees = scale.fragment_degrees(ledger)
    threshold = threshold_of(scale.fragment_degrees(before), FaVnrOptions())
    cost = sum(booking.footprint.cost for booking in ledger.bookings.values())
    return [degrees.max(), (degrees > threshold + 1e-7).sum(), cost]


def main() -> None:
    rows, proved = {}, []
    for seed in SEEDS:
        workload = generate("fa-vnr", seed, SCENARIO)
        ledger = Ledger(workload.substrate)
        for request in workload.requests:
            (decision,) = Admit((request,), Policy.of("rw-maxmatch").algorithm).decide(ledger)
            if decision.embedding:
                ledger.book(request, decision.embedding)
        heuristic, moves = after(ledger, "fa-vnr")
        if not moves:
            continue
        states = {"Before": ledger, "`fa-vnr`": heuristic}
        for goal in ("highest", "count"):
            best, steps = after(ledger, "fa-vnr-ilp", budget=len(moves), goal=goal, time_limit=60)
            states[f"`fa-vnr-ilp -o goal={goal}`"] = best
            proved.append(all(step.to_json(0)["optimal"] for step in steps))
        for name, state in states.items():
            rows.setdefault(name, []).append(figures(state, ledger))
    print(f"{len(rows['Before'])} cases; {sum(proved)} of {len(proved)} programs were solved to the optimum")
    print("| State | Highest fragment degree | Hosts above the threshold | Cost |\n" + "| --- " * 4 + "|")
    for name, cases in rows.items():
        print("| {} | {:.3f} | {:.2f} | {:.0f} |".format(name, *map(fmean, zip(*cases, strict=True))))


if __name__ == "__main__":
    main()
