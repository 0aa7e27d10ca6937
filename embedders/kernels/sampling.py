"""Random placements, drawn by roulette wheel: the step that the swarm and colony algorithms share."""

import numpy as np

from embedders.kernels.jit import kernel
from embedders.kernels.matching import UNPLACED, settle
from embedders.model.arrays import PINNED, Flags, Floats, Ints, Ties


@kernel
def roulette(weights: Floats, candidate: Flags, taken: Flags, draw: float) -> int:
    """The candidate, not yet taken, on which a `draw` from [0, 1) lands; -1 if there is none.

    Candidates are equally likely if none of them has any weight.
    """
    total, count = 0.0, 0
    for host in range(len(weights)):
        usable = candidate[host] & ~taken[host]
        total += weights[host] * usable
        count += usable
    left, chosen = draw * (total if total > 0 else count), UNPLACED
    for host in range(len(weights)):
        weight = (weights[host] if total > 0 else 1.0) * (candidate[host] & ~taken[host])
        if weight > 0:
            chosen = host
            left -= weight
            if left < 0:
                break
    return chosen


@kernel
def complete(hosts: Ints, order: Ints, weights: Floats, candidate: Flags, ties: Ties, draws: Floats) -> bool:
    """Give each unplaced node, in `order`, a host of its own by roulette. False if one finds none.

    Of two nodes that have the same host, the later one counts as unplaced, unless either is pinned there.
    """
    taken = np.zeros(len(weights), np.bool_)
    for node in order:
        if ties[node] == PINNED:
            continue
        if hosts[node] == UNPLACED or taken[hosts[node]]:
            hosts[node] = UNPLACED
        else:
            taken[hosts[node]] = True
    for node in order:
        if hosts[node] == UNPLACED:
            host = roulette(weights, candidate[node], taken, draws[node])
            if not settle(node, host, hosts, taken, candidate, ties):
                return False
    return True
