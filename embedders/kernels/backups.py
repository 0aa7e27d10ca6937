"""Backups for protected links, whichever solver has placed their ends."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from embedders.errors import InfeasibleError
from embedders.kernels.cuts import rings
from embedders.kernels.routing import one_quick_path
from embedders.model import Embedding, Route, ends
from embedders.model.arrays import TICKS, Flags, Ints, ticks
from embedders.model.footprint import footprint
from embedders.model.problem import Problem
from embedders.model.solver import Answer, DeadEnd


def with_backups(problem: Problem, answer: Answer) -> Answer:
    """Complete an algorithm's answer with every backup that it lacks, or say which link can have none."""
    if not isinstance(answer, Embedding) or not answer.unprotected(problem.request):
        return answer
    try:
        footprint(problem.substrate, problem.request, answer)
    except InfeasibleError:
        return answer  # the ledger names the fault
    embedding = Embedding(answer.nodes, backed_up(problem, answer.routes))
    for source, target in embedding.unprotected(problem.request):
        where = f"between the hosts {answer.nodes[source]} and {answer.nodes[target]}"
        return DeadEnd("link_mapping", f"link {source}-{target} had no path left for a backup {where}")
    return embedding


def backed_up(problem: Problem, routes: Iterable[Route]) -> tuple[Route, ...]:
    """Give as many of these routes their backups as can have one, the widest first. None of them is booked yet.

    A path is changed only if it blocks every backup.
    """
    done, request = list(routes), problem.request
    wanting = [place for place, route in enumerate(done) if route.lacks_backup(request)]
    if wanting:
        finder = _Finder(problem, done)
        for place in sorted(wanting, key=lambda place: -finder.bw_of(done[place])):
            done[place] = finder.protect(done[place])
    return tuple(done)


class _Finder:
    """What the routes of one request leave free, and the searches on that."""

    def __init__(self, problem: Problem, routes: Iterable[Route]) -> None:
        self._problem, self._graph = problem, problem.residual.graph
        self._index = {ends(one.source, one.target): at for at, one in enumerate(problem.request.links)}
        self._free, self._awake = problem.residual.bw_free.copy(), problem.residual.host_awake.copy()
        for route in routes:
            self._book(route, 1)

    def bw_of(self, route: Route) -> float:
        whole = self._problem.demand.bw[self._index[ends(route.source, route.target)]]
        return float(whole) if route.share is None else ticks(route.share) / TICKS

    def protect(self, route: Route) -> Route:
        """Return the route with a backup, and book that; or return it as it is."""
        self._book(route, -1)
        limit = int(self._problem.demand.graph.delay[self._index[ends(route.source, route.target)]])
        route = self._beside(route, limit) or self._as_a_pair(route, limit) or route
        self._book(route, 1)
        return route

    def _beside(self, route: Route, limit: int) -> Route | None:
        """The backup of fewest hops. Among those, one that wakes no host, and then one that avoids the path's."""
        hosts, link_ends = self._hosts(route.path), self._graph.link_ends
        wanted, free = (hosts[0], hosts[-1], self.bw_of(route), limit), self._free.copy()
        free[self._problem.substrate.links_along(route.path)] = -1
        if (best := one_quick_path(self._graph, free, wanted)) is None:
            return None
        apart = np.ones_like(self._awake)
        apart[hosts[1:-1]] = False
        for liked in (self._awake & apart, self._awake, apart):
            if liked[link_ends[best]].all():
                break
            other = one_quick_path(self._graph, np.where(liked[link_ends].all(axis=1), free, -1), wanted)
            if other and len(other) == len(best):
                best = other
                break
        return replace(route, backup=self._problem.walk(route.path[0], np.array(best)))

    def _as_a_pair(self, route: Route, limit: int) -> Route | None:
        """The two disjoint paths of fewest hops in all, or else of least delay: Suurballe's flow of two units."""
        source, *between, target = self._hosts(route.path)
        usable, substrate = self._free >= self.bw_of(route), self._problem.substrate
        ring = rings(self._graph, usable)
        if not between or ring[source] != ring[target]:
            return None
        for weights in (np.ones(len(usable), np.int64), self._graph.delay * len(ring) + 1):
            pair = [
                tuple(substrate.hosts[host].id for host in way)
                for way in self._two_paths(source, target, usable, weights)
            ]
            if all(ticks(substrate.delay_of(way)) <= limit for way in pair):
                path, backup = sorted(pair, key=len)
                return replace(route, path=path, backup=backup)
        return None

    def _two_paths(self, source: int, target: int, usable: Flags, weights: Ints) -> list[list[int]]:
        import networkx as nx  # few runs get here, and it is slow to import

        network = nx.DiGraph()
        for (one, other), weight in zip(self._graph.link_ends[usable].tolist(), weights[usable], strict=True):
            network.add_edges_from(((one, other), (other, one)), capacity=1, weight=int(weight))
        nx.set_node_attributes(network, {source: -2, target: 2}, "demand")
        flows = nx.min_cost_flow(network)
        onward = {host: [far for far, flow in own.items() if flow] for host, own in flows.items()}
        paths = [[source], [source]]
        for path in paths:
            while path[-1] != target:
                path.append(onward[path[-1]].pop())
        return paths

    def _book(self, route: Route, sign: int) -> None:
        for way in route.ways:
            self._free[self._problem.substrate.links_along(way)] -= sign * self.bw_of(route)
            self._awake[self._hosts(way)] = True

    def _hosts(self, path: tuple[str, ...]) -> list[int]:
        return [self._problem.substrate.host_index[host] for host in path]
