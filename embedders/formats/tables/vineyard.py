"""The substrate and request files of ViNEYard, and of Yu et al.'s simulator, which have no coordinates.

A header `N M` opens a substrate, and `N M split arrival duration topology [radius]` a request.
Then come N rows `[x y] cpu` and M rows `from to bw [distance]`.
"""

from collections.abc import Sequence
from dataclasses import replace

from embedders.errors import InputError
from embedders.formats.graphs.limits import check_size
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.readers.rows import Row, check_count, count_in
from embedders.formats.tables.cells import Table, is_amount, is_count

TITLE = "ViNEYard"

_HEADER = ("N", "M", "split", "arrival", "duration", "topology", "radius")
_LINK = ("source", "target", "bw", "distance")


def has_header(table: Table) -> bool:
    """Whether the first row could be ViNEYard's, and the rows are of several widths."""
    header = table.rows[0]
    numeric = all(map(is_count, header[:2])) and all(map(is_amount, header))
    return len(header) in (2, 6, 7) and numeric and len(table.widths()) > 1


def fits(table: Table) -> bool:
    """Whether the counts are right, and the rows of nodes and of links have the right widths."""
    if not has_header(table):
        return False
    nodes, links = map(int, table.rows[0][:2])
    shaped = table.widths(1, nodes + 1) in ({1}, {3}) and table.widths(nodes + 1) <= {3, 4}
    return len(table.rows) == 1 + nodes + links and shaped


def check_has_no_ids(table: Table) -> None:
    """Raise InputError if the first cells of a substrate's nodes count up, as ids would and positions hardly do."""
    nodes = table.rows[1 : 1 + int(table.rows[0][0])]
    if (
        len(table.rows[0]) == 2
        and len(nodes) > 1
        and all(len(row) == 3 and is_count(row[0]) for row in nodes)
    ):
        firsts = [int(row[0]) for row in nodes]
        if firsts == list(range(firsts[0], firsts[0] + len(firsts))):
            raise InputError(
                f"{table.row(1).where}: it is ambiguous: the first column of the nodes counts up, as ids do. "
                "If these rows really are ViNEYard's `x y cpu`, give `vnelive convert` --format vineyard"
            )


def read(table: Table, columns: Sequence[str]) -> RawGraph:
    """Read a substrate or a request. The length of the first row tells which it is."""
    header = table.row(0)
    facts = header.item(_HEADER, 2) if len(header.words) == 2 else header.item(_HEADER, 6, 7)
    nodes, links = sections(table)
    placed = nodes.widths(0, 1) != {1}
    radius = facts.amount("radius") if placed else None
    items = [_node(nodes.row(index), index, placed, radius) for index in range(len(nodes.rows))]
    if facts.text("split") not in (None, "0", "1"):
        raise InputError(f"{header.where}: split must be 0 or 1")
    named = " ".join(columns or _LINK[: max(links.widths(), default=3)])
    remarks = [f"read it as ViNEYard: rows `{'x y cpu' if placed else 'cpu'}`, then rows `{named}`"]
    if facts.text("split") == "1":
        remarks.append("ignored the split flag: the algorithm decides that")
    kept = ("arrival", "duration") if placed else ("arrival", "duration", "radius")
    times = Item.of(table.where, ((key, facts.attributes.get(key)) for key in kept))
    return RawGraph(times, items, links_in(links, columns, _LINK), remarks=remarks)


def sections(table: Table) -> tuple[Table, Table]:
    """The rows of nodes and the rows of links, as the first row counts them."""
    nodes, links = count_in(table.row(0), 0), count_in(table.row(0), 1)
    check_count("rows of nodes and links", nodes + links, len(table.rows) - 1, table.where)
    check_size(nodes, 0, table.where)
    return replace(table, lines=table.lines[1 : nodes + 1], rows=table.rows[1 : nodes + 1]), table.below(
        nodes + 1
    )


def links_in(table: Table, named: Sequence[str], usual: Sequence[str]) -> list[Item]:
    """Name the cells of each row, as the user has or else as is `usual`."""
    table.require_width(named)
    columns = named or usual
    return [
        table.row(index).item(columns, min(3, len(columns)), len(columns)) for index in range(len(table.rows))
    ]


def _node(row: Row, index: int, placed: bool, radius: float | None) -> Item:
    columns = ("x", "y", "cpu") if placed else ("cpu",)
    attributes = row.item(columns, len(columns), len(columns)).attributes
    return Item.of(row.where, [*attributes.items(), ("id", index), ("radius", radius)])
