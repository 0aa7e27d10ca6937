"""The modelled watts of a live substrate, and each VN's share of them.

Switches and links draw by what the switches report of their ports, and servers by how far they have got.
"""

from typing import NamedTuple

import numpy as np

from controller.core.books import Books
from controller.substrate.topology import Topology
from embedders.model.arrays import TICKS, Floats, Ints
from embedders.model.ledger import Ledger


class Shares(NamedTuple):
    """Watts or joules by VN, and those of the parts that no VN uses."""

    networks: dict[str, float]
    idle: float


class Draw(NamedTuple):
    """The watts of each part under a ledger's bookings, and those of all if nothing were switched off."""

    ledger: Ledger
    servers: Floats
    switches: Floats
    links: Floats
    all_on: float

    @classmethod
    def of(cls, books: Books, topology: Topology) -> "Draw":
        """Return what is drawn now. Each cable of a link counts."""
        ledger = books.ledger()
        ratings, substrate, used = ledger.ratings, ledger.substrate, ledger.cpu_used / TICKS
        switching, cables, lit = topology.survey().switched_on(substrate)
        hosts = ratings.idle_watts + ratings.load_watts(used) + ratings.switches.on
        return cls(
            ledger,
            np.sum(books.servers().watts(books.now(), used), axis=0),
            ratings.switches.watts(switching),
            ratings.links.on * lit + ratings.links.off * (cables - lit),
            float(hosts.sum() + ratings.links.on @ cables),
        )

    @property
    def watts(self) -> float:
        """What all the parts draw together."""
        return float(self.servers.sum() + self.switches.sum() + self.links.sum())

    def shares(self) -> Shares:
        """A server is shared by booked CPU, a link by booked bandwidth, and a switch equally among the VNs on it."""
        ledger, link_ends = self.ledger, self.ledger.graph.link_ends
        taken = {name: booking.footprint for name, booking in ledger.bookings.items()}
        crossed = {name: {*one.cpu, *link_ends[list(one.bw)].ravel().tolist()} for name, one in taken.items()}
        crossings = np.bincount(
            [host for hosts in crossed.values() for host in hosts], minlength=len(ledger.cpu)
        )
        servers = _Split.of(self.servers, ledger.cpu_used, ledger.server_users)
        links = _Split.of(self.links, ledger.bw_used, ledger.link_users)
        switches = (self.switches / np.maximum(crossings, 1)).tolist()
        networks = {
            name: servers.share(one.cpu) + links.share(one.bw) + sum(switches[host] for host in crossed[name])
            for name, one in taken.items()
        }
        unused = self.servers @ (ledger.server_users == 0), self.links @ (ledger.link_users == 0)
        return Shares(networks, float(sum(unused) + self.switches @ (crossings == 0)))


class _Split(NamedTuple):
    """The watts of each part for a tick that is booked of it, or for a user if all its users book nothing."""

    a_tick: list[float]
    a_user: list[float]

    @classmethod
    def of(cls, watts: Floats, booked: Ints, users: Ints) -> "_Split":
        return cls(
            (watts / np.maximum(booked, 1)).tolist(), (watts * (booked == 0) / np.maximum(users, 1)).tolist()
        )

    def share(self, taken: dict[int, int]) -> float:
        return sum(self.a_tick[part] * amount + self.a_user[part] for part, amount in taken.items())
