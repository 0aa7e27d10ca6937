"""A networkx graph or a Mininet Topo that a script hands over, read by the same rules as a graph in a file."""

from collections.abc import Hashable, Iterator, Mapping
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
    """The attributes, with numpy's values and tuples as JSON would have them."""
    for key, value in attributes.items():
        if plain_key(str(key)) == "host" and value is not None:
            yield key, id_of(value)
        elif plain_key(str(key)) not in without:
            yield key, list(value) if isinstance(value, tuple) else _from_numpy(value)


def _from_numpy(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def id_of(node: Hashable) -> str:
    """Return the text that stands for a node of a graph. A tuple's parts are joined by commas."""
    return ",".join(map(str, node)) if isinstance(node, tuple) else str(node)
