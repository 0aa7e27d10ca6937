"""Following a VN's tunnels through the switches' dumps, as a frame would."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from controller.protocol.shapes import Network, Status
from controller.substrate.flows import is_our_cookie
from emulation.checks.switches import Dump, DumpedFlow

_LLDP = "0x88cc"


class MismatchError(Exception):
    """The switches do not do what is booked."""


class TracedTunnel(NamedTuple):
    """One direction of a virtual link, as it is booked."""

    source: str
    target: str
    path: list[str]
    bw: float
    backup: list[str]


def tunnels_of(network: Network) -> Iterator[TracedTunnel]:
    """Yield both directions of each link of an embedded VN."""
    bw = {frozenset((link["source"], link["target"])): link["bw"] for link in network["request"]["links"]}
    for link in network["links"]:
        source, target, path = link["source"], link["target"], link["path"]
        own, backup = bw[frozenset((source, target))], link.get("backup", [])
        yield TracedTunnel(source, target, path, own, backup)
        yield TracedTunnel(target, source, path[::-1], own, backup[::-1])


def interfaces_facing(status: Status) -> dict[tuple[str, str], str]:
    """For each host and each neighbour, the host's interface that leads there."""
    facing: dict[tuple[str, str], str] = {}
    for link in status["links"]:
        ends = (link["source"], link["target"])
        facing.update(zip((ends, ends[::-1]), link["interfaces"], strict=False))
    return facing


class Flows:
    """One VN's flows on each switch."""

    def __init__(self, network: Network, dumps: dict[str, Dump], facing: dict[tuple[str, str], str]) -> None:
        self._macs, self._dumps, self._facing = network["macs"], dumps, facing
        self._no_failover = set(network.get("no_failover", ()))
        cookie = int(network["cookie"], 16)
        self._on = {
            host: [flow for flow in dump.flows if flow.cookie == cookie] for host, dump in dumps.items()
        }

    def __len__(self) -> int:
        return sum(map(len, self._on.values()))

    def follow(self, tunnel: TracedTunnel) -> tuple[DumpedFlow, DumpedFlow]:
        """Return a tunnel's first flow and its last, or raise MismatchError where a frame would go astray.

        A protected tunnel is followed once more for each link of its path, as if that link were down.
        """
        path = tunnel.path
        first = self._find(path[0], dl_src=self._macs[tunnel.source], dl_dst=self._macs[tunnel.target])
        last = self._walk(first, path)
        if not tunnel.backup or not self._no_failover.isdisjoint(path):
            return first, last
        for hop, down in enumerate(pairwise(path)):
            there_and_back = [*path[:hop], *path[hop:0:-1]]
            try:
                self._walk(first, [*there_and_back, *tunnel.backup], self._facing.get(down))
            except MismatchError as mismatch:
                raise MismatchError(f"with link {'-'.join(down)} down, {mismatch}") from None
        return first, last

    def _walk(self, flow: DumpedFlow, hosts: list[str], down: str | None = None) -> DumpedFlow:
        """Return the flow that delivers a frame which takes these hosts from its first flow on."""
        label = str(int(flow.argument(r"set_field:(\d+)->vlan_vid") or 0) & 0xFFF)
        for here, there in pairwise(hosts):
            leaves = self._facing.get((here, there), "")
            if self._output(here, flow, down) != leaves or not self._dumps[here].enabled.get(leaves):
                raise MismatchError(f"{here} does not send it on to {there}")
            flow = self._find(there, in_port=self._facing.get((there, here)), dl_vlan=label, dl_dst=None)
        delivery = "pop_vlan,output:" if len(hosts) > 1 else r"(meter:\d+,)?(output:|IN_PORT$)"
        if not re.match(delivery, flow.actions):
            raise MismatchError(f"{hosts[-1]} does not deliver it")
        return flow

    def _output(self, host: str, flow: DumpedFlow, down: str | None) -> str | None:
        """The interface by which a flow sends a frame on, while the interface `down` is so."""
        action, came_by = flow.actions.rpartition(",")[2], flow.match.get("in_port")
        if action.startswith("group:"):
            buckets = self._dumps[host].groups.get(int(action.removeprefix("group:")), [])
            action = next((actions for watched, actions in buckets if watched != down), "")
        if action == "IN_PORT":
            return came_by
        return port if (port := action.removeprefix("output:")) != came_by else None

    def overriding(self) -> Iterator[tuple[str, DumpedFlow]]:
        """Yield each flow of another app that can forward what one of this VN's flows is to get, with its host."""
        for host, dump in self._dumps.items():
            own = [flow for flow in self._on[host] if not flow.table]
            for flow in dump.flows:
                harmless = flow.table or flow.actions == "drop" or flow.match.get("dl_type") == _LLDP
                if not (is_our_cookie(flow.cookie) or harmless) and any(flow.overrides(one) for one in own):
                    yield host, flow

    def _find(self, host: str, **fields: str | None) -> DumpedFlow:
        for flow in self._on.get(host, ()):
            if not flow.table and all(flow.match.get(key) == value for key, value in fields.items()):
                return flow
        raise MismatchError(f"{host} has no flow for it")
