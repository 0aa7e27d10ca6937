"""Saying which of a file's numbers play no part, since each could be a capacity or a demand."""

import re
from collections.abc import Callable, Collection, Iterable

from embedders.formats.graphs.raw_graph import Item
from embedders.formats.graphs.units import NUMBER

_QUANTITY = re.compile(rf"{NUMBER}\s*(?:[^\W\d_]|[/%]){{0,8}}")
_BOOKKEEPING = re.compile(
    r"id|key|index|labels?|name|directed|multigraph|version|internal|hyperedge|geocode_.*|link(speed|label|note)"
    r"|(topology|output)[_.].*|.*_setting(\..*)?|num_nodes|ecmp_.*"
)
"""Names, drawing hints and generators' settings, in the words of networkx, the Topology Zoo, topohub and Virne."""


def unused_numbers(items: Iterable[Item], used: Callable[[Item], Collection[str | None]]) -> list[str]:
    """The attributes that hold a number in any of `items`, and are not among those that are `used` of it."""
    found: dict[str, None] = {}
    spare: dict[tuple[str, ...], list[str]] = {}
    for item in items:
        keys = tuple(item.attributes)
        if keys not in spare:
            spare[keys] = [key for key in keys if key not in used(item) and not _BOOKKEEPING.fullmatch(key)]
        for key in spare[keys]:
            if key not in found and _holds_a_number(item.attributes[key]):
                found[key] = None
    return list(found)


def _holds_a_number(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_a_number, value.values() if isinstance(value, dict) else value))
    return _is_number(value)


def _is_number(value: object) -> bool:
    if isinstance(value, str):
        return bool(_QUANTITY.fullmatch(value.strip()))
    return isinstance(value, int | float) and not isinstance(value, bool)
