"""Which parts of a lab are on, by the kernel's interface flags. It asks the controller nothing.

Open vSwitch's database says which interfaces are the ports of which switch, and the kernel which two are
the ends of a link. A link is on while either of its ends is up, and a host's uplink stands for its server.
"""

import fcntl
import json
import select
import socket
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.protocol.state import StateFolder
from embedders.errors import UnavailableError
from embedders.model import Ends, Substrate, ends
from embedders.model.arrays import Flags
from emulation import linux
from emulation.agent import enter
from emulation.agent.netlink import IFF_UP, Netlink
from emulation.lab.layout import bridge_names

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


def survey(state: StateFolder, substrate: Substrate) -> Equipment:
    """Find the interfaces of a running lab's nodes and links."""
    bridges = bridge_names(substrate)
    listings = [word for bridge in bridges.values() for word in ("--", "list-ifaces", bridge)]
    lines = _beside_switches(state, "ovs-vsctl", "--timeout=60", "--oneline", *listings).splitlines()
    owners = {
        port: host for host, line in zip(bridges, lines, strict=True) for port in line.split("\\n") if port
    }
    interfaces = json.loads(_beside_switches(state, "ip", "-json", "link"))
    peers = {interface["ifname"]: interface.get("link") or "" for interface in interfaces}
    return Equipment.of(substrate, owners, peers)


def _beside_switches(state: StateFolder, *command: str) -> str:
    done = enter.run(state, command)
    if done.returncode:
        raise linux.ToolError(f"{command[0]} failed in the lab: {done.stderr.strip()}")
    return done.stdout


class Observer:
    """Reads which ports are up. `kernel` is a netlink socket of the switches' network namespace.

    `changes` hold the ports that are up from each time on. `overruns` count the times that link events were lost.
    """

    def __init__(self, equipment: Equipment, kernel: socket.socket) -> None:
        self.equipment, self._kernel = equipment, kernel
        self.changes: list[tuple[float, frozenset[str]]] = []
        self.samples = self.overruns = 0
        self._ports = frozenset[str]().union(*equipment.uplinks, *equipment.linked)

    def sample(self, now: float) -> None:
        """Read every port, and let the result hold from workload time `now`."""
        self._note(now, frozenset(filter(self._is_up, self._ports)))

    @contextmanager
    def following(self, clock: Callable[[], float]) -> Iterator[None]:
        """Meanwhile take each of the kernel's link events as it comes, and let it hold from the clock's time."""
        netlink, ending, failures = Netlink(self._kernel), threading.Event(), list[Exception]()
        netlink.monitor_links()
        self.sample(0.0)

        def listen() -> None:
            try:
                while (news := select.select([self._kernel], [], [], _LOOK_UP)[0]) or not ending.is_set():
                    if news:
                        self._hear(netlink, clock)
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

    def _hear(self, netlink: Netlink, clock: Callable[[], float]) -> None:
        try:
            news = netlink.flag_news()
        except OSError:
            self.overruns += 1
            netlink.drop_news()
            self.sample(clock())
            return
        if ours := self._ports.intersection(news):
            self._note(clock(), self.changes[-1][1].difference(ours).union(filter(news.get, ours)))

    def _note(self, now: float, up: frozenset[str]) -> None:
        self.samples += 1
        if not self.changes or self.changes[-1][1] != up:
            self.changes.append((now, up))

    def _is_up(self, interface: str) -> bool:
        try:
            answer = fcntl.ioctl(self._kernel, _SIOCGIFFLAGS, _REQUEST.pack(interface.encode(), 0))
        except OSError as error:
            raise UnavailableError(f"cannot read the lab's interface {interface}: {error.strerror}") from None
        return bool(_REQUEST.unpack(answer)[1] & IFF_UP)
