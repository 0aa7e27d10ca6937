"""The placement that a run starts from: grown greedily, so that it is in one piece even on a long ring."""

from typing import NamedTuple

import numpy as np

from embedders.algorithms.anneal.distances import Distances
from embedders.algorithms.anneal.noise import OFFSETS, Noise, offset
from embedders.algorithms.anneal.placement import NOWHERE, Placement, best_vacancy, clear, put
from embedders.algorithms.anneal.prices import FORBIDDEN
from embedders.algorithms.anneal.sharing import has_room
from embedders.kernels.jit import step
from embedders.model.arrays import SLACK, Ints
from embedders.model.problem import Problem

ONLY_ONE_HOST = 1 << 40
PLACED = -(1 << 60)


class Growth(NamedTuple):
    """The state of a placement that is being grown.

    The node with the greatest `pull` is placed next. It starts at `urgency`; the rest is scratch space.
    `largest_first` is the order in which nodes that share hosts are packed, if they do not fit as they are grown.
    """

    urgency: Ints
    largest_first: Ints
    pull: Ints
    queue: Ints
    pushed_by: Ints


def new_growth(problem: Problem, choices: Ints) -> Growth:
    """`choices` is the number of hosts that each node can take."""
    order = np.zeros(0, np.int64)
    if problem.request.share_hosts:
        room = problem.room
        size = (room.needs / np.maximum(room.free.max(axis=0), SLACK)).sum(axis=1)
        order = np.lexsort((-size, np.minimum(choices, 2)))
    return Growth(ONLY_ONE_HOST * (choices == 1), order, *np.empty((3, len(choices)), np.int64))


@step
def grow(placement: Placement, distances: Distances, growth: Growth, noise: Noise, heat: int) -> bool:
    """Place next the node most tied to those placed. False if some node finds no host."""
    clear(placement)
    pull, nodes = growth.pull, len(placement.host)
    for node in range(nodes):
        pull[node] = growth.urgency[node] + heat * offset(noise) // OFFSETS
    for _ in range(nodes):
        node = _greatest(pull)
        host, cost = best_vacancy(placement, node, noise.variates[offset(noise) :], heat)
        if cost < 2 * FORBIDDEN and placement.price[node, host] < FORBIDDEN:
            put(placement, distances, node, host)
        elif placement.sharing.allowed:
            return _pack(placement, distances, growth.largest_first, noise)
        elif not _displace(placement, distances, node, growth.queue, growth.pushed_by):
            return False
        pull[node] = PLACED
        for other in range(nodes):
            pull[other] += placement.weight[node, other]
    return True


@step
def _pack(placement: Placement, distances: Distances, order: Ints, noise: Noise) -> bool:
    """Best fit, the largest node first. So that tries differ, now and then a node takes any host that has room."""
    clear(placement)
    sharing = placement.sharing
    for node in order:
        best, least, first = NOWHERE, 0, offset(noise)
        at_random = offset(noise) * len(order) < OFFSETS
        for turn in range(len(sharing.tenants)):
            host = (first + turn) % len(sharing.tenants)
            if placement.price[node, host] < FORBIDDEN and has_room(sharing, host, node, NOWHERE):
                gap = 0 if at_random else sharing.left[host, _greatest(sharing.needs[node])]
                if best == NOWHERE or gap < least:
                    best, least = host, gap
        if best == NOWHERE:
            return False
        put(placement, distances, node, best)
    return True


@step
def _greatest(values: Ints) -> int:
    best = 0
    for place in range(len(values)):
        if values[place] > values[best]:
            best = place
    return best


@step
def _displace(placement: Placement, distances: Distances, node: int, queue: Ints, pushed_by: Ints) -> bool:
    """Find `node` a host by an augmenting path: a chain of nodes that each take the host of the next."""
    for other in range(len(pushed_by)):
        pushed_by[other] = NOWHERE
    queue[0], head, tail = node, 0, 1
    while head < tail:
        mover = queue[head]
        head += 1
        for host in range(len(placement.guest)):
            guest = placement.guest[host]
            if placement.price[mover, host] >= FORBIDDEN:
                continue
            if guest == NOWHERE:
                _shift_chain(placement, distances, mover, host, pushed_by)
                return True
            if pushed_by[guest] == NOWHERE:
                pushed_by[guest], queue[tail] = mover, guest
                tail += 1
    return False


@step
def _shift_chain(placement: Placement, distances: Distances, mover: int, host: int, pushed_by: Ints) -> None:
    while mover != NOWHERE:
        vacated = placement.host[mover]
        put(placement, distances, mover, host)
        mover, host = pushed_by[mover], vacated
