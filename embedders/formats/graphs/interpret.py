"""From another tool's graph to ours: name the nodes, merge the links, and fill in what is missing."""

import re
from collections import Counter
from collections.abc import Sequence

from embedders.formats.graphs.declared import Declared
from embedders.formats.graphs.limits import check_size
from embedders.formats.graphs.links import bandwidth_key, merged_links
from embedders.formats.graphs.optional import Fields, labels_of, protection_of, with_places, with_roles
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.graphs.unused import unused_numbers
from embedders.formats.reading import Reading
from embedders.model import Request, Substrate
from embedders.schema import checked, parse_request, parse_substrate
from embedders.schema.faults import listed, shown
from embedders.schema.forms import PlacedForm

_SERIAL = re.compile(r"n?-?[0-9]+")
_AXES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("pos",))


def substrate_of(raw: RawGraph, reading: Reading) -> Substrate:
    """Take a graph as a substrate. Capacities that it lacks are filled in, and that is said."""
    with reading.of_many() as once:
        where, names, declared = raw.where, _names(raw, once), Declared.of(raw.facts)
        nodes: list[Fields] = [
            _node(item, name, declared)
            | {"dpid": item.attributes.get("dpid"), "watts": item.amount("watts")}
            | {"cpu_watts": item.amount("cpu_watts"), "power_profile": item.attributes.get("power_profile")}
            | labels_of([item], where, once)
            for item, name in zip(raw.nodes, names.values(), strict=True)
        ]
        links = merged_links(raw, names, once, demands=False)
    nodes = with_roles(nodes, links, raw, reading)
    servers = [node for node in nodes if node.get("role") != "switch"]
    unused = _unused(raw, ("dpid", "watts", "cpu_watts", "power_profile"), ("watts",), "delay")
    for (things, keys), items, field in zip(unused.items(), (servers, links), ("cpu", "bw"), strict=True):
        if keys:
            remark = f"did not use {things} {listed([shown(key) for key in keys])}"
            if all(item[field] is None for item in items):
                remark += f"; if one is the {field}, say so with `convert --attribute {field}=NAME`"
            reading.tell(where, remark)
    _fill(servers, "cpu", ("id",), where, reading)
    _fill(links, "bw", ("source", "target"), where, reading)
    return reading.with_warnings(parse_substrate({"nodes": nodes, "links": links}, where), where)


def _fill(items: list[Fields], field: str, named_by: Sequence[str], where: str, reading: Reading) -> None:
    """A node that states no CPU, beside some that do, has none. A link is of no use without a bandwidth."""
    lacking = [item for item in items if item[field] is None]
    none = field == "cpu" and len(lacking) < len(items) and reading.cpu_span is None
    for item in lacking:
        item[field] = 0 if none else reading.draw(field, *(item[key] for key in named_by))
    if lacking and none:
        names = listed([shown(item["id"]) for item in lacking], 3)
        reading.tell(where, f"no CPU for {len(lacking)} of {len(items)} nodes, so these have none: {names}")
    elif lacking:
        reading.tell_drawn(where, field, len(lacking), len(items))


def request_of(raw: RawGraph, reading: Reading, name: str | None = None) -> Request:
    """A demand that the file lacks is 0: nobody asked for a random amount. `name` stands in for an id."""
    with reading.of_many() as once:
        facts, names, declared = raw.facts, _names(raw, once), Declared.of(raw.facts)
        nodes = [
            _node(item, node, declared)
            | {"radius": item.amount("radius"), "host": item.text("host")}
            | {"attach": item.attributes.get("attach"), **labels_of([item], raw.where, once)}
            for item, node in zip(raw.nodes, names.values(), strict=True)
        ]
        links = merged_links(raw, names, once, demands=True)
        own = {key: facts.amount(key) for key in ("arrival", "lifetime")}
        own |= labels_of([facts], raw.where, once) | protection_of([facts], raw.where, once)
    _tell_unenforced(raw, reading)
    for items, field, things in ((nodes, "cpu", "nodes"), (links, "bw", "links")):
        lacking = [item for item in items if item[field] is None]
        for item in lacking:
            item[field] = 0
        if lacking:
            reading.tell(raw.where, f"no {field} for {len(lacking)} of {len(items)} {things}; took it as 0")
    data = {"id": facts.text("id") or name, **own, "nodes": nodes, "links": links}
    data["share_hosts"] = facts.flag("share_hosts", False)
    return parse_request(with_places(data, raw, reading), facts.where)


def _names(raw: RawGraph, reading: Reading) -> dict[str, str]:
    """Our name for each of the file's ids: its label where ids are mere serial numbers."""
    check_size(len(raw.nodes), 0, raw.where)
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


def _node(item: Item, name: str, declared: Declared) -> Fields:
    cpu = item.amount("cpu")
    if cpu is None:
        item.refuse_misspelt("cpu")
    return {"id": name, "cpu": cpu, "resources": declared.resources_of(item), **_position(item)}


def _position(item: Item) -> Fields:
    keys = _position_keys(item)
    values = [item.attributes[key] for key in keys]
    if keys == ("pos",):
        keys, (values,) = keys * 2, values
        values = values.strip("()[]! ").split(",") if isinstance(values, str) else values
    if not isinstance(values, list) or len(values) not in (2, 3):
        return {}
    return {"x": item.number(keys[0], values[0]), "y": item.number(keys[1], values[1])}


def _position_keys(item: Item) -> tuple[str, ...]:
    return next((keys for keys in _AXES if all(key in item.attributes for key in keys)), ())


def _unused(
    raw: RawGraph, of_nodes: Sequence[str], of_links: Sequence[str], delay: str
) -> dict[str, list[str]]:
    """The numeric attributes that are not read. Those that every graph may have need not be listed."""
    declared = Declared.of(raw.facts)

    def read_of_node(node: Item) -> list[str | None]:
        own = ["resources"] if isinstance(node.attributes.get("resources"), dict) else []
        return [
            node.key_for("cpu"),
            *_position_keys(node),
            *own,
            *declared.resources,
            *declared.extrema,
            *of_nodes,
        ]

    def read_of_link(link: Item) -> list[str | None]:
        ends = link.key_for("source"), link.key_for("target")
        return [*ends, bandwidth_key(link), declared.delay_key(link, delay), *declared.extrema, *of_links]

    nodes, links = unused_numbers(raw.nodes, read_of_node), unused_numbers(raw.links, read_of_link)
    return {"the nodes'": nodes, "the links'": links}


def _tell_unenforced(raw: RawGraph, reading: Reading) -> None:
    """One remark for each attribute, so that those of many requests add up to one."""
    own = unused_numbers(
        [raw.facts],
        lambda facts: (facts.key_for("arrival"), facts.key_for("lifetime"), "share_hosts", "protect"),
    )
    for things, keys in {
        **_unused(raw, ("radius", "host", "hosts", "attach"), ("protect",), "max_delay"),
        "its": own,
    }.items():
        for key in keys:
            reading.tell(raw.where, f"{things} {shown(key)} is not enforced")
