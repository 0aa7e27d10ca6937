"""What a change does to a VN, in words. It is the plan of a dry run, and the report of a real one."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.core.records import Record
from embedders.model import ends
from embedders.schema import request_json

Fields = Mapping[str, Any]


def differences(before: Record | None, after: Record) -> list[str]:
    """One sentence for each node, link or value that is new, gone or different. `after` must be embedded."""
    old, new = _parts(before) if before else {}, _parts(after)
    found = [f"{fields['name']} is removed" for key, fields in old.items() if key not in new]
    for key, fields in new.items():
        if key in old:
            found += _changes(old[key], fields)
        elif "place" in fields:
            found.append(f"{fields['name']} is added on {fields['place']}")
    return found


def _parts(record: Record) -> dict[object, Fields]:
    """The VN itself, its nodes and its links, each with a `name`, its `values` and any `place`."""
    assert record.embedding
    data = request_json(record.request)
    parts: dict[object, Fields] = {}
    for node in data.pop("nodes"):
        name = node.pop("id")
        parts[name] = {"name": f"node {name}", "values": node, "place": record.embedding.nodes[name]}
    paths = {(route.source, route.target): route.ways for route in record.embedding.routes}
    for link in data.pop("links"):
        one, other = ends(link.pop("source"), link.pop("target"))
        ways = paths.get((one, other)) or tuple(way[::-1] for way in paths[other, one])
        place = " with the backup ".join(map(" > ".join, ways))
        parts[one, other] = {"name": f"link {one}-{other}", "values": link, "place": place}
    return {None: {"name": "the network", "values": data}, **parts}


def _changes(old: Fields, new: Fields) -> Iterator[str]:
    for key in {**old["values"], **new["values"]}:
        was, now = old["values"].get(key), new["values"].get(key)
        if was != now:
            yield f"the {key} of {new['name']} goes from {_shown(was)} to {_shown(now)}"
    if old.get("place") != new.get("place"):
        yield f"{new['name']} moves from {old['place']} to {new['place']}"


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_shown(part)}" for key, part in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
