"""An embedding in the switches' own terms: ports, addresses, labels, meters and groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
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
    """The port at which a virtual node meets the fabric: its host's uplink, or an attached machine's own.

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

    Within one host it has no hops, and its label means nothing. With a `group`, the switches turn to its `backup` by
    themselves. A backup without one is only kept awake for a repair.
    """

    source: str
    target: str
    bw: float
    hops: tuple[Hop, ...]
    label: int
    meter: int | None
    backup: tuple[Hop, ...] = ()
    group: int | None = None

    @property
    def arrivals(self) -> list[Port]:
        """The ports by which its frames can reach its last switch."""
        ways = (self.hops, self.backup) if self.group else (self.hops,)
        return [hops[-1].enters for hops in ways if hops]


class Routes(NamedTuple):
    """One node's routes, by the slots of their goals: the slot of the next hop or else 0, and the number of links."""

    next_hops: bytes
    distances: bytes


@dataclass(frozen=True)
class Deployment:
    """A VN's endpoints and tunnels. Its `number`, in cookies and MACs, is never used twice in a state folder."""

    number: int
    endpoints: dict[str, Endpoint]
    tunnels: tuple[Tunnel, ...]

    @cached_property
    def relayed(self) -> bool:
        """Attached machines have no routes of ours, so in their VNs the switches do the forwarding."""
        return any(endpoint.attached for endpoint in self.endpoints.values())

    def ports(self) -> Iterator[Port]:
        """Yield every port that must be on for it, some of them more than once."""
        yield from (endpoint.port for endpoint in self.endpoints.values())
        yield from (hop.leaves for tunnel in self.tunnels for hop in (*tunnel.hops, *tunnel.backup))

    def leaving(self) -> dict[str, list[Tunnel]]:
        """For each node, the tunnels to its neighbours, in the order of their slots."""
        leaving: dict[str, list[Tunnel]] = {node: [] for node in self.endpoints}
        for tunnel in sorted(self.tunnels, key=lambda tunnel: self.endpoints[tunnel.target].slot):
            leaving[tunnel.source].append(tunnel)
        return leaving

    def routes(self) -> dict[int, Routes]:
        """For each node's slot, its shortest routes to the others."""
        slot = {node: end.slot for node, end in self.endpoints.items()}
        return _routes(
            tuple(slot.values()), tuple((slot[one.source], slot[one.target]) for one in self.tunnels)
        )


@lru_cache(4)  # most changes keep every link, and a large VN has 60,000 routes
def _routes(slots: tuple[int, ...], links: tuple[tuple[int, int], ...]) -> dict[int, Routes]:
    senders = {slot: list[int]() for slot in slots}
    for source, target in links:
        senders[target].append(source)
    next_hops, distances = ({slot: bytearray(max(slots) + 1) for slot in slots} for _ in range(2))
    for goal in slots:
        reached = [goal]
        for node in reached:
            for source in senders[node]:
                if source != goal and not next_hops[source][goal]:
                    next_hops[source][goal], distances[source][goal] = node, distances[node][goal] + 1
                    reached.append(source)
    return {slot: Routes(bytes(next_hops[slot]), bytes(distances[slot])) for slot in slots}
