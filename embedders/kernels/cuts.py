"""A quick proof that a virtual link has no path, wherever its ends are placed."""

import numpy as np

from embedders.kernels.jit import kernel
from embedders.model.arrays import Flags, Floats, Graph, Ints


def link_without_path(
    graph: Graph, bw_free: Floats, link_ends: Ints, bw: Floats, candidate: Flags
) -> int | None:
    """A virtual link whose ends have no two candidates that are joined by links with its `bw` free."""
    link = _first_cut_off(
        graph, bw_free, np.argsort(-bw_free), link_ends, bw, np.argsort(-bw, kind="stable"), candidate
    )
    return None if link < 0 else link


@kernel
def _first_cut_off(
    graph: Graph,
    bw_free: Floats,
    widest_first: Ints,
    link_ends: Ints,
    bw: Floats,
    order: Ints,
    candidate: Flags,
) -> int:
    """As in Kruskal's algorithm, the parts of the substrate merge as ever narrower links are let in."""
    parent, let_in = np.arange(candidate.shape[1]), 0
    for link in order:
        while let_in < len(bw_free) and bw_free[widest_first[let_in]] >= bw[link]:
            one, other = graph.link_ends[widest_first[let_in]]
            parent[_root(parent, one)] = _root(parent, other)
            let_in += 1
        if not _share_a_part(parent, candidate[link_ends[link, 0]], candidate[link_ends[link, 1]]):
            return link
    return -1


@kernel
def _share_a_part(parent: Ints, sources: Flags, targets: Flags) -> bool:
    in_part = np.zeros(len(parent), np.int64)
    for host in range(len(parent)):
        in_part[_root(parent, host)] += sources[host]
    for host in range(len(parent)):  # noqa: SIM110 (numba compiles no generator)
        if targets[host] and in_part[_root(parent, host)] > sources[host]:
            return True
    return False


@kernel
def _root(parent: Ints, host: int) -> int:
    while parent[host] != host:
        parent[host] = parent[parent[host]]
        host = parent[host]
    return host
