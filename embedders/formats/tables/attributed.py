"""The edge list that networkx writes by default: two nodes and a Python dict in each row."""

import ast
import io
import re
from functools import lru_cache

from embedders.errors import InputError
from embedders.formats.graphs.limits import check_links
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.tables.cells import is_comment
from embedders.schema.faults import shown

LONGEST_ROW = 100_000

_ROW = re.compile(r"[^{}]*[^{}\s:=]([ \t,;|])[ \t]*\{\s*(\}|['\"].*\})")
_TUPLE = re.compile(r"\(([^()]*)\)")
_NUMPY = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")


def recognises(text: str) -> bool:
    """Whether the first row is two names and a dict."""
    first = next((line.strip() for line in io.StringIO(text) if line.strip() and not is_comment(line)), "")
    row = len(first) < LONGEST_ROW and _ROW.fullmatch(first)
    return bool(row and len(_names(first.partition("{")[0])) > 1)


def read(text: str, where: str) -> RawGraph:
    """Read each link with its attributes. Nothing in a dict is run."""
    rows = [
        (number, *line.strip().partition("{")[::2])
        for number, line in enumerate(io.StringIO(text), 1)
        if line.strip() and not is_comment(line)
    ]
    check_links((_names(ends) for _, ends, _ in rows), where)
    links = [_link(f"{where}: line {number}", _names(ends), rest) for number, ends, rest in rows]
    places = {link.required(end): link.where for link in reversed(links) for end in ("source", "target")}
    nodes = [Item(place, {"id": name}) for name, place in places.items()]
    return RawGraph(Item(where, {}), nodes, links, directed=None)


def _names(ends: str) -> list[str]:
    """What stands before the dict is the separator. A tuple is one name, as in a graph that a script hands over."""
    if "(" in ends and len(tuples := _TUPLE.findall(ends := _NUMPY.sub(r"\1", ends))) == 2 and ends[0] == "(":
        return [",".join(part.strip(" '\"") for part in parts.split(",")) for parts in tuples]
    separator = ends.rstrip(" ")[-1:]
    names = ends.split(separator if separator and separator in "\t,;|" else None)
    return [name.strip() for name in names if name.strip()]


def _link(where: str, names: list[str], rest: str) -> Item:
    if len(names) != 2:
        raise InputError(
            f"{where}: expected two nodes and then a dict; found {len(names)} names. "
            "If names hold spaces, write the list with another `delimiter`"
        )
    attributes = _dict(rest) if rest else {}
    if attributes is None:
        raise InputError(f"{where}: expected a dict of plain values; found {shown('{' + rest)}")
    return Item.of(where, (attributes | dict(zip(("source", "target"), names, strict=True))).items())


@lru_cache(maxsize=1024)
def _dict(rest: str) -> dict[object, object] | None:
    try:
        value = ast.literal_eval("{" + _NUMPY.sub(r"\1", rest)) if len(rest) < LONGEST_ROW else None
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
    return value if isinstance(value, dict) else None
