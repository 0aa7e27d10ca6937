"""The cheapest path for one virtual link, beside the paths that its request has taken so far.

A path may overbook a link that the request's other paths have filled. That is dearer than any detour, and makes no
embedding, but it tells a placement that nearly fits from one that is far from it.
"""

from typing import NamedTuple

import numpy as np

from embedders.algorithms.anneal.placement import HOST_BITS
from embedders.algorithms.anneal.prices import DEAREST, UNIT, Prices
from embedders.kernels.delays import is_quick_enough, new_spread, quick_path
from embedders.kernels.jit import long_step, step
from embedders.model.arrays import SLACK, Demand, Floats, Graph, Ints, Residual

MOST_HOPS_IN_ALL = 1 << 23

FILLED, OVERBOOKED, PLAIN = range(3)
"""What a router tallies: its hops in use, those that overbook a link, and their price with no surcharge."""


class Frontier(NamedTuple):
    """The scratch space of one search. `seen` and `beside` hold the number of the search that last set them."""

    number: Ints
    seen: Ints
    beside: Ints
    price: Ints
    came_by: Ints
    heap: Ints
    bw_left: Floats
    spread: Ints


class Router(NamedTuple):
    """The paths of one request, and what they leave free.

    Virtual link e runs over the substrate links `hops[first[e]:last[e]]`. A link and its backup are each other's
    `twin`, and while one is laid, the other's hops count as failed in `bw_free`. Any other link's twin is -1.
    """

    graph: Graph
    bw_free: Floats
    bw_offered: Floats
    twin: Ints
    wake_switch: Ints
    wake_link: Ints
    ends: Ints
    bw: Floats
    limit: Ints
    hop_price: Ints
    widest_first: Ints
    order: Ints
    bw_taken: Floats
    host_uses: Ints
    hops: Ints
    first: Ints
    last: Ints
    tally: Ints
    frontier: Frontier


def new_router(residual: Residual, demand: Demand, prices: Prices, protected: Ints) -> Router:
    """Return the working arrays for routing one request's links, the last of which back the `protected` ones up."""
    graph, hosts, links = residual.graph, len(residual.cpu), len(demand.bw)
    seen, beside, price, came_by, host_uses = np.zeros((5, hosts), np.int64)
    order, first, last = np.zeros((3, links), np.int64)
    heap = np.empty(len(graph.via) + 2, np.int64)
    twin, backups = np.full(links, -1), np.arange(links - len(protected), links)
    twin[protected], twin[backups] = backups, protected
    return Router(
        graph,
        residual.bw_free.copy(),
        residual.bw_free,
        twin,
        prices.wake_switch,
        prices.wake_link,
        demand.graph.link_ends,
        demand.bw,
        demand.graph.delay,
        prices.hop,
        np.argsort(-demand.bw, kind="stable"),
        order,
        np.zeros(len(residual.bw)),
        host_uses,
        np.empty(min(2 * links * hosts, MOST_HOPS_IN_ALL) + hosts, np.int64),
        first,
        last,
        np.zeros(3, np.int64),
        Frontier(
            np.zeros(1, np.int64),
            seen,
            beside,
            price,
            came_by,
            heap,
            np.empty(len(residual.bw)),
            new_spread(graph),
        ),
    )


@long_step
def lay(router: Router, link: int, source: int, target: int) -> bool:
    """Write down the link's cheapest path, without booking it. False, with no change, if there is none."""
    twin = router.twin[link]
    barred = router.hops[router.first[twin] : router.last[twin] if twin >= 0 else 0]
    for hop in barred:
        router.bw_free[hop] = -1
    found = _lay(router, link, source, target)
    for hop in barred:
        router.bw_free[hop] = router.bw_offered[hop]
    return found


@step
def _lay(router: Router, link: int, source: int, target: int) -> bool:
    graph, first = router.graph, router.tally[FILLED]
    if first + len(router.host_uses) > len(router.hops):
        return False
    if source != target and not _search(router, link, target, source):
        return False
    path, host, hops = router.hops[first:], source, 0
    while host != target:
        hop = path[hops] = router.frontier.came_by[host]
        host = graph.link_ends[hop, 0] + graph.link_ends[hop, 1] - host
        hops += 1
    if not is_quick_enough(graph, path, hops, router.limit[link]):
        hops = _quick_path(router, link, source, target, path)
    if hops >= 0:
        router.first[link] = first
        router.last[link] = router.tally[FILLED] = first + hops
    return hops >= 0


@step
def price_of_hop(router: Router, link: int, hop: int, reached: int) -> int:
    """What it costs a virtual link to cross the substrate link `hop`, and so to reach a host."""
    price, bw, free = router.hop_price[link], router.bw[link], router.bw_free[hop] - router.bw_taken[hop]
    if free < bw:
        # It is capped so that a long path's price still fits into an entry of the heap.
        excess = min(price, 4 * UNIT) * min(1.0, 1 - free / (bw + SLACK))
        price += 8 * DEAREST + int(16 * DEAREST * excess / UNIT)
    price += 0 if router.bw_taken[hop] > SLACK else router.wake_link[hop]
    return price + (0 if router.host_uses[reached] else router.wake_switch[reached])


@step
def _quick_path(router: Router, link: int, source: int, target: int, path: Ints) -> int:
    """A path within the limit on delay. It overbooks only if there is no other."""
    wanted, bw_left, hops = (source, target, router.bw[link], router.limit[link]), router.frontier.bw_left, -1
    for overbooks in range(2):
        if hops < 0:
            for hop in range(len(bw_left)):
                bw_left[hop] = router.bw_free[hop] - (0 if overbooks else router.bw_taken[hop])
            hops = quick_path(router.graph, bw_left, wanted, router.frontier.spread, path)
    return hops


@step
def _search(router: Router, link: int, origin: int, goal: int) -> bool:
    """A* search, which knows that the goal is one hop from its neighbours and at least two from the rest."""
    graph, frontier, bw, hop_price = router.graph, router.frontier, router.bw[link], router.hop_price[link]
    number = frontier.number[0] = frontier.number[0] + 1
    if not _mark_neighbours(router, goal, bw):
        return False
    frontier.seen[origin], frontier.price[origin] = number, 0
    frontier.heap[0], size = origin, 1
    while size:
        host = _pop(frontier.heap, size) & ((1 << HOST_BITS) - 1)
        size -= 1
        so_far = frontier.price[host]
        if host == goal:
            return True
        if so_far < 0:
            continue
        frontier.price[host] = -1
        for slot in range(graph.start[host], graph.start[host + 1]):
            hop, reached = graph.via[slot], graph.neighbour[slot]
            leads_on = graph.start[reached + 1] - graph.start[reached] > 1
            if router.bw_free[hop] < bw or not (leads_on or reached == goal):
                continue
            price = so_far + price_of_hop(router, link, hop, reached)
            if frontier.seen[reached] != number or price < frontier.price[reached]:
                frontier.seen[reached], frontier.price[reached] = number, price
                frontier.came_by[reached] = hop
                ahead = 0 if reached == goal else 1 if frontier.beside[reached] == number else 2
                _push(frontier.heap, size, (price + ahead * hop_price) << HOST_BITS | reached)
                size += 1
    return False


@step
def _mark_neighbours(router: Router, goal: int, bw: float) -> bool:
    """Mark the hosts that have a link to `goal` with room for `bw`. False if there are none."""
    graph, found = router.graph, False
    for slot in range(graph.start[goal], graph.start[goal + 1]):
        if bw <= router.bw_free[graph.via[slot]]:
            router.frontier.beside[graph.neighbour[slot]] = router.frontier.number[0]
            found = True
    return found


@step
def _push(heap: Ints, size: int, entry: int) -> None:
    place = size
    while place and heap[(place - 1) >> 1] > entry:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = entry


@step
def _pop(heap: Ints, size: int) -> int:
    least, entry, place = heap[0], heap[size - 1], 0
    while 2 * place + 2 < size:
        child = 2 * place + 1
        child += heap[child + 1] < heap[child]
        if entry <= heap[child]:
            break
        heap[place], place = heap[child], child
    heap[place] = entry
    return least
