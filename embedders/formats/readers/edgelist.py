"""An edge list in CSV, as spreadsheets save it: any usual separator, decimal commas, a title, blank rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from embedders.errors import InputError
from embedders.formats.raw_graph import NUMBER, Item, RawGraph, plain_key, speed, speed_unit
from embedders.schema.faults import SPELLINGS, shown

Cells = tuple[int, list[str]]

_SEPARATORS = ",;\t| "
_ROWS_SEARCHED = 50
_COLUMNS = {
    spelling: column
    for column, more in (
        ("source", ("node1", "node_1", "node_a", "source_node", "from_node", "u")),
        ("target", ("node2", "node_2", "node_b", "target_node", "to_node", "v")),
        ("bw", ("speed",)),
        ("watts", ()),
    )
    for spelling in (column, *SPELLINGS.get(column, ()), *more)
}
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class _Layout:
    """`header` is the header's line, or 0 if there is none. `unit` is what it says that bandwidths are in."""

    separator: str
    header: int
    columns: list[str]
    unit: str = ""


def has_header(text: str) -> bool:
    """Whether a text is a table whose header names the two ends of a link."""
    return _headed(text) is not None


def is_bare(text: str) -> bool:
    """Whether a text is a table of links with no header."""
    return _bare(text) is not None


def read(text: str, where: str) -> RawGraph:
    """Read a table with a link in each row."""
    layout = _headed(text) or _bare(text)
    assert layout
    for column in ("source", "target", "bw"):
        if layout.columns.count(column) > 1:
            raise InputError(f"{where}: line {layout.header}: two columns give {column}")
    try:
        below = [row for row in _rows(text, layout.separator) if row[0] > layout.header]
    except csv.Error as error:
        raise InputError(f"{where}: not valid CSV: {error}") from None
    rows = [row for row in below if not _is_comment(row[1])]
    if not rows:
        raise InputError(f"{where}: line {layout.header}: no links follow the header")
    links = _with_numbers([_link(row, layout, where) for row in rows], layout)
    places = {link.required(end): link.where for link in reversed(links) for end in ("source", "target")}
    comments = len(below) - len(rows)
    ignored = [shown(column) for column in layout.columns if column and column not in _COLUMNS]
    remarks = [f"ignored the columns {', '.join(ignored)}"] if ignored else []
    remarks += [f"rows that start with # skipped as comments: {comments}"] if comments else []
    nodes = [Item(place, {"id": name}) for name, place in places.items()]
    return RawGraph(Item(where, {}), nodes, links, remarks=remarks + _near_twins(places))


def _near_twins(names: Iterable[str]) -> list[str]:
    """With no list of nodes, a slip in a name makes a new node."""
    first: dict[str, str] = {}
    return [
        f"{shown(name)} and {shown(twin)} are taken as different nodes"
        for name in names
        if (twin := first.setdefault(" ".join(name.casefold().split()), name)) != name
    ]


def _rows(text: str, separator: str, strict: bool = True) -> Iterator[Cells]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#")


def _first_rows(text: str) -> Iterator[tuple[str, list[Cells]]]:
    for separator in _SEPARATORS:
        try:
            yield separator, list(islice(_rows(text[:100_000], separator, strict=False), _ROWS_SEARCHED))
        except csv.Error:
            continue


def _headed(text: str) -> _Layout | None:
    for separator, rows in _first_rows(text):
        for line, cells in rows:
            titles = [_title(cell) for cell in cells]
            columns = [column for column, _ in titles]
            # With spaces between cells, any sentence with "from" and "to" in it would pass for a header.
            if {"source", "target"} <= set(columns[:2] if separator == " " else columns):
                return _Layout(separator, line, columns, "".join(unit for _, unit in titles))
    return None


def _title(cell: str) -> tuple[str, str]:
    """A header cell's column, and its unit if it is like "Bandwidth (Gbps)"."""
    if unit := speed_unit(cell):
        return "bw", unit
    return _COLUMNS.get(plain_key(cell.lstrip("#")), plain_key(cell)), ""


def _bare(text: str) -> _Layout | None:
    """With no header, only numbers show that the first row is a link, and not a title or an odd header."""
    for separator, rows in _first_rows(text):
        first = next((cells for _, cells in rows if not _is_comment(cells)), [])
        if len(first) == 2 and all(cell.isdigit() for cell in first):
            return _Layout(separator, 0, ["source", "target"])
        if len(first) == 3 and (re.fullmatch(NUMBER, first[2].replace(",", ".")) or speed(first[2])):
            return _Layout(separator, 0, ["source", "target", "bw"])
    return None


def _link(row: Cells, layout: _Layout, where: str) -> Item:
    line, cells = row
    item = Item.of(f"{where}: line {line}", zip(layout.columns, cells, strict=False))
    if len(cells) > len(layout.columns):
        raise item.fault(
            f"has {len(cells)} cells, and there are {len(layout.columns)} columns; "
            f"put quotes around a value that holds {layout.separator!r}"
        )
    if [_title(cell)[0] for cell in cells] == layout.columns:
        raise item.fault("the header is repeated; keep one table in a file")
    return item


def _with_numbers(links: list[Item], layout: _Layout) -> list[Item]:
    """Write numbers with a decimal point. `1,234` is read only if another row shows what a comma means."""
    figures = [link.attributes.get(column) for link in links for column in ("bw", "watts")]
    plain = [_figure(text) for text in figures if isinstance(text, str)]
    marks = {mark for text in plain if not _GROUPED.fullmatch(text) for mark in ".," if text.count(mark) == 1}
    if not marks and layout.separator != ";":
        marks = {"."}
    return [Item(link.where, {**link.attributes, **dict(_numbers(link, marks, layout))}) for link in links]


def _figure(text: str) -> str:
    return re.sub(r"[^0-9.,].*", "", text)


def _numbers(link: Item, marks: set[str], layout: _Layout) -> Iterator[tuple[str, str]]:
    for column in ("bw", "watts"):
        text = link.text(column)
        if text is None:
            continue
        figure = _figure(text)
        if len(re.findall("[.,]", figure)) > 1 or (_GROUPED.fullmatch(figure) and marks != {figure[-4]}):
            raise link.fault(
                f"{column}: {shown(text)} may hold a thousands separator; "
                "write it without one, or with other than three decimals"
            )
        text = text.replace(",", ".")
        yield (
            column,
            f"{text} {layout.unit}"
            if column == "bw" and layout.unit and re.fullmatch(NUMBER, text)
            else text,
        )
