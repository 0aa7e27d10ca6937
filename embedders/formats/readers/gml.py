"""GML, as the Topology Zoo, networkx, yEd and Virne write it.

networkx's reader refuses much of the Zoo (parallel links, shared labels) and all text outside ASCII.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph, plain_key
from embedders.formats.graphs.units import NUMBER
from embedders.formats.plain_yaml import Numeral
from embedders.schema.faults import shown
from embedders.schema.strict_json import DEEPEST, too_deep

Token = tuple[int, str]
Entry = tuple[int, str, Any]

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")
_NUMBER = re.compile(NUMBER)
_NUMPY_FLOAT = re.compile(r"NP\.FLOAT64\((.+)\)")
"""How networkx writes a float of numpy 2, as in Virne's data sets with delays."""
_KEY = re.compile(r"[^\W\d][\w.]*")


def recognises(text: str) -> bool:
    """Whether a line of the text opens a GML graph. Graphviz has such lines too, but inside braces."""
    opening = re.search(r"(?im)^[ \t]*graph\s*\[", text)
    return bool(opening and "{" not in re.sub(r'#[^\n]*|"[^"]*"', "", text[: opening.start()]))


def read(text: str, where: str) -> RawGraph:
    """Read the one graph of a GML file."""
    graphs = [value for _, key, value in _entries(_tokens(text), where, 0) if key == "graph"]
    if len(graphs) != 1 or not isinstance(graphs[0], list):
        raise InputError(f"{where}: expected one `graph [ ... ]`; found {len(graphs)}")
    parts: dict[str, list[Item]] = {"node": [], "edge": []}
    for line, key, value in graphs[0]:
        if key in parts:
            if not isinstance(value, list):
                raise InputError(f"{where}: line {line}: expected `[` after {key}")
            parts[key].append(Item.of(f"{where}: line {line}", _attributes(value)))
        elif isinstance(value, list) and {"source", "target"} <= {inner for _, inner, _ in value}:
            raise InputError(f"{where}: line {line}: unknown key {shown(key)} (did you mean edge?)")
    facts = Item.of(where, _attributes([entry for entry in graphs[0] if entry[1] not in parts]))
    return RawGraph(facts, parts["node"], parts["edge"], facts.flag("directed", False))


def _attributes(entries: list[Entry]) -> Iterator[tuple[str, Any]]:
    """A nested list becomes a mapping. Of `graphics` only the position matters, and only if there is no other."""
    placed = any(key in ("x", "pos", "longitude") for _, key, _ in entries)
    for _, key, value in entries:
        if not isinstance(value, list):
            yield key, value
        elif not key.endswith("graphics"):
            yield key, _mapping(value)
        elif key == "graphics" and not placed:
            yield from ((axis, number) for _, axis, number in value if axis in ("x", "y"))


def _mapping(entries: list[Entry]) -> dict[str, Any]:
    return {key: _mapping(value) if isinstance(value, list) else value for _, key, value in entries}


def _tokens(text: str) -> Iterator[Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")


def _entries(tokens: Iterator[Token], where: str, depth: int, labels: bool = False) -> list[Entry]:
    """Values are text. Only `labels` keep their keys as written, and their numbers as numbers."""
    if depth > DEEPEST:
        raise too_deep(where)
    entries: list[Entry] = []
    for line, key in tokens:
        if key == "]" and depth:
            return entries
        if not _KEY.fullmatch(key):
            raise InputError(f"{where}: line {line}: not valid GML: expected a key; found {shown(key)}")
        _, token = next(tokens, (line, "]"))
        if token in ("]", '"') or token[0] in "“„”":
            raise InputError(f"{where}: line {line}: not valid GML: {key} has no value, or a wrong quote")
        key = key if labels else plain_key(key)
        if wrapped := _NUMPY_FLOAT.fullmatch(token):
            token = wrapped[1]
        if token == "[":
            entries.append((line, key, _entries(tokens, where, depth + 1, key == "labels")))
        else:
            entries.append(
                (line, key, Numeral.of(token) if labels and _NUMBER.fullmatch(token) else _text(token))
            )
    if depth:
        raise InputError(f"{where}: not valid GML: a `[` is never closed; is the file cut short?")
    return entries


def _text(token: str) -> str:
    """Only whole entities count: `html.unescape` alone would also find one in "R&copy"."""
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
