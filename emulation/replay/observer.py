"""The energy model applied to the kernel's interface flags. It asks the controller nothing.

Open vSwitch's database says which interfaces are the ports of which switch, and the kernel which two are
the ends of a link. A node is on while any of its ports is up, and a link while either of its ends is.
"""

import fcntl
import json
import socket
import struct
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from controller.protocol.state import StateFolder
from embedders.errors import UnavailableError
from embedders.model import Ends, Substrate, ends
from embedders.model.energy import EnergyModel
from emulation import linux
from emulation.agent import enter
from emulation.lab.layout import bridge_names
from emulation.replay.curve import Curve, Level

_SIOCGIFFLAGS, _IFF_UP = 0x8913, 1
_REQUEST = struct.Struct("16sH22x")


@dataclass(frozen=True)
class Part:
    """A node or a link: what it draws while it is on, and the interfaces that tell."""

    watts: float
    interfaces: frozenset[str]


@dataclass(frozen=True)
class Equipment:
    """The nodes and links of a lab, each with its interfaces and its watts."""

    nodes: tuple[Part, ...]
    links: tuple[Part, ...]

    @classmethod
    def of(
        cls, substrate: Substrate, energy: EnergyModel, owners: Mapping[str, str], peers: Mapping[str, str]
    ) -> "Equipment":
        """`owners` gives the host of each port, and `peers` the other end of each veth."""
        ports: dict[str, set[str]] = {host.id: set() for host in substrate.hosts}
        cables: dict[Ends, set[str]] = {}
        for port, host in owners.items():
            ports[host].add(port)
            if far := owners.get(peers.get(port, "")):
                cables.setdefault(ends(host, far), set()).add(port)
        links = []
        for link in substrate.links:
            if not (cable := cables.get(ends(link.source, link.target))):
                raise UnavailableError(f"the kernel has no interfaces for link {link.source}-{link.target}")
            links.append(Part(energy.of_link(link), frozenset(cable)))
        nodes = (Part(energy.of_host(host), frozenset(ports[host.id])) for host in substrate.hosts)
        return cls(tuple(nodes), tuple(links))

    @property
    def all_on(self) -> Level:
        """The level if nothing is switched off."""
        return _level(self.nodes, self.links)


def survey(state: StateFolder, substrate: Substrate, energy: EnergyModel) -> Equipment:
    """Find the interfaces of a running lab's nodes and links."""
    bridges = bridge_names(substrate)
    listings = [word for bridge in bridges.values() for word in ("--", "list-ifaces", bridge)]
    lines = _beside_switches(state, "ovs-vsctl", "--timeout=60", "--oneline", *listings).splitlines()
    owners = {
        port: host for host, line in zip(bridges, lines, strict=True) for port in line.split("\\n") if port
    }
    interfaces = json.loads(_beside_switches(state, "ip", "-json", "link"))
    peers = {interface["ifname"]: interface.get("link") or "" for interface in interfaces}
    return Equipment.of(substrate, energy, owners, peers)


def _beside_switches(state: StateFolder, *command: str) -> str:
    done = enter.run(state, command)
    if done.returncode:
        raise linux.ToolError(f"{command[0]} failed in the lab: {done.stderr.strip()}")
    return done.stdout


class Observer:
    """`probe` is any socket of the switches' network namespace. Wake-ups are counted from off to on."""

    def __init__(self, equipment: Equipment, probe: socket.socket) -> None:
        self.equipment, self._probe = equipment, probe
        self.curve = Curve()
        self.samples = self.node_wake_ups = self.link_wake_ups = 0
        self._ports = [port for node in equipment.nodes for port in node.interfaces]
        self._nodes_on, self._links_on = equipment.nodes, equipment.links

    def sample(self, now: float) -> None:
        """Read every port, and let the result hold from workload time `now`."""
        up = set(filter(self._is_up, self._ports))
        nodes, links = (
            tuple(part for part in parts if not up.isdisjoint(part.interfaces))
            for parts in (self.equipment.nodes, self.equipment.links)
        )
        self.node_wake_ups += len(set(nodes).difference(self._nodes_on))
        self.link_wake_ups += len(set(links).difference(self._links_on))
        self._nodes_on, self._links_on = nodes, links
        self.curve.add(now, _level(nodes, links))
        self.samples += 1

    def _is_up(self, interface: str) -> bool:
        try:
            answer = fcntl.ioctl(self._probe, _SIOCGIFFLAGS, _REQUEST.pack(interface.encode(), 0))
        except OSError as error:
            raise UnavailableError(f"cannot read the lab's interface {interface}: {error.strerror}") from None
        return bool(_REQUEST.unpack(answer)[1] & _IFF_UP)


def _level(nodes: Collection[Part], links: Collection[Part]) -> Level:
    return Level(sum(part.watts for part in (*nodes, *links)), len(nodes), len(links))
