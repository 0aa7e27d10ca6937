"""What an embedding takes from the substrate, and whether it is an embedding of its request at all.

Capacity is the ledger's business; everything that does not depend on other VNs is checked here.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import chain, pairwise

from embedders.errors import InfeasibleError
from embedders.model import Embedding, Host, Request, Route, Substrate, VirtualNode, ends
from embedders.model.arrays import TICKS, ticks

RADIUS_SLACK = 1e-9


@dataclass(frozen=True)
class Footprint:
    """The ticks that an embedding takes, by host and link index. A zero still keeps its host or link active."""

    cpu: dict[int, int]
    bw: dict[int, int]
    resources: dict[tuple[int, str], int] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        """CPU plus bandwidth times hops, those of backups too."""
        return (sum(self.cpu.values()) + sum(self.bw.values())) / TICKS


def footprint(substrate: Substrate, request: Request, embedding: Embedding) -> Footprint:
    """Raise InfeasibleError unless `embedding` places and joins all of `request`."""
    cpu = _cpu_taken(substrate, request, embedding)
    resources = _resources_taken(substrate, request, embedding) if request.resources else {}
    return Footprint(cpu, _bw_taken(substrate, request, embedding), resources)


def _resources_taken(
    substrate: Substrate, request: Request, embedding: Embedding
) -> dict[tuple[int, str], int]:
    taken: Counter[tuple[int, str]] = Counter()
    for node in request.nodes:
        for name, amount in node.resources:
            taken[substrate.host_index[embedding.nodes[node.id]], name] += ticks(amount)
    return +taken


def _cpu_taken(substrate: Substrate, request: Request, embedding: Embedding) -> dict[int, int]:
    odd = embedding.nodes.keys() ^ {node.id for node in request.nodes}
    if odd:
        name = min(odd)
        raise InfeasibleError(
            f"node {name} {'was not requested' if name in embedding.nodes else 'has no host'}"
        )
    taken: dict[int, int] = {}
    first: dict[int, VirtualNode] = {}
    for node in request.nodes:
        name = embedding.nodes[node.id]
        index = substrate.host_index.get(name)
        if index is None:
            raise InfeasibleError(f"node {node.id} is placed on {name}, which is not in the substrate")
        other = first.setdefault(index, node)
        if other is not node and not request.share_hosts and None in (node.pin, other.pin):
            raise InfeasibleError(f"two nodes of {request.id} would share host {name}")
        if node.pin not in (None, name):
            raise InfeasibleError(f"node {node.id} is pinned to {node.pin}")
        if not node.lists(name):
            raise InfeasibleError(f"{name} is not among the hosts of node {node.id}")
        if not _within_radius(node, substrate.hosts[index]):
            raise InfeasibleError(f"host {name} is outside the radius of node {node.id}")
        taken[index] = taken.get(index, 0) + ticks(node.cpu)
    return taken


def _within_radius(node: VirtualNode, host: Host) -> bool:
    if node.radius is None:
        return True
    if node.x is None or node.y is None or host.x is None or host.y is None:
        return False
    return math.hypot(node.x - host.x, node.y - host.y) <= node.radius + 2 * RADIUS_SLACK


def _bw_taken(substrate: Substrate, request: Request, embedding: Embedding) -> dict[int, int]:
    wanted = {ends(link.source, link.target): ticks(link.bw) for link in request.links}
    carried: Counter[tuple[str, str]] = Counter()
    taken: dict[int, int] = {}
    for route in embedding.routes:
        link = ends(route.source, route.target)
        if link not in wanted:
            raise InfeasibleError(f"link {route.source}-{route.target} was not requested")
        _check_route(route, request, embedding)
        amount = wanted[link] if route.share is None else ticks(route.share)
        carried[link] += amount
        for hop in chain(pairwise(route.path), pairwise(route.backup)):
            index = substrate.link_index.get(hop)
            if index is None:
                raise InfeasibleError(f"the substrate has no link {hop[0]}-{hop[1]}")
            taken[index] = taken.get(index, 0) + amount
    for link, amount in wanted.items():
        if carried.get(link) != amount:
            raise InfeasibleError(f"the paths of link {link[0]}-{link[1]} do not carry its bandwidth")
    return taken


def too_slow(substrate: Substrate, request: Request, embedding: Embedding) -> str | None:
    """The words for it, if a path breaks its limit on delay. That is no part of `footprint`, as delays may change."""
    limits = {
        ends(link.source, link.target): link.max_delay for link in request.links if link.max_delay is not None
    }
    if not limits:
        return None
    for route in embedding.routes:
        limit = limits.get(ends(route.source, route.target))
        for kind, way in zip(("path", "backup"), route.ways, strict=False):
            delay = sum(ticks(substrate.links[link].delay) for link in substrate.links_along(way))
            if limit is not None and delay > ticks(limit):
                what = f"the {kind} of link {route.source}-{route.target}"
                return f"{what} has a delay of {delay / TICKS:g} ms, and its max_delay is {limit:g}"
    return None


def _check_route(route: Route, request: Request, embedding: Embedding) -> None:
    hosts = embedding.nodes[route.source], embedding.nodes[route.target]
    if fault := _path_fault(route.path, hosts):
        raise InfeasibleError(f"the path of link {route.source}-{route.target} {fault}")
    if route.share is not None and route.share < 0:
        raise InfeasibleError(f"the path of link {route.source}-{route.target} has a negative share")
    if route.backup and (fault := _path_fault(route.backup, hosts) or _backup_fault(route, request)):
        raise InfeasibleError(f"the backup of link {route.source}-{route.target} {fault}")


def _path_fault(path: tuple[str, ...], hosts: tuple[str, str]) -> str | None:
    if not path or (path[0], path[-1]) != hosts:
        return "does not join its two hosts"
    if len(set(path)) != len(path):
        return "has a loop"
    return None


def _backup_fault(route: Route, request: Request) -> str | None:
    if len(route.backup) == 1 or ends(route.source, route.target) not in request.protected:
        return "is not wanted: only a protected link between two hosts has one"
    hops = list(route.hops())
    if len(set(hops)) != len(hops):
        return "shares a link with its path"
    return None
