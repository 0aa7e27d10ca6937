"""The row that names an edge list's columns, among the titles and comments that may come before it."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from embedders.formats.graphs.raw_graph import plain_key
from embedders.formats.graphs.units import speed_unit
from embedders.formats.tables.cells import SEPARATORS, cells_of, is_comment
from embedders.schema.faults import SPELLINGS

MOST_TITLES = 1000
"""The header is sought in this many lines, not counting comments."""

_COLUMNS = {
    spelling: column
    for column, more in (
        ("source", ("node1", "node_1", "node_a", "source_node", "from_node", "u")),
        ("target", ("node2", "node_2", "node_b", "target_node", "to_node", "v")),
        ("bw", ("speed",)),
    )
    for spelling in (column, *SPELLINGS[column], *more)
}
_NAMES_A_SOURCE = re.compile(r"(?i)source|src|from|node|\bu\b")


class Header(NamedTuple):
    """The row that names the columns. `skipped` counts the lines above it that are not comments."""

    separator: str
    line: int
    columns: list[str]
    skipped: int


def columns_of(titles: Sequence[str]) -> list[str]:
    """Our name for each title. A bandwidth's unit stays in its name."""
    return [_COLUMNS.get(key := plain_key(title.lstrip("#")), key) for title in titles]


def is_bandwidth(column: str) -> bool:
    """Whether a column holds bandwidths, with or without a unit."""
    return column == "bw" or speed_unit(column) is not None


def header_in(text: str) -> Header | None:
    """The first row that names both ends of a link. One in a comment counts if there is no other."""
    commented = None
    for line, skipped, written in _candidates(text):
        for separator in SEPARATORS:
            columns = columns_of(_titles(written, separator))
            # With spaces between cells, any sentence with "from" and "to" in it would pass for a header.
            if {"source", "target"} <= set(columns[:2] if separator == " " else columns):
                if not is_comment(written):
                    return Header(separator, line, columns, skipped)
                commented = commented if skipped else Header(separator, line, columns, skipped)
                break
    return commented


def _candidates(text: str) -> Iterator[tuple[int, int, str]]:
    titles = 0
    for line, written in enumerate(io.StringIO(text), 1):
        if len(written) < 10_000 and _NAMES_A_SOURCE.search(written):
            yield line, titles, written
        titles += bool(written.strip(f"{SEPARATORS}\n")) and not is_comment(written)
        if titles >= MOST_TITLES:
            return


def _titles(line: str, separator: str) -> list[str]:
    line = re.sub(r"^\s*#+ *", "", line)
    # Between spaces, "Bandwidth (GB/s)" is still one title.
    return cells_of(re.sub(r"[ \t]+(?=[(\[])", "", line) if separator == " " else line, separator)
