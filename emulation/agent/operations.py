"""What the agent can be asked to do. `keep` is declarative, so asking twice does no harm."""

import math
import os
import re
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

from controller.protocol.agent_client import DEADLINE
from controller.protocol.errors import NoRoomError, NotFoundError
from controller.protocol.state import StateFolder
from emulation import linux
from emulation.agent.cgroups import Cgroups
from emulation.agent.node import Node, NodeSpec, end_processes
from emulation.agent.shaping import shaping
from emulation.agent.uplinks import Uplinks

SLOTS = 60_000
MOST_PINGS = 20
LONGEST_PING_GAP = 0.2
LONGEST_PING_WAIT = 15

SetLink = Callable[[str, str, bool], None]


@dataclass(frozen=True)
class Handover:
    """An answer with open files, which the server sends and then closes."""

    descriptors: dict[str, int]


class Agent:
    """Only our own lab provides `set_link`, which fails or restores a substrate link, `datapath_reason`, which
    says why it could not use the kernel's datapath, and `warnings` of what else it lacks.
    """

    OPERATIONS = ("report", "provide_uplinks", "keep", "remove", "ping", "link", "entry", "open_socket")

    def __init__(
        self,
        state: StateFolder,
        set_link: SetLink | None = None,
        datapath_reason: str | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        self.cgroups = Cgroups(state)
        self.cgroups.try_out()
        self._datapath_reason, self._lab_warnings = datapath_reason, warnings
        self.uplinks = Uplinks()
        self._set_link = set_link
        self._networks: dict[str, dict[str, Node]] = {}
        self._slots: set[int] = set()
        self._last_slot = 0
        self._shaping: dict[str, dict[str, float]] = {}
        self._lock = threading.RLock()

    def report(self) -> dict[str, Any]:
        """Say what the agent can do here, which switches have uplinks, and where each node is joined.

        `rates` and `delays` are those of the shaped interfaces. In our own lab the substrate file has set them already.
        """
        warnings = list(self._warnings())
        try:
            self._shaping = {} if self._set_link else shaping()
        except linux.ToolError as error:
            warnings.append(f"the links' rates could not be read: {error}")
        with self._lock:
            networks = {
                name: {node.spec.mac: [node.sends_by, sorted(node.receives_from)] for node in nodes.values()}
                for name, nodes in self._networks.items()
            }
            return {
                "lab": self._set_link is not None,
                "cpu_limits": self.cgroups.fault is None,
                "datapath": self.uplinks.datapath,
                "datapath_reason": self._datapath_reason,
                "warnings": warnings,
                **self._shaping,
                "uplinks": list(self.uplinks.names),
                "networks": networks,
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

    def keep(self, network: str, nodes: list[object], keep_others: bool = False) -> None:
        """Make the VN's nodes if they do not exist, and join them to the uplinks that their specs name."""
        specs = [NodeSpec.model_validate(node) for node in nodes]
        with self._lock:
            present = self._networks.get(network, {})
            if {node.spec.mac for node in present.values()} != {spec.mac for spec in specs}:
                self.remove(network)
                present = self._create(network, specs)
            kept = {present[spec.id]: spec for spec in specs}
            self.uplinks.connect(
                {
                    node: (spec.sends_by, {*spec.receives_from, *(node.receives_from if keep_others else ())})
                    for node, spec in kept.items()
                }
            )

    def _create(self, network: str, specs: list[NodeSpec]) -> dict[str, Node]:
        nodes = self._networks[network] = {}
        try:
            for spec in specs:
                node = nodes[spec.id] = Node(spec, self._free_slot())
                self._slots.add(node.slot)
                self.uplinks.add(node)
                node.configure()
        except Exception:
            self.remove(network)
            raise
        return nodes

    def _free_slot(self) -> int:
        """In turn, because the kernel removes a dead node's veth in its own time."""
        for _ in range(SLOTS):
            self._last_slot = self._last_slot % SLOTS + 1
            if self._last_slot not in self._slots:
                return self._last_slot
        raise NoRoomError(f"the limit of {SLOTS} virtual nodes is reached")

    def remove(self, network: str) -> None:
        """Remove a VN's nodes, if it has any, and end whatever runs in them."""
        with self._lock:
            nodes = list(self._networks.pop(network, {}).values())
            if not nodes:
                return
            end_processes(nodes)
            with suppress(OSError):
                self.uplinks.connect({node: (None, set()) for node in nodes})
            for node in nodes:
                os.close(node.namespace)
                self.cgroups.remove(node.slot)
                self._slots.remove(node.slot)

    def ping(self, network: str, node: str, ip: str, count: int = 3, delay: float = 0.0) -> dict[str, Any]:
        """Send a few full-size echo requests from a node to another of its VN, and to nowhere else.

        `delay` is the most ms that the way there may take.
        """
        patience = min(2 + math.ceil(2 * max(0.0, float(delay)) / 1000), LONGEST_PING_WAIT)
        count = min(max(1, int(count)), MOST_PINGS)
        # Each echo has a process of its own. After a first reply, ping ignores -W and waits only for
        # twice its slowest round trip, so it would count a reply that is merely late as lost.
        command = ["env", "LC_ALL=C", "ping", "-nq", "-c1", f"-W{patience}", "-s1472", "-Mdo", ip]
        echoes = []
        try:
            for _ in range(count):
                with self._lock:
                    source = self._node(network, node)
                    if ip not in (str(peer.ip) for peer in source.spec.peers):
                        raise NotFoundError(f"no virtual link leads from node {node} to {ip}")
                    with linux.inside(source.namespace):
                        echoes.append(linux.start(command))
                with suppress(subprocess.TimeoutExpired):
                    echoes[-1].wait(LONGEST_PING_GAP)
        finally:
            deadline = time.monotonic() + DEADLINE
            times = [ms for echo in echoes if (ms := _round_trip(echo, deadline)) is not None]
        return {
            "sent": count,
            "received": len(times),
            "rtt_ms": round(sum(times) / len(times), 3) if times else None,
        }

    def link(self, source: str, target: str, up: bool) -> None:
        """Unplug a substrate link, or plug it in again."""
        if self._set_link is None:
            raise NotFoundError("links can be failed and restored only in vnelive's own lab")
        self._set_link(source, target, up)

    def entry(self, network: str | None = None, node: str = "") -> Handover:
        """The namespaces of a node, or of the substrate. Entering them takes the agent's own rights."""
        with self._lock:
            found = None if network is None else self._node(network, node)
            doors = {kind: linux.open_namespace(kind) for kind in ("pid", "mnt")}
            if linux.is_rootless():
                doors["user"] = linux.open_namespace("user")
            doors["net"] = os.dup(found.namespace) if found else linux.open_namespace("net")
            if found and (group := self.cgroups.open(found.slot, found.spec.cpu)) is not None:
                doors["cgroup"] = group
            return Handover(doors)

    def open_socket(self, network: str | None = None, node: str = "", icmp: bool = False) -> Handover:
        """A new UDP or ping socket in a node's network, or in the substrate's."""
        kind = socket.AF_INET, socket.SOCK_DGRAM, socket.IPPROTO_ICMP if icmp else socket.IPPROTO_UDP
        with self._lock:
            found = None if network is None else self._node(network, node)
            with linux.inside(found.namespace) if found else nullcontext():
                return Handover({"socket": socket.socket(*kind).detach()})

    def _node(self, network: str, node: str) -> Node:
        if network not in self._networks:
            raise NotFoundError(f"there is no virtual network {network!r} with nodes of ours")
        nodes = self._networks[network]
        if node not in nodes:
            raise NotFoundError(f"{network} has no node {node!r} of ours; choose from {', '.join(nodes)}")
        return nodes[node]

    def close(self) -> None:
        """Remove every node, uplink and cgroup that the agent has made."""
        with self._lock:
            for network in list(self._networks):
                self.remove(network)
            self.uplinks.close()
            self.cgroups.remove_all()


def _round_trip(echo: "subprocess.Popen[str]", deadline: float) -> float | None:
    """The ms that a single ping took, or None if it had no reply."""
    try:
        printed = echo.communicate(timeout=max(0.1, deadline - time.monotonic()))[0]
    except subprocess.TimeoutExpired:
        echo.kill()
        printed = echo.communicate()[0]
    found = re.search(r"= [\d.]+/([\d.]+)/", printed)
    return float(found[1]) if found else None
