"""SNP, E-ACO's default link mapper: of the k shortest paths, take the one that wakes the fewest hosts."""

from typing import NamedTuple

import numpy as np

from embedders.kernels.delays import is_quick_enough, quick_path
from embedders.kernels.jit import kernel
from embedders.kernels.routing import Search, new_paths, new_search, shortest_path
from embedders.model import Embedding
from embedders.model.arrays import Demand, Flags, Floats, Graph, Ints, Residual
from embedders.model.problem import Problem

Wanted = tuple[int, int, float]
"""The hosts at the two ends of a path, and its bandwidth."""


class Usage(NamedTuple):
    """The cost of a mapping: E_u of eq. 1, bandwidth times hops, and the number of hosts on its paths."""

    watts: float
    bw: float
    hosts: int

    def fitness(self, problem: Problem) -> float:
        """Eq. 4."""
        return (len(problem.residual.cpu) + 1) * self.watts + self.hosts


class Snp:
    """The mapper for one request, with its working arrays."""

    def __init__(self, problem: Problem, k: int) -> None:
        graph = problem.residual.graph
        self._problem = problem
        self._paths, self._hops = new_paths(graph, len(problem.demand.bw))
        self._found, self._lengths = new_paths(graph, k + 1)
        self._search = new_search(graph)

    def usage(self, hosts: Ints, rival: float = np.inf) -> Usage | None:
        """Route a placement's links, and return what it takes, or None if they do not fit."""
        residual, demand = self._problem.residual, self._problem.demand
        scratch = self._search, self._found, self._lengths
        if not _route(residual, demand, hosts, *scratch, self._paths, self._hops):
            return None
        return Usage(*_usage(residual, demand, hosts, self._paths, self._hops))

    def embedding(self, hosts: Ints) -> Embedding:
        """Return the embedding of a placement that `usage` has accepted."""
        self.usage(hosts)
        return self._problem.embedding(hosts, self._paths, self._hops)


@kernel
def _route(
    residual: Residual,
    demand: Demand,
    hosts: Ints,
    search: Search,
    found: Ints,
    lengths: Ints,
    paths: Ints,
    hops: Ints,
) -> bool:
    """Map the links in turn. What one wakes is awake for the next. `found` has room for k + 1 paths."""
    graph, bw_free, awake = residual.graph, residual.bw_free.copy(), residual.host_awake.copy()
    for host in hosts:
        awake[host] = True
    for link in range(len(demand.bw)):
        bw, limit = demand.bw[link], demand.graph.delay[link]
        source, target = hosts[demand.graph.link_ends[link, 0]], hosts[demand.graph.link_ends[link, 1]]
        best = _least_waking(graph, bw_free, awake, (source, target, bw), limit, search, found, lengths)
        if best < 0:
            return False
        hops[link] = lengths[best]
        for hop in range(lengths[best]):
            step = paths[link, hop] = found[best, hop]
            bw_free[step] -= bw
            awake[graph.link_ends[step, 0]] = awake[graph.link_ends[step, 1]] = True
    return True


@kernel
def _least_waking(
    graph: Graph,
    bw_free: Floats,
    awake: Flags,
    wanted: Wanted,
    limit: int,
    search: Search,
    found: Ints,
    lengths: Ints,
) -> int:
    """The row of `found` with the chosen path, or -1. The shorter path wins a tie.

    If none of the k keeps to the `limit` on delay, it is the shortest that does.
    """
    best, fewest = -1, len(awake) * 2
    for row in range(len(lengths) - 1):
        if not next_shortest_path(graph, bw_free, wanted, search, found, lengths, row):
            break
        if not is_quick_enough(graph, found[row], lengths[row], limit):
            continue
        asleep = 0
        for hop in range(lengths[row]):
            for side in range(2):
                asleep += not awake[graph.link_ends[found[row, hop], side]]
        if asleep < fewest:
            best, fewest = row, asleep
        if fewest == 0:
            break
    if best < 0 and lengths[0] >= 0:
        source, target, bw = wanted
        lengths[0] = quick_path(graph, bw_free, (source, target, bw, limit), search.spread, found[0])
        best = min(lengths[0], 0)
    return best


@kernel
def next_shortest_path(
    graph: Graph, bw_free: Floats, wanted: Wanted, search: Search, found: Ints, lengths: Ints, row: int
) -> bool:
    """Yen's step: write into `found[row]` the shortest loopless path that is in no earlier row.

    The last row is scratch. False if there is no such path.
    """
    if row == 0:
        source, target, bw = wanted
        lengths[0] = shortest_path(graph, bw_free, source, target, bw, search, found[0])
        return lengths[0] >= 0
    lengths[row] = len(graph.start)
    for parent in range(row):
        _try_deviations(graph, bw_free.copy(), wanted, search, found, lengths, row, parent)
        if lengths[row] == lengths[row - 1]:
            break
    return lengths[row] < len(graph.start)


@kernel
def _try_deviations(
    graph: Graph,
    bw_free: Floats,
    wanted: Wanted,
    search: Search,
    found: Ints,
    lengths: Ints,
    row: int,
    parent: int,
) -> None:
    """Leave path `parent` at each of its hosts in turn, and keep in `found[row]` the shortest result."""
    spur, target, bw = wanted
    tail = found[-1]
    for shared in range(min(lengths[parent], lengths[row] - 1)):
        for other in range(row):
            if lengths[other] > shared and _same_start(found[other], found[parent], shared):
                bw_free[found[other, shared]] = -1
        length = shortest_path(graph, bw_free, spur, target, bw, search, tail)
        if length >= 0 and shared + length < lengths[row]:
            lengths[row] = shared + length
            for hop in range(shared + length):
                found[row, hop] = found[parent, hop] if hop < shared else tail[hop - shared]
        for slot in range(graph.start[spur], graph.start[spur + 1]):
            bw_free[graph.via[slot]] = -1
        step = found[parent, shared]
        spur = graph.link_ends[step, 0] + graph.link_ends[step, 1] - spur


@kernel
def _same_start(one: Ints, other: Ints, hops: int) -> bool:
    hop = 0
    while hop < hops and one[hop] == other[hop]:
        hop += 1
    return hop == hops


@kernel
def _usage(
    residual: Residual, demand: Demand, hosts: Ints, paths: Ints, hops: Ints
) -> tuple[float, float, int]:
    host_awake, link_awake = residual.host_awake.copy(), residual.link_awake.copy()
    on_path = np.zeros(len(host_awake), np.bool_)
    watts, bw, hosts_on_paths = 0.0, 0.0, 0
    for node, host in enumerate(hosts):
        watts += residual.cpu_watts[host] * demand.cpu[node] + _wake(host_awake, residual.host_watts, host)
    for link in range(len(hops)):
        bw += demand.bw[link] * hops[link]
        for step in paths[link, : hops[link]]:
            watts += _wake(link_awake, residual.link_watts, step)
            for host in residual.graph.link_ends[step]:
                watts += _wake(host_awake, residual.host_watts, host)
                hosts_on_paths += not on_path[host]
                on_path[host] = True
    return watts, bw, hosts_on_paths


@kernel
def _wake(awake: Flags, watts: Floats, index: int) -> float:
    added = 0.0 if awake[index] else watts[index]
    awake[index] = True
    return added
