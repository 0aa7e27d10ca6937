"""What the nodes of a request with `share_hosts` leave of each host, as they are moved about."""

from typing import NamedTuple

import numpy as np

from embedders.algorithms.anneal.prices import Prices
from embedders.kernels.jit import step
from embedders.model.arrays import TICKS, Ints
from embedders.model.problem import Problem


class Sharing(NamedTuple):
    """The room that a request's nodes leave on each host.

    Amounts are in ticks, by node or host and then by resource. Unless it is `allowed`, it has no hosts.
    `wake` is what waking a host costs. Each node's price there includes it.
    """

    allowed: bool
    needs: Ints
    free: Ints
    left: Ints
    tenants: Ints
    wake: Ints


_NONE = Sharing(False, *np.zeros((3, 0, 0), np.int64), *np.zeros((2, 0), np.int64))


def new_sharing(problem: Problem, prices: Prices) -> Sharing:
    """Return the working arrays for one request."""
    if not problem.request.share_hosts:
        return _NONE
    needs, free = (np.rint(amounts * TICKS).astype(np.int64, order="C") for amounts in problem.room[1:3])
    return Sharing(True, needs, free, free.copy(), np.zeros(len(free), np.int64), prices.wake_host)


@step
def empty(sharing: Sharing) -> None:
    """Take every node off its host."""
    for host in range(len(sharing.tenants)):
        sharing.tenants[host] = 0
        for resource in range(sharing.free.shape[1]):
            sharing.left[host, resource] = sharing.free[host, resource]


@step
def move(sharing: Sharing, node: int, source: int, target: int) -> None:
    """Take note that a node has gone to `target`, from a `source` that may be -1 for nowhere."""
    for host, sign in ((source, -1), (target, 1)):
        if host >= 0:
            sharing.tenants[host] += sign
            for resource in range(sharing.needs.shape[1]):
                sharing.left[host, resource] -= sign * sharing.needs[node, resource]


@step
def has_room(sharing: Sharing, host: int, node: int, leaver: int) -> bool:
    """Whether `node` fits a host once `leaver` has left it. That may be -1 for nobody."""
    for resource in range(sharing.needs.shape[1]):
        freed = sharing.needs[leaver, resource] if leaver >= 0 else 0
        if sharing.needs[node, resource] > sharing.left[host, resource] + freed:
            return False
    return True


@step
def saved_by_sharing(sharing: Sharing) -> int:
    """The price of the waking that nodes on one host have each been charged, beyond the first."""
    saved = 0
    for host in range(len(sharing.tenants)):
        saved += max(sharing.tenants[host] - 1, 0) * sharing.wake[host]
    return saved
