"""FA-VNR: move the costliest virtual nodes off the most fragmented hosts, where that lowers both measures.

The steps and algorithms are numbered as in the paper. The equations are our reading of its prose.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.kernels.backups import with_backups
from embedders.kernels.jit import kernel
from embedders.kernels.ranking import adjacent_bw
from embedders.kernels.routing import map_links, new_paths, new_search, route_links, unroute
from embedders.model import Embedding, Move, Route, ends
from embedders.model.arrays import TICKS, Demand, Flags, Floats, Graph, Ints, ticks
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem
from embedders.model.solver import Options, Reconfigurer

PAPER = "The FA-VNR paper, PLoS One 13(11), 2018, doi:10.1371/journal.pone.0207705"
NOISE = 1e-9


class FaVnrOptions(Options):
    """The options of `fa-vnr`."""

    alpha: float = Field(0.5, ge=0, le=1, description="Weight of used CPU in a host's fragment degree")
    beta: float = Field(0.5, ge=0, le=1, description="Weight of used adjacent bandwidth in it")
    rho: float = Field(
        0.1, ge=0, le=1, description="Place of the threshold, from the mean (0) to the most (1)"
    )
    wake: bool = Field(True, description="Whether a move may wake a sleeping host")


@dataclass(frozen=True)
class Guest:
    """A virtual node on its host, with its links. `cost` is CPU plus bandwidth times hops."""

    vn: str
    node: int
    host: int
    cpu: float
    bw: float
    cost: float

    @property
    def cost_to_revenue(self) -> float:
        """Eq. 19."""
        return self.cost / (self.cpu + self.bw) if self.cpu + self.bw else 1.0


@dataclass(frozen=True)
class Scale:
    """The amounts that one unit of CPU, and one of adjacent bandwidth, add to each host's fragment degree."""

    cpu: Floats
    bw: Floats

    @classmethod
    def of(cls, ledger: Ledger, options: FaVnrOptions) -> "Scale":
        """Divide alpha and beta by each host's CPU and adjacent bandwidth."""
        cpu, bw = ledger.cpu / TICKS, adjacent_bw(ledger.graph, ledger.bw / TICKS)
        return cls(
            options.alpha / np.where(cpu > 0, cpu, np.inf), options.beta / np.where(bw > 0, bw, np.inf)
        )

    def fragment_degrees(self, ledger: Ledger) -> Floats:
        """Eqs. 5 to 7."""
        return self.cpu * ledger.cpu_used / TICKS + self.bw * adjacent_bw(
            ledger.graph, ledger.bw_used / TICKS
        )


def considered_hosts(ledger: Ledger, options: FaVnrOptions) -> Flags:
    """The hosts that work, and that are awake or may be woken."""
    return (ledger.residual().cpu_free >= 0) & ((ledger.host_users > 0) | options.wake)


def threshold_of(degrees: Floats, options: FaVnrOptions) -> float:
    """Eq. 18."""
    return float(options.rho * degrees.max() + (1 - options.rho) * degrees.mean())


def fa_vnr(ledger: Ledger, options: FaVnrOptions, _rng: Generator) -> list[Move]:
    """Steps 2 to 7."""
    scale, considered = Scale.of(ledger, options), considered_hosts(ledger, options)
    if not considered.any():
        return []
    degrees = scale.fragment_degrees(ledger)
    excess = np.where(considered, degrees - threshold_of(degrees[considered], options), 0)
    targets = np.flatnonzero(considered & (excess <= NOISE) & (ledger.standby.wait == 0))
    moves = []
    for chosen in _guests_to_move(ledger, scale, excess):
        booking = ledger.bookings[chosen.vn]
        embedding = _best_migration(
            ledger, scale, _guest(ledger, booking, chosen.node), targets, options.wake
        )
        if embedding is None:
            continue
        moved = ledger.check(booking.request, embedding)
        if moved.footprint.cost <= _most_cost(booking):
            ledger.enter(moved)
            moves.append(Move(chosen.vn, embedding))
    return moves


def _most_cost(booking: Booking) -> float:
    """Eq. 21 has held for the paths. The paper has no backups, and those are held to it here."""
    return booking.footprint.cost if booking.request.protected else np.inf


def _guests_to_move(ledger: Ledger, scale: Scale, excess: Floats) -> list[Guest]:
    """Algorithm 1 and step 4: of each fragmented host, the first few that bring it down to the threshold."""
    movable = sorted(_movable_guests(ledger, excess), key=lambda guest: (-guest.cost_to_revenue, guest.vn))
    left, chosen = excess.copy(), []
    for guest in movable:
        if left[guest.host] > NOISE:
            left[guest.host] -= scale.cpu[guest.host] * guest.cpu + scale.bw[guest.host] * guest.bw
            chosen.append(guest)
    return [guest for guest in chosen if left[guest.host] <= NOISE]


def _movable_guests(ledger: Ledger, excess: Floats) -> Iterator[Guest]:
    for booking in ledger.untouched():
        for index, node in enumerate(booking.request.nodes):
            host = ledger.substrate.host_index[booking.embedding.nodes[node.id]]
            if node.pin is None and excess[host] > NOISE:
                yield _guest(ledger, booking, index)


def _guest(ledger: Ledger, booking: Booking, index: int) -> Guest:
    node = booking.request.nodes[index]
    routes = list(_routes_of(booking, node.id))
    cost = node.cpu + sum(bw * (len(route.path) - 1) for route, bw in routes)
    host = ledger.substrate.host_index[booking.embedding.nodes[node.id]]
    return Guest(booking.request.id, index, host, node.cpu, sum(bw for _, bw in routes), cost)


def _routes_of(booking: Booking, node: str) -> Iterator[tuple[Route, float]]:
    """The routes that end at a virtual node, each with the bandwidth that it holds."""
    wanted = {ends(link.source, link.target): link.bw for link in booking.request.links}
    for route in booking.embedding.routes:
        if node in (route.source, route.target):
            bw = wanted[ends(route.source, route.target)] if route.share is None else route.share
            yield route, ticks(bw) / TICKS


def _best_migration(
    ledger: Ledger, scale: Scale, guest: Guest, targets: Ints, wake: bool
) -> Embedding | None:
    """Step 5 and algorithm 2."""
    booking = ledger.bookings[guest.vn]
    problem, freed = _without_links(ledger, booking, guest, wake)
    residual, demand = problem.residual, problem.demand
    hosts = np.array(
        [ledger.substrate.host_index[booking.embedding.nodes[n.id]] for n in booking.request.nodes]
    )
    permitted = demand.allowed[guest.node] & (residual.host_awake | wake)
    permitted[hosts] = False
    targets = targets[permitted[targets]]
    cost, at_source, at_target = _try_targets(
        residual.graph, residual.bw_free, demand, hosts, guest.node, targets
    )
    relief = scale.cpu[guest.host] * guest.cpu + scale.bw[guest.host] * (freed[guest.host] - at_source)
    burden = scale.cpu[targets] * guest.cpu + scale.bw[targets] * (at_target - freed[targets])
    choice = _best_scheme(relief - burden, guest.cost - guest.cpu - cost)
    if choice is None:
        return None
    hosts[guest.node] = targets[choice]
    return _rerouted(booking.embedding, problem, hosts)


def _without_links(ledger: Ledger, booking: Booking, guest: Guest, wake: bool) -> tuple[Problem, Floats]:
    """The problem of routing the guest's links afresh, and the bandwidth thereby freed around each host."""
    name = booking.request.nodes[guest.node].id
    links = tuple(link for link in booking.request.links if name in (link.source, link.target))
    problem = Problem.of(ledger, replace(booking.request, links=links))
    bw_free, freed = problem.residual.bw_free, np.zeros(len(ledger.bw))
    for route, bw in _routes_of(booking, name):
        freed[ledger.substrate.links_along(route.path)] += bw
        bw_free[ledger.substrate.links_along(route.backup)] += bw
    bw_free += freed
    if not wake:
        bw_free[~problem.residual.host_awake[ledger.graph.link_ends].all(axis=1)] = -1
    return problem, adjacent_bw(ledger.graph, freed)


@kernel
def _try_targets(
    graph: Graph, bw_free: Floats, demand: Demand, hosts: Ints, node: int, targets: Ints
) -> tuple[Floats, Floats, Floats]:
    """For each target: the links' cost from there, and the bandwidth they take around source and target."""
    cost, at_source, at_target = np.zeros(len(targets)), np.zeros(len(targets)), np.zeros(len(targets))
    paths, hops = new_paths(graph, len(demand.bw))
    search, order, trial, left = new_search(graph), np.arange(len(demand.bw)), hosts.copy(), bw_free.copy()
    for index, target in enumerate(targets):
        trial[node] = target
        cost[index] = route_links(graph, left, demand, trial, order, search, paths, hops)
        at_source[index] = _taken_around(graph, bw_free, left, hosts[node])
        at_target[index] = _taken_around(graph, bw_free, left, target)
        unroute(left, bw_free, paths, hops)
    return cost, at_source, at_target


@kernel
def _taken_around(graph: Graph, before: Floats, after: Floats, host: int) -> float:
    taken = 0.0
    for slot in range(graph.start[host], graph.start[host + 1]):
        taken += before[graph.via[slot]] - after[graph.via[slot]]
    return taken


def _best_scheme(degree_saved: Floats, cost_saved: Floats) -> int | None:
    """Step 6: of the schemes that lower the fragment degree (eq. 20) and raise no cost (eq. 21), the best."""
    schemes = np.flatnonzero((degree_saved > NOISE) & (cost_saved >= -NOISE))
    if not len(schemes):
        return None
    return int(schemes[np.argmax(_normalised(degree_saved[schemes]) + _normalised(cost_saved[schemes]))])


def _normalised(values: Floats) -> Floats:
    spread = np.ptp(values)
    return (values - values.min()) / spread if spread > NOISE else np.zeros(len(values))


def _rerouted(before: Embedding, problem: Problem, hosts: Ints) -> Embedding | None:
    """`before` on `hosts`, with new routes for the links of `problem` only."""
    part = with_backups(problem, map_links(problem, hosts))
    if not isinstance(part, Embedding):
        return None
    fresh = {ends(route.source, route.target): route for route in part.routes}
    routes: list[Route] = []
    for old in before.routes:
        route = fresh.get(ends(old.source, old.target), old)
        # All the paths of a split link give way to one.
        if route is old or route not in routes:
            routes.append(route)
    return Embedding(part.nodes, tuple(routes))


FA_VNR = Reconfigurer(
    name="fa-vnr",
    summary="Moves costly virtual nodes off the most fragmented hosts",
    paper=PAPER,
    options=FaVnrOptions,
    live_defaults={"wake": False},
    plan=fa_vnr,
)
