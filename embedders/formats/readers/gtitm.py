"""GT-ITM's "alt" format, which `sgb2alt` writes. It gives no capacities."""

import re

from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.readers.rows import check_count, count_in, rows_of, section


def recognises(text: str) -> bool:
    """Whether a text has GT-ITM's header."""
    return bool(re.search(r"(?im)^[ \t]*GRAPH\s*\(#nodes", text))


def read(text: str, where: str) -> RawGraph:
    """Read the vertices and edges, with their positions and lengths."""
    rows = rows_of(text, where)
    header, first_node, first_edge = (section(rows, title, where) for title in ("GRAPH", "VERTICES", "EDGES"))
    nodes = [row.item(("id", "key", "x", "y"), 2) for row in rows[first_node + 1 : first_edge]]
    links = [row.item(("source", "target", "length"), 3) for row in rows[first_edge + 1 :]]
    counts = rows[min(header + 1, len(rows) - 1)]
    check_count("nodes", count_in(counts, 0), len(nodes), where)
    # The header counts each edge once in each direction, though it is listed once.
    if count_in(counts, 1) != len(links):
        check_count("edges", count_in(counts, 1) // 2, len(links), where)
    return RawGraph(Item(where, {}), nodes, links)
