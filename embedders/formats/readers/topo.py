"""A Mininet `Topo`, the object in which a script describes its hosts, switches and links.

It is read through its own methods, so nothing here imports Mininet.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, runtime_checkable

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.readers.miniedit import dpid_of
from embedders.schema.faults import listed, shown

HOST_CPU = LINK_BW = 100

Options = Mapping[str, Any]

_READ_OF_LINKS = {"bw", "delay", "node1", "node2"}
_PLAIN = {"isSwitch", "cls", "protocols", "use_htb", "port1", "port2"}
"""Options that say how Mininet is to build a part, and would surprise nobody by going unused."""


@runtime_checkable
class Topo(Protocol):
    """The methods of Mininet's class that are used here."""

    def nodes(self, sort: bool) -> Iterable[Any]:
        """Return the nodes' names."""

    def nodeInfo(self, name: Any) -> Options:
        """Return a node's options."""

    def iterLinks(self, withInfo: bool) -> Iterable[tuple[Any, Any, Options]]:
        """Yield each link's ends and its options."""


def read(topo: Topo, where: str, defaults: Options | None = None) -> RawGraph:
    """Read its hosts as servers, and its switches as switches. `defaults` are the options of Mininet's `--link`."""
    nodes = {name: topo.nodeInfo(name) for name in topo.nodes(sort=False)}
    if not nodes:
        raise InputError(f"{where}: the topology has no hosts and no switches")
    links = [
        {**(defaults or {}), **{key: value for key, value in own.items() if value is not None}}
        for *_, own in topo.iterLinks(withInfo=True)
    ]
    degree = Counter(link[end] for link in links for end in ("node1", "node2"))
    switches = {name for name, options in nodes.items() if options.get("isSwitch")}
    dpids = {name: dpid_of(str(nodes[name].get("dpid") or "")) for name in switches}

    def node(name: Any) -> Item:
        if name in switches:
            role = "switch" if len(switches) < len(nodes) else "both"
        else:
            role = "both" if degree[name] > 1 else "server"
        cpu = 0 if role == "switch" else HOST_CPU
        own = {"id": str(name), "role": role, "cpu": cpu, "dpid": dpids.get(name)}
        return Item.of(f"{where}: node {shown(str(name))}", own.items())

    remarks = [
        f"did not use the {things} {listed([shown(key) for key in sorted(unused)])}"
        for things, parts, used in (("nodes'", nodes.values(), {"dpid"}), ("links'", links, _READ_OF_LINKS))
        if (unused := {key for options in parts for key in options} - used - _PLAIN)
    ]
    return RawGraph(
        Item(where, {}), list(map(node, nodes)), [_link(one, where) for one in links], remarks=remarks
    )


def _link(options: Options, where: str) -> Item:
    """Mininet hands a delay to `tc`, which takes a bare number as microseconds. It shapes no link to a `bw` of 0."""
    source, target = str(options["node1"]), str(options["node2"])
    own = {
        "source": source,
        "target": target,
        "bw": options.get("bw") or LINK_BW,
        "delay_us": options.get("delay"),
    }
    return Item.of(f"{where}: link {shown(source)}-{shown(target)}", own.items())
