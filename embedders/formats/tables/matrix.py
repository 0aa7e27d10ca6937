"""An adjacency matrix, with or without names along its top and its side, or a line of counts above it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from embedders.errors import InputError
from embedders.formats.graphs.limits import check_size
from embedders.formats.graphs.raw_graph import RawGraph
from embedders.formats.tables import edgelist
from embedders.formats.tables.cells import Cells, Table, is_amount
from embedders.formats.tables.counted import counts_in
from embedders.schema.faults import shown

TITLE = "an adjacency matrix"

_NO_LINK = re.compile(r"(?i)[-+]?0*([.,]0*)?(e[-+]?[0-9]+)?|\+?inf(inity)?|∞|nan?|false")
_ONE = re.compile(r"(?i)1([.,]0*)?(e[-+]?0+)?|true")


class _Square(NamedTuple):
    """A square matrix of links. `cells[i][j]` is blank where there is no link from `names[i]` to `names[j]`."""

    names: list[str]
    cells: list[Cells]
    lines: list[int]
    named: bool

    def is_symmetric(self) -> bool:
        return self.cells == list(map(list, zip(*self.cells, strict=True)))

    def count_links(self) -> int:
        ways = enumerate(zip(self.cells, zip(*self.cells, strict=True), strict=True))
        return sum(sum(map(any, zip(forth[:at], back, strict=False))) for at, (forth, back) in ways)

    def diagonal(self) -> set[str]:
        return {row[index] for index, row in enumerate(self.cells)}


def fits(table: Table) -> bool:
    """Whether it is square, and has its nodes' names, an empty diagonal or symmetry to show for it."""
    return any(map(_is_likely, _squares(table)))


def is_certain(table: Table) -> bool:
    """Whether it is a matrix that no edge list would resemble by chance."""
    return any(
        _is_likely(square) and (square.named or square.is_symmetric() or len(square.names) > 3)
        for square in _squares(table)
    )


def is_damaged(table: Table) -> bool:
    """Whether it has a matrix's shape, and a fault in one of its names or cells."""
    return _fault(table) is not None and not any(_squares(table))


def _fault(table: Table) -> str | None:
    top, size = table.rows[0], len(table.rows)
    named = top[0] == ""
    if table.widths() != {size} or size < 4 - named:
        return None
    odd = [
        f"{table.row(at).where}: column {to + 1}: an adjacency matrix holds numbers; found {shown(cell)}"
        for at in range(named, size)
        for to, cell in enumerate(table.rows[at])
        if to >= named and not _is_entry(cell)
    ]
    if named:
        odd += [
            f"{table.row(at).where}: the row {shown(row[0])} of this adjacency matrix has no column of that name"
            for at, row in enumerate(table.rows)
            if row[0] not in top
        ]
    return odd[0] if 0 < len(odd) < size else None


def _shape_fault(table: Table) -> str:
    widths = " or ".join(map(str, sorted(table.widths())[:3]))
    return f"{table.where}: not a square matrix of numbers: it has {len(table.rows)} rows of {widths} cells"


def _is_entry(cell: str) -> bool:
    return is_amount(cell) or bool(_NO_LINK.fullmatch(cell) or _ONE.fullmatch(cell))


def _is_likely(square: _Square) -> bool:
    if square.named or square.diagonal() == {""}:
        return True
    return square.is_symmetric() and (len(square.names) > 3 or len(square.diagonal()) == 1)


def read(table: Table, columns: Sequence[str]) -> RawGraph:
    """Entries are bandwidths, unless all are 1 or the third of `columns` says what they are."""
    square = max(_squares(table), key=_is_likely, default=None)
    if square is None:
        raise InputError(_fault(table) or _shape_fault(table))
    names, cells = square.names, square.cells
    if "" in names:
        raise InputError(f"{table.where}: line {square.lines[names.index('')]}: this row has no name")
    if len(set(names)) < len(names):
        raise InputError(f"{table.where}: two rows are named {shown(Counter(names).most_common(1)[0][0])}")
    check_size(len(names), square.count_links(), table.where)
    weighted = not all(map(_ONE.fullmatch, {cell for row in cells for cell in row if cell}))
    symmetric, links = square.is_symmetric(), replace(table, lines=[], rows=[])
    for at, (row, line) in enumerate(zip(cells, square.lines, strict=True)):
        for to in range(at if symmetric else 0, len(row)):
            if row[to]:
                links.lines.append(line)
                links.rows.append([names[at], names[to], row[to] if weighted else ""])
    graph = edgelist.graph_of(links, ["source", "target", *(columns[2:3] or ["bw"])], names)
    remark = f"read it as an adjacency matrix of {len(names)} nodes"
    if weighted and not columns:
        remark += f", and took its entries as bw{edgelist.IF_NOT_BANDWIDTH}"
    return replace(graph, directed=not symmetric, remarks=[remark, *graph.remarks])


def _squares(table: Table) -> Iterator[_Square]:
    """Each way in which the table is a square of numbers."""
    if len(table.rows) > max(table.widths()) + 2:
        return
    counts = counts_in(table)
    bodies = (
        [table, counts.body]
        if counts and counts.nodes in (len(counts.body.rows), len(counts.body.rows) - 1)
        else [table]
    )
    for body in bodies:
        for top, side in ((True, True), (False, False), (True, False), (False, True)):
            if square := _square(body, top, side):
                yield square


def _square(table: Table, top: bool, side: bool) -> _Square | None:
    rows, size = table.rows[top:], len(table.rows) - top
    widths = {len(row) - side for row in rows}
    # Between other separators than spaces, cells at the end of a row may be blank.
    if top and side and len(table.rows[0]) > size and is_amount(table.rows[0][0]):
        return None  # the first row and column of any symmetric matrix would pass for names
    if size < 2 or max(widths) > size or (table.separator == " " and widths != {size}):
        return None
    across = table.rows[0][-size:] if top and len(table.rows[0]) in (size, size + side) else None
    down = [row[0] for row in rows] if side else None
    names = down or across or list(map(str, range(size)))
    if (top and across is None) or not _are_names(names, across, down) or (not top and max(widths) < size):
        return None
    meant = {cell: "" if _NO_LINK.fullmatch(cell) else cell for row in rows for cell in set(row[side:])}
    if not all(map(_is_entry, meant)):
        return None
    padded = ([meant[cell] for cell in row[side:]] + [""] * (size + side - len(row)) for row in rows)
    place = {name: index for index, name in enumerate(across or names)}
    cells = [[row[place[name]] for name in names] for row in padded]
    return _Square(names, cells, table.lines[top:], named=top and side)


def _are_names(names: list[str], across: list[str] | None, down: list[str] | None) -> bool:
    """Numbers pass for names if they count up, or stand both along the top and down the side."""
    if across and down:
        return set(across) == set(down) and not ("" in names and any(map(is_amount, names)))
    if len(set(names)) < len(names) or "" in names:
        return False
    counting = any(names == [str(first + index) for index in range(len(names))] for first in (0, 1))
    return (counting and (len(names) > 2 or not (across or down))) or not any(map(is_amount, names))
