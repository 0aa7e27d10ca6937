"""One virtual node: a network namespace with an `eth0`, static routes, and a shaper for each link.

The namespace has no name. It lasts while the agent holds it open, so a killed agent leaves none behind.
"""

import array
import fcntl
import os
import signal
import socket
import struct
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from ipaddress import IPv4Address
from typing import Annotated

from pydantic import BaseModel, Field

from emulation import linux
from emulation.agent import netlink

SHAPER_SHARE = 0.985
"""TCP does badly against a meter that drops, and well behind a queue that runs just under the meter."""

_OPTIONS = {
    **linux.NO_IPV6,
    "ipv4/ip_forward": 1,
    **{
        f"ipv4/conf/{which}/{option}": 0
        for which in ("all", "default")
        for option in ("send_redirects", "rp_filter")
    },
    "ipv4/ip_default_ttl": 255,
    "ipv4/ping_group_range": f"{os.getegid()} {os.getegid()}",
}
_LOOPBACK = 1
_SIOCETHTOOL, _SET_TX_CHECKSUM = 0x8946, 0x17

Mac = Annotated[str, Field(pattern=r"^[0-9a-f]{2}(:[0-9a-f]{2}){5}$")]


class Peer(BaseModel):
    """Another node, reached over the link to `neighbour`. Frames bear its own MAC if it is `direct`."""

    ip: IPv4Address
    mac: Mac
    neighbour: IPv4Address
    direct: bool
    kbps: int = Field(gt=0, lt=2**32)


class NodeSpec(BaseModel):
    """The agent is root and its caller need not be, so only checked values reach the kernel."""

    id: str
    cpu: float = Field(ge=0, allow_inf_nan=False)
    mac: Mac
    ip: IPv4Address
    peers: list[Peer]
    sends_by: int
    receives_from: list[int]


class Node:
    """`slot` is unique among the agent's nodes, and numbers its interface and its cgroup."""

    def __init__(self, spec: NodeSpec, slot: int) -> None:
        self.spec, self.slot = spec, slot
        self.veth = 0
        self.sends_by: int | None = None
        self.receives_from: set[int] = set()
        with linux.inside(None):
            linux.set_network_options(_OPTIONS)
            self.namespace = linux.open_namespace("net")

    def configure(self) -> None:
        """Set up its inside, once the veth exists."""
        with linux.inside(self.namespace), closing(netlink.Netlink()) as kernel:
            _checksum_in_software()
            eth0 = socket.if_nametoindex("eth0")
            kernel.send((*self._shaping(eth0), *self._routing(eth0)))

    def _routing(self, eth0: int) -> Iterator[netlink.Message]:
        yield from (netlink.set_up(_LOOPBACK), netlink.set_up(eth0), netlink.add_address(eth0, self.spec.ip))
        for peer in self.spec.peers:
            yield netlink.add_route(eth0, peer.ip, None if peer.direct else peer.neighbour)
            if peer.direct:
                yield netlink.add_neighbour(eth0, peer.ip, peer.mac)

    def _shaping(self, eth0: int) -> Iterator[netlink.Message]:
        """A link may burst for 25 ms, and queues for 100 ms."""
        yield netlink.add_shaper(eth0)
        links = {peer.neighbour: peer.kbps for peer in self.spec.peers}
        classes = {neighbour: number for number, neighbour in enumerate(links, 1)}
        for neighbour, kbps in links.items():
            rate = round(kbps * 125 * SHAPER_SHARE)
            yield netlink.add_class(eth0, classes[neighbour], rate, burst=max(3200, rate // 40))
            yield netlink.add_queue(eth0, classes[neighbour], min(max(32_000, rate // 10), 1 << 26))
        for peer in self.spec.peers:
            if peer.direct:
                yield netlink.classify(eth0, peer.mac, classes[peer.neighbour])


def _checksum_in_software() -> None:
    """A user-space switch forwards frames as they are, so with offload on, TCP's checksums are never filled."""
    setting = array.array("I", [_SET_TX_CHECKSUM, 0])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        fcntl.ioctl(probe, _SIOCETHTOOL, struct.pack("16sP16x", b"eth0", setting.buffer_info()[0]))


def end_processes(nodes: Collection[Node]) -> None:
    """Kill whatever runs in these nodes, as it would keep their namespaces alive."""
    doomed = {os.fstat(node.namespace).st_ino for node in nodes}
    for _ in range(20):
        found = False
        for name in filter(str.isdigit, os.listdir("/proc")):
            with suppress(OSError):
                if int(name) != os.getpid() and os.stat(f"/proc/{name}/ns/net").st_ino in doomed:
                    os.kill(int(name), signal.SIGKILL)
                    found = True
        if not found:
            return
