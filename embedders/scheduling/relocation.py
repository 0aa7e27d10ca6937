"""Moving as little of one VN as will do: a node on request, or whatever a failure has cut off."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from embedders.errors import InfeasibleError
from embedders.kernels.routing import new_paths, new_search, route_links
from embedders.model import Embedding, Move, Request, Route
from embedders.model.arrays import Flags, Floats
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem, in_reach
from embedders.scheduling.decisions import Admit, Decision, migrations
from embedders.scheduling.policy import Choice


@dataclass(frozen=True)
class Migrate:
    """Move one node to `host`, or else to the host that costs least: bandwidth first, then watts."""

    id: str
    node: str
    host: str | None = None

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return the move, or raise InfeasibleError with the reason why it cannot be made."""
        if self.id not in ledger.bookings:
            raise InfeasibleError(f"{self.id} is no longer embedded")
        trial = ledger.copy()
        booking = trial.release(self.id)
        draft = _Draft(trial, booking)
        index = list(draft.place).index(self.node)
        pin = booking.request.nodes[index].pin
        if pin is not None:
            raise InfeasibleError(f"node {self.node} is pinned to {pin}")
        draft.lift([index])
        wanted = draft.open_to(index) & (np.arange(len(trial.cpu)) != draft.before[index])
        if self.host is not None:
            self._check_host(draft, trial, index, self.host)
            wanted &= np.arange(len(trial.cpu)) == trial.substrate.host_index[self.host]
        if not wanted.any():
            raise InfeasibleError(f"no other host is permitted for node {self.node} and has room for it")
        if not (draft.route_loose() and draft.place_cheapest(index, wanted)) or trial.outage.touches(
            draft.embedding()
        ):
            where = self.host or "any other host that has room"
            limits = ", within their max_delay" if _without_limits(booking.request) != booking.request else ""
            raise InfeasibleError(f"found no paths for the links of node {self.node} from {where}{limits}")
        return [Decision("migrate", booking.request, draft.embedding())]

    def _check_host(self, draft: "_Draft", trial: Ledger, index: int, name: str) -> None:
        host, request = trial.substrate.host_index[name], draft.problem.request
        room = draft.problem.room
        if host in draft.hosts and not request.share_hosts:
            raise InfeasibleError(
                f"host {name} already has another node of {self.id}, which has no share_hosts"
            )
        if room.free[host, 0] < 0:
            raise InfeasibleError(f"host {name} has failed")
        if not in_reach(trial, request)[index, host]:
            raise InfeasibleError(f"host {name} is outside the radius of node {self.node}")
        for what, needed, free in zip(
            ("CPU", *room.resources), room.needs[index], room.left_by(draft.hosts)[host], strict=True
        ):
            if needed > free:
                raise InfeasibleError(
                    f"not enough {what}: node {self.node} needs {needed:g}, and {name} has {round(free, 6):g} free"
                )


@dataclass(frozen=True)
class Repair:
    """Get one VN off what has failed. If it cannot be mended, there is no decision, or one that says why.

    It tries new paths alone, then moving a node or two, then a fresh embedding by `algorithm`.
    """

    id: str
    algorithm: Choice

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return the move; or a rejection, if only its limits on delay stand in the way; or nothing."""
        trial = ledger.copy()
        booking = trial.release(self.id)
        request, lax = booking.request, _without_limits(booking.request)
        if embedding := self._mended(trial, booking):
            return migrations(ledger.copy(), [Move(self.id, embedding)])
        if lax == request or not (embedding := self._mended(trial, replace(booking, request=lax))):
            return []
        try:
            return migrations(ledger.copy(), [Move(self.id, embedding)])
        except InfeasibleError as error:
            return [
                Decision(
                    "reject",
                    request,
                    reason=f"the only repair that was found is too slow: {error}",
                    cause="delay",
                )
            ]

    def _mended(self, trial: Ledger, booking: Booking) -> Embedding | None:
        return _mend(trial, booking) or Admit((booking.request,), self.algorithm).decide(trial)[0].embedding


def _without_limits(request: Request) -> Request:
    return replace(request, links=tuple(replace(link, max_delay=None) for link in request.links))


def _mend(trial: Ledger, booking: Booking) -> Embedding | None:
    for nodes in islice(_nodes_to_move(_Draft(trial, booking)), 16):
        draft = _Draft(trial, booking)
        draft.lift(nodes)
        if draft.route_loose() and all(draft.place_cheapest(node, draft.open_to(node)) for node in nodes):
            return draft.embedding()
    return None


def _nodes_to_move(draft: "_Draft") -> Iterator[list[int]]:
    """Those on failed hosts; then those and one more whose link is broken, the most broken first."""
    stranded = np.flatnonzero(draft.problem.residual.cpu_free[draft.before] < 0).tolist()
    yield stranded
    link_ends = draft.problem.demand.graph.link_ends
    broken = [link for link in range(len(link_ends)) if link not in draft.routes]
    breaks = np.bincount(link_ends[broken].ravel(), minlength=len(draft.before))
    for node in np.argsort(-breaks, kind="stable").tolist():
        if breaks[node] and node not in stranded:
            yield [*stranded, node]


class _Draft:
    """An embedding being reworked, on a ledger without it. It starts with the routes that still work."""

    def __init__(self, trial: Ledger, booking: Booking) -> None:
        request, embedding = booking.request, booking.embedding
        self.problem = Problem.of(trial, request)
        self.place = {node.id: index for index, node in enumerate(request.nodes)}
        self.before = np.array([trial.substrate.host_index[embedding.nodes[name]] for name in self.place])
        self.hosts = self.before.copy()
        self.search = new_search(trial.graph)
        self.paths, self.hops = new_paths(trial.graph, len(request.links))
        present = {frozenset((route.source, route.target)): route for route in embedding.routes}
        routes = (present[frozenset((link.source, link.target))] for link in request.links)
        failed = self.problem.residual.bw_free < 0
        self.routes = {
            link: route for link, route in enumerate(routes) if not failed[self._links(route)].any()
        }

    def lift(self, nodes: Collection[int]) -> None:
        """Take nodes off their hosts, and their links off their paths."""
        self.hosts[list(nodes)] = -1
        link_ends = self.problem.demand.graph.link_ends
        self.routes = {
            link: route for link, route in self.routes.items() if self.hosts[link_ends[link]].min() >= 0
        }

    def open_to(self, node: int) -> Flags:
        """The hosts that a lifted node may take, with the others where they are."""
        room, allowed = self.problem.room, self.problem.demand.allowed[node]
        if self.problem.solitary[node]:
            return allowed & ~np.isin(np.arange(len(allowed)), self.hosts)
        return allowed & (room.needs[node] <= room.left_by(self.hosts)).all(axis=1)

    def route_loose(self) -> bool:
        """Route every link that has both its ends placed and no path."""
        loose = self._loose()
        if self._try(loose, self._bw_free()) == np.inf:
            return False
        for index in loose:
            link = self.problem.request.links[index]
            start = self.problem.substrate.hosts[self.hosts[self.place[link.source]]].id
            path = self.problem.walk(start, self.paths[index, : self.hops[index]])
            self.routes[index] = Route(link.source, link.target, path)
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
                offers.append(
                    (round(cost, 6), asleep[host], self.hops[loose].sum(), -residual.cpu_free[host], host)
                )
        self.hosts[node] = min(offers)[-1] if offers else -1
        return bool(offers) and self.route_loose()

    def embedding(self) -> Embedding:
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

    def _links(self, route: Route) -> list[int]:
        return [self.problem.substrate.link_index[hop] for hop in pairwise(route.path)]

    def _bw_free(self) -> Floats:
        bw_free = self.problem.residual.bw_free.copy()
        for link, route in self.routes.items():
            bw_free[self._links(route)] -= self.problem.demand.bw[link]
        return bw_free
