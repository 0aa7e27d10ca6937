"""Reworking one VN's embedding by hand: lifting nodes, putting them down again, and routing what is loose."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from embedders.kernels.backups import backed_up
from embedders.kernels.routing import new_paths, new_search, route_links
from embedders.model import Embedding, Ends, Request, Route, ends
from embedders.model.arrays import Flags, Floats
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem


class Draft:
    """An embedding being reworked, on a ledger without it. It starts with the routes that still work.

    A node of the request that the embedding lacks starts lifted, on host -1. Once all are placed and routed, every
    protected link has its backup, but for those that `may_lack` one.
    """

    def __init__(
        self, trial: Ledger, request: Request, embedding: Embedding, may_lack: Collection[Ends] = ()
    ) -> None:
        self.problem, self._may_lack = Problem.of(trial, request), may_lack
        self.place = {node.id: index for index, node in enumerate(request.nodes)}
        hosts = {node: trial.substrate.host_index[host] for node, host in embedding.nodes.items()}
        self.before = np.array([hosts.get(name, -1) for name in self.place])
        self.hosts = self.before.copy()
        self.search = new_search(trial.graph)
        self.paths, self.hops = new_paths(trial.graph, len(request.links))
        whole = (route for route in embedding.routes if route.share is None)
        present = {ends(route.source, route.target): route for route in whole}
        self.routes: dict[int, Route] = {}
        for index, link in enumerate(request.links):
            if route := present.get(ends(link.source, link.target)):
                self._keep(index, route, self.problem.residual.bw_free >= 0)

    def lift(self, nodes: Collection[int]) -> None:
        """Take nodes off their hosts, and their links off their paths."""
        self.hosts[list(nodes)] = -1
        link_ends = self.problem.demand.graph.link_ends
        self.routes = {
            link: route for link, route in self.routes.items() if self.hosts[link_ends[link]].min() >= 0
        }

    def lift_misfits(self, nodes: Iterable[int], links: Iterable[int]) -> None:
        """Lift each node and link that no longer fits where it is. Where room is short, the earlier ones stay."""
        self.hosts[:] = -1
        for node in nodes:
            if self.before[node] >= 0 and self.open_to(node)[self.before[node]]:
                self.hosts[node] = self.before[node]
        self.lift([])
        routes, self.routes, bw_free = self.routes, {}, self.problem.residual.bw_free.copy()
        for link in filter(routes.__contains__, links):
            bw, limit = self.problem.demand.bw[link], self.problem.request.links[link].max_delay
            self._keep(link, routes[link], bw_free >= bw, limit)
            if kept := self.routes.get(link):
                bw_free[self.problem.substrate.links_along(*kept.ways)] -= bw

    def _keep(self, link: int, route: Route, usable: Flags, limit: float | None = None) -> None:
        """Keep those of a route's ways that will do. A backup takes the place of a path that will not."""
        ways = [
            way
            for way in route.ways
            if usable[self.problem.substrate.links_along(way)].all()
            and (limit is None or self.problem.substrate.delay_of(way) <= limit)
        ]
        if ways:
            stays = len(ways) > 1 and ends(route.source, route.target) in self.problem.request.protected
            self.routes[link] = replace(route, path=ways[0], backup=ways[1] if stays else ())

    def open_to(self, node: int) -> Flags:
        """The hosts that a lifted node may take, with the others where they are."""
        room, allowed = self.problem.room, self.problem.demand.allowed[node]
        if self.problem.solitary[node]:
            return allowed & ~np.isin(np.arange(len(allowed)), self.hosts)
        return allowed & (room.needs[node] <= room.left_by(self.hosts)).all(axis=1)

    def route_loose(self) -> bool:
        """Route every link that has both its ends placed and no path, and find the backups. If that fails, none is."""
        loose, routes = self._loose(), dict(self.routes)
        if self._try(loose, self._bw_free()) == np.inf:
            return False
        for index in loose:
            link = self.problem.request.links[index]
            start = self.problem.substrate.hosts[self.hosts[self.place[link.source]]].id
            path = self.problem.walk(start, self.paths[index, : self.hops[index]])
            routes[index] = Route(link.source, link.target, path)
        if self.hosts.min() >= 0:  # or a backup could take the room of a path that is yet to come
            routes = dict(zip(routes, backed_up(self.problem, routes.values()), strict=True))
            bare = (route for route in routes.values() if route.lacks_backup(self.problem.request))
            if any(ends(route.source, route.target) not in self._may_lack for route in bare):
                return False
        self.routes = routes
        return True

    def place_cheapest(self, node: int, wanted: Flags) -> bool:
        """Put a lifted node on the cheapest of the `wanted` hosts, and route its links."""
        residual, bw_free = self.problem.residual, self._bw_free()
        asleep = ~residual.host_awake
        asleep[self.hosts[self.hosts >= 0]] = False
        offers = []
        for host in np.flatnonzero(wanted).tolist():
            self.hosts[node] = host
            loose = self._loose()
            cost = self._try(loose, bw_free.copy())
            if cost < np.inf:
                price = self.problem.standby.wait[host], round(cost, 6), asleep[host], self.hops[loose].sum()
                offers.append((*price, -residual.cpu_free[host], host))
        for *_, host in sorted(offers):
            self.hosts[node] = host
            if self.route_loose():
                return True
        self.hosts[node] = -1
        return False

    def embedding(self) -> Embedding:
        """Return what the draft has come to. Every node must be placed."""
        hosts = self.problem.substrate.hosts
        nodes = {name: hosts[self.hosts[index]].id for name, index in self.place.items()}
        return Embedding(nodes, tuple(self.routes[link] for link in sorted(self.routes)))

    def _loose(self) -> list[int]:
        demand = self.problem.demand
        placed = np.flatnonzero((self.hosts[demand.graph.link_ends] >= 0).all(axis=1)).tolist()
        return sorted((link for link in placed if link not in self.routes), key=lambda link: -demand.bw[link])

    def _try(self, links: list[int], bw_free: Floats) -> float:
        graph, order = self.problem.residual.graph, np.array(links, dtype=np.int64)
        return route_links(
            graph, bw_free, self.problem.demand, self.hosts, order, self.search, self.paths, self.hops
        )

    def _bw_free(self) -> Floats:
        bw_free = self.problem.residual.bw_free.copy()
        for link, route in self.routes.items():
            bw_free[self.problem.substrate.links_along(*route.ways)] -= self.problem.demand.bw[link]
        return bw_free
