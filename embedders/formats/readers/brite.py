"""The output of the BRITE topology generator. It gives bandwidths and delays, and no CPU."""

import re

from embedders.errors import InputError
from embedders.formats.graphs.limits import check_size
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.readers.rows import Row, check_count, rows_of, section

_HEADER = re.compile(r"(?im)^[ \t]*Topology:\s*\(\s*([0-9]{1,9})\s*Nodes,\s*([0-9]{1,9})\s*Edges")
_NODE = ("id", "x", "y")
_EDGE = ("id", "source", "target", "length", "delay_ms", "bw")


def recognises(text: str) -> bool:
    """Whether a text has BRITE's header."""
    return bool(_HEADER.search(text))


def read(text: str, where: str) -> RawGraph:
    """Read the nodes and edges, and check their numbers against the header."""
    header = _HEADER.search(text)
    if header is None:
        raise InputError(f"{where}: expected BRITE's header, `Topology: ( N Nodes, M Edges )`")
    check_size(int(header[1]), int(header[2]) // 2, where)
    rows = rows_of(text, where)
    first_node, first_edge = section(rows, "Nodes:", where), section(rows, "Edges:", where)
    if first_edge < first_node:
        raise InputError(f"{rows[first_edge].where}: Edges must follow Nodes")
    nodes = [row.item(_NODE, 3) for row in rows[first_node + 1 : first_edge]]
    links = [_link(row) for row in rows[first_edge + 1 :]]
    check_count("nodes", int(header[1]), len(nodes), where)
    check_count("edges", int(header[2]), len(links), where)
    return RawGraph(Item(where, {}), nodes, links)


def _link(row: Row) -> Item:
    """A link between autonomous systems has a delay of -1, for none."""
    link = row.item(_EDGE, 6)
    known = {
        key: value
        for key, value in link.attributes.items()
        if key != "delay_ms" or not value.startswith("-1")
    }
    return Item(link.where, {**known, "directed": row.words[9:10] == ["D"]})
