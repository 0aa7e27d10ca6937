"""The substrate and request files of ViNEYard, and of Yu et al.'s simulator, which have no coordinates.

A header `N M` opens a substrate, and `N M split arrival duration topology [radius]` a request.
Then come N rows `[x y] cpu` and M rows `from to bw [delay]`.
"""

import re

from embedders.errors import InputError
from embedders.formats.raw_graph import NUMBER, Item, RawGraph
from embedders.formats.readers.rows import Row, check_count, count_in, rows_of

_HEADER = ("N", "M", "split", "arrival", "duration", "topology", "radius")


def recognises(text: str) -> bool:
    """A first row of numbers, and rows of several widths: an edge list has rows of one."""
    rows = rows_of(text, "")
    return (
        bool(rows)
        and len(rows[0].words) not in (1, 3)
        and all(re.fullmatch(NUMBER, word) for word in rows[0].words)
        and len({len(row.words) for row in rows}) > 1
    )


def read(text: str, where: str) -> RawGraph:
    """Read a substrate or a request. The length of the first row tells which it is."""
    header, *rows = rows_of(text, where)
    facts = header.item(_HEADER, 2) if len(header.words) == 2 else header.item(_HEADER, 6, 7)
    size = count_in(header, 0)
    check_count("rows of nodes and links", size + count_in(header, 1), len(rows), where)
    placed = len(rows[0].words) != 1
    radius = facts.amount("radius") if placed else None
    nodes = [_node(row, index, placed, radius) for index, row in enumerate(rows[:size])]
    links = [row.item(("source", "target", "bw", "delay"), 3, 4) for row in rows[size:]]
    if facts.text("split") not in (None, "0", "1"):
        raise InputError(f"{header.where}: split must be 0 or 1")
    remarks = ["ignored the split flag: the algorithm decides that"] if facts.text("split") == "1" else []
    return RawGraph(Item(where, facts.attributes), nodes, links, remarks=remarks)


def _node(row: Row, index: int, placed: bool, radius: float | None) -> Item:
    columns = ("x", "y", "cpu") if placed else ("cpu",)
    attributes = row.item(columns, len(columns), len(columns)).attributes
    return Item.of(row.where, [*attributes.items(), ("id", index), ("radius", radius)])
