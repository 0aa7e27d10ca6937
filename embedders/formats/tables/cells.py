"""A text as rows of cells, whatever separates them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from embedders.errors import InputError
from embedders.formats.graphs.limits import check_links
from embedders.formats.graphs.units import NUMBER, duration, speed
from embedders.formats.readers.rows import Row
from embedders.schema.faults import shown
from embedders.schema.forms import MOST_SUBSTRATE_LINKS

SEPARATORS = ";\t|, "
"""In the order in which they are tried. The space stands for any run of spaces and tabs."""

Cells = list[str]

_SAMPLE = 200
_NUMBER = re.compile(NUMBER)
_SEVERAL_NUMBERS = re.compile(r"[0-9.,]+\s+[0-9.,]+(\s|$)")
_COMMENT = re.compile(r'\s*("?#|sep=.\s*$)')


class NotATableError(InputError):
    """A text cannot be split into cells."""


@dataclass(frozen=True)
class Table:
    """The rows that are neither blank nor comments, and the line on which each ends.

    Blank cells at the end of a row are dropped. `blanks` has their number, by line.
    """

    where: str
    separator: str
    lines: list[int]
    rows: list[Cells]
    blanks: dict[int, int]

    def below(self, count: int) -> "Table":
        """The table without its first `count` rows."""
        return replace(self, lines=self.lines[count:], rows=self.rows[count:])

    def row(self, index: int) -> Row:
        """One row, with its place in the file."""
        return Row(f"{self.where}: line {self.lines[index]}", self.rows[index])

    def quoted(self, index: int) -> str:
        """One row's place and its text, to begin a message."""
        return f"{self.row(index).where}: the row {shown(self.separator.join(self.rows[index]))}"

    def odd_row(self, width: int) -> int | None:
        """The first row that has more cells than this, or fewer without leaving the rest blank."""
        rows = enumerate(zip(self.lines, map(len, self.rows), strict=True))
        return next(
            (at for at, (line, size) in rows if not size <= width <= size + self.blanks.get(line, 0)), None
        )

    def require_width(self, columns: Sequence[str]) -> None:
        """Raise InputError unless every row has a cell for each of the columns that the user has named."""
        if columns and (odd := self.odd_row(len(columns))) is not None:
            size = len(self.rows[odd])
            raise InputError(
                f"{self.quoted(odd)} has {size} cell{'s' if size > 1 else ''}, and {len(columns)} columns are named"
            )

    def widths(self, start: int = 0, end: int | None = None) -> set[int]:
        """How many cells these rows have."""
        return set(map(len, self.rows[start:end]))


def is_count(cell: str) -> bool:
    """Whether a cell is a whole number that could count nodes or links."""
    return cell.isascii() and cell.isdigit() and len(cell) < 10


def is_amount(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or comma, or a speed or a time."""
    cell = cell.replace(",", ".")
    return bool(_NUMBER.fullmatch(cell)) or speed(cell) is not None or duration(cell) is not None


def is_comment(line: str) -> bool:
    """Whether a line starts with #, or is a spreadsheet's note of its separator."""
    return bool(_COMMENT.match(line))


def cells_of(line: str, separator: str) -> Cells:
    """The cells of one line, or none if it cannot be split."""
    try:
        return next(_rows(line, separator, strict=False), (0, [], 0))[1]
    except csv.Error:
        return []


def table_of(text: str, where: str, separator: str, after: int = 0, ends: Sequence[int] = (0, 1)) -> Table:
    """The rows after line `after`. If the cells at `ends` join more links than any substrate has, none is kept."""
    table, text = Table(where, separator, [], [], {}), re.sub(r"\Asep=.(?=\n)", "", text)
    try:
        if text.count("\n") >= MOST_SUBSTRATE_LINKS:
            rows = islice(_reader(text, separator), after or _rows_of_no_links(text), None)
            (source, target), last = ends, max(ends)
            links = (row for row in rows if len(row) > last and row[0][:1] != "#")
            check_links(((row[source].strip(), row[target].strip()) for row in links), where)
        for line, cells, blanks in _rows(text, separator):
            if line > after and not cells[0].startswith("#"):
                table.lines.append(line)
                table.rows.append(cells)
                if blanks and separator != " ":
                    table.blanks[line] = blanks
    except csv.Error as error:
        raise NotATableError(f"{where}: not valid CSV: {error}") from None
    return table


def _rows_of_no_links(text: str) -> int:
    """If the first row could be `N M`, with N rows of nodes below it, how many rows that makes."""
    counts = re.match(r"\s*([0-9]{1,9})[ \t]+([0-9]{1,9})[ \t]*\n", text)
    return 1 + int(counts[1]) if counts and text.count("\n") >= int(counts[1]) + int(counts[2]) else 0


def separator_in(text: str) -> str | None:
    """The separator of a table with no header: one that leaves numbers in the last column, or else two names."""
    lines = list(
        islice((line for line in io.StringIO(text) if line.strip() and not is_comment(line)), _SAMPLE)
    )
    samples = {separator: [cells_of(line, separator) for line in lines] for separator in SEPARATORS}
    spaced = (cell for cells in samples["\t"] for cell in cells if " " in cell)
    if len({line.count("\t") for line in lines}) > 1 and all(map(_SEVERAL_NUMBERS.match, spaced)):
        del samples["\t"]  # the tabs only line the columns up
    for test in (_ends_in_number, lambda cells: len(cells) == 2):
        for separator, rows in samples.items():
            if rows and 2 * sum(map(test, rows)) >= len(rows):
                return separator
    return None


def _ends_in_number(cells: Cells) -> bool:
    if len(cells) < 2 or any(map(_SEVERAL_NUMBERS.match, cells)):
        return False
    return any(map(is_amount, cells[2:])) or all(map(is_amount, filter(None, cells[:2])))


def _reader(text: str, separator: str, strict: bool = True) -> Any:
    if separator == " ":
        text = re.sub(r"(?m) #( .*|$)", "", text.replace("\t", " "))
    return csv.reader(
        io.StringIO(text.replace("\0", "")), delimiter=separator, skipinitialspace=True, strict=strict
    )


def _rows(text: str, separator: str, strict: bool = True) -> Iterator[tuple[int, Cells, int]]:
    reader = _reader(text, separator, strict)
    for row in reader:
        cells = list(map(str.strip, row))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells, len(row) - len(cells)
