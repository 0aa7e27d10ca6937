"""The nouns of virtual network embedding, as immutable values that refer to each other by id."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

from embedders.model.profiles import Profile

Ends = tuple[str, str]

Role = Literal["switch", "server", "both"]

Resources = tuple[tuple[str, float], ...]
"""Amounts of anything but CPU, in the order of their names."""

Label = str | bool | int | float

Labels = tuple[tuple[str, Label], ...]
"""A user's own facts about a part, in the order of their names. They are kept and shown, and decide nothing."""


def ends(one: str, other: str) -> Ends:
    """Name an undirected link, whichever end comes first."""
    return (one, other) if one <= other else (other, one)


def natural(name: str) -> tuple[str, str]:
    """A sort key that puts s2 before s10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name


def label_text(value: Label) -> str:
    """Return a label's value as JSON writes it, but with no quotes. Equal numbers give the same text."""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Host:
    """A substrate node: a switch, a server on one link, or both.

    Its `power_profile`, and then its `watts` and `cpu_watts`, override the energy model.
    """

    id: str
    cpu: float
    x: float | None = None
    y: float | None = None
    dpid: int | None = None
    watts: float | None = None
    cpu_watts: float | None = None
    resources: Resources = ()
    power_profile: Profile | None = None
    role: Role = "both"
    labels: Labels = ()

    @property
    def has_server(self) -> bool:
        """Whether it has any CPU or other resource, and so a server that draws power."""
        return self.cpu > 0 or any(amount for _, amount in self.resources)


@dataclass(frozen=True)
class Link:
    """An undirected substrate link. `watts` overrides the energy model for it, and `delay` is in ms, one way."""

    source: str
    target: str
    bw: float
    watts: float | None = None
    delay: float = 0.0
    labels: Labels = ()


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
            else replace(link, source=link.target, target=link.source)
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

    @cached_property
    def link_names(self) -> tuple[Ends, ...]:
        """The `ends` of each link in `links`."""
        return tuple(ends(link.source, link.target) for link in self.links)

    @cached_property
    def resources(self) -> tuple[str, ...]:
        """The names of what any host has beside CPU."""
        return tuple(sorted({name for host in self.hosts for name, _ in host.resources}))

    @cached_property
    def open_hosts(self) -> tuple[bool, ...]:
        """For each host, whether it takes nodes that are not pinned to it. Where none has CPU, all but switches do."""
        bare = not any(host.cpu for host in self.hosts)
        return tuple(host.has_server or (bare and host.role != "switch") for host in self.hosts)

    def bars(self, node: "VirtualNode", name: str) -> str | None:
        """Say why a host cannot have a node for want of a server, or return None. A machine may attach to any."""
        index = self.host_index[name]
        if self.open_hosts[index] or node.attach:
            return None
        if self.hosts[index].role == "switch":
            return f"{name} is a switch, and hosts no virtual node"
        return None if node.pin else f"{name} has no CPU, and takes only nodes that are pinned to it"

    def links_along(self, *paths: Iterable[str]) -> list[int]:
        """The indexes of the links between the hosts of each path, in order."""
        return [self.link_index[hop] for path in paths for hop in pairwise(path)]

    def delay_of(self, path: Iterable[str]) -> float:
        """The sum of the delays between the hosts of a path, each to a millionth of a millisecond."""
        return round(sum(round(self.links[link].delay, 6) for link in self.links_along(path)), 6)


@dataclass(frozen=True)
class Attachment:
    """A machine that already exists, on a switch port given by number or by name."""

    switch: str
    port: int | str
    mac: str
    ip: str


@dataclass(frozen=True)
class VirtualNode:
    """A node of a request. It may be held to a `radius` or to some `hosts`, or be pinned to a `host`.

    It may also be a machine to `attach`, of which a request may give only the name, as `machine`, for a controller to
    look up. Its `ip` plays no part in embedding.
    """

    id: str
    cpu: float
    x: float | None = None
    y: float | None = None
    radius: float | None = None
    host: str | None = None
    attach: Attachment | None = None
    resources: Resources = ()
    ip: str | None = None
    hosts: tuple[str, ...] | None = None
    machine: str | None = None
    labels: Labels = ()

    @property
    def pin(self) -> str | None:
        """The only host that this node may use, if there is one."""
        return self.attach.switch if self.attach else self.host

    @property
    def address(self) -> str | None:
        """The only IP address that this node may have, if there is one."""
        return self.attach.ip if self.attach else self.ip

    def lists(self, host: str) -> bool:
        """Whether a host is among its `hosts`. With no such list, every host is."""
        return self.hosts is None or host in self.hosts


@dataclass(frozen=True)
class VirtualLink:
    """A link of a request, with the bandwidth that it needs in each direction, and any limit on its path's delay.

    `protect` says whether it needs a backup, or with None leaves that to its request.
    """

    source: str
    target: str
    bw: float
    max_delay: float | None = None
    labels: Labels = ()
    protect: bool | None = None


@dataclass(frozen=True)
class Request:
    """A virtual network (VN) to embed. With no lifetime it stays until it is deleted.

    Each node needs a host to itself, unless it has `share_hosts`. Nodes that are pinned to one host always share it.
    """

    id: str
    nodes: tuple[VirtualNode, ...]
    links: tuple[VirtualLink, ...]
    lifetime: float | None = None
    arrival: float | None = None
    share_hosts: bool = False
    labels: Labels = ()
    protect: bool = False

    @cached_property
    def protected(self) -> frozenset[Ends]:
        """The links that need a backup wherever they leave a host."""
        links = (link for link in self.links if (self.protect if link.protect is None else link.protect))
        return frozenset(ends(link.source, link.target) for link in links)

    def without_backups(self) -> "Request":
        """Return the same request with no link protected."""
        return replace(self, links=tuple(replace(link, protect=False) for link in self.links))

    def without_limits(self) -> "Request":
        """Return the same request with no limit on delay."""
        return replace(self, links=tuple(replace(link, max_delay=None) for link in self.links))

    @cached_property
    def resources(self) -> tuple[str, ...]:
        """The names of what any node needs beside CPU."""
        return tuple(sorted({name for node in self.nodes for name, amount in node.resources if amount}))

    @cached_property
    def fewest_hosts(self) -> int:
        """How many hosts it takes, however large they are."""
        pins = [node.pin for node in self.nodes]
        own = len(set(pins) - {None})
        return max(own, 1) if self.share_hosts else own + pins.count(None)

    @cached_property
    def revenue(self) -> float:
        """The CPU and the bandwidth that it asks for, added up."""
        return sum(node.cpu for node in self.nodes) + sum(link.bw for link in self.links)


@dataclass(frozen=True)
class Failure:
    """A time for which a `part` is down: a host, which has one name, or a link, which has two."""

    at: float
    duration: float
    part: tuple[str, ...]


@dataclass(frozen=True)
class Workload:
    """A substrate, the requests that arrive at it, and its failures."""

    substrate: Substrate
    requests: tuple[Request, ...]
    failures: tuple[Failure, ...] = ()


@dataclass(frozen=True)
class Route:
    """A virtual link's path, from its source's host to its target's, and any `backup` beside that.

    `share` is set on a split link only.
    """

    source: str
    target: str
    path: tuple[str, ...]
    share: float | None = None
    backup: tuple[str, ...] = ()

    @property
    def ways(self) -> tuple[tuple[str, ...], ...]:
        """The path, and then the backup if there is one."""
        return (self.path, self.backup) if self.backup else (self.path,)

    def hops(self) -> Iterator[Ends]:
        """Yield the substrate links along the path and the backup."""
        return (ends(*hop) for way in self.ways for hop in pairwise(way))

    def crosses(self, host: str) -> bool:
        """Whether the path or the backup leads through a host, or ends there."""
        return host in self.path or host in self.backup

    def lacks_backup(self, request: Request) -> bool:
        """Whether it has no backup, though its request wants one."""
        return not self.backup and len(self.path) > 1 and ends(self.source, self.target) in request.protected


@dataclass(frozen=True)
class Embedding:
    """The host of each virtual node, and the route of each virtual link."""

    nodes: dict[str, str]
    routes: tuple[Route, ...]

    def moved_from(self, before: "Embedding") -> list[str]:
        """The virtual nodes that have another host than they had `before`. One that is new has not moved."""
        return [node for node, host in self.nodes.items() if before.nodes.get(node, host) != host]

    def unprotected(self, request: Request) -> list[Ends]:
        """The virtual links that lack the backup which their request wants."""
        routes = (route for route in self.routes if route.lacks_backup(request)) if request.protected else ()
        return list(dict.fromkeys(ends(route.source, route.target) for route in routes))

    @staticmethod
    def from_json(data: Mapping[str, Any]) -> "Embedding":
        """Read what `to_json` has written."""
        routes = (
            Route(
                one["source"], one["target"], tuple(one["path"]), one.get("bw"), tuple(one.get("backup", ()))
            )
            for one in data["links"]
        )
        return Embedding(data["nodes"], tuple(routes))

    def to_json(self) -> dict[str, Any]:
        """Return the `nodes` and `links` that the API and traces show."""
        links = [
            {"source": route.source, "target": route.target, "path": list(route.path)}
            | ({"backup": list(route.backup)} if route.backup else {})
            | ({} if route.share is None else {"bw": route.share})
            for route in self.routes
        ]
        return {"nodes": dict(self.nodes), "links": links}


@dataclass(frozen=True)
class Move:
    """One step of a reconfiguration: the whole new embedding of one VN."""

    id: str
    embedding: Embedding
