"""What a user's algorithm is shown, as networkx graphs of its own, and how its answer is read."""

import reprlib
from collections.abc import Mapping, Sequence
from numbers import Integral

import networkx as nx
import numpy as np

from embedders.errors import InfeasibleError
from embedders.kernels.routing import map_links
from embedders.model import Embedding, Route
from embedders.model.problem import Problem
from embedders.model.solver import Answer


class _Rubbish(Exception):
    """An answer of the wrong shape."""


def substrate_graph(problem: Problem) -> nx.Graph:
    """`cpu`, `bw` and `resources` are what is free now. What has failed is left out."""
    residual, graph = problem.residual, nx.Graph()
    hosts = zip(
        problem.substrate.hosts, residual.cpu_free.round(6).tolist(), residual.host_awake, strict=True
    )
    graph.add_nodes_from(
        (host.id, {"cpu": free, "cpu_total": host.cpu, "awake": bool(awake), "x": host.x, "y": host.y})
        for host, free, awake in hosts
        if free >= 0
    )
    for host, free in zip(problem.substrate.hosts, problem.room.free[:, 1:].round(6).tolist(), strict=True):
        if host.id in graph:
            graph.nodes[host.id]["resources"] = dict(zip(problem.room.resources, free, strict=True))
            graph.nodes[host.id]["resources_total"] = dict(host.resources)
    links = zip(problem.substrate.links, residual.bw_free.round(6).tolist(), residual.link_awake, strict=True)
    graph.add_edges_from(
        (
            link.source,
            link.target,
            {"bw": free, "bw_total": link.bw, "delay": link.delay, "awake": bool(awake)},
        )
        for link, free, awake in links
        if free >= 0
    )
    return graph


def request_graph(problem: Problem) -> nx.Graph:
    """A node's `hosts` are those that its pin and radius permit, and that the pinned nodes leave room on."""
    request, demand, hosts = problem.request, problem.demand, problem.substrate.hosts
    graph = nx.Graph(id=request.id, lifetime=request.lifetime, share_hosts=request.share_hosts)
    for node, cpu, allowed in zip(request.nodes, demand.cpu.tolist(), demand.allowed, strict=True):
        permitted = [hosts[index].id for index in np.flatnonzero(allowed).tolist()]
        graph.add_node(node.id, cpu=cpu, hosts=permitted, x=node.x, y=node.y, radius=node.radius)
        graph.nodes[node.id].update(host=node.pin, resources=dict(node.resources))
    for link, bw in zip(request.links, demand.bw.tolist(), strict=True):
        graph.add_edge(link.source, link.target, bw=bw, max_delay=link.max_delay)
    return graph


def embedding_of(answer: object, problem: Problem, algorithm: str) -> Answer | None:
    """Check an answer's shape. Whether it is a valid embedding is for the ledger to say."""
    if answer is None:
        return None
    try:
        if isinstance(answer, tuple | list) and len(answer) == 2:
            return Embedding(_mapping(answer[0]), _routes(answer[1], problem))
        return _with_shortest_paths(_mapping(answer), problem)
    except _Rubbish as error:
        raise InfeasibleError(f"{algorithm} gave an invalid embedding: {error}") from None


def _with_shortest_paths(nodes: dict[str, str], problem: Problem) -> Answer:
    """The widest links go first, since they have the fewest paths to choose from."""
    place = problem.substrate.host_index
    hosts = [place.get(nodes.get(node.id, ""), -1) for node in problem.request.nodes]
    if -1 in hosts or len(nodes) != len(hosts):
        # The ledger names the node at fault.
        return Embedding(nodes, ())
    return map_links(problem, np.array(hosts, dtype=np.int64), np.argsort(-problem.demand.bw, kind="stable"))


def _mapping(nodes: object) -> dict[str, str]:
    if not isinstance(nodes, Mapping):
        raise _Rubbish(
            f"expected {{node: host}}, ({{node: host}}, paths) or None; found {reprlib.repr(nodes)}"
        )
    return {_name(node): _name(host) for node, host in nodes.items()}


def _routes(paths: object, problem: Problem) -> tuple[Route, ...]:
    if not isinstance(paths, Mapping):
        raise _Rubbish(f"expected paths as {{(node, node): [host, ...]}}; found {reprlib.repr(paths)}")
    given = {_names(link): _names(path) for link, path in paths.items()}
    routes = []
    for link in problem.request.links:
        forth, back = given.pop((link.source, link.target), None), given.pop((link.target, link.source), ())
        if not forth and not back:
            raise _Rubbish(f"link {link.source}-{link.target} has no path")
        if forth and back and forth != back[::-1]:
            raise _Rubbish(f"link {link.source}-{link.target} has a different path in each direction")
        routes.append(Route(link.source, link.target, forth or back[::-1]))
    if given:
        raise _Rubbish(f"link {'-'.join(next(iter(given)))} was not requested")
    return tuple(routes)


def _names(names: object) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Sequence | np.ndarray):
        raise _Rubbish(f"expected a list or tuple of ids; found {reprlib.repr(names)}")
    return tuple(map(_name, names))


def _name(name: object) -> str:
    if not isinstance(name, str | Integral):
        raise _Rubbish(f"expected an id; found {reprlib.repr(name)}")
    return str(name).encode(errors="backslashreplace").decode()
