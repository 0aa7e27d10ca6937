"""What a user's algorithm is shown, as networkx graphs of its own, and how its answer is read."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from embedders.errors import InfeasibleError
from embedders.kernels.routing import map_links
from embedders.model import Embedding, Request, Route, VirtualLink, ends
from embedders.model.problem import Problem
from embedders.model.solver import Answer


class RubbishError(Exception):
    """An answer of the wrong shape."""


def substrate_graph(problem: Problem) -> nx.Graph:
    """Return the substrate as it is now: what is free, and what using it would draw. What has failed is left out."""
    graph = nx.Graph(time=problem.now)
    graph.add_nodes_from(_host_facts(problem))
    graph.add_edges_from(_link_facts(problem))
    return graph


def _host_facts(problem: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    residual, ratings = problem.residual, problem.ratings
    transit = ratings.switches.premium * ~residual.host_awake
    columns = _rows(
        cpu=residual.cpu_free.round(6),
        awake=residual.host_awake,
        watts=ratings.switches.on + ratings.idle_watts,
        added_watts=transit + ratings.server_premium * ~problem.serving,
        transit_watts=transit,
        cpu_watts=residual.cpu_watts,
        wait=problem.standby.wait,
        boot_joules=ratings.cycle_joules * ~problem.standby.up,
    )
    others = problem.room.free[:, 1:].round(6).tolist()
    for host, facts, free in zip(problem.substrate.hosts, columns, others, strict=True):
        if facts["cpu"] >= 0:
            facts.update(cpu_total=host.cpu, x=host.x, y=host.y, role=host.role, labels=dict(host.labels))
            facts["resources"] = dict(zip(problem.room.resources, free, strict=True))
            facts["resources_total"] = dict(host.resources)
            yield host.id, facts


def _link_facts(problem: Problem) -> Iterator[tuple[str, str, dict[str, Any]]]:
    residual = problem.residual
    columns = _rows(
        bw=residual.bw_free.round(6),
        awake=residual.link_awake,
        watts=problem.ratings.links.on,
        added_watts=residual.link_watts * ~residual.link_awake,
    )
    for link, facts in zip(problem.substrate.links, columns, strict=True):
        if facts["bw"] >= 0:
            facts.update(bw_total=link.bw, delay=link.delay, labels=dict(link.labels))
            yield link.source, link.target, facts


def _rows(**columns: NDArray[Any]) -> Iterator[dict[str, Any]]:
    """A dict of plain values for each host or link, from an array for each key."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return (dict(zip(columns, row, strict=True)) for row in rows)


def request_graph(problem: Problem) -> nx.Graph:
    """Return the request as a graph.

    A node's `hosts` are those that pins, lists, radii and roles permit, and that the pinned nodes leave room on.
    """
    request, demand, hosts = problem.request, problem.demand, problem.substrate.hosts
    graph = nx.Graph(
        id=request.id, lifetime=request.lifetime, share_hosts=request.share_hosts, labels=dict(request.labels)
    )
    for node, cpu, allowed in zip(request.nodes, demand.cpu.tolist(), demand.allowed, strict=True):
        permitted = [hosts[index].id for index in np.flatnonzero(allowed).tolist()]
        graph.add_node(node.id, cpu=cpu, hosts=permitted, x=node.x, y=node.y, radius=node.radius)
        graph.nodes[node.id].update(host=node.pin, resources=dict(node.resources), labels=dict(node.labels))
    for link, bw in zip(request.links, demand.bw.tolist(), strict=True):
        facts = {"max_delay": link.max_delay, "protect": ends(link.source, link.target) in request.protected}
        graph.add_edge(link.source, link.target, bw=bw, labels=dict(link.labels), **facts)
    return graph


def embedding_of(answer: object, problem: Problem, algorithm: str) -> Answer | None:
    """Check an answer's shape. Whether it is a valid embedding is for the ledger to say."""
    if answer is None:
        return None
    try:
        if isinstance(answer, tuple | list) and len(answer) in (2, 3):
            return Embedding(hosts_in(answer[0]), _routes(problem.request, *answer[1:]))
        return with_shortest_paths(hosts_in(answer), problem)
    except RubbishError as error:
        raise InfeasibleError(f"{algorithm} gave an invalid embedding: {error}") from None


def with_shortest_paths(nodes: dict[str, str], problem: Problem) -> Answer:
    """Complete a user's node mapping with shortest paths, the widest links first."""
    place = problem.substrate.host_index
    hosts = [place.get(nodes.get(node.id, ""), -1) for node in problem.request.nodes]
    if -1 in hosts or len(nodes) != len(hosts):
        # The ledger names the node at fault.
        return Embedding(nodes, ())
    return map_links(problem, np.array(hosts, dtype=np.int64), widest_first=True)


def hosts_in(nodes: object) -> dict[str, str]:
    """Read `{node: host}`."""
    if not isinstance(nodes, Mapping):
        raise RubbishError(
            f"expected {{node: host}}, ({{node: host}}, paths) or None; found {reprlib.repr(nodes)}"
        )
    return {id_in(node): id_in(host) for node, host in nodes.items()}


def _routes(request: Request, *ways: object) -> tuple[Route, ...]:
    routes = routes_in(request, *ways)
    for link in request.links:
        if link not in routes:
            raise RubbishError(f"link {link.source}-{link.target} has no path")
    return tuple(routes.values())


def routes_in(request: Request, paths: object, backups: object = None) -> dict[VirtualLink, Route]:
    """Read the paths of some links, and the backups of some of those."""
    routes = {link: Route(link.source, link.target, path) for link, path in _ways_in(paths, request).items()}
    for link, backup in _ways_in({} if backups is None else backups, request).items():
        if link not in routes:
            raise RubbishError(f"link {link.source}-{link.target} has a backup, and no path")
        routes[link] = replace(routes[link], backup=backup)
    return routes


def _ways_in(paths: object, request: Request) -> dict[VirtualLink, tuple[str, ...]]:
    """Read `{(node, node): [host, ...]}`, which may name a link in either direction."""
    if not isinstance(paths, Mapping):
        raise RubbishError(f"expected paths as {{(node, node): [host, ...]}}; found {reprlib.repr(paths)}")
    given = {_ids(link): _ids(path) for link, path in paths.items()}
    ways = {}
    for link in request.links:
        forth, back = given.pop((link.source, link.target), None), given.pop((link.target, link.source), ())
        if forth and back and forth != back[::-1]:
            raise RubbishError(f"link {link.source}-{link.target} has a different path in each direction")
        if forth or back:
            ways[link] = forth or back[::-1]
    if given:
        raise RubbishError(f"link {'-'.join(next(iter(given)))} was not requested")
    return ways


def _ids(names: object) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Sequence | np.ndarray):
        raise RubbishError(f"expected a list or tuple of ids; found {reprlib.repr(names)}")
    return tuple(map(id_in, names))


def id_in(name: object) -> str:
    """Read an id."""
    if not isinstance(name, str | Integral):
        raise RubbishError(f"expected an id; found {reprlib.repr(name)}")
    return str(name).encode(errors="backslashreplace").decode()
