"""Between networkx graphs, which are public, and the model, which is not."""

import logging
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import networkx as nx

from embedders import model
from embedders.errors import InputError
from embedders.formats import loading, native
from embedders.formats.graphs import interpret
from embedders.formats.graphs.in_memory import id_of, plain, raw_graph_of
from embedders.formats.readers.topo import Topo
from embedders.formats.reading import Reading
from embedders.model import Request, Substrate
from embedders.schema import request_json, substrate_json
from embedders.schema.parsing import parse_failures, timed

Source: TypeAlias = str | os.PathLike[str]
GraphLike: TypeAlias = nx.Graph | Mapping[str, Any] | Source

LOG = logging.getLogger("vnelive")
READING = Reading(LOG.warning)


@dataclass(frozen=True)
class Workload:
    """A substrate, and requests that each have the graph attributes `arrival` and `lifetime`.

    Its `failures` are dicts as in a workload's file, such as `{"at": 20, "duration": 30, "link": ["A", "B"]}`.

    >>> import networkx as nx, vnelive
    >>> request = nx.Graph(arrival=0, lifetime=10)
    >>> request.add_node("web", cpu=20)
    >>> workload = vnelive.Workload(vnelive.load("topozoo/Abilene"), [request])
    >>> len(workload.requests)
    1
    """

    substrate: nx.Graph
    requests: Sequence[nx.Graph]
    failures: Sequence[Mapping[str, Any]] = ()


def graph_of(network: Substrate | Request) -> nx.Graph:
    """Return a substrate or a request as a networkx graph."""
    data = request_json(network) if isinstance(network, Request) else substrate_json(network)
    graph = nx.Graph(
        **{
            key: data[key]
            for key in ("id", "arrival", "lifetime", "share_hosts", "protect", "labels")
            if key in data
        }
    )
    graph.add_nodes_from((node.pop("id"), node) for node in data["nodes"])
    graph.add_edges_from((link.pop("source"), link.pop("target"), link) for link in data["links"])
    return graph


def substrate_of(network: GraphLike | Topo) -> Substrate:
    """Read a substrate from a graph, a Mininet Topo, a dict in our format, a file or a topohub name."""
    if isinstance(network, nx.Graph | Topo):
        return interpret.substrate_of(raw_graph_of(network, "substrate"), READING)
    if isinstance(network, Mapping):
        return native.substrate_of(plain(dict(network)), "substrate", READING)
    return loading.substrate(path_of(network, "substrate"), READING)


def request_of(
    network: GraphLike, name: str | None, where: str = "request", reading: Reading = READING
) -> Request:
    """Read a request. `name` stands in for a missing id, on which random draws depend."""
    if isinstance(network, nx.Graph):
        return interpret.request_of(raw_graph_of(network, where), reading, name)
    if isinstance(network, Mapping):
        return native.request_of(plain(dict(network)), where, reading, name)
    return loading.request(path_of(network, where), reading, name)


def workload_of(workload: Workload | Source) -> model.Workload:
    """Read a workload from its graphs, a file or a folder."""
    if not isinstance(workload, Workload):
        return loading.workload(path_of(workload, "workload"), READING)
    substrate = substrate_of(workload.substrate)
    return model.Workload(
        substrate, requests_of(workload.requests), failures_of(workload.failures, substrate)
    )


def failures_of(failures: Iterable[object], substrate: Substrate) -> tuple[model.Failure, ...]:
    """Read the failures of a workload. They may name hosts as the nodes of the caller's graph do."""

    def named(failure: object) -> object:
        if not isinstance(failure, Mapping):
            return failure
        data = plain(dict(failure))
        if failure.get("host") is not None:
            data["host"] = id_of(failure["host"])
        if isinstance(failure.get("link"), list | tuple):
            data["link"] = list(map(id_of, failure["link"]))
        return data

    return parse_failures(map(named, failures), substrate)


def requests_of(networks: Sequence[GraphLike]) -> tuple[Request, ...]:
    """Read the requests of a workload. One with no id is named for its place."""
    requests = []
    with READING.of_many() as reading:
        for index, request in enumerate(networks):
            where = f"requests[{index}]"
            requests.append(timed(request_of(request, f"vn-{index}", where, reading), where))
    return tuple(requests)


def path_of(source: object, what: str) -> str:
    """Return a source as a path, or raise InputError. `what` names the argument in the message."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what}: cannot read one from a value of type {type(source).__name__}")
    return os.fsdecode(source)


def originals(network: GraphLike | Topo) -> dict[str, Hashable]:
    """The caller's own node for each id, so that answers are in the caller's terms."""
    return {id_of(node): node for node in network} if isinstance(network, nx.Graph) else {}
