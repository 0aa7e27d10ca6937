"""Between networkx graphs, which are public, and the model, which is not."""

import logging
import os
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import networkx as nx

from embedders.errors import InputError
from embedders.formats import loading, native
from embedders.formats.graphs import interpret
from embedders.formats.graphs.in_memory import id_of, raw_graph_of
from embedders.formats.readers.topo import Topo
from embedders.formats.reading import Reading
from embedders.model import Request, Substrate
from embedders.schema import request_json, substrate_json

Source: TypeAlias = str | os.PathLike[str]
GraphLike: TypeAlias = nx.Graph | Mapping[str, Any] | Source

LOG = logging.getLogger("vnelive")
READING = Reading(LOG.warning)


def graph_of(network: Substrate | Request) -> nx.Graph:
    """Return a substrate or a request as a networkx graph."""
    data = request_json(network) if isinstance(network, Request) else substrate_json(network)
    graph = nx.Graph(
        **{key: data[key] for key in ("id", "arrival", "lifetime", "share_hosts") if key in data}
    )
    graph.add_nodes_from((node.pop("id"), node) for node in data["nodes"])
    graph.add_edges_from((link.pop("source"), link.pop("target"), link) for link in data["links"])
    return graph


def substrate_of(network: GraphLike | Topo) -> Substrate:
    """Read a substrate from a graph, a Mininet Topo, a dict in our format, a file or a topohub name."""
    if isinstance(network, nx.Graph | Topo):
        return interpret.substrate_of(raw_graph_of(network, "substrate"), READING)
    if isinstance(network, Mapping):
        return native.substrate_of(dict(network), "substrate", READING)
    return loading.substrate(path_of(network, "substrate"), READING)


def request_of(
    network: GraphLike, name: str | None, where: str = "request", reading: Reading = READING
) -> Request:
    """`name` stands in for a missing id, on which random draws depend."""
    if isinstance(network, nx.Graph):
        return interpret.request_of(raw_graph_of(network, where), reading, name)
    if isinstance(network, Mapping):
        return native.request_of(dict(network), where, reading, name)
    return loading.request(path_of(network, where), reading, name)


def path_of(source: object, what: str) -> str:
    """Return a source as a path, or raise InputError. `what` names the argument in the message."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what}: cannot read one from a value of type {type(source).__name__}")
    return os.fsdecode(source)


def originals(network: GraphLike | Topo) -> dict[str, Hashable]:
    """The caller's own node for each id, so that answers are in the caller's terms."""
    return {id_of(node): node for node in network} if isinstance(network, nx.Graph) else {}
