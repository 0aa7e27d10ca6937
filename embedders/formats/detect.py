"""Tell a file's format from its content, and hand it to that format's reader."""

import os
import re
from pathlib import Path
from typing import Any

from embedders.errors import InputError
from embedders.formats.plain_yaml import parse_yaml
from embedders.formats.raw_graph import RawGraph
from embedders.formats.readers import brite, edgelist, gml, graphml, gtitm, nodelink, sndlib, vineyard
from embedders.formats.reading import Reading
from embedders.formats.text import label, read_text
from embedders.schema import parse_json
from embedders.schema.faults import shown
from embedders.schema.strict_json import JsonSyntaxError

Document = dict[str, Any] | RawGraph
"""Data in our own format, or another tool's graph."""

FORMATS = "JSON, YAML, GML, GraphML, SNDlib, GT-ITM, BRITE, ViNEYard, or CSV with columns source and target"

_OUR_KEY = re.compile(r"""(?im)^[ \t]*["']?(nodes|links|edges|substrate|requests)["']?[ \t]*:(\s|$)""")
_ANY_KEY = re.compile(r"""(?m)^[ \t]*(- |\{|["']?\w+["']?:)""")


def read_document(source: str | Path, reading: Reading) -> Document:
    """A file comes before a topohub name that is spelt the same."""
    if not os.path.lexists(source) and (topology := nodelink.named(str(source))):
        return topology
    text, where = read_text(source, reading.encoding), label(source)
    if re.match(r"\s*[{\[]", text):
        return _mapping(_parse_braces(text, where), where)
    for reader in (graphml, sndlib, brite, gtitm, gml):
        if reader.recognises(text):
            return reader.read(text, where)
    if _OUR_KEY.search(text) and not edgelist.has_header(text):
        return _mapping(parse_yaml(text, where), where)
    if vineyard.recognises(text):
        return vineyard.read(text, where)
    if edgelist.has_header(text) or edgelist.is_bare(text):
        return edgelist.read(text, where)
    if _ANY_KEY.search(text):
        return _mapping(parse_yaml(text, where), where)
    raise InputError(
        f"{where}: not a format that vnelive reads ({FORMATS}); it starts with {shown(text.lstrip()[:40])}"
    )


def _parse_braces(text: str, where: str) -> object:
    """JSON, or YAML in flow style. Unless it opens as only YAML can, it is told its faults as JSON."""
    try:
        return parse_json(text.encode(errors="surrogatepass"), where)
    except JsonSyntaxError:
        if not re.match(r"\s*\{\s*[\w'#]", text):
            raise
        return parse_yaml(text, where)


def _mapping(data: object, where: str) -> Document:
    if not isinstance(data, dict):
        raise InputError(f"{where}: expected a mapping with nodes and links; found {shown(data)}")
    return nodelink.read(data, where) if nodelink.recognises(data) else data
