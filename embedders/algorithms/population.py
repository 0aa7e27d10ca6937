"""A population of placements, priced by bandwidth times hops: the ground that PSO and VNE-ABC search."""

import numpy as np
from numpy.random import Generator

from embedders.kernels.jit import kernel
from embedders.kernels.matching import UNPLACED
from embedders.kernels.ranking import candidates
from embedders.kernels.routing import map_links, new_paths, new_search, route_links, unroute
from embedders.kernels.sampling import complete
from embedders.model.arrays import Demand, Flags, Floats, Graph, Ints
from embedders.model.problem import Problem
from embedders.model.solver import NO_HOST_LEFT, NO_PATHS, Answer


class Landscape:
    """The placements of one request, with the means to draw and price them.

    Nodes choose in descending `virtual_rank`, and take a host with a chance in proportion to its rank.
    """

    def __init__(self, problem: Problem, virtual_rank: Floats, host_rank: Floats, rng: Generator) -> None:
        self._problem, self._rng = problem, rng
        self._has_placed_all = False
        self._order = np.argsort(-virtual_rank, kind="stable")
        self._choice = self._order, host_rank, candidates(problem)
        self._routing = problem.residual.graph, problem.residual.bw_free, problem.demand

    def blank(self, count: int) -> Ints:
        """`count` placements in which no node has a host yet."""
        return np.full((count, len(self._order)), UNPLACED)

    def fill_and_price(self, placements: Ints) -> Floats:
        """Fill the gaps of each placement, in place, and return its cost: infinity if it is infeasible."""
        costs = _fill_and_price(placements, self._rng.random(placements.shape), *self._choice, *self._routing)
        self._has_placed_all = self._has_placed_all or placements.min(axis=1).max() != UNPLACED
        return costs

    def cheapest(self, placements: Ints, costs: Floats) -> Answer:
        """The embedding of the cheapest placement, or if none is feasible, how far the search got."""
        if costs.min() < np.inf:
            return map_links(self._problem, placements[costs.argmin()])
        return NO_PATHS if self._has_placed_all else NO_HOST_LEFT


def equal_ranks(problem: Problem) -> tuple[Floats, Floats]:
    """Ranks under which every candidate host is as likely as another."""
    return np.ones(len(problem.demand.cpu)), np.ones(len(problem.residual.cpu))


@kernel
def _fill_and_price(
    placements: Ints,
    draws: Floats,
    order: Ints,
    host_rank: Floats,
    candidate: Flags,
    graph: Graph,
    bw_free: Floats,
    demand: Demand,
) -> Floats:
    costs = np.full(len(placements), np.inf)
    paths, hops = new_paths(graph, len(demand.bw))
    search, links, left = new_search(graph), np.arange(len(demand.bw)), bw_free.copy()
    for row in range(len(placements)):
        if complete(placements[row], order, host_rank, candidate, demand.ties, draws[row]):
            costs[row] = route_links(graph, left, demand, placements[row], links, search, paths, hops)
            unroute(left, bw_free, paths, hops)
    return costs
