"""The annealing itself: many short runs, of which the promising ones are routed for real.

For the same time, many short runs find cheaper embeddings than a few long ones.
"""

from typing import NamedTuple

from numpy.random import Generator

from embedders.algorithms.anneal.distances import Distances, classes_of, heed_delay, new_distances
from embedders.algorithms.anneal.moves import resample
from embedders.algorithms.anneal.noise import Noise, new_noise
from embedders.algorithms.anneal.paths import NO_PATH, route
from embedders.algorithms.anneal.placement import Placement, estimate, new_placement
from embedders.algorithms.anneal.prices import FORBIDDEN, MANY_HOSTS, UNIT, Prices
from embedders.algorithms.anneal.router import Router, new_router
from embedders.algorithms.anneal.start import Growth, grow, new_growth
from embedders.algorithms.anneal.untangling import (
    GUESS,
    PRICE,
    Found,
    Untangling,
    consider,
    nothing_found,
    untangle,
    untangling_for,
)
from embedders.kernels.jit import kernel
from embedders.model import Embedding, Route
from embedders.model.arrays import Ints
from embedders.model.problem import Problem

SWEEPS = 50
"""At an effort of 1, each node is drawn anew this many times, over all runs.

Draws are quicker among few hosts, and routings among few links, so there they are up to five times as many.
"""
MANY_LINKS = 500
NODES_FOR_A_SWEEP = 6
HEAT = UNIT // 4
PERSISTENCE = 4
"""While nothing fits, the search goes on, ever hotter, for up to this many times its runs."""


class Schedule(NamedTuple):
    """The annealing schedule: the number of runs, their length and their temperature."""

    runs: int
    sweeps: int
    heat: int
    persistence: int


def cheapest_embedding(problem: Problem, prices: Prices, effort: float, rng: Generator) -> Embedding | None:
    """The cheapest embedding that the search finds at these prices, if any."""
    residual, demand = problem.residual, problem.doubled.demand
    choices = (prices.place < FORBIDDEN).sum(axis=1)
    if not choices.all():
        return None
    movable = int((choices > 1).sum())
    sweeps = max(1, movable // NODES_FOR_A_SWEEP)
    speed = max(1, MANY_HOSTS / len(residual.cpu), MANY_LINKS / max(len(residual.bw), 1))
    runs = max(1, round(effort * SWEEPS / sweeps * min(5, speed)))
    classes, found = classes_of(demand), nothing_found(len(choices))
    router = new_router(residual, demand, prices, problem.protected)
    fits = _anneal(
        new_placement(problem.doubled, prices, classes),
        new_distances(residual, prices, classes),
        new_growth(problem.doubled, choices),
        router,
        new_noise(rng, len(residual.cpu)),
        Schedule(runs, sweeps, HEAT, PERSISTENCE),
        untangling_for(effort, min(2, speed) * movable, len(demand.bw), HEAT),
        found,
    )
    return _named(problem, found.fitting, router) if fits else None


def _named(problem: Problem, hosts: Ints, router: Router) -> Embedding:
    names = (problem.substrate.hosts[host].id for host in hosts.tolist())
    nodes = {node.id: name for node, name in zip(problem.request.nodes, names, strict=True)}
    first, last, routes = router.first.tolist(), router.last.tolist(), []
    for index, (link, twin) in enumerate(zip(problem.request.links, router.twin.tolist(), strict=False)):
        ways = [
            problem.walk(nodes[link.source], router.hops[first[way] : last[way]])
            for way in (index, twin)
            if way >= 0
        ]
        path, *others = sorted(ways, key=len)
        backup = others[0] if others and len(path) > 1 else ()
        routes.append(Route(link.source, link.target, path, backup=backup))
    return Embedding(nodes, tuple(routes))


@kernel
def _anneal(
    placement: Placement,
    distances: Distances,
    growth: Growth,
    router: Router,
    noise: Noise,
    schedule: Schedule,
    untangling: Untangling,
    found: Found,
) -> bool:
    """On success, `found` has the hosts and `router` the paths."""
    runs, sweeps, heat, persistence = schedule
    for run in range(persistence * runs):
        warmth = heat * max(0, run - runs) ** 2 // runs**2
        if grow(placement, distances, growth, noise, heat + warmth):
            for left in range(sweeps - 1, -1, -1):
                for node in range(len(placement.host)):
                    resample(placement, distances, node, noise, heat * left // sweeps + warmth)
            guess, least = estimate(placement), found.score[PRICE]
            if guess != found.score[GUESS] and guess < least:
                consider(placement, router, guess, least, found)
        elif not placement.sharing.allowed:
            return False
        if found.fitting_price[0] == NO_PATH:
            heed_delay(distances)
        if (
            run + 1 == runs
            or run + 1 == persistence * runs
            or (run >= runs and found.fitting_price[0] < NO_PATH)
        ):
            untangle(placement, distances, router, noise, untangling, found)
            if found.fitting_price[0] < NO_PATH:
                return route(router, found.fitting, NO_PATH) < NO_PATH
            found.score[PRICE] = found.score[GUESS] = NO_PATH
    return False
