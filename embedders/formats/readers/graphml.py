"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it. Keys resolve by their `attr.name`."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph, plain_key
from embedders.formats.readers.xml_tree import parse_xml, root_of
from embedders.schema.faults import shown


def recognises(text: str) -> bool:
    """Whether a text is XML with GraphML's root."""
    return root_of(text) == "graphml"


def read(text: str, where: str) -> RawGraph:
    """Read the one graph of a GraphML file."""
    root = parse_xml(text, where)
    graphs = list(root.iter("graph"))
    if len(graphs) != 1:
        raise InputError(f"{where}: expected one <graph>, with no groups inside it; found {len(graphs)}")
    (graph,) = graphs
    if graph.find("hyperedge") is not None:
        raise InputError(f"{where}: <hyperedge> is not supported; a link has two ends")
    keys = {key.get("id"): key for key in root.findall("key")}

    def items(tag: str, own: tuple[str, ...]) -> list[Item]:
        return [
            _item(element, own, keys, f"{where}: {tag} {number}")
            for number, element in enumerate(graph.findall(tag), 1)
        ]

    nodes, links = items("node", ("id",)), items("edge", ("source", "target", "directed"))
    return RawGraph(_item(graph, (), keys, where), nodes, links, graph.get("edgedefault") == "directed")


def _item(element: Element, own: tuple[str, ...], keys: dict[str | None, Element], where: str) -> Item:
    """Data beats a key's default, and an element's `own` XML attributes beat data of the same name."""
    defaults = {
        _name(key): key.findtext("default")
        for key in keys.values()
        if len(key) and key.get("for", "all") in (element.tag, "all")
    }
    data = {}
    for datum in element.findall("data"):
        if datum.get("key") not in keys:
            raise InputError(f"{where}: data refers to the undeclared key {shown(datum.get('key'))}")
        data[_name(keys[datum.get("key")])] = (datum.text or "").strip()
    drawn = dict(_drawn(element)) if element.tag == "node" else {}
    written = {name: element.get(name) for name in own if name in element.attrib}
    return Item.of(where, (drawn | defaults | data | written).items())


def _name(key: Element) -> str:
    return plain_key(key.get("attr.name") or key.get("id", ""))


def _drawn(node: Element) -> Iterator[tuple[str, str | None]]:
    """The label and the position that yEd keeps in elements of its own."""
    yield "label", node.findtext("data/*/nodelabel")
    geometry = node.find("data/*/geometry")
    if geometry is not None:
        yield from ((axis, geometry.get(axis)) for axis in "xy")
