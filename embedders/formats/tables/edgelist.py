"""An edge list: a link in each row, with or without a header. The other tables read their links with it too."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from embedders.errors import InputError
from embedders.formats.graphs.limits import check_size
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.graphs.units import time_unit
from embedders.formats.tables.cells import Cells, Table, cells_of, is_amount, table_of
from embedders.formats.tables.decimals import decimal_marks, with_point
from embedders.formats.tables.header import Header, columns_of, is_bandwidth
from embedders.schema.faults import SPELLINGS, listed, shown

TITLE = "an edge list with no header"
IF_NOT_BANDWIDTH = "; to say otherwise, use `vnelive convert --columns source,target,delay` or the like"

_AMOUNTS = ("bw", "watts", "delay", "max_delay")
_NAME = re.compile(r"[^=]*\w[^=]*(?<![:{])")


def fits(table: Table) -> bool:
    """Whether the rows look like links. With no number to show it, the first must share a name with another."""
    first, sample = table.rows[0], table.rows[:1000]
    if not _is_link(first) or 2 * sum(map(_is_link, sample)) <= len(sample):
        return False
    if is_amount(first[0]) != is_amount(first[1]):
        return len(first) > 2 and not {cells[0] for cells in sample}.isdisjoint(
            cells[1] for cells in sample if cells[1:]
        )
    if len(first) > 2 or is_amount(first[0]):
        return True
    return table.widths() == {2} and any(name in cells for cells in table.rows[1:] for name in first)


def _is_link(cells: Cells) -> bool:
    return len(cells) > 1 and all(map(_NAME.fullmatch, cells[:2])) and all(map(is_amount, cells[2:3]))


def read(table: Table, columns: Sequence[str]) -> RawGraph:
    """Read rows with no header as `source target [bw]`, unless `columns` names them."""
    if columns:
        table.require_width(columns)
        return graph_of(table, columns)
    if (widest := max(table.widths())) > 3:
        where = table.row(list(map(len, table.rows)).index(widest)).where
        if (odd := table.odd_row(widest)) is not None:
            raise InputError(f"{table.quoted(odd)} is no link like the widest, which has {widest} cells")
        example = ",".join(["source", "target", "bw", "delay", *"-" * (widest - 4)][:20])
        or_matrix = ", or give --format matrix" if len(table.rows) == widest else ""
        raise InputError(
            f"{where}: has {widest} columns, and no header says what they are; name them, as in "
            f"`vnelive convert --columns {example}`{or_matrix}"
        )
    graph = graph_of(table, ["source", "target", "bw"])
    remark = "took columns 1 and 2 as the ends of a link"
    if widest == 3:
        remark += f", and column 3 as bw{IF_NOT_BANDWIDTH}"
    return replace(graph, remarks=[f"there is no header, so {remark}", *graph.remarks])


def read_headed(text: str, where: str, header: Header, columns: Sequence[str]) -> RawGraph:
    """Read the rows below a header. `columns` stand in for its titles."""
    named, columns = columns, columns or header.columns
    table = table_of(text, where, header.separator, header.line, _ends(columns))
    if not table.rows:
        raise InputError(f"{where}: line {header.line}: no links follow the header")
    if header.separator == "\t" and table.widths() == {1}:
        table = table_of(text, where, " ", header.line, _ends(columns))
    titles = cells_of(text.split("\n", header.line)[header.line - 1].lower(), header.separator)
    for index, cells in enumerate(table.rows):
        if cells[0].lower() == titles[0] and columns_of(cells) == header.columns:
            raise InputError(f"{table.row(index).where}: the header is repeated; keep one table in a file")
    table.require_width(named)
    graph = graph_of(table, columns)
    comments = len(re.findall(r'(?m)^[ \t]*"?#', text.split("\n", header.line)[-1]))
    remarks = [f"lines above the header skipped as titles: {header.skipped}"] if header.skipped else []
    if comments:
        remarks.append(f"rows that start with # skipped as comments: {comments}")
    return replace(graph, remarks=remarks + graph.remarks)


def graph_of(table: Table, columns: Sequence[str], nodes: Iterable[str] = ()) -> RawGraph:
    """The links in the rows, between the nodes that they name and any further `nodes`."""
    ends = _ends(columns)
    names = dict.fromkeys(nodes, 0)
    for line, cells in zip(table.lines, table.rows, strict=True):
        for end in ends:
            names.setdefault(cells[end] if end < len(cells) else "", line)
    names.pop("", None)
    check_size(len(names), 0, table.where)
    items = [
        Item(f"{table.where}: line {line}" if line else table.where, {"id": name})
        for name, line in names.items()
    ]
    ignored = [shown(column) for column in columns if column and not _is_read(column)]
    remarks = [f"ignored the columns {listed(ignored)}"] if ignored else []
    return RawGraph(Item(table.where, {}), items, _links(table, columns), None, remarks + _near_twins(names))


def _ends(columns: Sequence[str]) -> tuple[int, int]:
    return columns.index("source"), columns.index("target")


def _is_read(column: str) -> bool:
    return _kind(column) in ("source", "target", *_AMOUNTS)


def _kind(column: str) -> str:
    """What a column holds, whatever its spelling and its unit."""
    name = "bw" if is_bandwidth(column) else time_unit(column)[0]
    return next((kind for kind in ("delay", "max_delay") if name in SPELLINGS[kind]), name)


def _links(table: Table, columns: Sequence[str]) -> list[Item]:
    kinds = list(map(_kind, columns))
    for kind in ("source", "target", *_AMOUNTS):
        if kinds.count(kind) > 1:
            raise InputError(f"{table.where}: two columns give {kind}")
    links = [_link(table, index, columns) for index in range(len(table.rows))]
    if "bw" not in kinds:
        for link in links:
            link.refuse_misspelt("bw")
    amounts = [column for column, kind in zip(columns, kinds, strict=True) if kind in _AMOUNTS]
    marks = decimal_marks(
        (link.attributes.get(column, "") for link in links for column in amounts), table.separator
    )
    return [
        Item(
            link.where,
            {end: link.required(end) for end in ("source", "target")}
            | {column: with_point(link, column, marks) for column in amounts if column in link.attributes},
        )
        for link in links
    ]


def _link(table: Table, index: int, columns: Sequence[str]) -> Item:
    row = table.row(index)
    if len(row.words) > len(columns):
        raise InputError(
            f"{row.where}: has {len(row.words)} cells, and there are {len(columns)} columns; "
            f"put quotes around a value that holds {table.separator!r}"
        )
    cells = {column: cell for column, cell in zip(columns, row.words, strict=False) if cell}
    for end in ("source", "target"):
        if end not in cells:
            raise InputError(f"{table.quoted(index)} is no link: {end} is missing")
    return Item(row.where, cells)


def _near_twins(names: Iterable[str]) -> list[str]:
    """With no list of nodes, a slip in a name makes a new node."""
    first: dict[str, str] = {}
    twins = [
        f"{shown(name)} and {shown(twin)}"
        for name in names
        if (twin := first.setdefault(" ".join(name.casefold().split()), name)) != name
    ]
    more = f", as are {len(twins) - 1} more such pairs" if len(twins) > 1 else ""
    return [f"{twins[0]} are taken as different nodes{more}"] if twins else []
