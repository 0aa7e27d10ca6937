"""One virtual node: a network namespace with an `eth0`, static routes, and a shaper for each link.

The namespace has no name. It lasts while the agent holds it open, so a killed agent leaves none behind.
"""

import array
import fcntl
import os
import secrets
import signal
import socket
import struct
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field

from emulation import linux
from emulation.agent import messages, netlink
from emulation.agent.spec import GROUP_SLOT, NodeSpec, Settings

_OPTIONS = {
    "ipv4/ip_forward": 1,
    **{
        f"ipv4/conf/{which}/{option}": 0
        for which in ("all", "default")
        for option in ("send_redirects", "rp_filter")
    },
    "ipv4/conf/all/accept_local": 1,  # when routes change, a packet under way may go on by way of its sender
    "ipv4/ip_default_ttl": 255,
    "ipv4/ping_group_range": f"{os.getegid()} {os.getegid()}",
    "ipv4/icmp_ratemask": 0,  # or a second traceroute would show gaps
    # IPv6 works at once, and is silent once it has joined its groups.
    "ipv6/conf/all/forwarding": 1,
    "ipv6/conf/default/accept_dad": 0,
    "ipv6/conf/default/mldv2_unsolicited_report_interval": 1,
}
_LOOPBACK = 1
_SIOCGIFMTU, _SIOCETHTOOL, _SET_TX_CHECKSUM = 0x8921, 0x8946, 0x17


@dataclass
class Drops:
    """The frames that a node's queues have dropped for one link. `name` tells this count from any earlier one."""

    name: str = field(default_factory=lambda: secrets.token_hex(4))
    count: int = 0


class Node:
    """A virtual node. Its `number` is unique among the agent's nodes, and names its interface and its cgroup."""

    def __init__(self, spec: NodeSpec, number: int) -> None:
        self.spec, self.number = spec, number
        self.life = secrets.token_hex(4)
        """What tells it from every other node that has had its id, under any agent."""
        self.veth = self.eth0 = 0
        self.sends_by: int | None = None
        self.deliveries: set[tuple[int, str | None]] = set()
        """Each uplink that delivers to it, with None for its own frames or a neighbour's MAC for its broadcasts."""
        self.settled = True
        """Whether it has the settings of its spec and no others."""
        self._settings = Settings()
        self._drops = {mac: Drops() for mac in spec.links}
        self._last_drops: dict[int, int] = {}
        with linux.inside(None):
            linux.set_network_options(_OPTIONS)
            self.namespace = linux.open_namespace("net")

    @property
    def receives_from(self) -> set[int]:
        """The uplinks that deliver the frames for its MAC."""
        return {dpid for dpid, sender in self.deliveries if sender is None}

    @contextmanager
    def _kernel(self) -> Iterator[netlink.Netlink]:
        with linux.inside(self.namespace), closing(netlink.Netlink()) as kernel:
            yield kernel

    def configure(self) -> None:
        """Set up its inside, once the veth exists."""
        with self._kernel() as kernel:
            _checksum_in_software()
            self.eth0 = eth0 = socket.if_nametoindex("eth0")
            self._settings = self.spec.settings(eth0)
            start = messages.add_shaper(eth0), messages.set_up(_LOOPBACK), messages.set_up(eth0)
            kernel.send((*start, *self._settings.values()))

    def lacking(self, settings: Settings) -> Settings:
        """Return those of these settings that it does not have."""
        return {key: message for key, message in settings.items() if self._settings.get(key) != message}

    def give(self, settings: Settings) -> None:
        """The node's user may have changed or removed any setting, so the kernel's refusals are no faults."""
        self.settled = False
        with self._kernel() as kernel:
            kernel.attempt(settings.values())
        self._settings |= settings

    def settle(self, spec: NodeSpec, new: Settings, keep_others: bool) -> None:
        """It has been given the `new` settings of `spec`. Delete any others, unless they are to be kept."""
        if spec.links != self.spec.links:
            self.drops()
        old = self._settings
        if surplus := [old[key].undone() for key in reversed(old) if key not in new and not keep_others]:
            with self._kernel() as kernel:
                kernel.attempt(surplus)
        self.spec, self._settings, self.settled = spec, old if keep_others else new, not keep_others
        self._drops = {mac: self._drops.get(mac) or Drops() for mac in spec.links}
        self._last_drops = {
            slot: count for slot, count in self._last_drops.items() if ("class", slot) in self._settings
        }

    def restore_routing(self) -> None:
        """Give back what `eth0` lost when it went down."""
        with self._kernel() as kernel:
            kernel.attempt(self.spec.routing(self.eth0).values())

    def mtu(self) -> int:
        """Return the MTU of its `eth0`, which its user may have changed."""
        with linux.inside(self.namespace), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            return struct.unpack_from(
                "16xi", fcntl.ioctl(probe, _SIOCGIFMTU, struct.pack("16s24x", b"eth0"))
            )[0]

    def drops(self) -> dict[str, Drops]:
        """Count what its queues have dropped, by the neighbour's MAC. A dropped broadcast is lost on every link."""
        with self._kernel() as kernel:
            before, self._last_drops = self._last_drops, kernel.class_drops(self.eth0)
        new = {slot: max(0, count - before.get(slot, 0)) for slot, count in self._last_drops.items()}
        for mac, link in self.spec.links.items():
            self._drops[mac].count += new.get(link.slot, 0) + new.get(GROUP_SLOT, 0)
        return self._drops


def change_together(specs: Mapping[Node, NodeSpec], keep_others: bool, progress: Callable[[], None]) -> None:
    """Give nodes of one VN new specs. Those nearest to a route's goal get that route first, so no packet loops."""
    wanted: dict[Node, Settings] = {}
    stages: defaultdict[int, defaultdict[Node, Settings]] = defaultdict(lambda: defaultdict(dict))
    for node, spec in specs.items():
        slots = spec.rerouted_since(node.spec) if node.settled else None
        if slots is None:
            wanted[node], slots = spec.settings(node.eth0), [slot for slot, _ in spec.peers()]
        lacking = node.lacking(wanted[node]) if node in wanted else spec.routes(node.eth0, slots)
        lengths = spec.route_lengths(slots)
        for key, message in lacking.items():
            stages[lengths.get(key, 0)][node][key] = message
        progress()
    for length in sorted(stages):
        for node, settings in stages[length].items():
            node.give(settings)
            progress()
    for node, spec in specs.items():
        if node in wanted:
            node.settle(spec, wanted[node], keep_others)
            progress()
        else:
            node.spec, node.settled = spec, True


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
