"""One request, placed a node at a time. The environment and a trained policy's algorithm both go through this."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from embedders.errors import InputError
from embedders.kernels.backups import with_backups
from embedders.kernels.ranking import candidates
from embedders.kernels.routing import map_links
from embedders.model.arrays import PINNED, SLACK
from embedders.model.problem import Problem
from embedders.model.solver import NO_HOST_LEFT, Answer, DeadEnd
from embedders.plugins.functions import OnArrays
from vnelive.gym._observations import Kind, ObservationBuilder, checked

_MASKED = DeadEnd("node_mapping", "its policy chose a host that the mask rules out")


class Placing:
    """A request that is being placed. `answer` is None while `node` waits for one of the hosts in `mask`."""

    def __init__(self, problem: Problem, kind: Kind) -> None:
        self.problem = problem
        self.answer: Answer | None = None
        self._observer, self._order = ObservationBuilder(problem, kind), iter(_order_of(problem))
        self._candidates, self._left = candidates(problem), problem.room.free.copy()
        self._hosts = np.full(len(self._candidates), -1)
        self.node, self.mask = 0, np.zeros(len(self._left), np.bool_)
        if self._candidates.any(axis=1).all():
            self._turn_to_next()
        else:
            self.answer = NO_HOST_LEFT

    def observation(self) -> Any:
        """Return what the policy sees."""
        return self._observer.observe(self.node, self._hosts, self.mask)

    def place(self, action: Any) -> None:
        """Put the node on a host. After the last node, the links take the fewest hops, the widest first."""
        host, problem = self._host_of(action), self.problem
        if not self.mask[host]:
            self.answer = _MASKED
            return
        self._hosts[self.node] = host
        if problem.request.share_hosts:
            self._left[host] -= problem.room.needs[self.node]
        elif problem.demand.ties[self.node] != PINNED:
            self._candidates[:, host] = False
        self._turn_to_next()

    def _host_of(self, action: Any) -> int:
        try:
            if 0 <= (host := operator.index(action)) < len(self.mask):
                return host
        except TypeError:
            pass
        raise InputError(f"an action must be a host's index, from 0 to {len(self.mask) - 1}, not {action!r}")

    def _turn_to_next(self) -> None:
        node, problem = next(self._order, None), self.problem
        if node is None:
            self.answer = with_backups(problem, map_links(problem, self._hosts, widest_first=True))
            return
        self.node, self.mask = node, self._candidates[node].copy()
        if problem.request.share_hosts:
            self.mask &= (problem.room.needs[node] <= self._left).all(axis=1)
        if not self.mask.any():
            self.answer = NO_HOST_LEFT


def _order_of(problem: Problem) -> list[int]:
    """Nodes that are tied to hosts go first. Of the others, next is the one with most bandwidth to those placed."""
    demand, size = problem.demand, len(problem.demand.cpu)
    one, other = demand.graph.link_ends.T
    between = np.zeros((size, size))
    between[one, other] = between[other, one] = demand.bw + SLACK
    between /= 2 * between.sum() + SLACK
    pull, order = demand.ties + between.sum(axis=1) * 1e-6, []
    for _ in range(size):
        order.append(node := int(pull.argmax()))
        pull += between[node]
        pull[node] = -np.inf
    return order


def as_algorithm(policy: Callable[[Any, NDArray[np.int8]], Any], observation: Kind = "flat") -> OnArrays:
    """Make an algorithm of `policy(observation, action_mask)`, which returns a host's index.

    It can be given to `vnelive.simulate` and `vnelive.embed`, or be named as `FILE.py:NAME` anywhere.

    >>> import vnelive, vnelive.gym
    >>> first_fit = vnelive.gym.as_algorithm(lambda observation, mask: mask.argmax())
    >>> vnelive.embed("topozoo/Abilene", {"nodes": [{"id": "web", "cpu": 20}], "links": []}, first_fit).nodes
    {'web': 'Atlanta'}
    """
    return OnArrays(partial(_placed_by, policy, checked(observation)))


def _placed_by(policy: Callable[[Any, NDArray[np.int8]], Any], observation: Kind, problem: Problem) -> Answer:
    placing = Placing(problem, observation)
    while placing.answer is None:
        placing.place(policy(placing.observation(), placing.mask.astype(np.int8)))
    return placing.answer
