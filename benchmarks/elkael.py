"""`anneal` beside GRC on each set of the instances that Elkael et al. publish.

usage: python -m benchmarks.elkael FOLDER

FOLDER is `instances` in a clone of their repository. A cell is acceptance and revenue to cost, as means over a set.
"""

import argparse
import re
from collections import defaultdict
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from embedders.errors import VneliveError
from embedders.formats import load_workload
from embedders.scheduling.policy import Policy
from embedders.simulation.simulator import simulate

SOLVERS = {"grc": {}, "anneal": {}, "anneal -o power=0": {"power": 0}}


def measure(instance: Path) -> list[list[float]]:
    workload = load_workload(instance)
    policies = (Policy.of(name.split()[0], options=options) for name, options in SOLVERS.items())
    summaries = (simulate(workload, policy).summary() for policy in policies)
    return [[summary["acceptance"], summary["revenue_to_cost"]] for summary in summaries]


def report(folder: Path) -> None:
    sets = defaultdict(list)
    for instance in sorted(folder.iterdir()):
        sets[re.split(r":|_\d", instance.name)[0]].append(instance)
    print(f"| Set | Instances | {' | '.join(f'`{name}`' for name in SOLVERS)} |")
    print("| --- " * (2 + len(SOLVERS)) + "|")
    with Pool() as pool:
        for name, instances in sets.items():
            cells = (
                f"{one:.3f}, {other:.3f}" for one, other in np.mean(pool.map(measure, instances, 1), axis=0)
            )
            print(f"| `{name}` | {len(instances)} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    try:
        report(parser.parse_args().folder)
    except (VneliveError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
