"""Searching by real routing, for a placement whose links get in each other's way. Estimated hops cannot see that."""

from typing import NamedTuple

import numpy as np

from embedders.algorithms.anneal.distances import Distances
from embedders.algorithms.anneal.moves import resample
from embedders.algorithms.anneal.noise import Noise
from embedders.algorithms.anneal.paths import NO_PATH, route
from embedders.algorithms.anneal.placement import NOWHERE, Placement, clear, estimate, put
from embedders.algorithms.anneal.router import OVERBOOKED, PLAIN, Router
from embedders.algorithms.anneal.sharing import saved_by_sharing
from embedders.kernels.jit import long_step
from embedders.model.arrays import Ints

DRAWS = 20
"""At an effort of 1, each node's host is drawn this many times, or on a small substrate up to twice as many."""
ROUTINGS = 3000
"""But no more than this many virtual links are routed."""

PRICE, GUESS, DETOURS = range(3)


class Found(NamedTuple):
    """The cheapest placement so far that fits, and the cheapest of all, which may overbook links.

    Of the second, `score` has the price, the estimate, and the price of the hops that were not estimated.
    """

    fitting: Ints
    fitting_price: Ints
    cheapest: Ints
    score: Ints


class Untangling(NamedTuple):
    """The length and the temperature of a search by real routing."""

    draws: int
    routings: int
    heat: int


def nothing_found(nodes: int) -> Found:
    """Return the state before any placement has been routed."""
    fitting, cheapest = np.empty((2, nodes), np.int64)
    return Found(fitting, np.array([NO_PATH]), cheapest, np.array([NO_PATH, NO_PATH, 0]))


def untangling_for(effort: float, movable: float, links: int, heat: int) -> Untangling:
    """Return the schedule for a request with this many links, and nodes that have a choice of hosts."""
    draws, routings = round(effort * DRAWS * movable), round(effort * ROUTINGS / max(links, 1))
    return Untangling(draws, routings, heat)


@long_step
def consider(placement: Placement, router: Router, guess: int, bound: int, found: Found) -> int:
    """Route a placement whose estimate is `guess`, and return its price if that is under `bound`."""
    hosts, placing = placement.host, -saved_by_sharing(placement.sharing)
    for node in range(len(hosts)):
        placing += placement.price[node, hosts[node]]
    routing = route(router, hosts, bound - placing)
    price = NO_PATH if routing == NO_PATH else placing + routing
    if price < found.score[PRICE]:
        found.score[PRICE], found.score[GUESS] = price, guess
        found.score[DETOURS] = placing + router.tally[PLAIN] - guess
        for node in range(len(hosts)):
            found.cheapest[node] = hosts[node]
    if price < found.fitting_price[0] and not router.tally[OVERBOOKED]:
        found.fitting_price[0] = price
        for node in range(len(hosts)):
            found.fitting[node] = hosts[node]
    return price


@long_step
def untangle(
    placement: Placement, distances: Distances, router: Router, noise: Noise, plan: Untangling, found: Found
) -> None:
    """Move the nodes of the cheapest placement, if it overbooks or makes detours, and keep what routes for less."""
    price, nodes = found.score[PRICE], len(found.cheapest)
    if price == NO_PATH or (price == found.fitting_price[0] and found.score[DETOURS] <= 0):
        return
    clear(placement)
    for node in range(nodes):
        put(placement, distances, node, found.cheapest[node])
    routings = 0
    for draw in range(plan.draws):
        if routings >= plan.routings:
            return
        node = draw % nodes
        here = placement.host[node]
        partner = resample(placement, distances, node, noise, plan.heat)
        there = placement.host[node]
        if there == here:
            continue
        guess, new = estimate(placement), NO_PATH
        if guess < price:
            routings += 1
            new = consider(placement, router, guess, price, found)
        if new < price:
            price = new
        else:
            put(placement, distances, node, here)
            if partner != NOWHERE:
                put(placement, distances, partner, there)
