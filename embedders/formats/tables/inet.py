"""The output of the Inet topology generator: `N M`, then N rows `id x y` and M rows `from to length`."""

import math
from collections.abc import Sequence

from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.tables.cells import Table, is_count
from embedders.formats.tables.vineyard import links_in, sections

TITLE = "Inet"

ROUNDING = 1.5


def fits(table: Table) -> bool:
    """Whether the counts are right, every other row has three cells, and the nodes' ids count up."""
    header, *rows = table.rows
    if len(header) != 2 or not all(map(is_count, header)) or table.widths(1) != {3}:
        return False
    nodes, links = map(int, header)
    ids = [row[0] for row in rows[:nodes]]
    counting = any(ids == [str(first + index) for index in range(len(ids))] for first in (0, 1))
    return len(rows) == nodes + links and nodes > 1 and links > 0 and counting


def is_certain(table: Table) -> bool:
    """Whether each link's number is also the distance between its ends, which no bandwidth would be."""
    if not fits(table):
        return False
    nodes, links = sections(table)
    try:
        places = {name: (float(x), float(y)) for name, x, y in nodes.rows}
        return all(
            abs(math.dist(places[source], places[target]) - float(length)) <= ROUNDING
            for source, target, length in links.rows
        )
    except (KeyError, ValueError):
        return False


def read(table: Table, columns: Sequence[str]) -> RawGraph:
    """Read the nodes with their positions, and the links. There are no capacities."""
    nodes, links = sections(table)
    return RawGraph(
        Item(table.where, {}),
        [nodes.row(index).item(("id", "x", "y"), 3, 3) for index in range(len(nodes.rows))],
        links_in(links, columns, ("source", "target", "length")),
        remarks=[
            f"read it as Inet: rows `id x y`, then rows `{' '.join(columns) or 'source target length'}`"
        ],
    )
