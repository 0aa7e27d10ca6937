"""What is down at one time, and at each time of a workload."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from embedders.model import Embedding, Ends, Failure, ends

SAME_INSTANT = 1e-9


@dataclass(frozen=True)
class Outage:
    """The hosts and links that have failed. Bookings may remain on them; new ones may not use them.

    A host with `no_uplink` forwards, and takes only the nodes that are pinned to it, such as attached machines.
    """

    hosts: frozenset[str] = frozenset()
    links: frozenset[Ends] = frozenset()
    no_uplink: frozenset[str] = frozenset()

    def cuts(self, path: tuple[str, ...]) -> bool:
        """Whether a path crosses anything that has failed."""
        return not self.hosts.isdisjoint(path) or any(ends(*hop) in self.links for hop in pairwise(path))

    def touches(self, embedding: Embedding) -> bool:
        """Whether an embedding uses anything that has failed, if only for a backup."""
        if not (self.hosts or self.links):
            return False
        return not self.hosts.isdisjoint(embedding.nodes.values()) or any(
            self.cuts(way) for route in embedding.routes for way in route.ways
        )

    def takes_down(self, embedding: Embedding) -> bool:
        """Whether a node's host has failed, or a link has neither a path nor a backup that works."""
        return not self.hosts.isdisjoint(embedding.nodes.values()) or any(
            all(map(self.cuts, route.ways)) for route in embedding.routes
        )

    def parts(self) -> set[tuple[str, ...]]:
        """Return the name of each host that has failed, and the two of each link."""
        return {*((host,) for host in self.hosts), *self.links}


Timeline = tuple[tuple[float, Outage], ...]
"""From each time on, what is down."""


def timeline_of(failures: Iterable[Failure]) -> Timeline:
    """Return the outages that these failures make. A part is down while any failure names it."""
    steps = sorted(
        (time, step, ends(*one.part) if len(one.part) == 2 else one.part)
        for one in failures
        for time, step in ((one.at, 1), (one.at + one.duration, -1))
    )
    counts: defaultdict[tuple[str, ...], int] = defaultdict(int)
    timeline: list[tuple[float, Outage]] = []
    for time, step, part in steps:
        counts[part] += step
        if not counts[part]:
            del counts[part]
        if timeline and time <= timeline[-1][0] + SAME_INSTANT:
            time = timeline.pop()[0]
        hosts = (one[0] for one in counts if len(one) == 1)
        links = (ends(*one) for one in counts if len(one) == 2)
        timeline.append((time, Outage(frozenset(hosts), frozenset(links))))
    return tuple(timeline)
