"""Each paper's headline experiment, over several seeds, as the tables of `docs/algorithms.md`.

usage: python -m benchmarks.papers [--seeds N] [EXPERIMENT ...]

Seed s is that of both the workload and the algorithm. A cell is the mean and the standard deviation.
The last column is the change in the first metric from the first row, seed by seed.
"""

import argparse
from dataclasses import dataclass
from statistics import mean, stdev

from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate


@dataclass(frozen=True)
class Experiment:
    """`scenario` and each of `solvers` is a name, then KEY=VALUE options. `+` adds a reconfigurer."""

    scenario: str
    solvers: tuple[str, ...]
    metrics: tuple[str, ...]


_EARNINGS = ("timed_revenue", "acceptance", "timed_revenue_to_cost")
_POWER = ("watts", "active_nodes", "active_links", "acceptance")
_BATCH = ("revenue", "acceptance", "revenue_to_cost")
_MIGRATION = ("timed_revenue_to_cost", "acceptance", "cpu_utilisation", "bw_utilisation", "node_moves")
_BATCH_SOLVERS = ("wine", "vm-aco", "vm-aco start=blank")

EXPERIMENTS = {
    "rw-pso": Experiment("rw-pso", ("rw-maxmatch", "cb-maxmatch", "rw-pso", "cb-pso", "r-pso"), _EARNINGS),
    "d-vine": Experiment(
        "rw-pso requests=100 nodes_max=10 radius=40 lifetime=1000",
        ("d-vine-sp", "d-vine-lb", "rw-maxmatch", "rw-pso"),
        _EARNINGS,
    ),
    "ilp": Experiment(
        "rw-pso-small", ("ilp", "rw-pso iterations=100"), ("cost", "acceptance", "proved_optimal")
    ),
    "vne-abc": Experiment("vne-abc", ("rw-pso", "rw-maxmatch", "vne-abc"), _EARNINGS),
    "e-aco-light": Experiment("e-aco-light", ("rw-maxmatch", "e-aco"), _POWER),
    "e-aco-heavy": Experiment("e-aco-heavy", ("rw-maxmatch", "e-aco"), _POWER),
    "vm-aco-light": Experiment("vm-aco batches=2", _BATCH_SOLVERS, _BATCH),
    "vm-aco-heavy": Experiment("vm-aco batches=2 rate=0.08", _BATCH_SOLVERS, _BATCH),
    "fa-vnr": Experiment("fa-vnr", ("rw-maxmatch", "rw-maxmatch+fa-vnr"), _MIGRATION),
    "fa-vnr-waxman": Experiment("fa-vnr-waxman", ("rw-maxmatch", "rw-maxmatch+fa-vnr"), _MIGRATION),
}


def measure(experiment: Experiment, seed: int) -> dict[str, dict[str, float]]:
    scenario, parameters = _parsed(experiment.scenario)
    workload, summaries = generate(scenario, seed, parameters), {}
    for solver in experiment.solvers:
        names, options = _parsed(solver)
        algorithm, _, reconfigurer = names.partition("+")
        policy = Policy.of(algorithm, reconfigurer or "none", options, seed=seed)
        summaries[solver] = simulate(workload, policy).summary()
    return summaries


def report(name: str, seeds: int) -> None:
    experiment = EXPERIMENTS[name]
    runs = [measure(experiment, seed) for seed in range(seeds)]
    headline, reference = experiment.metrics[0], experiment.solvers[0]
    print(f"\n| `{experiment.scenario}` | {' | '.join(experiment.metrics)} | Change, % |")
    print("| --- " * (len(experiment.metrics) + 2) + "|")
    for solver in experiment.solvers:
        cells = [_spread([run[solver][metric] for run in runs]) for metric in experiment.metrics]
        changes = [100 * (run[solver][headline] / run[reference][headline] - 1) for run in runs]
        change = "" if solver == reference else f"{mean(changes):+.1f} ± {stdev(changes):.1f}"
        print(f"| `{solver}` | {' | '.join(cells)} | {change} |", flush=True)


def _parsed(words: str) -> tuple[str, dict[str, str]]:
    name, *pairs = words.split()
    return name, dict(pair.split("=") for pair in pairs)


def _spread(values: list[float]) -> str:
    places = 3 if 0 < mean(values) < 10 else 1 if 0 < mean(values) < 100 else 0
    return f"{mean(values):,.{places}f} ± {stdev(values):,.{places}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("experiments", nargs="*", default=list(EXPERIMENTS), help=", ".join(EXPERIMENTS))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if arguments.seeds < 2 or not EXPERIMENTS.keys() >= set(arguments.experiments):
        parser.error(f"give at least 2 seeds, and experiments from {', '.join(EXPERIMENTS)}")
    for name in arguments.experiments:
        report(name, arguments.seeds)


if __name__ == "__main__":
    main()
