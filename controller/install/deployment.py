"""An embedding in the switches' own terms: ports, addresses, labels and meters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from controller.substrate.flows import Count
from controller.substrate.topology import Port

BEST_EFFORT_KBPS = 100

Direction = tuple[str, str]
"""The node that sends over a virtual link, and the node that receives."""

Readings = dict[Direction, dict[str, Count]]
"""For each direction of one VN, the last reading of each of its counters, by name. `traffic` keeps them."""


def kbps_of(bw: float, bw_unit: float) -> int:
    """The rate of a virtual link, within what a meter can hold. One of no bandwidth is best effort."""
    return min(max(1, round(bw * bw_unit * 1000)), 2**32 - 1) if bw else BEST_EFFORT_KBPS


class Hop(NamedTuple):
    """One crossing of a substrate link."""

    leaves: Port
    enters: Port


@dataclass(frozen=True)
class Endpoint:
    """Where a virtual node meets the fabric: its host's uplink, or an attached machine's own port.

    Its `slot` is its number in the VN for as long as it lives. That ends its MAC, and numbers its tables and queues.
    """

    port: Port
    mac: str
    ip: str
    slot: int
    attached: bool = False


@dataclass(frozen=True)
class Tunnel:
    """One direction of a virtual link. Only one that release 0.1 has stored may have no meter.

    Within one host it has no hops, and its label means nothing.
    """

    source: str
    target: str
    bw: float
    hops: tuple[Hop, ...]
    label: int
    meter: int | None


class Way(NamedTuple):
    """From one node to another: the first tunnel, and how many virtual links it takes in all."""

    first: Tunnel
    hops: int


@dataclass(frozen=True)
class Deployment:
    """`number` is never used twice in one state folder. It names the VN in cookies and MACs."""

    number: int
    endpoints: dict[str, Endpoint]
    tunnels: tuple[Tunnel, ...]

    @property
    def relayed(self) -> bool:
        """Attached machines have no routes of ours, so in their VNs the switches do the forwarding."""
        return any(endpoint.attached for endpoint in self.endpoints.values())

    def ports(self) -> Iterator[Port]:
        """Yield every port that must be on for it, some of them more than once."""
        yield from (endpoint.port for endpoint in self.endpoints.values())
        yield from (hop.leaves for tunnel in self.tunnels for hop in tunnel.hops)

    def leaving(self) -> dict[str, list[Tunnel]]:
        """For each node, the tunnels to its neighbours, in the order of their slots."""
        leaving: dict[str, list[Tunnel]] = {node: [] for node in self.endpoints}
        for tunnel in sorted(self.tunnels, key=lambda tunnel: self.endpoints[tunnel.target].slot):
            leaving[tunnel.source].append(tunnel)
        return leaving

    def ways(self) -> dict[str, dict[str, Way]]:
        """For each node and each other that it can reach, a shortest way there."""
        entering: dict[str, list[Tunnel]] = {node: [] for node in self.endpoints}
        for tunnel in self.tunnels:
            entering[tunnel.target].append(tunnel)
        ways: dict[str, dict[str, Way]] = {node: {} for node in self.endpoints}
        for goal in self.endpoints:
            reached = [(goal, 0)]
            for node, hops in reached:
                for tunnel in entering[node]:
                    if tunnel.source != goal and goal not in ways[tunnel.source]:
                        ways[tunnel.source][goal] = Way(tunnel, hops + 1)
                        reached.append((tunnel.source, hops + 1))
        return ways
