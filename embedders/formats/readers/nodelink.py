"""networkx's node-link JSON, and the named topologies that topohub keeps in it."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import topohub

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.schema.faults import suggestion


def recognises(data: dict[str, Any]) -> bool:
    """Whether JSON has a key that networkx writes and our own format does not."""
    return any(key.strip().lower() in ("directed", "multigraph", "graph") for key in data)


def read(data: dict[str, Any], where: str) -> RawGraph:
    """Read the nodes, links and attributes of node-link data."""
    top = Item.of(where, data.items())
    graph = top.attributes.get("graph")
    facts = Item.of(where, [*data.items(), *(graph.items() if isinstance(graph, dict) else ())])
    for part in ("nodes", "links"):
        if top.key_for(part) is None:
            top.refuse_misspelt(part)
            raise top.fault(f"{part} is missing; of networkx's JSON formats, only node-link is read")
    return RawGraph(facts, top.items("nodes"), top.items("links"), top.flag("directed", False))


def named(name: str) -> RawGraph | None:
    """The topology that topohub has under `name` in any letter case, or None if it is in no group of it."""
    group = name.partition("/")[0].lower()
    if "/" not in name or group not in (folder.name for folder in _topohub().iterdir()):
        return None
    files = _files_of(group)
    key = next((key for key in files if key.lower() == name.lower()), None)
    if key is None:
        raise InputError(f"{name}: no such file, and topohub has no such topology{suggestion(name, files)}")
    # topohub.get would decode with the locale's encoding.
    return read(json.loads(files[key].read_bytes()), name)


def _topohub() -> Path:
    return Path(topohub.__file__).parent / "data"


@cache
def _files_of(group: str) -> dict[str, Path]:
    files = (_topohub() / group).rglob("*.json")
    return {file.relative_to(_topohub()).as_posix().removesuffix(".json"): file for file in files}
