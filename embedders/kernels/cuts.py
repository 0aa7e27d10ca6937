"""Quick bounds on the path of a virtual link, wherever its ends are placed."""

import numpy as np

from embedders.kernels.delays import ARRIVAL, new_spread, spread_from_all
from embedders.kernels.jit import kernel, step
from embedders.model.arrays import NO_LIMIT, Flags, Floats, Graph, Ints
from embedders.model.problem import Problem


def link_without_path(problem: Problem, bw_free: Floats, bw: Floats) -> int | None:
    """A virtual link whose ends have no two hosts that are joined by links with its `bw` free."""
    demand, widest_first = problem.demand, np.argsort(-bw_free)
    wanted = demand.graph.link_ends, bw, problem.apart, np.argsort(-bw, kind="stable")
    link = _first_cut_off(problem.residual.graph, bw_free, widest_first, *wanted, demand.allowed)
    return None if link < 0 else link


def link_without_ring(problem: Problem, bw: Floats) -> int | None:
    """A protected link whose ends have no two hosts that two disjoint paths join, over links with its `bw` free."""
    demand, residual = problem.demand, problem.residual
    for link in problem.protected.tolist():
        ring = rings(residual.graph, residual.bw_free >= bw[link])
        sources, targets = demand.allowed[demand.graph.link_ends[link]]
        if not _share_a_part(ring, sources, targets, bool(problem.apart[link])):
            return link
    return None


@kernel
def rings(graph: Graph, usable: Flags) -> Ints:
    """For each host, one that stands for all to which it has two disjoint paths over the `usable` links.

    Each link that a breadth-first forest leaves out closes a ring with the forest's paths from its two ends.
    """
    size = len(graph.start) - 1
    ring, above, came_by, depth = np.arange(size), np.arange(size), np.full(size, -1), np.full(size, -1)
    queue, head, tail = np.empty(size, np.int64), 0, 0
    for root in range(size):
        if depth[root] < 0:
            depth[root], queue[tail] = 0, root
            tail += 1
        while head < tail:
            host = queue[head]
            head += 1
            for slot in range(graph.start[host], graph.start[host + 1]):
                link, far = graph.via[slot], graph.neighbour[slot]
                if usable[link] and depth[far] < 0:
                    depth[far], above[far], came_by[far], queue[tail] = depth[host] + 1, host, link, far
                    tail += 1
                elif usable[link] and link != came_by[host]:
                    _close_ring(ring, above, depth, host, far)
    for host in range(size):
        ring[host] = _root(ring, host)
    return ring


@kernel
def _close_ring(ring: Ints, above: Ints, depth: Ints, one: int, other: int) -> None:
    one, other = _root(ring, one), _root(ring, other)
    while one != other:
        if depth[one] < depth[other]:
            one, other = other, one
        ring[one] = _root(ring, above[one])
        one = ring[one]


def least_delay(problem: Problem, link: int, bw: float) -> float:
    """No path of a virtual link, over links with `bw` free, has less delay than this. It is 0 if one hop will do."""
    graph, usable = problem.residual.graph, problem.residual.bw_free >= bw
    sources, targets = problem.demand.allowed[problem.demand.graph.link_ends[link]]
    near, far = np.concatenate((graph.link_ends[usable], graph.link_ends[usable, ::-1])).T
    delay = np.tile(graph.delay[usable], 2).astype(np.float64)
    direct = sources[near] & targets[far] & (delay <= problem.demand.graph.delay[link])
    if direct.any() or (not problem.apart[link] and (sources & targets).any()):
        return 0.0
    reached = _least_delays(graph, problem.residual.bw_free, sources, bw)
    return float((reached[near] + delay)[targets[far]].min(initial=np.inf))


def permitted(problem: Problem) -> Flags:
    """The allowed hosts of each node, less those from which a limit on delay cannot reach its neighbour's.

    Only a node with few hosts, such as a pinned one, makes that worth the search.
    """
    demand = problem.demand
    if not demand.ties.any() or demand.graph.delay.min(initial=NO_LIMIT) == NO_LIMIT:
        return demand.allowed
    return _narrowed(problem.residual.graph, problem.residual.bw_free, demand.graph, demand.allowed.copy())


def with_links_wide_enough(problem: Problem, hosts: Flags) -> Flags:
    """Take from each node's `hosts` those that its links could not all leave, each whole over one link.

    For each width, the links that are at least so wide need room on those of the host that are.
    """
    residual, demand = problem.residual, problem.demand
    return _wide_enough(demand.graph, demand.bw * problem.apart, residual.graph, residual.bw_free, hosts)


@kernel
def _wide_enough(request: Graph, bw: Floats, graph: Graph, bw_free: Floats, hosts: Flags) -> Flags:
    widest = np.zeros(hosts.shape[1])
    for host in range(len(widest)):
        for link in graph.via[graph.start[host] : graph.start[host + 1]]:
            widest[host] = max(widest[host], bw_free[link])
    for node in range(len(hosts)):
        own = request.via[request.start[node] : request.start[node + 1]]
        for link in own:
            count, total = 0, 0.0
            for other in own:
                if bw[other] >= bw[link] > 0:
                    count, total = count + 1, total + bw[other]
            for host in range(len(widest)):
                if hosts[node, host] and total > widest[host]:
                    hosts[node, host] = _can_leave(graph, bw_free, host, bw[link], count, total)
    return hosts


@step
def _can_leave(graph: Graph, bw_free: Floats, host: int, width: float, count: int, total: float) -> bool:
    """Whether a host's links may have room for `count` links of at least `width`, which add up to `total`."""
    for link in graph.via[graph.start[host] : graph.start[host + 1]]:
        if bw_free[link] >= width:
            count, total = count - int(bw_free[link] / width), total - bw_free[link]
            if count <= 0 and total <= 0:
                return True
    return False


@kernel
def _least_delays(graph: Graph, bw_free: Floats, sources: Flags, bw: float) -> Ints:
    scratch = new_spread(graph)
    spread_from_all(graph, bw_free, sources, bw, NO_LIMIT, scratch)
    return scratch[ARRIVAL]


@kernel
def _narrowed(graph: Graph, bw_free: Floats, request: Graph, allowed: Flags) -> Flags:
    """Each node that has lost hosts narrows its neighbours' in turn, until nothing changes."""
    scratch, changed = new_spread(graph), np.ones(len(allowed), np.bool_)
    node = 0
    while node < len(allowed):
        if not changed[node]:
            node += 1
            continue
        changed[node] = False
        for slot in range(request.start[node], request.start[node + 1]):
            other, limit = request.neighbour[slot], request.delay[request.via[slot]]
            if limit != NO_LIMIT:
                spread_from_all(graph, bw_free, allowed[node], 0.0, limit, scratch)
                for host in range(allowed.shape[1]):
                    if allowed[other, host] and scratch[ARRIVAL, host] > limit:
                        allowed[other, host], changed[other] = False, True
        node = 0
    return allowed


@kernel
def _first_cut_off(
    graph: Graph,
    bw_free: Floats,
    widest_first: Ints,
    link_ends: Ints,
    bw: Floats,
    apart: Flags,
    order: Ints,
    candidate: Flags,
) -> int:
    """As in Kruskal's algorithm, the parts of the substrate merge as ever narrower links are let in."""
    parent, let_in = np.arange(candidate.shape[1]), 0
    for link in order:
        while let_in < len(bw_free) and bw_free[widest_first[let_in]] >= bw[link]:
            one, other = graph.link_ends[widest_first[let_in]]
            parent[_root(parent, one)] = _root(parent, other)
            let_in += 1
        if not _share_a_part(
            parent, candidate[link_ends[link, 0]], candidate[link_ends[link, 1]], apart[link]
        ):
            return link
    return -1


@kernel
def _share_a_part(parent: Ints, sources: Flags, targets: Flags, apart: bool) -> bool:
    in_part = np.zeros(len(parent), np.int64)
    for host in range(len(parent)):
        in_part[_root(parent, host)] += sources[host]
    for host in range(len(parent)):
        if targets[host] and in_part[_root(parent, host)] > (sources[host] and apart):
            return True
    return False


@kernel
def _root(parent: Ints, host: int) -> int:
    while parent[host] != host:
        parent[host] = parent[parent[host]]
        host = parent[host]
    return host
