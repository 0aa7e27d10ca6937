"""A networkx graph or a Mininet Topo that a script hands over, read by the same rules as a graph in a file."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Set
from typing import TYPE_CHECKING, Any

from embedders.formats.graphs.raw_graph import Item, RawGraph, plain_key
from embedders.formats.readers import topo

if TYPE_CHECKING:
    import networkx as nx


def raw_graph_of(graph: "nx.Graph | topo.Topo", where: str) -> RawGraph:
    """Nodes keep their own names, whatever label they carry."""
    if isinstance(graph, topo.Topo):
        return topo.read(graph, where)
    nodes = [
        Item.of(f"{where}: node {node!r}", [("id", id_of(node)), *_plain(attributes, "id", "label", "name")])
        for node, attributes in graph.nodes(data=True)
    ]
    links = [
        Item.of(
            f"{where}: link {source!r}-{target!r}",
            [("source", id_of(source)), ("target", id_of(target)), *_plain(attributes, "source", "target")],
        )
        for source, target, attributes in graph.edges(data=True)
    ]
    return RawGraph(Item.of(where, _plain(graph.graph)), nodes, links, graph.is_directed())


def _plain(attributes: Mapping[Any, Any], *without: str) -> Iterator[tuple[Any, Any]]:
    """The attributes, as a file would have them."""
    for key, value in attributes.items():
        name = plain_key(str(key))
        if name == "host" and value is not None:
            yield key, id_of(value)
        elif (
            name == "hosts"
            and isinstance(hosts := _from_numpy(value), Collection)
            and not isinstance(hosts, str | dict)
        ):
            names = list(map(id_of, hosts))
            yield key, sorted(names) if isinstance(hosts, Set) else names
        elif name not in without:
            yield key, plain(value)


def plain(value: Any) -> Any:
    """Return a script's value as JSON would have it, with no tuple and nothing of numpy's."""
    value = _from_numpy(value)
    if isinstance(value, dict):
        return {_from_numpy(key): plain(part) for key, part in value.items()}
    return list(map(plain, value)) if isinstance(value, list | tuple) else value


def _from_numpy(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def id_of(node: Hashable) -> str:
    """Return the text that stands for a node of a graph. A tuple's parts are joined by commas."""
    return ",".join(map(str, node)) if isinstance(node, tuple) else str(node)
