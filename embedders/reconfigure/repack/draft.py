"""A plan in the making: moves tried out on a copy of the ledger, and the one way in which a VN is moved."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from embedders.algorithms.anneal.prices import prices_of, watt_price
from embedders.algorithms.anneal.search import cheapest_embedding
from embedders.model import Embedding, Ends, Move, Request, VirtualNode, ends
from embedders.model.arrays import Flags, Floats
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem

MOVE_PRICE = 0.35
"""For the disturbance of a move, in the annealer's mean hops. Its energy comes on top."""
EFFORT = 0.2
"""That of the annealer, for the part of a VN that moves."""


@dataclass
class DraftPlan:
    """The moves planned so far, and the ledger that they leave.

    `budget` is the number of virtual nodes that may still move.
    `newcomer` names a VN that is booked but not yet accepted. It runs nowhere, so its nodes move for free.
    """

    ledger: Ledger
    budget: int
    power: float
    rng: Generator
    moves: list[Move] = field(default_factory=list)
    newcomer: str | None = None

    def fork(self) -> "DraftPlan":
        """Return a copy on which more moves can be tried, and then kept or dropped."""
        return replace(self, ledger=self.ledger.copy(), moves=list(self.moves))

    def embed(
        self, problem: Problem, surcharge: Floats | None = None, effort: float = 1.0
    ) -> Embedding | None:
        """Embed a request as `anneal` would, with `surcharge` added to the prices."""
        prices = prices_of(problem, self.power, surcharge)
        return cheapest_embedding(problem, prices, effort, self.rng)

    def move_watts(self) -> float:
        """The energy of moving one node, spread over the stay of a VN."""
        joules = self.ledger.ratings.move_joules
        return joules and joules / self.ledger.stay()

    def move_price(self) -> float:
        """What moving one node costs, in the annealer's mean hops."""
        watts = self.move_watts()
        return MOVE_PRICE + (watts and watts * watt_price(self.ledger, self.power))

    def relocate(
        self,
        name: str,
        nodes: Collection[str],
        links: Collection[Ends] = (),
        closed: Flags | None = None,
        to: int | None = None,
    ) -> bool:
        """Embed `nodes`, their links and `links` of one VN anew, off the `closed` hosts.

        A node moves only if it has to or if that pays. `to` is the only host that the nodes may take.
        """
        request, before = self.ledger.bookings[name].request, self.ledger.bookings[name].embedding
        loose = {*links} | {
            ends(link.source, link.target)
            for link in request.links
            if link.source in nodes or link.target in nodes
        }
        rest = self.ledger.copy()
        rest.restore(*_without(request, before, nodes, loose))
        problem = Problem.of(rest, _part(request, before, nodes, loose))
        moving = _confine(problem, before, nodes, closed, to, booted_only=name != self.newcomer)
        price = MOVE_PRICE if name == self.newcomer else self.move_price()
        part = self.embed(problem, np.where(moving, price, 0.0), EFFORT)
        if part is None:
            return False
        after = _merged(request, before, part)
        moved = 0 if name == self.newcomer else len(after.moved_from(before))
        if moved > self.budget:
            return False
        if after != before:
            # Not `book`: the paths that stay may cross a link that a newcomer has overbooked for now.
            self.ledger.restore(request, after)
            self.moves.append(Move(name, after))
            self.budget -= moved
        return True


def _without(
    request: Request, embedding: Embedding, nodes: Collection[str], loose: set[Ends]
) -> tuple[Request, Embedding]:
    """What stays booked while the rest is embedded anew."""
    return (
        replace(
            request,
            nodes=tuple(node for node in request.nodes if node.id not in nodes),
            links=tuple(link for link in request.links if ends(link.source, link.target) not in loose),
        ),
        Embedding(
            {node: host for node, host in embedding.nodes.items() if node not in nodes},
            tuple(route for route in embedding.routes if ends(route.source, route.target) not in loose),
        ),
    )


def _part(request: Request, embedding: Embedding, nodes: Collection[str], loose: set[Ends]) -> Request:
    """What is embedded anew. A node that stays is pinned, and needs nothing beyond what it has."""
    return replace(
        request,
        nodes=tuple(
            node
            if node.id in nodes
            else VirtualNode(node.id, 0, host=embedding.nodes[node.id], attach=node.attach)
            for node in request.nodes
        ),
        links=tuple(link for link in request.links if ends(link.source, link.target) in loose),
    )


def _confine(
    problem: Problem,
    before: Embedding,
    nodes: Collection[str],
    closed: Flags | None,
    to: int | None,
    booted_only: bool,
) -> Flags:
    """Take the closed hosts out of `problem`, and return for each node the hosts that it would have to move to."""
    allowed, residual = problem.demand.allowed, problem.residual
    if closed is not None:
        allowed[:, closed] = False
        residual.bw_free[closed[residual.graph.link_ends].any(axis=1)] = -1
    moving = np.ones(allowed.shape, np.bool_)
    for row, node in enumerate(problem.request.nodes):
        moving[row, problem.substrate.host_index[before.nodes[node.id]]] = False
        if to is not None and node.id in nodes:
            allowed[row] &= np.arange(allowed.shape[1]) == to
    if booted_only:
        allowed &= ~moving | (problem.standby.wait == 0)
    return moving


def _merged(request: Request, before: Embedding, part: Embedding) -> Embedding:
    renewed = {ends(route.source, route.target) for route in part.routes}
    kept = (route for route in before.routes if ends(route.source, route.target) not in renewed)
    place = {ends(link.source, link.target): index for index, link in enumerate(request.links)}
    routes = sorted((*kept, *part.routes), key=lambda route: place[ends(route.source, route.target)])
    return Embedding(part.nodes, tuple(routes))
