"""The model as arrays, in the forms that numba kernels take.

Hosts and links are numbered as in `Substrate`; virtual nodes and links as in `Request`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Ties = NDArray[np.int8]

TICKS = 1_000_000
"""Amounts are booked in whole millionths, so that booking and releasing cannot drift."""

SLACK = 0.25 / TICKS
"""Added to free amounts. It absorbs float error, so a plain `demand <= free` agrees with the ledger."""

NO_LIMIT = 1 << 61
"""The limit on delay of a virtual link that has none."""

LOOSE, CONFINED, PINNED = range(3)
"""How a node is tied to hosts.

It is confined if even the empty substrate has fewer hosts for it than its request has nodes. Should the others have
taken them all, an algorithm moves those aside.
"""


def ticks(amount: float) -> int:
    """Return an amount or a delay in the whole millionths that the ledger books."""
    return round(amount * TICKS)


class Graph(NamedTuple):
    """An adjacency list: slots `start[n]:start[n + 1]` hold node n's neighbours and the links to them.

    `delay` is in ticks. In a request's graph it is the most that each link's path may have.
    """

    start: Ints
    neighbour: Ints
    via: Ints
    link_ends: Ints
    delay: Ints


class Residual(NamedTuple):
    """The substrate at one moment. What has failed has -1 free, so that not even a zero demand fits."""

    graph: Graph
    cpu: Floats
    bw: Floats
    cpu_free: Floats
    bw_free: Floats
    host_awake: Flags
    link_awake: Flags
    host_watts: Floats
    link_watts: Floats
    cpu_watts: Floats


class Demand(NamedTuple):
    """A request. `allowed[node, host]` covers pins, lists, radii, roles and all free resources but bandwidth.

    It leaves the pinned nodes their room, so a placement is valid if no two others have one host.
    """

    graph: Graph
    cpu: Floats
    bw: Floats
    allowed: Flags
    ties: Ties


def graph_of(size: int, pairs: list[tuple[int, int]], delays: list[int]) -> Graph:
    """Return the graph of `size` nodes that has a link for each pair."""
    link_ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    near = link_ends.ravel()
    order = np.argsort(near, kind="stable")
    start = np.searchsorted(near[order], np.arange(size + 1))
    return Graph(start, near[order ^ 1], order >> 1, link_ends, np.array(delays, dtype=np.int64))
