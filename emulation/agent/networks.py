"""The virtual nodes of every VN: making them, changing them while they run, and removing them."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from itertools import product

from controller.protocol.errors import NoRoomError, NotFoundError
from controller.protocol.state import StateFolder
from emulation.agent import homes
from emulation.agent.cgroups import Cgroups
from emulation.agent.node import Node, change_together, end_processes
from emulation.agent.spec import Member, NodeSpec
from emulation.agent.uplinks import Deliveries, Uplinks

MOST_NODES = 60_000
EXIT_REASONS_KEPT = 1000


@dataclass
class NodeSet:
    """One VN's nodes by id, and the address for each name. `stamp` is the caller's, and is set once all is done."""

    nodes: dict[str, Node] = field(default_factory=dict)
    names: dict[str, IPv4Address] = field(default_factory=dict)
    members: dict[int, Member] = field(default_factory=dict)
    stamp: str | None = None
    has_hosts_file: bool = False


class Networks:
    """The virtual nodes of all VNs. Its caller lets only one thread use it at a time."""

    def __init__(self, state: StateFolder, uplinks: Uplinks, cgroups: Cgroups) -> None:
        self._state, self._uplinks, self._cgroups = state, uplinks, cgroups
        self.by_id: dict[str, NodeSet] = {}
        self.exit_reasons: dict[int, str] = {}
        """Why each of the latest nodes to end did, by its number."""
        self.crashes: dict[int, tuple[float, str]] = {}
        """When the processes of a node were last ended while it stayed, and why, by its number."""
        self.steps = 0
        """A count that rises as long as work on nodes goes on."""
        self._numbers: set[int] = set()
        self._last_number = 0

    def node(self, network: str, node: str) -> Node:
        """Return a node, or raise NotFoundError."""
        if network not in self.by_id:
            raise NotFoundError(
                f"there is no virtual network {network!r} with nodes of ours; one that is booting has none yet"
            )
        nodes = self.by_id[network].nodes
        if node not in nodes:
            raise NotFoundError(f"{network} has no node {node!r} of ours; choose from {', '.join(nodes)}")
        return nodes[node]

    def keep(
        self,
        name: str,
        specs: dict[str, NodeSpec],
        names: dict[str, IPv4Address],
        members: dict[int, Member],
        stamp: str | None,
        keep_others: bool,
    ) -> None:
        """Make the nodes that are missing, change those that differ, and remove the rest unless they are to be kept."""
        network = self.by_id.setdefault(name, NodeSet())
        nodes, network.stamp = network.nodes, None
        if members != network.members:
            network.members = members
        for spec in specs.values():
            spec.members = network.members  # one object for all, so that comparing two specs skips it
        try:
            others = [node for node in nodes if node in specs and nodes[node].spec.mac != specs[node].mac]
            self._end(name, others, f"{name} is deleted")
            for node in (node for node in specs if node not in nodes):
                self._create(name, node, specs[node])
            wanted = {nodes[node]: (spec.sends_by, _deliveries(spec)) for node, spec in specs.items()}
            for own, (_, deliveries) in wanted.items() if keep_others else ():
                deliveries |= own.deliveries
            self._uplinks.connect(wanted)
            self._change({nodes[node]: spec for node, spec in specs.items()}, keep_others)
            if not keep_others:
                self._end(
                    name,
                    [node for node in nodes if node not in specs],
                    f"its node has been removed from {name}",
                )
            renamed, network.names = network.names != names, names
            if renamed and network.has_hosts_file:
                homes.write_hosts(self._state, name, names)
            network.stamp = stamp
        finally:
            if not nodes:
                del self.by_id[name]

    def _create(self, network: str, name: str, spec: NodeSpec) -> None:
        node = self.by_id[network].nodes[name] = Node(spec, self._free_number())
        self._numbers.add(node.number)
        try:
            self._uplinks.add(node)
            node.configure()
            self._progress()
        except Exception:
            self._end(network, [name], "its node could not be made")
            raise

    def _change(self, specs: dict[Node, NodeSpec], keep_others: bool) -> None:
        for node, spec in specs.items():
            if spec.cpu != node.spec.cpu:
                self._cgroups.change(node.number, spec.cpu)
        change_together(specs, keep_others, self._progress)

    def _progress(self) -> None:
        self.steps += 1

    def _free_number(self) -> int:
        """In turn, because the kernel removes a dead node's veth in its own time."""
        for _ in range(MOST_NODES):
            self._last_number = self._last_number % MOST_NODES + 1
            if self._last_number not in self._numbers:
                self.exit_reasons.pop(self._last_number, None)
                return self._last_number
        raise NoRoomError(f"the limit of {MOST_NODES} virtual nodes is reached")

    def provide_hosts_file(self, name: str) -> None:
        """Write a VN's names to its file, and from now on whenever they change."""
        homes.write_hosts(self._state, name, self.by_id[name].names)
        self.by_id[name].has_hosts_file = True

    def remove(self, name: str, exit_reason: str) -> None:
        """Remove a VN's nodes, if it has any, and end whatever runs in them."""
        if name in self.by_id:
            self._end(name, list(self.by_id[name].nodes), f"{name} {exit_reason}")
            del self.by_id[name]

    def crash(self, dpid: int, exit_reason: str) -> None:
        """End whatever runs in the nodes that send by a host's uplink."""
        nodes = [
            node
            for network in self.by_id.values()
            for node in network.nodes.values()
            if node.sends_by == dpid
        ]
        for node in nodes:
            self.crashes[node.number] = time.monotonic(), exit_reason
        end_processes(nodes)

    def _end(self, network: str, names: list[str], exit_reason: str) -> None:
        if not (nodes := [self.by_id[network].nodes.pop(name) for name in names]):
            return
        end_processes(nodes)
        with suppress(OSError):
            self._uplinks.connect({node: (None, set()) for node in nodes})
        for node in nodes:
            os.close(node.namespace)
            self._cgroups.remove(node.number)
            self._numbers.remove(node.number)
            self.crashes.pop(node.number, None)
            self._progress()
            self.exit_reasons[node.number] = exit_reason
        for oldest in list(self.exit_reasons)[:-EXIT_REASONS_KEPT]:
            del self.exit_reasons[oldest]


def _deliveries(spec: NodeSpec) -> Deliveries:
    return set(product(spec.receives_from, [None, *spec.links]))
