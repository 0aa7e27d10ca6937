"""One request against one state of the substrate: what an algorithm is given, and how it answers."""

from dataclasses import dataclass

import numpy as np

from embedders.model import Embedding, Request, Route, Substrate
from embedders.model.arrays import TICKS, Demand, Flags, Ints, Residual, graph_of, ticks
from embedders.model.footprint import RADIUS_SLACK
from embedders.model.ledger import Ledger


@dataclass(frozen=True)
class Problem:
    """A request and what is free, both by name and as arrays for the kernels."""

    substrate: Substrate
    request: Request
    residual: Residual
    demand: Demand

    @classmethod
    def of(cls, ledger: Ledger, request: Request) -> "Problem":
        """Return the problem of embedding a request on what a ledger has left."""
        residual = ledger.residual()
        place = {node.id: index for index, node in enumerate(request.nodes)}
        cpu = np.array([ticks(node.cpu) / TICKS for node in request.nodes], dtype=np.float64)
        reach = _without_others_pins(in_reach(ledger, request), request)
        demand = Demand(
            graph_of(len(place), [(place[link.source], place[link.target]) for link in request.links]),
            cpu,
            np.array([ticks(link.bw) / TICKS for link in request.links], dtype=np.float64),
            reach & (cpu[:, None] <= residual.cpu_free),
            (reach & (cpu[:, None] <= residual.cpu)).sum(axis=1) < len(cpu),
        )
        return cls(ledger.substrate, request, residual, demand)

    def embedding(self, hosts: Ints, paths: Ints, hops: Ints) -> Embedding:
        """Name a kernel's answer: virtual link e runs over substrate links `paths[e, :hops[e]]`."""
        names = [self.substrate.hosts[host].id for host in hosts.tolist()]
        nodes = {node.id: name for node, name in zip(self.request.nodes, names, strict=True)}
        routes = (
            Route(link.source, link.target, self.walk(nodes[link.source], paths[index, : hops[index]]))
            for index, link in enumerate(self.request.links)
        )
        return Embedding(nodes, tuple(routes))

    def walk(self, start: str, links: Ints) -> tuple[str, ...]:
        """The hosts met by following `links` from host `start`."""
        path = [start]
        for index in links.tolist():
            link = self.substrate.links[index]
            path.append(link.target if link.source == path[-1] else link.source)
        return tuple(path)


def _without_others_pins(reach: Flags, request: Request) -> Flags:
    """A host that one node is pinned to is of no use to those that are free to go elsewhere."""
    pinned = np.array([node.pin is not None for node in request.nodes], dtype=np.bool_)
    if pinned.any():
        reach[~pinned] &= ~reach[pinned].any(axis=0)
    return reach


def in_reach(ledger: Ledger, request: Request) -> Flags:
    """For each virtual node, the hosts that its pin and its radius permit."""
    reach = np.ones((len(request.nodes), len(ledger.substrate.hosts)), dtype=np.bool_)
    for row, node in zip(reach, request.nodes, strict=True):
        if node.pin is not None:
            row &= np.arange(len(row)) == ledger.substrate.host_index.get(node.pin, -1)
        if node.radius is not None:
            across, up = (ledger.locations - np.array((node.x, node.y), dtype=np.float64)).T
            row &= np.hypot(across, up) <= node.radius + RADIUS_SLACK
    return reach
