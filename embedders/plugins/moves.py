"""What a user's reconfigurer is shown, as networkx graphs of its own, and how its moves are read."""

import reprlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace

import networkx as nx

from embedders.errors import InfeasibleError
from embedders.kernels.backups import backed_up
from embedders.model import Embedding, Move, Request, Route, VirtualLink, VirtualNode, ends
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem
from embedders.plugins import graphs
from embedders.plugins.graphs import RubbishError
from embedders.scheduling.decisions import migrations


def state_graphs(ledger: Ledger) -> tuple[nx.Graph, dict[str, nx.Graph]]:
    """The substrate as an algorithm sees it, and the VNs that no failure touches, in the order of their ids."""
    nothing = Problem.of(ledger, Request("", (VirtualNode("", 0),), ()))
    return graphs.substrate_graph(nothing), {
        booking.request.id: _network_graph(ledger, booking) for booking in ledger.untouched()
    }


def _network_graph(ledger: Ledger, booking: Booking) -> nx.Graph:
    """One VN as a graph. A node's `hosts` are those that have booted, and would have room if its VN were taken out."""
    rest, embedding = ledger.copy(), booking.embedding
    rest.release(booking.request.id)
    problem = Problem.of(rest, booking.request)
    problem.demand.allowed[:, ledger.standby.wait > 0] = False
    graph = graphs.request_graph(problem)
    nx.set_node_attributes(graph, embedding.nodes, "at")
    for route in embedding.routes:
        edge, whole = graph.edges[route.source, route.target], route.share is None
        edge.update(path=list(route.path) if whole else None, backup=(whole and list(route.backup)) or None)
    return graph


def moves_of(answer: object, ledger: Ledger, reconfigurer: str) -> list[Move]:
    """Make the moves on `ledger`. Those that do not fit are left out, which a line on standard error says."""
    moves, faults = [], []
    try:
        wishes = [_wish(item, ledger) for item in _items(answer)]
    except RubbishError as error:
        raise InfeasibleError(f"{reconfigurer} gave invalid moves: {error}") from None
    for name, nodes, routes in wishes:
        try:
            move = Move(name, _completed(ledger, ledger.bookings[name], nodes, routes))
            if move.embedding != ledger.bookings[name].embedding:
                migrations(ledger, [move])
                moves.append(move)
        except InfeasibleError as error:
            faults.append(f"{name}: {error}")
    if faults:
        print(
            f"{reconfigurer}: left out {len(faults)} of {len(wishes)} moves, first that of {faults[0]}",
            file=sys.stderr,
        )
    return moves


def _items(answer: object) -> Iterable[object]:
    if answer is not None and (isinstance(answer, str | Mapping) or not isinstance(answer, Iterable)):
        raise RubbishError(f"expected a list of moves, or None; found {reprlib.repr(answer)}")
    return () if answer is None else answer


def _wish(item: object, ledger: Ledger) -> tuple[str, dict[str, str], dict[VirtualLink, Route]]:
    match item:
        case [name, Mapping() as nodes, *ways] if len(ways) < 3:
            booking = ledger.bookings.get(graphs.id_in(name))
            if booking is None or ledger.outage.touches(booking.embedding):
                raise RubbishError(f"{graphs.id_in(name)} is none of the networks")
            routes = graphs.routes_in(booking.request, *ways) if ways else {}
            return booking.request.id, graphs.hosts_in(nodes), routes
    raise RubbishError(
        f"expected (network, {{node: host}}) or (network, {{node: host}}, paths); found {reprlib.repr(item)}"
    )


def _completed(
    ledger: Ledger, booking: Booking, moved: dict[str, str], given: dict[VirtualLink, Route]
) -> Embedding:
    """The whole embedding that a user's move means.

    A link keeps its path unless it is given one, or an end has moved. Then it takes the fewest hops.
    A backup stays with its path, and a new path gets one unless it is given one.
    """
    request, before = booking.request, booking.embedding
    nodes, routes = before.nodes | moved, {link: [route] for link, route in given.items()}
    links = {ends(link.source, link.target): link for link in request.links}
    for route in before.routes:
        link = links[ends(route.source, route.target)]
        if link not in given and all(nodes[end] == before.nodes[end] for end in (link.source, link.target)):
            routes.setdefault(link, []).append(route)
        elif given.get(link) == replace(route, backup=()):
            routes[link] = [route]
    rest, loose = ledger.copy(), tuple(link for link in request.links if link not in routes)
    settled = Embedding(nodes, tuple(route for own in routes.values() for route in own))
    rest.restore(replace(request, links=tuple(routes)), settled)
    found = graphs.with_shortest_paths(nodes, Problem.of(rest, replace(request, links=loose)))
    if not isinstance(found, Embedding):
        raise InfeasibleError(found.detail)
    routes |= {link: [route] for link, route in zip(loose, found.routes, strict=True)}
    embedding = Embedding(nodes, tuple(route for link in request.links for route in routes[link]))
    if not embedding.unprotected(request):
        return embedding
    rest.release(request.id)
    return Embedding(nodes, backed_up(Problem.of(rest, request), embedding.routes))
