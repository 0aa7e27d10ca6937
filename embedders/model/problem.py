"""One request against one state of the substrate: what an algorithm is given, and how it answers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from embedders.model import Embedding, Request, Route, Substrate, ends
from embedders.model.arrays import (
    CONFINED,
    NO_LIMIT,
    PINNED,
    TICKS,
    Demand,
    Flags,
    Floats,
    Ints,
    Residual,
    graph_of,
    ticks,
)
from embedders.model.cycles import Standby
from embedders.model.footprint import RADIUS_SLACK
from embedders.model.headroom import is_tight
from embedders.model.ledger import Ledger
from embedders.model.ratings import Ratings


class Room(NamedTuple):
    """The needs of nodes and the room of hosts, with a column for CPU and one for each of the other `resources`."""

    resources: tuple[str, ...]
    needs: Floats
    free: Floats
    capacity: Floats

    @classmethod
    def of(cls, ledger: Ledger, request: Request, residual: Residual) -> "Room":
        """A resource has a column if any host has it, or any node needs it."""
        cpu = np.array([ticks(node.cpu) / TICKS for node in request.nodes], dtype=np.float64)
        if not (ledger.resources or request.resources):
            return cls((), cpu[:, None], residual.cpu_free[:, None], residual.cpu[:, None])
        names = tuple(sorted({*ledger.resources, *request.resources}))
        needs = [
            [ticks(dict(node.resources).get(name, 0)) / TICKS for name in names] for node in request.nodes
        ]
        free, capacity = ledger.amounts_of(names)
        pairs = (cpu, np.array(needs)), (residual.cpu_free, free), (residual.cpu, capacity)
        return cls(names, *map(np.column_stack, pairs))

    def left_by(self, hosts: Ints) -> Floats:
        """What each host has free once the nodes are on `hosts`. A node on -1 is nowhere."""
        left, placed = self.free.copy(), hosts >= 0
        np.subtract.at(left, hosts[placed], self.needs[placed])
        return left


@dataclass(frozen=True)
class Problem:
    """A request and what is free, both by name and as arrays for the kernels.

    `apart` tells for each virtual link whether its two ends must be on different hosts. `serving` marks the
    servers that have a node, and `stay` is that of `Ledger.stay`. It is `tight` if spares are kept, and
    another server may soon be needed. `now` is the time of the decision.
    """

    substrate: Substrate
    request: Request
    residual: Residual
    demand: Demand
    room: Room
    apart: Flags
    ratings: Ratings
    standby: Standby
    serving: Flags
    stay: float
    tight: bool
    now: float

    @classmethod
    def of(cls, ledger: Ledger, request: Request) -> "Problem":
        """Return the problem of embedding a request on what a ledger has left."""
        residual, links = ledger.residual(), request.links
        place = {node.id: index for index, node in enumerate(request.nodes)}
        graph = graph_of(
            len(place),
            [(place[link.source], place[link.target]) for link in links],
            [NO_LIMIT if link.max_delay is None else ticks(link.max_delay) for link in links],
        )
        room, apart = Room.of(ledger, request, residual), np.full(len(links), not request.share_hosts)
        allowed, ties = _fitting(room.needs, room.free), np.zeros(len(place), np.int8)
        if not _suits_any_host(ledger, request):
            reach, pins = in_reach(ledger, request), pins_of(ledger.substrate, request)
            allowed &= reach
            ties[(reach & _fitting(room.needs, room.capacity)).sum(axis=1) < len(place)] = CONFINED
            if pins.max(initial=-1) >= 0:
                _make_room_for_pins(allowed, room, pins, request.share_hosts)
                ties[pins >= 0] = PINNED
                one, other = pins[graph.link_ends.T]
                apart = np.where((one >= 0) & (other >= 0), one != other, apart)
        bw = np.array([ticks(link.bw) / TICKS for link in links], dtype=np.float64)
        demand = Demand(graph, np.ascontiguousarray(room.needs[:, 0]), bw, allowed, ties)
        power = ledger.ratings, ledger.standby, ledger.server_users > 0, ledger.stay(request)
        return cls(
            ledger.substrate,
            request,
            residual,
            demand,
            room,
            apart,
            *power,
            bool(ledger.energy.spare) and is_tight(ledger),
            ledger.now,
        )

    @property
    def solitary(self) -> Flags:
        """The nodes that need a host to themselves."""
        return (self.demand.ties != PINNED) & (not self.request.share_hosts)

    @cached_property
    def protected(self) -> Ints:
        """The numbers of the virtual links that need a backup."""
        links, protected = self.request.links, self.request.protected
        return np.flatnonzero([ends(link.source, link.target) in protected for link in links if protected])

    @property
    def doubled(self) -> "Problem":
        """The same problem with each backup as one more link of its `demand`, after those of the request."""
        return self._doubled if len(self.protected) else self  # cached, `self` would be a reference cycle

    @cached_property
    def _doubled(self) -> "Problem":
        demand, graph = self.demand, self.demand.graph
        links = np.concatenate((np.arange(len(demand.bw)), self.protected))
        graph = graph_of(len(demand.cpu), graph.link_ends[links].tolist(), graph.delay[links].tolist())
        return replace(
            self, demand=demand._replace(graph=graph, bw=demand.bw[links]), apart=self.apart[links]
        )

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


def _suits_any_host(ledger: Ledger, request: Request) -> bool:
    """Whether each node could have any host of the empty substrate. Most can, and that is quick to see."""
    plain = (
        node.cpu <= ledger.least_cpu and node.pin is None and node.radius is None and node.hosts is None
        for node in request.nodes
    )
    ordinary = not (request.resources or ledger.outage.no_uplink) and len(request.nodes) <= len(ledger.cpu)
    return ordinary and bool(ledger.open_hosts.all()) and all(plain)


def _fitting(needs: Floats, free: Floats) -> Flags:
    """For each node and host, whether there is enough of everything."""
    fits = needs[:, :1] <= free[:, 0]
    for column in range(1, needs.shape[1]):
        fits &= needs[:, column, None] <= free[:, column]
    return fits


def _make_room_for_pins(allowed: Flags, room: Room, pins: Ints, share_hosts: bool) -> None:
    """The nodes that are pinned to a host must fit it together. Others get what they leave, or none of it."""
    pinned, left = pins >= 0, room.left_by(pins)
    allowed[pinned] &= (left >= 0).all(axis=1)
    if share_hosts:
        allowed[~pinned] &= _fitting(room.needs[~pinned], left)
    else:
        allowed[np.ix_(np.flatnonzero(~pinned), pins[pinned])] = False


def pins_of(substrate: Substrate, request: Request) -> Ints:
    """The host that each node is pinned to, or -1 if it has no pin or the substrate has no such host."""
    pins = (-1 if (pin := node.pin) is None else substrate.host_index.get(pin, -1) for node in request.nodes)
    return np.fromiter(pins, np.int64, len(request.nodes))


def in_reach(ledger: Ledger, request: Request) -> Flags:
    """For each virtual node, the hosts that its pin, its list, its radius and their roles permit.

    Only a pin permits one with no server or no uplink.
    """
    substrate, reach = ledger.substrate, np.tile(ledger.open_hosts, (len(request.nodes), 1))
    reach[:, [substrate.host_index[name] for name in ledger.outage.no_uplink]] = False
    for row, node in zip(reach, request.nodes, strict=True):
        if node.pin is not None:
            row[:] = False
            if node.pin in substrate.host_index and not substrate.bars(node, node.pin):
                row[substrate.host_index[node.pin]] = True
        if node.hosts is not None:
            row &= np.isin(np.arange(len(row)), [substrate.host_index.get(name, -1) for name in node.hosts])
        if node.radius is not None:
            across, up = (ledger.locations - np.array((node.x, node.y), dtype=np.float64)).T
            row &= np.hypot(across, up) <= node.radius + RADIUS_SLACK
    return reach
