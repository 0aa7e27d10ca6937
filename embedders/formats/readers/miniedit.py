"""The `.mn` files of MiniEdit, Mininet's editor. Its switches are the substrate, and its hosts are left out."""

import re
from collections.abc import Iterator
from typing import Any

from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.schema.faults import listed, shown


def recognises(data: dict[str, Any]) -> bool:
    """Whether JSON has MiniEdit's keys."""
    return "switches" in data and bool(data.keys() & {"application", "controllers"})


def read(data: dict[str, Any], where: str) -> RawGraph:
    """Read the switches, and the links between them."""
    top = Item.of(where, {"hosts": [], **data}.items())
    switches = top.items("switches")
    if not switches:
        raise top.fault("switches: there are none, and a substrate is made of switches")
    hosts = dict.fromkeys(_name(host, "h") for host in top.items("hosts"))
    links = [
        Item.of(link.where, [*_ends(link).items(), *_options(link)])
        for link in top.items("links")
        if hosts.keys().isdisjoint(_ends(link).values())
    ]
    legacy = [_name(one, "s") for one in switches if "legacy" in (one.part("opts").text("switchtype") or "")]
    remarks = [
        remark.format(listed([shown(name) for name in names]))
        for remark, names in (
            ("left out the hosts {} and their links: a substrate is made of switches", hosts),
            ("took the legacy switches or routers {} as OpenFlow switches", legacy),
        )
        if names
    ]
    return RawGraph(Item(where, {}), list(map(_switch, switches)), links, remarks=remarks)


def _name(node: Item, letter: str) -> str:
    return node.part("opts").text("hostname") or f"{letter}{node.required('number')}"


def _ends(link: Item) -> dict[str, str]:
    return {end: link.required(end) for end in ("source", "target")}


def _options(link: Item) -> Iterator[tuple[str, object]]:
    """Mininet hands a delay to `tc`, which takes a bare number as microseconds."""
    return (
        ("delay_us" if key == "delay" else key, value) for key, value in link.part("opts").attributes.items()
    )


def dpid_of(text: str) -> str:
    """Return a datapath id as our format has it. Mininet reads it as hex, with or without colons."""
    digits = re.sub(r"^0x|:", "", text)
    return digits and f"0x{digits}"


def _switch(switch: Item) -> Item:
    own = {
        "id": _name(switch, "s"),
        "dpid": dpid_of(switch.part("opts").text("dpid") or ""),
        "x": switch.text("x"),
        "y": switch.text("y"),
    }
    return Item.of(switch.where, own.items())
