"""Each switch has one uplink, a port to which tc joins the virtual nodes of its host.

Adding a port to Open vSwitch takes up to 300 ms on a large substrate, so it is done once for a switch
and never for a request. Filters stand in for it:

    a node's veth, ingress:   from its own MAC  ->  its host's uplink     (so it cannot pose as another)
    an uplink, ingress:       to a node's MAC   ->  that node's veth
    an uplink, ingress:       from a neighbour's MAC, to a group  ->  a copy to that node's veth

All these interfaces live in a namespace of their own, as ovs-vswitchd reacts to every change beside it.
"""

import errno
import hashlib
import json
import os
import socket
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import count, filterfalse

from controller.protocol.errors import NoRoomError
from controller.substrate.topology import UPLINK_PREFIX
from emulation import linux
from emulation.agent import messages, netlink
from emulation.agent.node import Node
from emulation.agent.partition import Partition

_GONE_ALREADY = errno.ENOENT, errno.ENODEV

Deliveries = set[tuple[int, str | None]]
"""See `Node.deliveries`."""


class Uplinks:
    """The uplinks of this machine's bridges, and the filters that join nodes to them."""

    def __init__(self, partitions: Sequence[Partition], mtu: int) -> None:
        self._partitions, self.mtu = partitions, mtu
        self.names: dict[int, str] = {}
        """For each datapath id, the name of both ends of its uplink."""
        self.datapath: str | None = None
        """`kernel` or `user`, if all the bridges that were last seen agree."""
        self._inner: dict[int, int] = {}
        self._filters: dict[int, dict[tuple[Node, str | None], int]] = {}
        """For each datapath id, the number of the filter for each of its uplink's deliveries to a node."""
        with linux.inside(None):
            linux.set_network_options(linux.NO_IPV6)
            self.namespace = linux.open_namespace("net")
            self._kernel = netlink.Netlink()

    def provide(self, dpids: Collection[int]) -> None:
        """Give these switches an uplink, if they are bridges of this machine."""
        for partition in self._partitions:
            if not partition.dpids or not set(dpids).isdisjoint(partition.dpids.values()):
                with partition.entered():
                    self._provide_in(partition, dpids)

    def _provide_in(self, partition: Partition, dpids: Collection[int]) -> None:
        bridges, self.datapath = _bridges(partition)
        wanted = {dpid: _uplink_name(dpid) for dpid in dpids if dpid in bridges}
        present = {name for _, name in socket.if_nameindex()}
        new = {dpid: name for dpid, name in wanted.items() if dpid not in self.names or name not in present}
        for dpid in new:
            self._forget(dpid)
        far, mtu = f"netns /proc/self/fd/{self.namespace}", f"mtu {self.mtu}"
        with suppress(linux.ToolError):  # an agent that was killed may have left them, for a moment
            linux.batch("ip", [f"link delete {name}" for name in new.values() if name in present])
        linux.batch(
            "ip",
            [
                f"link add {name} address {_new_mac()} {mtu} type veth peer name {name} {mtu} {far}"
                for name in new.values()
            ],
            [self.namespace],
        )
        # A user-space switch shares the nodes' frames with this machine's own stack.
        for name in new.values():
            linux.set_network_options(
                {f"ipv6/conf/{name}/disable_ipv6": 1, f"ipv4/conf/{name}/arp_ignore": 8}
            )
        with linux.inside(self.namespace):
            self._inner.update({dpid: socket.if_nametoindex(name) for dpid, name in new.items()})
        self._kernel.send(
            step(self._inner[dpid]) for dpid in new for step in (messages.set_up, messages.add_ingress)
        )
        linux.batch("ip", [f"link set {name} up" for name in wanted.values()])
        self.names.update(new)
        self._filters.update({dpid: {} for dpid in new})
        _vsctl(partition, (["--if-exists", "del-port", name] for name in wanted.values()))
        _vsctl(partition, (["add-port", bridges[dpid], name] for dpid, name in wanted.items()))

    def _forget(self, dpid: int) -> None:
        """An uplink that has gone has taken its filters with it."""
        self.names.pop(dpid, None)
        for node, sender in self._filters.pop(dpid, {}):
            node.deliveries.remove((dpid, sender))
            node.sends_by = None if node.sends_by == dpid else node.sends_by

    def close(self) -> None:
        """Take our ports out of the user's bridges. A lab needs none of this, as its namespaces end with it."""
        with suppress(linux.ToolError):
            _vsctl(self._partitions[0], (["--if-exists", "del-port", name] for name in self.names.values()))
            linux.batch("ip", [f"link delete {name}" for name in self.names.values()])
        self._kernel.close()
        os.close(self.namespace)

    def set_carrier(self, dpid: int, up: bool) -> None:
        """Take a switch's uplink down at our end, where the controller cannot switch it on again, or bring it up."""
        self._kernel.send([messages.set_up(self._inner[dpid], up)])

    def _require(self, dpids: set[int | None]) -> None:
        if absent := dpids - self.names.keys() - {None}:
            raise linux.ToolError(f"switch {absent.pop():016x} has no uplink")

    def add(self, node: Node) -> None:
        """Give a new node its `eth0`. It reaches no switch until `connect` joins it to one."""
        name = f"node{node.number}"
        self._kernel.send([messages.add_veth(name, node.spec.mac, node.namespace, self.mtu)])
        with linux.inside(self.namespace):
            node.veth = socket.if_nametoindex(name)
        self._kernel.send([messages.add_ingress(node.veth)])

    def connect(self, wanted: Mapping[Node, tuple[int | None, Deliveries]]) -> None:
        """Set the uplink that each node sends by, and what each uplink delivers to it. Each change is atomic.

        Only what the kernel has confirmed is noted, so asking again sends whatever is still to be done.
        """
        for sends_by, deliveries in wanted.values():
            self._require({sends_by, *(dpid for dpid, _ in deliveries)})
        new = [(node, *each) for node, (_, own) in wanted.items() for each in own - node.deliveries]
        for dpid, more in Counter(dpid for _, dpid, _ in new).items():
            if len(self._filters[dpid]) + more > messages.MOST_FILTERS:
                raise NoRoomError(
                    f"switch {dpid:016x} has room for {messages.MOST_FILTERS} virtual nodes and ends of their links"
                )
        self._start_delivering(new)
        self._send_by(
            {node: dpid for node, (dpid, _) in wanted.items() if dpid is not None and dpid != node.sends_by}
        )
        self._stop_delivering(
            [(node, *each) for node, (_, own) in wanted.items() for each in node.deliveries - own]
        )

    def _start_delivering(self, new: list[tuple[Node, int, str | None]]) -> None:
        free = {
            dpid: filterfalse(set(self._filters[dpid].values()).__contains__, count(1))
            for dpid in {dpid for _, dpid, _ in new}
        }
        numbered = [(node, dpid, sender, next(free[dpid])) for node, dpid, sender in new]
        errors = self._kernel.attempt(
            messages.copy_groups_from(self._inner[dpid], number, sender, node.veth)
            if sender
            else messages.redirect_to(self._inner[dpid], number, node.spec.mac, node.veth)
            for node, dpid, sender, number in numbered
        )
        for (node, dpid, sender, number), error in zip(numbered, errors, strict=True):
            if not error:
                self._filters[dpid][node, sender] = number
                node.deliveries.add((dpid, sender))
        netlink.raise_first(errors)

    def _send_by(self, uplinks: dict[Node, int]) -> None:
        errors = self._kernel.attempt(
            messages.redirect_from(node.veth, node.spec.mac, self._inner[dpid])
            for node, dpid in uplinks.items()
        )
        for (node, dpid), error in zip(uplinks.items(), errors, strict=True):
            if not error:
                node.sends_by = dpid
        netlink.raise_first(errors)

    def _stop_delivering(self, old: list[tuple[Node, int, str | None]]) -> None:
        errors = self._kernel.attempt(
            messages.delete_redirect(self._inner[dpid], self._filters[dpid][node, sender])
            for node, dpid, sender in old
        )
        errors = [0 if error in _GONE_ALREADY else error for error in errors]
        for (node, dpid, sender), error in zip(old, errors, strict=True):
            if not error:
                del self._filters[dpid][node, sender]
                node.deliveries.remove((dpid, sender))
        netlink.raise_first(errors)


def _uplink_name(dpid: int) -> str:
    short = dpid < 16**6
    return UPLINK_PREFIX + (
        f"{dpid:x}" if short else hashlib.blake2b(b"%d" % dpid, digest_size=5).hexdigest()
    )


def _new_mac() -> str:
    """udev replaces an address that the kernel chose, and the controller would take that for another port."""
    return (b"\x02" + os.urandom(5)).hex(":")


def _bridges(partition: Partition) -> tuple[dict[int, str], str | None]:
    """The name of the bridge with each datapath id, and the datapath that they all use."""
    columns = "--columns=datapath_id,name,datapath_type"
    table = json.loads(partition.run("ovs-vsctl", "--timeout=15", "--format=json", columns, "list", "Bridge"))
    rows = [row for row in table["data"] if isinstance(row[0], str)]
    datapaths = {"user" if kind == "netdev" else "kernel" for _, _, kind in rows}
    return {int(dpid, 16): name for dpid, name, _ in rows}, datapaths.pop() if len(datapaths) == 1 else None


def _vsctl(partition: Partition, commands: Iterable[list[str]]) -> None:
    words = [word for command in commands for word in ("--", *command)]
    if words:
        partition.run("ovs-vsctl", "--timeout=120", *words)
