"""What the agent can be asked to do. `keep` is declarative, so asking twice does no harm."""

import os
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from ipaddress import IPv4Address
from statistics import fmean
from typing import Any

from pydantic import TypeAdapter

from controller.protocol.errors import NotFoundError
from controller.protocol.settings import MTU
from controller.protocol.state import StateFolder
from embedders.model import Ends
from embedders.schema.faults import suggestion
from emulation import linux
from emulation.agent import homes, machines, netlink
from emulation.agent.cgroups import Cgroups
from emulation.agent.networks import Networks
from emulation.agent.partition import Partition
from emulation.agent.pings import HEADERS, probe
from emulation.agent.plugs import Plugs, SetLink
from emulation.agent.shaping import shaping
from emulation.agent.spec import Hostname, Member, NodeSpec, Slot
from emulation.agent.streams import Stream, Streams
from emulation.agent.uplinks import Uplinks

_SPECS, _NAMES = TypeAdapter(dict[str, NodeSpec]), TypeAdapter(dict[Hostname, IPv4Address])
_MEMBERS = TypeAdapter(dict[Slot, Member])


@dataclass(frozen=True)
class Handover:
    """An answer with open files, which the server sends and then closes."""

    descriptors: dict[str, int]
    facts: dict[str, object] = field(default_factory=dict)


class Agent:
    """The operations that make virtual nodes and uplinks, and that give access to them.

    Only our own lab provides `set_link`, which fails or restores a substrate link, `datapath_reason`, which
    says why it could not use the kernel's datapath, and `warnings` of what else it lacks.
    """

    OPERATIONS = (
        *("report", "provide_uplinks", "keep", "remove", "drops", "mtus", "find_machine", "partitions"),
        *("ping", "stream", "link", "host", "crash", "exit_reason"),
        *("entry", "open_socket", "open_stream", "open_netlink"),
    )

    def __init__(
        self,
        state: StateFolder,
        partitions: Sequence[Partition],
        set_link: SetLink | None = None,
        datapath_reason: str | None = None,
        warnings: Sequence[str] = (),
        mtu: int = MTU,
    ) -> None:
        self.cgroups = Cgroups(state)
        self.cgroups.try_out()
        self._state, self._datapath_reason, self._lab_warnings = state, datapath_reason, warnings
        self._partitions, self.uplinks = partitions, Uplinks(partitions, mtu)
        self._plugs = Plugs(set_link) if set_link else None
        self._networks = Networks(state, self.uplinks, self.cgroups)
        self._streams = Streams()
        self._shaping: dict[str, dict[str, float]] = {}
        self._lock = threading.RLock()
        with linux.inside(self.uplinks.namespace):
            news = netlink.Netlink()
        news.monitor_links()
        threading.Thread(target=self._follow_carriers, args=(news,), daemon=True).start()

    @property
    def steps(self) -> int:
        """A count that rises as long as work on nodes goes on."""
        return self._networks.steps

    def _follow_carriers(self, news: netlink.Netlink) -> None:
        """A node's veth has carrier for a second time once its user has taken `eth0` down and up again."""
        while True:
            try:
                returned = {veth for veth, times in news.carrier_news().items() if times > 1}
            except OSError:  # news was lost, so it could be any of them
                returned = None
            if returned is None or returned:
                with self._lock, suppress(OSError):
                    for network in self._networks.by_id.values():
                        for node in network.nodes.values():
                            if returned is None or node.veth in returned:
                                node.restore_routing()

    def report(self) -> dict[str, Any]:
        """Say what the agent can do here, which switches have uplinks, and where each node is joined.

        `rates` and `delays` are those of the shaped interfaces. In our own lab the substrate file has set them already.
        """
        warnings = list(self._warnings())
        try:
            self._shaping = {} if self._plugs else shaping()
        except linux.ToolError as error:
            warnings.append(f"the links' rates could not be read: {error}")
        with self._lock:
            kept = self._networks.by_id.items()
            networks = {
                name: {
                    node.spec.mac: [node.sends_by, sorted(node.receives_from)]
                    for node in network.nodes.values()
                }
                for name, network in kept
            }
            return {
                "lab": self._plugs is not None,
                "cpu_limits": self.cgroups.fault is None,
                "datapath": self.uplinks.datapath,
                "datapath_reason": self._datapath_reason,
                "warnings": warnings,
                **self._shaping,
                "uplinks": list(self.uplinks.names),
                "unplugged": self._plugs.hosts() if self._plugs else [],
                "networks": networks,
                "stamps": {name: network.stamp for name, network in kept},
            }

    def _warnings(self) -> Iterator[str]:
        yield from self._lab_warnings
        if self.cgroups.fault:
            yield f"CPU limits are not enforced: {self.cgroups.fault}"
        if linux.is_rootless():
            yield (
                "without root, Open vSwitch has no priority over other processes and small buffers, "
                "so a busy machine may cost packets and bandwidth"
            )

    def provide_uplinks(self, dpids: list[int]) -> None:
        """Give each of these switches an uplink."""
        with self._lock:
            self.uplinks.provide(dpids)

    def keep(
        self,
        network: str,
        nodes: object,
        names: object,
        members: object,
        stamp: str | None = None,
        keep_others: bool = False,
    ) -> None:
        """Make the VN's nodes these, and join them to the uplinks that their specs name. `report` repeats `stamp`."""
        checked = (
            _SPECS.validate_python(nodes),
            _NAMES.validate_python(names),
            _MEMBERS.validate_python(members),
        )
        with self._lock:
            self._networks.keep(network, *checked, stamp, keep_others)

    def remove(self, network: str, exit_reason: str = "is deleted") -> None:
        """Remove a VN's nodes, if it has any, and end whatever runs in them."""
        with self._lock:
            self._networks.remove(network, exit_reason)

    def exit_reason(self, number: int | None, since: float | None = None) -> str | None:
        """Say why the node that `entry` gave this number has ended, or else has crashed `since` a monotonic time."""
        if number is None:
            return None
        with self._lock:
            if number in self._networks.exit_reasons:
                return self._networks.exit_reasons[number]
            crashed, why = self._networks.crashes.get(number, (0.0, None))
            return why if since is not None and crashed > since else None

    def drops(self, networks: list[str]) -> dict[str, Any]:
        """For each of these VNs, each node and each neighbour's MAC: the name and the figure of a count of drops."""
        with self._lock:
            return {
                name: {
                    own: {mac: astuple(drops) for mac, drops in node.drops().items()}
                    for own, node in self._networks.by_id[name].nodes.items()
                }
                for name in networks
                if name in self._networks.by_id
            }

    def mtus(self, network: str) -> dict[str, int]:
        """The MTU of each node of a VN that has its `eth0`."""
        mtus = {}
        with self._lock:
            if network not in self._networks.by_id:
                return {}
            for name, node in self._networks.by_id[network].nodes.items():
                with suppress(OSError):
                    mtus[name] = node.mtu()
        return mtus

    def find_machine(self, name: str) -> dict[str, Any]:
        """Say where a host of the user's Mininet is plugged in."""
        if self._plugs:
            raise NotFoundError(
                f"vnelive's own lab has no Mininet hosts; to put a node on {name}, write `host: {name}`"
            )
        return machines.find(name)

    def ping(self, network: str, node: str, ip: str, count: int = 3, delay: float = 0.0) -> dict[str, Any]:
        """Send a few full-size echo requests from a node to another of its VN, and to nowhere else."""
        with self._socket_towards(network, node, ip) as icmp:
            size = min(self.mtus(network).get(node, MTU), self.uplinks.mtu) - HEADERS
            pings = probe(icmp, ip, int(count), float(delay), size)
        rtt_ms = round(1000 * fmean(pings.round_trips.values()), 3) if pings.received else None
        return {"sent": pings.sent, "received": pings.received, "rtt_ms": rtt_ms}

    def stream(self, name: str, network: str, node: str, ip: str, kbps: float, stop: bool) -> dict[str, Any]:
        """Start, keep up or stop a stream of pings over links of `kbps`, and return its counts."""
        stream = self._streams.keep(name, lambda: Stream(self._socket_towards(network, node, ip), ip, kbps))
        if stop:
            stream.stop()
        return stream.report()

    def _socket_towards(self, network: str, node: str, ip: str) -> socket.socket:
        """A ping socket of a node, if `ip` is that of another node of its VN."""
        with self._lock:
            spec = self._networks.node(network, node).spec
            if ip not in (str(spec.members[slot].ip) for slot, _ in spec.peers()):
                raise NotFoundError(f"no virtual link leads from node {node} to {ip}")
            return self._socket(network, node, icmp=True)

    def _socket(self, network: str, node: str, icmp: bool) -> socket.socket:
        with self._lock, linux.inside(self._networks.node(network, node).namespace):
            return socket.socket(socket.AF_INET, socket.SOCK_DGRAM, socket.IPPROTO_ICMP if icmp else 0)

    def link(self, source: str, target: str, up: bool) -> list[Ends]:
        """Unplug a substrate link, or plug it in again. Returns every link that is out now."""
        return self._own_plugs().change([(source, target)], "itself", up)

    def host(self, dpid: int, links: list[list[str]], up: bool) -> list[Ends]:
        """The same for all a host's links, and its uplink if it has one."""
        plugs = self._own_plugs()
        with self._lock:
            if dpid in self.uplinks.names:
                self.uplinks.set_carrier(dpid, up)
        return plugs.change(links, dpid, up)

    def crash(self, dpid: int, exit_reason: str) -> None:
        """End whatever runs in the nodes on a host. The nodes themselves stay."""
        with self._lock:
            self._networks.crash(dpid, exit_reason)

    def _own_plugs(self) -> Plugs:
        if self._plugs is None:
            raise NotFoundError("links and hosts can be failed and restored only in vnelive's own lab")
        return self._plugs

    def partitions(self) -> list[list[str]]:
        """Return the hosts of each partition."""
        return [list(partition.dpids) for partition in self._partitions]

    def _partition_of(self, switch: str | None) -> Partition:
        """With no switch named, it is the first. A user's own Mininet has no other."""
        for partition in self._partitions:
            if switch is None or not partition.dpids or switch in partition.dpids:
                return partition
        hosts = [host for partition in self._partitions for host in partition.dpids]
        raise NotFoundError(f"the substrate has no host {switch!r}{suggestion(str(switch), hosts)}")

    def entry(self, network: str | None = None, node: str = "", switch: str | None = None) -> Handover:
        """The namespaces and the folder of a node, or else of a switch. Entering them takes the agent's own rights."""
        with self._lock:
            found = None if network is None else self._networks.node(network, node)
            partition, descriptors = self._partition_of(switch), {}
            facts: dict[str, object] = {"partition": partition.number, "partitions": len(self._partitions)}
            if network is not None and found:
                self._networks.provide_hosts_file(network)
                descriptors["folder"] = homes.open_folder(self._state, network, node)
                facts = {
                    "hostname": found.spec.hostname,
                    "number": found.number,
                    "life": found.life,
                    "entered": time.monotonic(),
                    "cpu": found.spec.cpu,
                }
            descriptors |= {kind: linux.open_namespace(kind) for kind in ("pid", "mnt")}
            if linux.is_rootless():
                descriptors["user"] = linux.open_namespace("user")
            descriptors["net"] = os.dup((found or partition).namespace)
            if found and (group := self.cgroups.open(found.number, found.spec.cpu)) is not None:
                descriptors["cgroup"] = group
            return Handover(descriptors, facts)

    def open_socket(self, network: str, node: str, icmp: bool = False) -> Handover:
        """A new UDP or ping socket in a node's network."""
        return Handover({"socket": self._socket(network, node, icmp).detach()})

    def open_stream(self, network: str, node: str, target: str | None) -> Handover:
        """A new TCP socket in a node's network, and the address of `target`: a hostname, an address, or else itself."""
        with self._lock:
            found, names = self._networks.node(network, node), self._networks.by_id[network].names
            try:
                address = IPv4Address(names.get(target, target) if target else found.spec.ip)
            except ValueError:
                raise NotFoundError(f"{network} no longer has a node {target}") from None
            with linux.inside(found.namespace):
                return Handover(
                    {"socket": socket.socket().detach()}, {"number": found.number, "address": str(address)}
                )

    def open_netlink(self, switch: str | None = None) -> Handover:
        """A new netlink socket in the network of a switch's partition."""
        with self._partition_of(switch).entered():
            return Handover({"socket": socket.socket(*netlink.ROUTE_SOCKET).detach()})

    def close(self) -> None:
        """Remove every node, uplink and cgroup that the agent has made."""
        with self._lock:
            for network in list(self._networks.by_id):
                self.remove(network, "has lost its agent")
            self.uplinks.close()
            self.cgroups.remove_all()
