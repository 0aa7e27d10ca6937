"""The XML scenarios of ALEVIN: a substrate and its virtual networks, which have no times."""

import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from embedders.formats.graphs.raw_graph import FOR_EVER, Item, RawGraph
from embedders.formats.readers.xml_tree import only, parse_xml, root_of
from embedders.schema.faults import shown

_OWN = {"id": "id", "coordinateX": "x", "coordinateY": "y", "source": "source", "destination": "target"}
_PARAMETERS = {"cycles": "cpu", "id": "host"}


def recognises(text: str) -> bool:
    """Whether a text is XML with ALEVIN's element for a substrate."""
    return bool(root_of(text) and re.search(r"(?i)<(\w+:)?SubstrateNetwork\b", text))


def read(text: str, where: str) -> RawGraph:
    """Read the substrate, with each virtual network as a request that arrives at 0 and stays."""
    root = parse_xml(text, where)
    substrate = _graph(only(root, "SubstrateNetwork", where), "Substrate", Item(where, {}))
    hosts = {name: node.required("id") for node in substrate.nodes if (name := node.text("host"))}
    requests = []
    for number, network in enumerate(root.iter("virtualnetwork"), 1):
        facts = {"id": network.get("layer", str(number)), "arrival": 0, "lifetime": FOR_EVER}
        request = _graph(network, "Virtual", Item(f"{where}: VirtualNetwork {number}", facts))
        remarks = ["it has no times, so it arrives at 0 and stays"]
        if network.find(".//mapping") is not None:
            remarks.append("skipped the mapping that is saved with it")
        requests.append(
            replace(request, nodes=[_pinned(node, hosts) for node in request.nodes], remarks=remarks)
        )
    nodes = [Item.of(node.where, {**node.attributes, "host": None}.items()) for node in substrate.nodes]
    return replace(substrate, nodes=nodes, requests=requests)


def _graph(network: Element, kind: str, facts: Item) -> RawGraph:
    nodes, links = (
        [
            Item.of(f"{facts.where}: {tag} {element.get('id', number)}", _attributes(element))
            for number, element in enumerate(network.iter(tag.lower()), 1)
        ]
        for tag in (f"{kind}Node", f"{kind}Link")
    )
    return RawGraph(facts, nodes, links, directed=True)


def _attributes(element: Element) -> Iterator[tuple[str, str | None]]:
    """A resource's parameter `Cycles` answers a demand's `DemandedCycles`, and so on."""
    yield from ((ours, element.get(theirs)) for theirs, ours in _OWN.items())
    for holder in element:
        for parameter in holder.findall("parameter"):
            name = parameter.get("name", "").lower().removeprefix("demanded")
            name = _PARAMETERS.get(name, name)
            yield f"hidden_hop_{name}" if holder.tag == "hiddenhopdemand" else name, parameter.get("value")


def _pinned(node: Item, hosts: dict[str, str]) -> Item:
    """An IdDemand names the IdResource of a host, which need not be that host's `id`."""
    wanted = node.text("host")
    if wanted is None:
        return node
    if wanted not in hosts:
        raise node.fault(f"IdDemand: no substrate node has the IdResource {shown(wanted)}")
    return Item(node.where, {**node.attributes, "host": hosts[wanted]})
