"""The one search for a path within a limit on delay. Every router turns to it when its own path is too slow."""

import numpy as np

from embedders.kernels.jit import kernel, step
from embedders.model.arrays import NO_LIMIT, Flags, Floats, Graph, Ints

Wanted = tuple[int, int, float, int]
"""The hosts at the two ends of a path, its bandwidth, and its limit on delay."""

ARRIVAL, _HOPS, _CAME_BY, _FRONTIER, _DEPARTURE, _ONWARD = range(6)
"""The rows of the scratch space. `ARRIVAL` has the least delay with which each host has been reached."""


@kernel
def new_spread(graph: Graph) -> Ints:
    """Return scratch space for searches on a graph. It can be used again and again."""
    return np.empty((_ONWARD + 1, len(graph.start) - 1), np.int64)


@step
def is_quick_enough(graph: Graph, path: Ints, hops: int, limit: int) -> bool:
    """Whether the delays of the links `path[:hops]` add up to `limit` at most."""
    if limit == NO_LIMIT:
        return True
    for hop in range(hops):
        limit -= graph.delay[path[hop]]
        if limit < 0:
            return False
    return True


@step
def quick_path(graph: Graph, bw_free: Floats, wanted: Wanted, scratch: Ints, path: Ints) -> int:
    """Write into `path` the fewest links that have the bandwidth and keep to the limit. Returns how many, or -1."""
    source, host, bw, left = wanted
    hops = spread(graph, bw_free, wanted, scratch)
    for place in range(hops - 1, -1, -1):
        if scratch[_HOPS, host] != place + 1:
            # A quicker way to this host, of more hops, has overwritten the one that the path takes.
            spread(graph, bw_free, (source, host, bw, left), scratch)
        link = path[place] = scratch[_CAME_BY, host]
        left -= graph.delay[link]
        host = graph.link_ends[link, 0] + graph.link_ends[link, 1] - host
    return hops


@step
def spread(graph: Graph, bw_free: Floats, wanted: Wanted, scratch: Ints) -> int:
    """Bellman and Ford's method, a hop at a time, until the target is reached. Returns its hops, or -1.

    With a target of -1 it goes on until every host within the limit has its least delay in `ARRIVAL`.
    """
    source, target, bw, limit = wanted
    _clear(scratch, limit)
    scratch[ARRIVAL, source], scratch[_ONWARD, 0] = 0, source
    return _go_on(graph, bw_free, (1, target, bw, limit), scratch)


@step
def spread_from_all(
    graph: Graph, bw_free: Floats, sources: Flags, bw: float, limit: int, scratch: Ints
) -> None:
    """Give each host in `ARRIVAL` its least delay from any of the sources, or one above the limit."""
    _clear(scratch, limit)
    size = 0
    for host in range(len(sources)):
        if sources[host]:
            scratch[ARRIVAL, host], scratch[_ONWARD, size] = 0, host
            size += 1
    _go_on(graph, bw_free, (size, -1, bw, limit), scratch)


@step
def _clear(scratch: Ints, limit: int) -> None:
    for host in range(scratch.shape[1]):
        scratch[ARRIVAL, host], scratch[_HOPS, host] = limit + 1, 0


@step
def _go_on(graph: Graph, bw_free: Floats, state: tuple[int, int, float, int], scratch: Ints) -> int:
    """`state` has the number of hosts that the search starts from, in place of one source."""
    size, target, bw, limit = state
    hops = 0
    while size and not (target >= 0 and scratch[ARRIVAL, target] <= limit):
        hops += 1
        for place in range(size):
            host = scratch[_FRONTIER, place] = scratch[_ONWARD, place]
            scratch[_DEPARTURE, place] = scratch[ARRIVAL, host]
        size = _one_hop_on(graph, bw_free, bw, scratch, size, hops)
    return hops if size else -1


@step
def _one_hop_on(graph: Graph, bw_free: Floats, bw: float, scratch: Ints, size: int, hops: int) -> int:
    """Returns how many hosts are now reached sooner than they were."""
    improved = 0
    for place in range(size):
        host = scratch[_FRONTIER, place]
        for slot in range(graph.start[host], graph.start[host + 1]):
            link, reached = graph.via[slot], graph.neighbour[slot]
            arrival = scratch[_DEPARTURE, place] + graph.delay[link]
            if arrival < scratch[ARRIVAL, reached] and bw <= bw_free[link]:
                if scratch[_HOPS, reached] != hops:
                    scratch[_ONWARD, improved] = reached
                    improved += 1
                scratch[ARRIVAL, reached], scratch[_HOPS, reached], scratch[_CAME_BY, reached] = (
                    arrival,
                    hops,
                    link,
                )
    return improved
