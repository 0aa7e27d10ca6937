"""Rows as CSV in which no text can act as a spreadsheet's formula."""

import csv
import io
from collections.abc import Iterable, Mapping


def as_csv(rows: Iterable[Mapping[str, object]]) -> bytes:
    """Return the rows under the keys of the first."""
    text = io.StringIO()
    writer = csv.writer(text)
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_inert, row))
        writer.writerow(map(_inert, row.values()))
    return text.getvalue().encode()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula, and takes a leading quote to mean text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
