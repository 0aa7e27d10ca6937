"""VNE-ABC: a bee colony in which placements trade hosts, the cheaper one keeping more of its own.

Liu et al., "Optimal virtual network embedding based on artificial bee colony", section 3.3.
Eqs. 6 to 8 are our reading of its prose.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.population import Landscape, equal_ranks
from embedders.kernels.jit import kernel
from embedders.model.arrays import Floats, Ints
from embedders.model.problem import Problem
from embedders.model.solver import Algorithm, Answer, Options


class VneAbcOptions(Options):
    """The options of `vne-abc`."""

    sources: int = Field(5, ge=2, le=200, description="Food sources, and bees of each of the first two kinds")
    iterations: int = Field(20, ge=0, le=1000, description="Iterations after the first population")


def vne_abc(problem: Problem, options: VneAbcOptions, rng: Generator) -> Answer:
    """Let the colony search for the placement of least bandwidth times hops."""
    landscape = Landscape(problem, *equal_ranks(problem), rng)
    sources = landscape.blank(options.sources)
    costs = landscape.fill_and_price(sources)
    employed = np.arange(options.sources)
    for _ in range(options.iterations):
        _forage(landscape, sources, costs, employed, rng)
        _forage(landscape, sources, costs, _onlookers(costs, rng.random((options.sources, 2))), rng)
        _scout(landscape, sources, costs)
    return landscape.cheapest(sources, costs)


def _forage(landscape: Landscape, sources: Ints, costs: Floats, visited: Ints, rng: Generator) -> None:
    """Each bee tries an exchange at the source that it visits, and keeps the result if it is cheaper."""
    trials = _exchange(sources, costs, visited, rng.random((len(visited), sources.shape[1] + 1)))
    for source, trial, cost in zip(
        visited.tolist(), trials, landscape.fill_and_price(trials).tolist(), strict=True
    ):
        if cost < costs[source]:
            sources[source], costs[source] = trial, cost


@kernel
def _exchange(sources: Ints, costs: Floats, visited: Ints, draws: Floats) -> Ints:
    """Eq. 7, with a partner chosen by each bee's last draw. Two nodes may be left on one host."""
    trials = np.empty((len(visited), sources.shape[1]), np.int64)
    for bee, source in enumerate(visited):
        partner = (source + 1 + int(draws[bee, -1] * (len(sources) - 1))) % len(sources)
        keep = _chance_to_keep(costs[source], costs[partner])
        for node in range(sources.shape[1]):
            trials[bee, node] = sources[source if draws[bee, node] < keep else partner, node]
    return trials


@kernel
def _chance_to_keep(own: float, other: float) -> float:
    if own == other:
        return 0.5
    return 1.0 if other == np.inf else other / (own + other)


@kernel
def _onlookers(costs: Floats, draws: Floats) -> Ints:
    """Eq. 8: each onlooker picks one of the sources whose pheromone is at most its sensitivity."""
    least = most = costs.min()
    for cost in costs:
        if most < cost < np.inf:
            most = cost
    visited, noticed = np.empty(len(draws), np.int64), np.empty(len(costs), np.int64)
    for bee in range(len(draws)):
        count = 0
        for source, cost in enumerate(costs):
            if cost == least or cost - least <= draws[bee, 0] * (most - least):
                noticed[count] = source
                count += 1
        visited[bee] = noticed[int(draws[bee, 1] * count)]
    return visited


def _scout(landscape: Landscape, sources: Ints, costs: Floats) -> None:
    """The worst source gives way to a fresh one."""
    worst, fresh = costs.argmax(), landscape.blank(1)
    costs[worst] = landscape.fill_and_price(fresh)[0]
    sources[worst] = fresh[0]


VNE_ABC = Algorithm(
    name="vne-abc",
    summary="An artificial bee colony that seeks the least bandwidth times hops",
    paper='Liu et al., "Optimal virtual network embedding based on artificial bee colony"',
    options=VneAbcOptions,
    solve=vne_abc,
)
