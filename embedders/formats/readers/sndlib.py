"""SNDlib's networks, in its native format and in XML. Its demands are traffic, not virtual networks."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.graphs.units import mbits_in
from embedders.formats.readers.rows import Row, rows_of
from embedders.formats.readers.xml_tree import only, parse_xml, root_of
from embedders.schema.faults import shown

_LINK = "id ( source target ) capacity capacity_cost routing_cost setup_cost ( modules )"


class _Link(NamedTuple):
    """One link of an SNDlib network.

    `item` has the ends and the installed `capacity`. `modules` are the capacities that could be bought.
    """

    item: Item
    modules: Sequence[str]


def recognises(text: str) -> bool:
    """Whether a text has SNDlib's header, its section of nodes, or its XML."""
    if root := root_of(text):
        return root == "network" and bool(re.search("(?i)networkStructure", text))
    return bool(re.search(r"(?im)^[ \t]*(\?SNDlib native|NODES[ \t]*\([ \t]*$)", text))


def read(text: str, where: str) -> RawGraph:
    """Read the nodes and links. A link with nothing installed gets its largest module."""
    nodes, listed, unit = _from_xml(text, where) if root_of(text) else _from_native(text, where)
    key = f"bw ({unit})" if mbits_in(unit) else "bw"
    links, planned = [], 0
    for item, modules in listed:
        bw = item.amount("capacity")
        if not bw:
            bw = max((item.number("module", capacity) for capacity in modules), default=None)
            planned += bw is not None
        links.append(
            Item.of(item.where, [*((end, item.text(end)) for end in ("source", "target")), (key, bw)])
        )
    remarks = []
    if planned:
        remarks.append(
            f"no capacity is installed on {planned} of {len(links)} links; took the largest module of each"
        )
    if unit and mbits_in(unit) != 1:
        done = "converted them to Mbit/s" if mbits_in(unit) else "left them as they are"
        remarks.append(f"capacities are in {shown(unit)}; {done}")
    if re.search(r"(?im)<demand\s|^[ \t]*DEMANDS[ \t]*\(\s*[^\s)]", text):
        remarks.append("skipped its demands, which are traffic and not virtual networks")
    return RawGraph(Item(where, {}), nodes, links, remarks=remarks)


def _from_xml(text: str, where: str) -> tuple[list[Item], list[_Link], str]:
    root = parse_xml(text, where)
    structure = only(root, "networkStructure", where)
    nodes = [
        Item.of(
            f"{where}: node {number}",
            [("id", node.get("id")), *_texts(node, x="coordinates/x", y="coordinates/y")],
        )
        for number, node in enumerate(structure.iter("node"), 1)
    ]
    paths = {"source": "source", "target": "target", "capacity": "preinstalledmodule/capacity"}
    links = [
        _Link(
            Item.of(f"{where}: link {number}", _texts(link, **paths)),
            [module.findtext("capacity", "") for module in link.iter("addmodule")],
        )
        for number, link in enumerate(structure.iter("link"), 1)
    ]
    return nodes, links, root.findtext("meta/unit", "").strip()


def _texts(element: Element, **paths: str) -> list[tuple[str, str]]:
    return [(key, element.findtext(path, "").strip()) for key, path in paths.items()]


def _from_native(text: str, where: str) -> tuple[list[Item], list[_Link], str]:
    rows = rows_of(re.sub(r"[()]", r" \g<0> ", re.sub(r"#[^\n]*", "", text)), where)
    nodes = [_node(row) for row in _section(rows, "NODES", where)]
    links = [_link(row) for row in _section(rows, "LINKS", where)]
    unit = re.search(r"(?im)^[ \t]*unit[ \t]*=[ \t]*(\w+)", text)
    return nodes, links, unit[1] if unit else ""


def _section(rows: list[Row], title: str, where: str) -> list[Row]:
    starts = [place for place, row in enumerate(rows) if " ".join(row.words).upper() == f"{title} ("]
    if len(starts) != 1:
        raise InputError(f"{where}: expected one SNDlib section `{title} (`; found {len(starts)}")
    for end in range(starts[0] + 1, len(rows)):
        if rows[end].words == [")"]:
            return rows[starts[0] + 1 : end]
    raise InputError(f"{rows[starts[0]].where}: section {title} is never closed; is the file cut short?")


def _node(row: Row) -> Item:
    match row.words:
        case [name] | [name, "(", ")"]:
            return Item(row.where, {"id": name})
        case [name, "(", across, up, ")"]:
            return Item(row.where, {"id": name, "longitude": across, "latitude": up})
    raise InputError(f"{row.where}: expected `id ( longitude latitude )`")


def _link(row: Row) -> _Link:
    match row.words:
        case [_, "(", source, target, ")", installed, _, _, _, "(", *modules, ")"] if len(modules) % 2 == 0:
            return _Link(
                Item(row.where, {"source": source, "target": target, "capacity": installed}), modules[::2]
            )
    raise InputError(f"{row.where}: expected `{_LINK}`")
