"""Which parts of a lab are on, by the kernel's interface flags. It asks the controller nothing.

Open vSwitch's database says which interfaces are the ports of which switch, and the kernel which two are
the ends of a link. A link is on while either of its ends is up, and a host's uplink stands for its server.
"""

import fcntl
import json
import selectors
import socket
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.process.open_files import allow_open_files
from controller.protocol.agent_client import AgentClient
from controller.protocol.state import StateFolder
from embedders.errors import UnavailableError
from embedders.model import Ends, Substrate, ends
from embedders.model.arrays import Flags
from emulation import linux
from emulation.agent import enter
from emulation.agent.netlink import IFF_UP, Netlink
from emulation.lab.layout import FIRST_LINK_INDEX, bridge_names

_SIOCGIFFLAGS = 0x8913
_REQUEST = struct.Struct("16sH22x")
_LOOK_UP = 0.1


class PortStates(NamedTuple):
    """The parts that are up from a time on: each host's uplink, any of each host's links, and each link."""

    time: float
    uplinks: Flags
    linked: Flags
    links: Flags


@dataclass(frozen=True)
class Equipment:
    """The interfaces of each host's uplink, of its ends of links, and of each link, in the substrate's order."""

    uplinks: tuple[frozenset[str], ...]
    linked: tuple[frozenset[str], ...]
    links: tuple[frozenset[str], ...]

    @classmethod
    def of(cls, substrate: Substrate, owners: Mapping[str, str], peers: Mapping[str, str]) -> "Equipment":
        """`owners` gives the host of each port, and `peers` the other end of each veth."""
        uplinks: dict[str, set[str]] = {host.id: set() for host in substrate.hosts}
        linked: dict[str, set[str]] = {host.id: set() for host in substrate.hosts}
        cables: dict[Ends, set[str]] = {ends(link.source, link.target): set() for link in substrate.links}
        for port, host in owners.items():
            far = owners.get(peers.get(port, ""))
            (linked if far else uplinks)[host].add(port)
            cables.get(ends(host, far or host), set()).add(port)
        for link, cable in cables.items():
            if not cable:
                raise UnavailableError("the kernel has no interfaces for link {}-{}".format(*link))
        return cls(*(tuple(map(frozenset, parts.values())) for parts in (uplinks, linked, cables)))

    def reading(self, time: float, up: frozenset[str]) -> PortStates:
        """Return what is on while these interfaces are up."""
        kinds = self.uplinks, self.linked, self.links
        return PortStates(
            time, *(np.array([not up.isdisjoint(part) for part in kind], np.bool_) for kind in kinds)
        )


@contextmanager
def observing(state: StateFolder, substrate: Substrate) -> Iterator["Observer"]:
    """Find the interfaces of a running lab's nodes and links, in every partition, and yield their observer."""
    allow_open_files()  # each partition takes one
    bridges, owners, interfaces, kernels = bridge_names(substrate), dict[str, str](), [], {}
    with ExitStack() as sockets:
        for hosts in AgentClient(state).call("partitions"):
            listings = [word for host in hosts for word in ("--", "list-ifaces", bridges[host])]
            lines = _beside(state, hosts[0], "ovs-vsctl", "--timeout=60", "--oneline", *listings).splitlines()
            own = {
                port: host
                for host, line in zip(hosts, lines, strict=True)
                for port in line.split("\\n")
                if port
            }
            owners |= own
            kernels[sockets.enter_context(enter.open_netlink(state, hosts[0]))] = frozenset(own)
            interfaces += json.loads(_beside(state, hosts[0], "ip", "-json", "link"))
        names = {one["ifindex"]: one["ifname"] for one in interfaces if one["ifindex"] >= FIRST_LINK_INDEX}
        peers = {one["ifname"]: one.get("link") or names.get(one.get("link_index"), "") for one in interfaces}
        yield Observer(Equipment.of(substrate, owners, peers), kernels)


def _beside(state: StateFolder, switch: str, *command: str) -> str:
    done = enter.run(state, command, switch=switch)
    if done.returncode:
        raise linux.ToolError(f"{command[0]} failed in the lab: {done.stderr.strip()}")
    return done.stdout


class Observer:
    """Reads which ports are up. `kernels` has a netlink socket of each partition, with the ports that are there.

    `changes` hold the ports that are up from each time on. `overruns` count the times that link events were lost.
    """

    def __init__(self, equipment: Equipment, kernels: Mapping[socket.socket, frozenset[str]]) -> None:
        self.equipment, self._kernels = equipment, kernels
        self.changes: list[tuple[float, frozenset[str]]] = []
        self.samples = self.overruns = 0

    def sample(self, now: float) -> None:
        """Read every port, and let the result hold from workload time `now`."""
        up = (port for kernel, ports in self._kernels.items() for port in ports if _is_up(kernel, port))
        self._note(now, frozenset(up))

    @contextmanager
    def following(self, clock: Callable[[], float]) -> Iterator[None]:
        """Meanwhile take each of the kernel's link events as it comes, and let it hold from the clock's time."""
        selector, ending, failures = selectors.PollSelector(), threading.Event(), list[Exception]()
        for kernel in self._kernels:
            Netlink(kernel).monitor_links()
            selector.register(kernel, selectors.EVENT_READ, kernel)
        self.sample(0.0)

        def listen() -> None:
            try:
                while (ready := selector.select(_LOOK_UP)) or not ending.is_set():
                    for key, _ in ready:
                        self._hear(key.data, clock)
            except UnavailableError as error:
                failures.append(error)

        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        try:
            yield
        finally:
            ending.set()
            listener.join(10)
        if failures:
            raise failures[0]

    def readings(self) -> Iterator[PortStates]:
        """Yield what was on, at first and after each change."""
        return (self.equipment.reading(time, up) for time, up in list(self.changes))

    def _hear(self, kernel: socket.socket, clock: Callable[[], float]) -> None:
        netlink = Netlink(kernel)
        try:
            news = netlink.flag_news()
        except OSError:
            self.overruns += 1
            netlink.drop_news()
            self.sample(clock())
            return
        if ours := self._kernels[kernel].intersection(news):
            self._note(clock(), self.changes[-1][1].difference(ours).union(filter(news.get, ours)))

    def _note(self, now: float, up: frozenset[str]) -> None:
        self.samples += 1
        if not self.changes or self.changes[-1][1] != up:
            self.changes.append((now, up))


def _is_up(kernel: socket.socket, interface: str) -> bool:
    try:
        answer = fcntl.ioctl(kernel, _SIOCGIFFLAGS, _REQUEST.pack(interface.encode(), 0))
    except OSError as error:
        raise UnavailableError(f"cannot read the lab's interface {interface}: {error.strerror}") from None
    return bool(_REQUEST.unpack(answer)[1] & IFF_UP)
