"""From another tool's graph to ours: name the nodes, merge the links, and fill in what is missing."""

import re
from collections import Counter
from typing import Any

from embedders.formats.raw_graph import Item, RawGraph, speed, speed_unit
from embedders.formats.reading import Reading
from embedders.model import Ends, Request, Substrate, ends
from embedders.schema import checked, parse_request, parse_substrate
from embedders.schema.faults import shown, suggestion
from embedders.schema.forms import PlacedForm

Fields = dict[str, Any]

_SERIAL = re.compile(r"n?-?[0-9]+")
_AXES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))


def substrate_of(raw: RawGraph, reading: Reading) -> Substrate:
    """Take a graph as a substrate. Capacities that it lacks are drawn, and that is said."""
    where, names = raw.where, _names(raw, reading)
    nodes: list[Fields] = [
        _node(item, name)
        | {"dpid": item.attributes.get("dpid"), "watts": item.amount("watts")}
        | {"cpu_watts": item.amount("cpu_watts")}
        for item, name in zip(raw.nodes, names.values(), strict=True)
    ]
    links = _links(raw, names, reading)
    for items, field, keys in ((nodes, "cpu", ("id",)), (links, "bw", ("source", "target"))):
        lacking = [item for item in items if item[field] is None]
        for item in lacking:
            item[field] = reading.draw(field, *(item[key] for key in keys))
        if lacking:
            reading.tell_drawn(where, field, len(lacking), len(items))
    return parse_substrate({"nodes": nodes, "links": links}, where)


def request_of(raw: RawGraph, reading: Reading, name: str | None = None) -> Request:
    """A demand that the file lacks is 0: nobody asked for a random amount. `name` stands in for an id."""
    facts, names = raw.facts, _names(raw, reading)
    nodes = [
        _node(item, node)
        | {"radius": item.amount("radius"), "host": item.text("host")}
        | {"attach": item.attributes.get("attach")}
        for item, node in zip(raw.nodes, names.values(), strict=True)
    ]
    links = [{key: link[key] for key in ("source", "target", "bw")} for link in _links(raw, names, reading)]
    for items, field, things in ((nodes, "cpu", "nodes"), (links, "bw", "links")):
        lacking = [item for item in items if item[field] is None]
        for item in lacking:
            item[field] = 0
        if lacking:
            reading.tell(raw.where, f"no {field} for {len(lacking)} of {len(items)} {things}; took it as 0")
    times = {"arrival": facts.amount("arrival"), "lifetime": facts.amount("lifetime")}
    return parse_request(
        {"id": facts.text("id") or name, **times, "nodes": nodes, "links": links}, facts.where
    )


def _names(raw: RawGraph, reading: Reading) -> dict[str, str]:
    """Our name for each of the file's ids: its label where ids are mere serial numbers."""
    for remark in raw.remarks:
        reading.tell(raw.where, remark)
    labels: dict[str, str] = {}
    for item in raw.nodes:
        key = item.required("id")
        if key in labels:
            raise item.fault(f"duplicate id {shown(key)}")
        label = item.text("label", "name") if _SERIAL.fullmatch(key) else None
        labels[key] = " ".join(label.split()) if label else key
        checked(PlacedForm, {"id": labels[key]}, item.where)
    uses = Counter(labels.values())
    shared = [key for key, label in labels.items() if uses[label] > 1]
    for key in shared:
        name = labels[key]
        while name in uses:
            name = f"{name} ({key})"
        labels[key], uses[name] = name, 1
    if shared:
        example = shown(labels[shared[0]])
        reading.tell(raw.where, f"{len(shared)} nodes share labels; added their ids, as in {example}")
    return labels


def _node(item: Item, name: str) -> Fields:
    cpu = item.amount("cpu")
    if cpu is None:
        item.refuse_misspelt("cpu")
    return {"id": name, "cpu": cpu, **_position(item)}


def _position(item: Item) -> Fields:
    attributes = item.attributes
    for across, up in _AXES:
        if across in attributes and up in attributes:
            return {"x": item.number(across, attributes[across]), "y": item.number(up, attributes[up])}
    position = attributes.get("pos")
    if isinstance(position, str):
        position = position.strip("()[]! ").split(",")
    if isinstance(position, list) and len(position) in (2, 3):
        return {"x": item.number("pos", position[0]), "y": item.number("pos", position[1])}
    return {}


def _links(raw: RawGraph, names: dict[str, str], reading: Reading) -> list[Fields]:
    """One link for each pair of nodes that the file joins, with `bw` None if it gives none."""
    arcs: dict[Ends, list[Item]] = {}
    loops = 0
    for item in raw.links:
        source, target = (_end(item, field, names) for field in ("source", "target"))
        if source == target:
            loops += 1
        else:
            arcs.setdefault((source, target), []).append(item)
    two_way = raw.directed or _is_mirrored(arcs)
    links: dict[Ends, Fields] = {}
    parallel = 0
    for (source, target), forth in arcs.items():
        if ends(source, target) not in links:
            back = arcs.get((target, source), [])
            ways = [way for way in ((forth, back) if two_way else (forth + back,)) if way]
            parallel += sum(len(way) - 1 for way in ways)
            links[ends(source, target)] = {"source": source, "target": target, **_merged(ways, reading)}
    for count, remark in (
        (loops, "self-loops dropped: {}"),
        (parallel, "parallel links merged into others, adding their capacities: {}"),
        (two_way * (len(arcs) - len(links)), "links listed both ways, read once at the lower capacity: {}"),
    ):
        if count:
            reading.tell(raw.where, remark.format(count))
    return list(links.values())


def _end(item: Item, field: str, names: dict[str, str]) -> str:
    key = item.required(field)
    if key not in names:
        raise item.fault(f"{field}: unknown node {shown(key)}{suggestion(key, names)}")
    return names[key]


def _is_mirrored(arcs: dict[Ends, list[Item]]) -> bool:
    """Whether each link is listed once in each direction, as formats with no flag for that often do."""
    return len(arcs) > 2 and all(
        len(items) == 1 and len(arcs.get((target, source), ())) == 1
        for (source, target), items in arcs.items()
    )


def _merged(ways: list[list[Item]], reading: Reading) -> Fields:
    stated = ([bw for item in way if (bw := _bandwidth(item)) is not None] for way in ways)
    totals = [sum(bws) for bws in stated if bws]
    watts = [watts for item in ways[0] if (watts := item.amount("watts")) is not None]
    return {"bw": reading.scaled(min(totals)) if totals else None, "watts": sum(watts) if watts else None}


def _bandwidth(item: Item) -> float | None:
    bw = item.amount("bw")
    if bw is not None:
        return bw
    bits = item.amount("linkspeedraw")
    if bits is not None:
        return bits / 1e6
    for key in item.attributes:
        if unit := speed_unit(key):
            return speed(f"{item.amount(key)} {unit}")
    item.refuse_misspelt("bw")
    return None
