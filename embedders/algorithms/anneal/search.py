"""The annealing itself: many short runs, of which the promising ones are routed for real.

For the same time, many short runs find cheaper embeddings than a few long ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from embedders.algorithms.anneal.distances import Distances, classes_of, heed_delay, new_distances
from embedders.algorithms.anneal.noise import Noise, new_noise, offset, shaken
from embedders.algorithms.anneal.paths import NO_PATH, Router, new_router, route
from embedders.algorithms.anneal.placement import (
    NOWHERE,
    Placement,
    best_vacancy,
    estimate,
    new_placement,
    put,
    swap_cost,
)
from embedders.algorithms.anneal.prices import FORBIDDEN, UNIT, Prices
from embedders.algorithms.anneal.sharing import has_room, saved_by_sharing
from embedders.algorithms.anneal.start import Growth, grow, new_growth
from embedders.kernels.jit import kernel, step
from embedders.model import Embedding, Route
from embedders.model.arrays import Ints
from embedders.model.problem import Problem

SWEEPS = 120
"""At an effort of 1, each node is drawn anew this many times, over all runs."""
SHORTEST_RUN = 3
NODES_FOR_A_SWEEP = 6
HEAT = UNIT // 4
PERSISTENCE = 5
"""While nothing fits, the search goes on, ever hotter, for up to this many times its runs."""
OPTIMISM = 0.3
"""How much of the best embedding's excess over its estimate another placement is hoped to avoid."""


class Best(NamedTuple):
    """`score` holds the price of the best embedding so far, and what had been estimated for it."""

    hosts: Ints
    score: Ints


def cheapest_embedding(problem: Problem, prices: Prices, effort: float, rng: Generator) -> Embedding | None:
    """The cheapest embedding that the search finds at these prices, if any."""
    residual, demand = problem.residual, problem.demand
    choices = (prices.place < FORBIDDEN).sum(axis=1)
    if not choices.all():
        return None
    sweeps = max(SHORTEST_RUN, int((choices > 1).sum()) // NODES_FOR_A_SWEEP)
    classes = classes_of(demand)
    router = new_router(residual, demand, prices)
    best = Best(np.empty(len(choices), np.int64), np.array([NO_PATH, NO_PATH]))
    found = _anneal(
        new_placement(problem, prices, classes),
        new_distances(residual, prices, classes),
        new_growth(problem, choices),
        router,
        new_noise(rng, len(residual.cpu)),
        max(1, round(effort * SWEEPS / sweeps)),
        sweeps,
        best,
    )
    return _named(problem, best.hosts, router) if found else None


def _named(problem: Problem, hosts: Ints, router: Router) -> Embedding:
    names = (problem.substrate.hosts[host].id for host in hosts.tolist())
    nodes = {node.id: name for node, name in zip(problem.request.nodes, names, strict=True)}
    spans = zip(problem.request.links, router.first.tolist(), router.last.tolist(), strict=True)
    routes = (
        Route(link.source, link.target, problem.walk(nodes[link.source], router.hops[first:last]))
        for link, first, last in spans
    )
    return Embedding(nodes, tuple(routes))


@kernel
def _anneal(
    placement: Placement,
    distances: Distances,
    growth: Growth,
    router: Router,
    noise: Noise,
    runs: int,
    sweeps: int,
    best: Best,
) -> bool:
    """On success, `best` has the hosts and `router` the paths."""
    for run in range(PERSISTENCE * runs):
        if run >= runs and best.score[0] < NO_PATH:
            break
        warmth = HEAT * max(0, run - runs) ** 2 // runs**2
        if not grow(placement, distances, growth, noise, HEAT + warmth):
            if placement.sharing.allowed:
                continue
            return False
        for left in range(sweeps - 1, -1, -1):
            for node in range(len(placement.host)):
                _resample(placement, distances, node, noise, HEAT * left // sweeps + warmth)
        _consider(placement, router, best)
        if best.score[0] == NO_PATH:
            heed_delay(distances)
    return best.score[0] < NO_PATH and route(router, best.hosts, best.score[0] + 1) < NO_PATH


@step
def _resample(placement: Placement, distances: Distances, node: int, noise: Noise, heat: int) -> None:
    """Draw the node's host anew from all hosts at once. To draw another node's host is to swap with it."""
    variates, here = noise.variates[offset(noise) :], placement.host[node]
    host, least = best_vacancy(placement, node, variates, heat)
    partner = NOWHERE
    for other in range(len(placement.host)):
        there = placement.host[other]
        cost = swap_cost(placement, node, other) + int(shaken(variates[there], heat))
        if (
            cost < least
            and there != here
            and (not placement.sharing.allowed or _may_swap(placement, node, other))
        ):
            host, least, partner = there, cost, other
    if host != here:
        put(placement, distances, node, host)
        if partner != NOWHERE:
            put(placement, distances, partner, here)


@step
def _may_swap(placement: Placement, node: int, other: int) -> bool:
    here, there = placement.host[node], placement.host[other]
    permitted = max(placement.price[node, there], placement.price[other, here]) < FORBIDDEN
    return (
        permitted
        and has_room(placement.sharing, there, node, other)
        and has_room(placement.sharing, here, other, node)
    )


@step
def _consider(placement: Placement, router: Router, best: Best) -> None:
    """Route the placement, unless its estimate is the best one's or too far above it."""
    hosts, guess = placement.host, estimate(placement)
    least, least_guess = best.score[0], best.score[1]
    if guess == least_guess or guess > least_guess + OPTIMISM * max(0, least - least_guess):
        return
    placing = -saved_by_sharing(placement.sharing)
    for node in range(len(hosts)):
        placing += placement.price[node, hosts[node]]
    price = placing + route(router, hosts, least - placing)
    if price < least:
        best.score[0], best.score[1] = price, guess
        for node in range(len(hosts)):
            best.hosts[node] = hosts[node]
