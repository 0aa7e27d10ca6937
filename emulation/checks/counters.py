"""What the flows' counters tell of a virtual link that we cannot ping, since both its ends are users' machines."""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

LAG = 1.0
"""Open vSwitch brings its counters up to date twice a second."""

Direction = tuple[str, str, str]
"""A VN, and the nodes that send and receive."""


class LinkCount(NamedTuple):
    """The packets that a tunnel's first flow and its last flow have matched."""

    entered: int
    delivered: int


Counts = Mapping[Direction, LinkCount]


def losing_all(counts: Counts, count_again: Callable[[], Counts]) -> list[Direction]:
    """The tunnels that packets enter now, and that deliver none.

    Totals would not do, as a move renews only the last flow. What enters is counted over a span that lies
    well within the span over which deliveries are counted.
    """
    if not any(count.entered for count in counts.values()):
        return []
    samples = []
    for _ in range(3):
        time.sleep(LAG)
        samples.append(count_again())
    start, end, last = samples
    return [
        way
        for way in counts
        if all(way in sample for sample in samples)
        and end[way].entered > start[way].entered
        and last[way].delivered == counts[way].delivered
    ]
