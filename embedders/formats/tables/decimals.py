"""Decimal points and commas. `1,234` is read only if another cell shows what a comma means."""

import re
from collections.abc import Iterable

from embedders.formats.graphs.raw_graph import Item
from embedders.schema.faults import shown

_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_FIGURE = re.compile(r"[0-9.,]*")


def decimal_marks(cells: Iterable[str], separator: str) -> set[str]:
    """The marks that these amounts prove to be decimal. With no proof it is the point, unless commas are free."""
    figures = (figure for figure in map(_figure, set(cells)) if not _GROUPED.fullmatch(figure))
    marks = {mark for figure in figures for mark in ".," if figure.count(mark) == 1}
    return marks or (set() if separator == ";" else {"."})


def with_point(link: Item, column: str, marks: set[str]) -> str:
    """A link's amount with a decimal point, or InputError if it could be read in two ways."""
    text = link.attributes[column]
    figure = _figure(text)
    if figure.count(".") + figure.count(",") > 1 or (_GROUPED.fullmatch(figure) and marks != {figure[-4]}):
        raise link.fault(
            f"{column}: {shown(text)} may hold a thousands separator; "
            "write it without one, or with other than three decimals"
        )
    return text.replace(",", ".")


def _figure(text: str) -> str:
    figure = _FIGURE.match(text)
    return figure[0] if figure else ""
