"""A placement that knows what each of its nodes would cost on every host, and the moves that change it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from embedders.algorithms.anneal.distances import LANE_BITS, Classes, Distances, Words, hops_in, row_from
from embedders.algorithms.anneal.noise import shaken
from embedders.algorithms.anneal.prices import FORBIDDEN, Prices
from embedders.algorithms.anneal.sharing import Sharing, empty, has_room, move, new_sharing, saved_by_sharing
from embedders.kernels.jit import long_step, step
from embedders.model.arrays import Flags, Ints
from embedders.model.problem import Problem

Costs = NDArray[np.int32]

NOWHERE = -1
HOST_BITS = 24


class Placement(NamedTuple):
    """A host for each node, with the cost of every other choice.

    `cost[node, host]` is the node's price there plus its links to the nodes that are placed.
    `weight` and `lane` describe the link between each two nodes; `row` is from each node's host.
    `guest` names the node that has a host to itself, as only the `solitary` nodes do.
    """

    price: Ints
    weight: Ints
    lane: Ints
    host: Ints
    guest: Ints
    cost: Costs
    row: Words
    solitary: Flags
    sharing: Sharing


def new_placement(problem: Problem, prices: Prices, classes: Classes) -> Placement:
    """Return the working arrays for placing one request's nodes."""
    nodes, hosts = shape = prices.place.shape
    weight, lane = np.zeros((2, nodes, nodes), np.int64)
    one, other = problem.demand.graph.link_ends.T
    np.add.at(weight, (one, other), prices.hop)
    weight = weight + weight.T
    lane[one, other] = lane[other, one] = LANE_BITS * classes.of_link
    return Placement(
        prices.place,
        weight,
        lane,
        np.empty(nodes, np.int64),
        np.empty(hosts, np.int64),
        np.empty(shape, np.int32),
        np.empty(shape, np.uint32),
        problem.solitary,
        new_sharing(problem, prices),
    )


@step
def clear(placement: Placement) -> None:
    """Take every node off its host, and set its costs back to the hosts' bare prices."""
    empty(placement.sharing)
    for host in range(len(placement.guest)):
        placement.guest[host] = NOWHERE
    for node in range(len(placement.host)):
        placement.host[node] = NOWHERE
        for host in range(len(placement.guest)):
            placement.cost[node, host] = placement.price[node, host]
            placement.row[node, host] = 0


@long_step
def put(placement: Placement, distances: Distances, node: int, host: int) -> None:
    """Move `node`, and bring its neighbours' costs up to date. A node that it displaces must move next."""
    left = placement.host[node]
    if left != NOWHERE and placement.guest[left] == node:
        placement.guest[left] = NOWHERE
    placement.host[node] = host
    if placement.solitary[node]:
        placement.guest[host] = node
    if placement.sharing.allowed:
        move(placement.sharing, node, left, host)
    before, after = placement.row[node], distances.rows[row_from(distances, host)]
    for other in range(len(placement.host)):
        weight, lane, cost = placement.weight[node, other], placement.lane[node, other], placement.cost[other]
        if weight:
            for place in range(len(cost)):
                cost[place] += weight * (hops_in(after[place], lane) - hops_in(before[place], lane))
    for place in range(len(before)):
        before[place] = after[place]


@step
def best_vacancy(placement: Placement, node: int, variates: Costs, heat: int) -> tuple[int, int]:
    """The cheapest host that is open to the node, once noise is added, and its noisy cost."""
    if placement.sharing.allowed:
        return _best_room(placement, node, variates, heat)
    cost, guest = placement.cost[node], placement.guest
    best = (2 * FORBIDDEN) << HOST_BITS
    for host in range(len(cost)):
        noisy = np.int32(cost[host] + shaken(variates[host], heat))
        taken = (guest[host] != NOWHERE) & (guest[host] != node)
        best = min(best, (2 * FORBIDDEN if taken else int(noisy)) << HOST_BITS | host)
    return best & ((1 << HOST_BITS) - 1), best >> HOST_BITS


@step
def _best_room(placement: Placement, node: int, variates: Costs, heat: int) -> tuple[int, int]:
    """A host that another node keeps awake costs no waking."""
    sharing, here = placement.sharing, placement.host[node]
    best, least = 0, 2 * FORBIDDEN
    for host in range(len(placement.guest)):
        if host == here or has_room(sharing, host, node, NOWHERE):
            cost = int(placement.cost[node, host] + shaken(variates[host], heat))
            cost -= sharing.wake[host] if sharing.tenants[host] > (host == here) else 0
            if cost < least and placement.price[node, host] < FORBIDDEN:
                best, least = host, cost
    return best, least


@step
def swap_cost(placement: Placement, node: int, other: int) -> int:
    """What `node` would cost on the host of `other`, plus what `other` would lose by taking its place."""
    cost, here, there = placement.cost, placement.host[node], placement.host[other]
    between = placement.weight[node, other] * hops_in(placement.row[node, there], placement.lane[node, other])
    return cost[node, there] + cost[other, here] - cost[other, there] + 2 * between


@step
def estimate(placement: Placement) -> int:
    """The price of the whole placement, if its links did not compete for bandwidth."""
    twice = 0
    for node in range(len(placement.host)):
        host = placement.host[node]
        twice += placement.cost[node, host] + placement.price[node, host]
    return twice // 2 - saved_by_sharing(placement.sharing)
