"""How the time and the memory of `anneal` grow with the substrate.

usage: python -m benchmarks.growth
"""

import resource

import numpy as np

from benchmarks.decide import decision_ms
from embedders.model import Host, Link, Substrate
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate


def ring_with_chords(hosts: int, links: int) -> Substrate:
    """A connected random substrate, larger than the scenarios' own generator makes."""
    rng = np.random.default_rng(0)
    pairs = {frozenset((host, (host + 1) % hosts)) for host in range(hosts)}
    while len(pairs) < links:
        pairs.add(frozenset(rng.choice(hosts, 2, replace=False).tolist()))
    return Substrate.of(
        [Host(f"s{host}", int(rng.integers(50, 101))) for host in range(hosts)],
        [
            Link(f"s{one}", f"s{other}", int(rng.integers(50, 101)))
            for one, other in sorted(map(sorted, pairs))
        ],
    )


def main() -> None:
    workloads = {
        "`fa-vnr`": lambda: generate("fa-vnr"),
        "`large`": lambda: generate("large"),
        "300 requests of `large`": lambda: generate(
            "large", options={"requests": 300}, substrate=ring_with_chords(10_000, 50_000)
        ),
    }
    print("| Workload | Hosts | Acceptance | ms a request | Ratio to the first | Peak memory, MB |")
    print("| --- " * 6 + "|")
    times = []
    for name, make in workloads.items():
        workload = make()
        ms, summary = decision_ms(workload, Policy.of("anneal"))
        times.append(ms)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        hosts, acceptance = len(workload.substrate.hosts), summary["acceptance"]
        print(
            f"| {name} | {hosts:,} | {acceptance:.3f} | {ms:.2f} | {ms / times[0]:.1f} | {peak:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
