"""Estimated hops from one host to all others, for eight classes of virtual links at once.

A row holds a word for each host, and the word a four-bit lane for each class, so one breadth-first
search serves them all. Rows are filled when first asked for, and only a fixed number are kept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from embedders.algorithms.anneal.prices import UNIT, Prices
from embedders.kernels.delays import ARRIVAL, new_spread, spread
from embedders.kernels.jit import step
from embedders.model.arrays import NO_LIMIT, Demand, Flags, Floats, Graph, Ints, Residual

Words = NDArray[np.uint32]

CLASSES = 8
LANE_BITS = 4
EVERY_LANE = 0x11111111
CUT_OFF = 15
CUT_OFF_HOPS = 128
KEPT_ROWS = 256
LONGEST_DETOUR = 3
SCAN_BUDGET = 200
"""A search starts no further level once it has looked at this many links."""

_LOWEST_LANES = np.array([EVERY_LANE % (1 << LANE_BITS * count) for count in range(CLASSES + 1)], np.uint32)


class Distances(NamedTuple):
    """The estimated hops from the hosts that are in use.

    `lanes` has the classes that fit on each adjacency slot. `rows[r]` is from host `origin[r]`.
    A way through a host that is `asleep` counts as if it were more than `detour` hops to that host.
    While `heeds_delay[0]` is set, a host that no way reaches within a class's limit is cut off for that class.
    """

    start: Ints
    neighbour: NDArray[np.uint32]
    lanes: Words
    asleep: Flags
    detour: int
    rows: Words
    origin: Ints
    reached: Words
    frontier: Words
    offered: Words
    graph: Graph
    bw_free: Floats
    limits: Ints
    heeds_delay: Flags
    spread: Ints


class Classes(NamedTuple):
    """The class of each virtual link; and the widest demand and the tightest limit on delay of each class."""

    of_link: Ints
    bw: Floats
    limits: Ints


def classes_of(demand: Demand) -> Classes:
    """Classes hold equally many of the request's links, from the narrowest to the widest."""
    bw, delay, limits = demand.bw, demand.graph.delay, np.full(CLASSES, NO_LIMIT)
    if not len(bw):
        return Classes(np.zeros(0, np.int64), np.zeros(CLASSES), limits)
    last = (np.arange(1, CLASSES + 1) * len(bw) - 1) // CLASSES
    widest = np.sort(bw)[last]
    if delay.min() == NO_LIMIT:
        return Classes(widest.searchsorted(bw), widest, limits)
    of_link = last.searchsorted(np.argsort(np.lexsort((delay, bw))))
    np.minimum.at(limits, of_link, delay)
    return Classes(of_link, widest, limits)


def new_distances(residual: Residual, prices: Prices, classes: Classes) -> Distances:
    """Return empty tables of distances."""
    graph, hosts = residual.graph, len(residual.cpu)
    lanes = _LOWEST_LANES.take((classes.bw[:, None] <= residual.bw_free).sum(axis=0, dtype=np.uint8))
    for lane, limit in enumerate(classes.limits.tolist()):
        if limit != NO_LIMIT:
            lanes[graph.delay > limit] &= ~np.uint32(1 << LANE_BITS * lane)
    kept = min(hosts, KEPT_ROWS)
    return Distances(
        graph.start,
        graph.neighbour.astype(np.uint32),
        lanes.take(graph.via),
        prices.wake_host > 0,
        min(int(prices.wake_host.max()) // (2 * UNIT), LONGEST_DETOUR),
        np.empty((kept, hosts), np.uint32),
        np.full(kept, -1),
        np.empty(hosts, np.uint32),
        np.empty(hosts, np.uint32),
        np.empty(hosts, np.uint32),
        graph,
        residual.bw_free,
        classes.limits,
        np.zeros(1, np.bool_),
        new_spread(graph),
    )


@step
def hops_in(word: int, lane: int) -> np.int32:
    """Read the lane that starts at bit `lane`."""
    hops = np.int32(np.uint32(word) >> np.uint32(lane & 31) & np.uint32(CUT_OFF))
    return np.int32(CUT_OFF_HOPS) if hops == CUT_OFF else hops


@step
def row_from(distances: Distances, host: int) -> int:
    """Where in `rows` the row from `host` is, until the next call."""
    slot = host % len(distances.origin)
    if distances.origin[slot] != host:
        distances.origin[slot] = host
        _fill(distances, host, distances.rows[slot])
        if distances.heeds_delay[0]:
            _cut_off_too_slow(distances, host, distances.rows[slot])
    return slot


@step
def heed_delay(distances: Distances) -> None:
    """From now on, follow whole ways and not only single links. That takes longer, and loose limits do not need it."""
    if not distances.heeds_delay[0] and _loosest_limit(distances) >= 0:
        distances.heeds_delay[0] = True
        for slot in range(len(distances.origin)):
            distances.origin[slot] = -1


@step
def _loosest_limit(distances: Distances) -> int:
    loosest = -1
    for limit in distances.limits:
        if limit != NO_LIMIT:
            loosest = max(loosest, limit)
    return loosest


@step
def _cut_off_too_slow(distances: Distances, source: int, row: Words) -> None:
    spread(distances.graph, distances.bw_free, (source, -1, 0.0, _loosest_limit(distances)), distances.spread)
    for host in range(len(row)):
        for lane in range(CLASSES):
            if distances.spread[ARRIVAL, host] > distances.limits[lane]:
                row[host] |= CUT_OFF << LANE_BITS * lane


@step
def _fill(distances: Distances, source: int, row: Words) -> None:
    """Search outwards until the budget is spent. What lies beyond counts as one hop further."""
    reached, frontier, offered = distances.reached, distances.frontier, distances.offered
    for host in range(len(row)):
        row[host] = EVERY_LANE
        reached[host] = frontier[host] = offered[host] = 0
    row[source] = 0
    reached[source] = frontier[source] = EVERY_LANE
    level, scanned, growing = 0, 0, EVERY_LANE
    while growing and scanned < SCAN_BUDGET and level < CUT_OFF - 2:
        scanned += _offer(distances, 0 < level <= distances.detour)
        growing = _advance(reached, frontier, offered, row)
        level += 1
    for host in range(len(row)):
        row[host] |= (EVERY_LANE & ~growing & ~reached[host]) * CUT_OFF


@step
def _offer(distances: Distances, shun_sleepers: bool) -> int:
    """Pass the frontier's classes on to its neighbours; a shunned host stays in it for the next level."""
    start, frontier, offered = distances.start, distances.frontier, distances.offered
    scanned = 0
    for host in range(len(frontier)):
        classes = frontier[host]
        if not classes or (shun_sleepers and distances.asleep[host]):
            continue
        frontier[host] = 0
        for slot in range(np.uint64(start[host]), np.uint64(start[host + 1])):
            offered[distances.neighbour[slot]] |= classes & distances.lanes[slot]
        scanned += start[host + 1] - start[host]
    return scanned


@step
def _advance(reached: Words, frontier: Words, offered: Words, row: Words) -> int:
    """Add a hop to all that is still unreached, and return the classes that have a frontier."""
    growing = np.uint32(0)
    for host in range(len(row)):
        frontier[host] |= offered[host] & ~reached[host]
        reached[host] |= offered[host]
        row[host] += EVERY_LANE ^ reached[host]
        growing = np.uint32(growing | frontier[host])
    return int(growing)
