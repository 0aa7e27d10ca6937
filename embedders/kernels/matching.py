"""Giving each node a host of its own, by moving others aside where that is the only way."""

import numpy as np

from embedders.kernels.jit import kernel
from embedders.model.arrays import CONFINED, PINNED, Flags, Ints, Ties

UNPLACED = -1


@kernel
def settle(node: int, host: int, hosts: Ints, taken: Flags, candidate: Flags, ties: Ties) -> bool:
    """Put `node` on the `host` that an algorithm chose. If it found none, only a confined node gets one even so.

    A pinned node does not take its host from others, since they have it as a candidate only if it has room for both.
    """
    if host == UNPLACED:
        return ties[node] == CONFINED and make_way(node, hosts, taken, candidate)
    hosts[node] = host
    taken[host] |= ties[node] != PINNED
    return True


@kernel
def make_way(node: int, hosts: Ints, taken: Flags, candidate: Flags) -> bool:
    """Place `node` by an augmenting path: a chain of nodes that each take the host of the next.

    Updates `hosts` and `taken`. False, with nothing changed, if there is no such chain.
    """
    pushed_by, queue = np.full(len(hosts), UNPLACED), np.empty(len(hosts), np.int64)
    queue[0], head, tail = node, 0, 1
    while head < tail:
        mover = queue[head]
        head += 1
        for host in range(len(taken)):
            if candidate[mover, host] and not taken[host]:
                taken[host] = True
                while mover != UNPLACED:
                    hosts[mover], host = host, hosts[mover]
                    mover = pushed_by[mover]
                return True
        for other in range(len(hosts)):
            if hosts[other] != UNPLACED and pushed_by[other] == UNPLACED and candidate[mover, hosts[other]]:
                pushed_by[other], queue[tail] = mover, other
                tail += 1
    return False


@kernel
def most_placed(candidate: Flags) -> int:
    """How many nodes can have distinct hosts at once: the size of a largest matching."""
    hosts, taken = np.full(len(candidate), UNPLACED), np.zeros(candidate.shape[1], np.bool_)
    placed = 0
    for node in range(len(candidate)):
        placed += make_way(node, hosts, taken, candidate)
    return placed
