"""What each constant of `anneal` and `repack` buys: the change when it alone is switched off, seed by seed.

usage: python -m benchmarks.ablation [--seeds N] [CONSTANT ...]

A cell is the mean change with its 95% interval. The seeds are those on which the constants were tuned.
"""

import argparse
import sys
import time
from dataclasses import replace
from functools import cache
from itertools import count
from multiprocessing import Pool
from unittest.mock import patch

import numpy as np

from embedders.model import Substrate, Workload
from embedders.model.energy import EnergyModel
from embedders.model.profiles import SHIPPED
from embedders.scheduling.policy import Policy
from embedders.scheduling.warmup import warm
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from vnelive.sweep.estimates import Estimate

FIRST_SEED = 100
SPARSE, STAR, BY_CPU = "geant", "brain", "vne-abc requests=1000"
LIGHT, FULL = "e-aco-light requests=700", "fa-vnr requests=600"
RESOURCES, GPUS = "wx100-resources", "vne-abc requests=1000 resources=gpu rare=5"
BOOTING = f"{LIGHT} power_profile=cluster"
NEVER = (8, 9)

# Each constant has the value that switches it off, and a scenario in which it should matter.
ANNEAL = {
    "PACKING": (0, BY_CPU),
    "PACKING_ONSET": (1, BY_CPU),
    "SLIVER": (10, BY_CPU),
    "MANY_HOSTS": (1, BY_CPU),
    "USING_UP": (0, RESOURCES),
    "STRANDING": (0, GPUS),
    "RICHEST": (1, GPUS),
    "SCARCITY": (0, STAR),
    "HUBS": (0, STAR),
    "HUBS_WHEN_FULL": (0, SPARSE),
    "WAKING": (0, LIGHT),
    "FADE_BY_BW": (NEVER, "wx100"),
    "FADE_BY_CPU": (NEVER, BY_CPU),
    "FADE_BY_SIZE": (NEVER, STAR),
    "FADED": (0, "wx100"),
    "LOW_MERIT": (0, LIGHT),
    "LOW_MERIT_AWAKE": (0, LIGHT),
    "EMPTINESS": (0, "fat-tree rate=0.04"),
    "TIGHT_LINKS": (1000, LIGHT),
    "LONGEST_DETOUR": (0, "large requests=500"),
    "SWEEPS": (1, "wx100"),
    "MANY_LINKS": (1, STAR),
    "NODES_FOR_A_SWEEP": (1000, "wx100 nodes_min=80 nodes_max=90 connectivity=0.03 rate=0.002 requests=40"),
    "HEAT": (1, SPARSE),
    "PERSISTENCE": (1, STAR),
    "DRAWS": (0, "large requests=500"),
    "ROUTINGS": (10**6, "wx100 nodes_min=30 nodes_max=40 bw_max=20 rate=0.02 requests=30"),
}
REPACK = {
    "HOSTS_TRIED": (0, LIGHT),
    "FULLEST": (1, LIGHT),
    "MOST_FAILURES": (1, LIGHT),
    "MOVE_PRICE": (0, LIGHT),
    "EFFORT": (1, "large hosts=300 rate=0.04 requests=200"),
    "MOST_TRIED": (0, FULL),
    "SAVING_UNDER_LOAD": (0.35, "wx100 requests=600"),
    "MOST_PLANS": (1, FULL),
    "MOST_DEAD_ENDS": (1, FULL),
    "LONGEST_CHAIN": (1, BY_CPU),
    "SHORTFALL": (0, FULL),
    "MOST_REROUTED": (0, STAR),
    "SHARES": (1000, FULL),
    "CPU_SWINGS": (0, f"{BOOTING} bw_max=2"),
    "BW_SWINGS": (0, BOOTING),
}
COLUMNS = (
    "Acceptance, points",
    "Revenue to cost, points",
    "Base watts, %",
    "Moves, %",
    "Boots, %",
    "Time, %",
)
PACKAGES = ("embedders.algorithms.anneal", "embedders.reconfigure.repack", "embedders.model.headroom")


@cache
def case(words: str, seed: int) -> tuple[Workload, EnergyModel | None]:
    """The words are a scenario and its parameters, and perhaps `power_profile` and `rare`."""
    scenario, *pairs = words.split()
    options = dict(pair.split("=") for pair in pairs)
    profile, rare = options.pop("power_profile", None), int(options.pop("rare", 1))
    energy = EnergyModel(profile=SHIPPED[profile]) if profile else None
    return with_rare_resources(generate(scenario, seed, options), rare), energy


def with_rare_resources(workload: Workload, every: int) -> Workload:
    """Of so many hosts, and of so many virtual nodes, only one keeps its other resources."""
    places = count()

    def thinned(parts: tuple) -> tuple:
        return tuple(replace(part, resources=()) if next(places) % every else part for part in parts)

    substrate = Substrate.of(thinned(workload.substrate.hosts), workload.substrate.links)
    requests = tuple(replace(request, nodes=thinned(request.nodes)) for request in workload.requests)
    return replace(workload, substrate=substrate, requests=requests)


def measure(words: str, seed: int, reconfigurer: str, constant: str | None) -> list[float]:
    """Kernels are handed these constants as arguments, so nothing is compiled anew."""
    homes = [module for name, module in sys.modules.items() if name.startswith(PACKAGES)]
    value = (ANNEAL | REPACK)[constant][0] if constant else None
    patches = [patch.object(home, constant, value) for home in homes if constant and hasattr(home, constant)]
    if constant and not patches:
        raise LookupError(f"there is no constant {constant}")
    workload, energy = case(words, seed)
    for one in patches:
        one.start()
    started = time.process_time()
    summary = simulate(workload, Policy.of("anneal", reconfigurer), energy).summary()
    patch.stopall()
    figures = (summary[key] for key in ("acceptance", "revenue_to_cost", "base_watts", "node_moves", "boots"))
    return [*figures, time.process_time() - started]


def report(constants: list[str], seeds: range) -> None:
    warm(Policy.of("anneal", "repack"))
    print(f"| Constant | Set to | Scenario | {' | '.join(COLUMNS)} |\n" + "| --- " * (3 + len(COLUMNS)) + "|")
    with Pool() as pool:

        @cache
        def runs(words: str, reconfigurer: str, constant: str | None) -> np.ndarray:
            return np.array(
                pool.starmap(measure, [(words, seed, reconfigurer, constant) for seed in seeds], 1)
            )

        for constant in constants:
            value, words = (ANNEAL | REPACK)[constant]
            reconfigurer = "repack" if constant in REPACK else "none"
            usual = runs(words, reconfigurer, None)
            mean = usual.mean(axis=0)
            scale = np.where((np.arange(len(COLUMNS)) < 2) | (mean == 0), 1, mean)
            change = Estimate.of(100 * (runs(words, reconfigurer, constant) - usual) / scale)
            cells = (
                f"{size:+.1f} ± {margin:.1f}" for size, margin in zip(change.mean, change.margin, strict=True)
            )
            print(f"| `{constant}` | {value} | `{words}` | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("constants", nargs="*", default=[*ANNEAL, *REPACK], metavar="CONSTANT")
    parser.add_argument("--seeds", type=int, default=6, choices=range(2, 101), metavar="N")
    arguments = parser.parse_args()
    if unknown := set(arguments.constants) - (ANNEAL | REPACK).keys():
        parser.error(f"{min(unknown)} is none of {', '.join(ANNEAL | REPACK)}")
    report(arguments.constants, range(FIRST_SEED, FIRST_SEED + arguments.seeds))


if __name__ == "__main__":
    main()
