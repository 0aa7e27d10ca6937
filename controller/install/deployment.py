"""An embedding in the switches' own terms: ports, addresses, labels and meters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from controller.substrate.topology import Port

BEST_EFFORT_KBPS = 100


def kbps_of(bw: float, bw_unit: float) -> int:
    """The rate of a virtual link, within what a meter can hold. One of no bandwidth is best effort."""
    return min(max(1, round(bw * bw_unit * 1000)), 2**32 - 1) if bw else BEST_EFFORT_KBPS


class Hop(NamedTuple):
    """One crossing of a substrate link."""

    leaves: Port
    enters: Port


@dataclass(frozen=True)
class Endpoint:
    """Where a virtual node meets the fabric: its server's uplink, or an attached machine's own port."""

    port: Port
    mac: str
    ip: str
    attached: bool = False


@dataclass(frozen=True)
class Lane:
    """One direction of a virtual link. It has no meter if its first switch has none."""

    source: str
    target: str
    bw: float
    hops: tuple[Hop, ...]
    label: int
    meter: int | None


@dataclass(frozen=True)
class Wiring:
    """`number` is never used twice in one state folder. It names the VN in cookies and MACs."""

    number: int
    endpoints: dict[str, Endpoint]
    lanes: tuple[Lane, ...]

    @property
    def relayed(self) -> bool:
        """Attached machines have no routes of ours, so in their VNs the switches do the forwarding."""
        return any(endpoint.attached for endpoint in self.endpoints.values())

    def ports(self) -> Iterator[Port]:
        yield from (endpoint.port for endpoint in self.endpoints.values())
        yield from (hop.leaves for lane in self.lanes for hop in lane.hops)

    def first_lanes(self) -> dict[str, dict[str, Lane]]:
        """For each node and each other that it can reach, the first lane of a shortest way there."""
        entering: dict[str, list[Lane]] = {node: [] for node in self.endpoints}
        for lane in self.lanes:
            entering[lane.target].append(lane)
        first: dict[str, dict[str, Lane]] = {node: {} for node in self.endpoints}
        for goal in self.endpoints:
            reached = [goal]
            for node in reached:
                for lane in entering[node]:
                    if lane.source != goal and goal not in first[lane.source]:
                        first[lane.source][goal] = lane
                        reached.append(lane.source)
        return first
