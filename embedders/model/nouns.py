"""The nouns of virtual network embedding, as immutable values that refer to each other by id."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

Ends = tuple[str, str]


def ends(one: str, other: str) -> Ends:
    """Name an undirected link, whichever end comes first."""
    return (one, other) if one <= other else (other, one)


def natural(name: str) -> tuple[str, str]:
    """A sort key that puts s2 before s10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name


@dataclass(frozen=True)
class Host:
    """A substrate node. `watts` and `cpu_watts` override the energy model for this host."""

    id: str
    cpu: float
    x: float | None = None
    y: float | None = None
    dpid: int | None = None
    watts: float | None = None
    cpu_watts: float | None = None


@dataclass(frozen=True)
class Link:
    """An undirected substrate link. `watts` overrides the energy model for this link."""

    source: str
    target: str
    bw: float
    watts: float | None = None


@dataclass(frozen=True)
class Substrate:
    """The physical network. Build it with `of`, so that the order of its input changes no decision."""

    hosts: tuple[Host, ...]
    links: tuple[Link, ...]

    @classmethod
    def of(cls, hosts: Iterable[Host], links: Iterable[Link]) -> "Substrate":
        """Return the substrate with its hosts and links in their one natural order."""
        ordered = tuple(sorted(hosts, key=lambda host: natural(host.id)))
        place = {host.id: index for index, host in enumerate(ordered)}
        forward = (
            link
            if place[link.source] < place[link.target]
            else Link(link.target, link.source, link.bw, link.watts)
            for link in links
        )
        return cls(ordered, tuple(sorted(forward, key=lambda link: (place[link.source], place[link.target]))))

    @cached_property
    def host_index(self) -> dict[str, int]:
        """The place of each host in `hosts`, by its id."""
        return {host.id: index for index, host in enumerate(self.hosts)}

    @cached_property
    def link_index(self) -> dict[Ends, int]:
        """The place of each link in `links`, under both orders of its ends."""
        forward = {(link.source, link.target): index for index, link in enumerate(self.links)}
        return forward | {(target, source): index for (source, target), index in forward.items()}


@dataclass(frozen=True)
class Attachment:
    """A machine that already exists, on a switch port given by number or by name."""

    switch: str
    port: int | str
    mac: str
    ip: str


@dataclass(frozen=True)
class VirtualNode:
    """A node of a request. It may be held to a `radius`, pinned to a `host`, or be a machine to `attach`."""

    id: str
    cpu: float
    x: float | None = None
    y: float | None = None
    radius: float | None = None
    host: str | None = None
    attach: Attachment | None = None

    @property
    def pin(self) -> str | None:
        """The only host that this node may use, if there is one."""
        return self.attach.switch if self.attach else self.host


@dataclass(frozen=True)
class VirtualLink:
    """A link of a request, with the bandwidth that it needs in each direction."""

    source: str
    target: str
    bw: float


@dataclass(frozen=True)
class Request:
    """A virtual network (VN) to embed. With no lifetime it stays until it is deleted."""

    id: str
    nodes: tuple[VirtualNode, ...]
    links: tuple[VirtualLink, ...]
    lifetime: float | None = None
    arrival: float | None = None

    @cached_property
    def revenue(self) -> float:
        """The CPU and the bandwidth that it asks for, added up."""
        return sum(node.cpu for node in self.nodes) + sum(link.bw for link in self.links)


@dataclass(frozen=True)
class Workload:
    """A substrate, and the requests that arrive at it."""

    substrate: Substrate
    requests: tuple[Request, ...]


@dataclass(frozen=True)
class Route:
    """A virtual link's path, from its source's host to its target's. `share` is set on a split link only."""

    source: str
    target: str
    path: tuple[str, ...]
    share: float | None = None

    def hops(self) -> Iterator[Ends]:
        """Yield the substrate links along the path."""
        return (ends(*hop) for hop in pairwise(self.path))


@dataclass(frozen=True)
class Embedding:
    """The host of each virtual node, and the route of each virtual link."""

    nodes: dict[str, str]
    routes: tuple[Route, ...]

    def moved_from(self, before: "Embedding") -> list[str]:
        """The virtual nodes that have another host than they had `before`."""
        return [node for node, host in self.nodes.items() if before.nodes[node] != host]

    def to_json(self) -> dict[str, Any]:
        """Return the `nodes` and `links` that the API and traces show."""
        links = [
            {"source": route.source, "target": route.target, "path": list(route.path)}
            | ({} if route.share is None else {"bw": route.share})
            for route in self.routes
        ]
        return {"nodes": dict(self.nodes), "links": links}


@dataclass(frozen=True)
class Move:
    """One step of a reconfiguration: the whole new embedding of one VN."""

    id: str
    embedding: Embedding
