"""What a policy sees of a request that is partly placed. `docs/learning.md` defines each number.

Amounts are shares of the substrate's largest, so nothing here depends on a workload, and a lab shows the same.
"""

from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from embedders.errors import InputError
from embedders.kernels.jit import kernel
from embedders.kernels.ranking import adjacent_bw
from embedders.model.arrays import NO_LIMIT, SLACK, Flags, Floats, Graph, Ints
from embedders.model.problem import Problem

Kind = Literal["flat", "graph"]
Features = NDArray[np.float32]

ALLOWED, NEARNESS, USED, HOST_FEATURES = 0, 1, 2, 7
NEXT, PLACED, NODE_FEATURES = 0, 1, 5
LINK_FEATURES, VIRTUAL_LINK_FEATURES = 4, 2


def checked(kind: Kind) -> Kind:
    """Return the name of a kind of observation, or raise InputError."""
    if kind not in ("flat", "graph"):
        raise InputError(f"observation: must be 'flat' or 'graph', not {kind!r}")
    return kind


def space_of(kind: Kind, hosts: int) -> spaces.Space[Any]:
    """Return the space of the observations of a substrate with this many hosts."""
    if kind == "flat":
        return _shares(hosts * HOST_FEATURES + NODE_FEATURES)
    return spaces.Dict(
        substrate=spaces.Graph(_shares(HOST_FEATURES), _shares(LINK_FEATURES)),
        request=spaces.Graph(_shares(NODE_FEATURES), _shares(VIRTUAL_LINK_FEATURES)),
    )


def _shares(count: int) -> spaces.Box:
    return spaces.Box(0, 1, (count,), np.float32)


class ObservationBuilder:
    """Makes the observations for one request, and works out only once what stays the same."""

    def __init__(self, problem: Problem, kind: Kind) -> None:
        self._problem, self._kind = problem, kind
        residual, demand, room = problem.residual, problem.demand, problem.room
        largest = room.capacity.max(axis=0) + SLACK
        most_bw = adjacent_bw(residual.graph, residual.bw).max() + SLACK
        free, needs = room.free / largest, room.needs / largest
        self._hosts = np.zeros((len(free), HOST_FEATURES), np.float32)
        self._hosts[:, USED + 1 :] = _clipped(
            free[:, 0],
            free[:, 1:].min(axis=1, initial=1),
            adjacent_bw(residual.graph, residual.bw_free) / most_bw,
            residual.host_awake,
        )
        self._nodes = np.zeros((len(needs), NODE_FEATURES), np.float32)
        self._nodes[:, PLACED + 1 :] = _clipped(
            needs[:, 0], needs[:, 1:].max(axis=1, initial=0), adjacent_bw(demand.graph, demand.bw) / most_bw
        )
        self._links = _links_of(problem) if kind == "graph" else None

    def observe(self, node: int, hosts: Ints, mask: Flags) -> Any:
        """Return the observation before `node` is placed. `hosts` has -1 for the nodes that are not placed yet."""
        residual, demand, placed = self._problem.residual, self._problem.demand, hosts >= 0
        of_hosts = self._hosts.copy()
        of_hosts[:, ALLOWED] = mask
        of_hosts[:, NEARNESS] = _nearness(
            residual.graph, residual.bw_free, demand.graph, demand.bw, hosts, node
        )
        of_hosts[hosts[placed], USED] = 1
        if self._links is None:
            own = self._nodes[node].copy()
            own[NEXT], own[PLACED] = 1 / len(hosts), np.count_nonzero(placed) / len(hosts)
            return np.concatenate((of_hosts.ravel(), own))
        of_nodes = self._nodes.copy()
        of_nodes[node, NEXT], of_nodes[:, PLACED] = 1, placed
        of_substrate, of_request = ((features.copy(), ends.copy()) for features, ends in self._links)
        return {
            "substrate": spaces.GraphInstance(of_hosts, *of_substrate),
            "request": spaces.GraphInstance(of_nodes, *of_request),
        }


def _links_of(problem: Problem) -> list[tuple[Features, Ints]]:
    """The features and the ends of the substrate's links and of the request's, once for each direction."""
    residual, demand = problem.residual, problem.demand
    widest, slowest = residual.bw.max(initial=0) + SLACK, residual.graph.delay.max(initial=1)
    limits = demand.graph.delay
    features = (
        _clipped(
            residual.bw_free / widest,
            residual.bw / widest,
            residual.graph.delay / slowest,
            residual.link_awake,
        ),
        _clipped(demand.bw / widest, np.where(limits == NO_LIMIT, 0, slowest / (limits + slowest))),
    )
    ends = residual.graph.link_ends, demand.graph.link_ends
    return [
        (np.concatenate((own, own)), np.concatenate((pairs, pairs[:, ::-1])))
        for own, pairs in zip(features, ends, strict=True)
    ]


def _clipped(*columns: Any) -> Features:
    return np.array(columns, np.float32).clip(0, 1).T


@kernel
def _nearness(graph: Graph, bw_free: Floats, request: Graph, bw: Floats, hosts: Ints, node: int) -> Floats:
    """For each host, the mean of 1 / hops to the node's placed neighbours, weighted by their links' bandwidth."""
    size = len(graph.start) - 1
    nearness, hops, queue, weights = np.zeros(size), np.empty(size, np.int64), np.empty(size, np.int64), 0.0
    for own in range(request.start[node], request.start[node + 1]):
        source, width = hosts[request.neighbour[own]], bw[request.via[own]]
        if source < 0:
            continue
        hops[:] = -1
        hops[source], queue[0], head, tail = 0, source, 0, 1
        while head < tail:
            host = queue[head]
            head += 1
            nearness[host] += (width + SLACK) / max(hops[host], 1)
            for slot in range(graph.start[host], graph.start[host + 1]):
                reached = graph.neighbour[slot]
                if hops[reached] < 0 and bw_free[graph.via[slot]] >= width:
                    hops[reached], queue[tail] = hops[host] + 1, reached
                    tail += 1
        weights += width + SLACK
    return nearness / weights if weights else nearness
