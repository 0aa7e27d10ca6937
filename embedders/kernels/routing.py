"""Fewest-hop paths over links that have enough bandwidth left, and the link mapping built on them."""

from typing import NamedTuple

import numpy as np

from embedders.kernels.delays import Wanted, is_quick_enough, new_spread, quick_path
from embedders.kernels.jit import kernel, step
from embedders.model.arrays import Demand, Floats, Graph, Ints
from embedders.model.problem import Problem
from embedders.model.solver import NO_HOST_LEFT, Answer, DeadEnd


class Search(NamedTuple):
    """The scratch space for many searches. Row 0 grows from the source and row 1 from the target."""

    seen: Ints
    came_by: Ints
    queue: Ints
    stamp: Ints
    spread: Ints


@kernel
def new_search(graph: Graph) -> Search:
    """Return the working arrays for searches on a graph. They can be used again and again."""
    shape = (2, len(graph.start) - 1)
    seen = np.zeros(shape, np.int64)
    return Search(
        seen, np.empty(shape, np.int64), np.empty(shape, np.int64), np.zeros(1, np.int64), new_spread(graph)
    )


@kernel
def new_paths(graph: Graph, links: int) -> tuple[Ints, Ints]:
    """Room for `links` paths, and their lengths."""
    return np.empty((links, len(graph.start) - 1), np.int64), np.zeros(links, np.int64)


@step
def shortest_path(
    graph: Graph, bw_free: Floats, source: int, target: int, bw: float, search: Search, path: Ints
) -> int:
    """Write the links from `source` to `target` into `path` and return their number, or -1.

    A breadth-first search from both ends, which always grows the smaller frontier.
    """
    if source == target:
        return 0
    seen, came_by, queue, stamps, _ = search
    start, neighbour, via, link_ends, _ = graph
    stamps[0] += 1
    stamp = stamps[0]
    seen[0, source] = seen[1, target] = stamp
    came_by[0, source] = came_by[1, target] = -1
    queue[0, 0], queue[1, 0] = source, target
    side, head, tail, far_head, far_tail = 0, 0, 1, 0, 1
    while head < tail:
        level_end = tail
        for place in range(head, level_end):
            host = queue[side, place]
            for slot in range(start[host], start[host + 1]):
                reached = neighbour[slot]
                if seen[side, reached] == stamp or bw_free[via[slot]] < bw:
                    continue
                seen[side, reached], came_by[side, reached] = stamp, via[slot]
                if seen[1 - side, reached] == stamp:
                    return _join(link_ends, came_by, reached, path)
                queue[side, tail] = reached
                tail += 1
        head = level_end
        if tail - head > far_tail - far_head:
            side, head, tail, far_head, far_tail = 1 - side, far_head, far_tail, head, tail
    return -1


@step
def _join(link_ends: Ints, came_by: Ints, meeting: int, path: Ints) -> int:
    hops = 0
    for side in range(2):
        host = meeting
        while came_by[side, host] >= 0:
            link = path[hops] = came_by[side, host]
            host = link_ends[link, 0] + link_ends[link, 1] - host
            hops += 1
        if side == 0:
            for place in range(hops // 2):
                path[place], path[hops - 1 - place] = path[hops - 1 - place], path[place]
    return hops


@kernel
def route_links(
    graph: Graph,
    bw_free: Floats,
    demand: Demand,
    hosts: Ints,
    order: Ints,
    search: Search,
    paths: Ints,
    hops: Ints,
) -> float:
    """Route the virtual links in `order`, one after another, taking their bandwidth out of `bw_free`.

    Returns bandwidth times hops, or infinity as soon as one has no path.
    """
    link_ends, cost = demand.graph.link_ends, 0.0
    for link in order:
        bw, path = demand.bw[link], paths[link]
        source, target, limit = hosts[link_ends[link, 0]], hosts[link_ends[link, 1]], demand.graph.delay[link]
        length = shortest_path(graph, bw_free, source, target, bw, search, path)
        if not is_quick_enough(graph, path, length, limit):
            length = quick_path(graph, bw_free, (source, target, bw, limit), search.spread, path)
        if length < 0:
            return np.inf
        hops[link] = length
        for hop in range(length):
            bw_free[path[hop]] -= bw
        cost += bw * length
    return cost


@kernel
def unroute(bw_free: Floats, bw_before: Floats, paths: Ints, hops: Ints) -> None:
    """Undo `route_links`, even if it failed, without copying the whole of `bw_before`."""
    for link in range(len(hops)):
        for hop in range(hops[link]):
            bw_free[paths[link, hop]] = bw_before[paths[link, hop]]
        hops[link] = 0


def one_quick_path(graph: Graph, bw_free: Floats, wanted: Wanted) -> list[int] | None:
    """The links of `quick_path`, for a caller that is no kernel."""
    path = np.empty(len(graph.start) - 1, np.int64)
    hops = _one_quick_path(graph, bw_free, wanted, path)
    return None if hops < 0 else path[:hops].tolist()


@kernel
def _one_quick_path(graph: Graph, bw_free: Floats, wanted: Wanted, path: Ints) -> int:
    return quick_path(graph, bw_free, wanted, new_spread(graph), path)


def map_links(problem: Problem, hosts: Ints, widest_first: bool = False) -> Answer:
    """Complete a node mapping with shortest paths, in the order of the request or the widest first.

    The widest links have the fewest paths to choose from.
    """
    if hosts.min() < 0:
        return NO_HOST_LEFT
    graph, demand = problem.residual.graph, problem.demand
    paths, hops = new_paths(graph, len(demand.bw))
    hops -= 1
    order = np.argsort(-demand.bw, kind="stable") if widest_first else np.arange(len(demand.bw))
    bw_free = problem.residual.bw_free.copy()
    if route_links(graph, bw_free, demand, hosts, order, new_search(graph), paths, hops) < np.inf:
        return problem.embedding(hosts, paths, hops)
    stuck = order[hops[order].argmin()]
    link = problem.request.links[stuck]
    source, target = (problem.substrate.hosts[host].id for host in hosts[demand.graph.link_ends[stuck]])
    wanted = f"{link.bw:g}" + ("" if link.max_delay is None else f" within {link.max_delay:g} ms")
    where = f"between the hosts {source} and {target}"
    return DeadEnd("link_mapping", f"link {link.source}-{link.target} had no path of {wanted} left {where}")
