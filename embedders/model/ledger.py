"""The ledger: what is booked where. Every embedding passes its check, whichever algorithm proposed it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from embedders.errors import InfeasibleError
from embedders.model import Embedding, Ends, Request, Substrate
from embedders.model.arrays import SLACK, TICKS, Flags, Floats, Residual, graph_of, ticks
from embedders.model.cycles import Standby
from embedders.model.energy import EnergyModel
from embedders.model.footprint import Footprint, footprint, too_slow
from embedders.model.outages import Outage
from embedders.model.ratings import Ratings

OPEN_ENDED = 3600.0
"""The seconds that a VN with no lifetime is expected to stay."""


@dataclass(frozen=True)
class Booking:
    """One embedded VN, and what it takes from the substrate."""

    request: Request
    embedding: Embedding
    footprint: Footprint


class Ledger:
    """The bookings in whole ticks, with the users of each link, switch (`host_users`) and server counted.

    `now`, `outage` and `standby` are for its owner to keep up to date. At first nothing has failed, and all is off.
    """

    def __init__(self, substrate: Substrate, energy: EnergyModel | None = None) -> None:
        hosts, links, place = substrate.hosts, substrate.links, substrate.host_index
        self.substrate = substrate
        self.energy = energy = energy or EnergyModel()
        self.now = 0.0
        self.outage = Outage()
        self.bookings: dict[str, Booking] = {}
        self.graph = graph_of(
            len(hosts),
            [(place[link.source], place[link.target]) for link in links],
            [ticks(link.delay) for link in links],
        )
        self.locations = np.array([(host.x, host.y) for host in hosts], dtype=np.float64).reshape(-1, 2)
        self.cpu = np.array([ticks(host.cpu) for host in hosts], dtype=np.int64)
        self.open_hosts = np.array(substrate.open_hosts, dtype=np.bool_)
        self.least_cpu = min((host.cpu for host in hosts), default=0.0)
        self.bw = np.array([ticks(link.bw) for link in links], dtype=np.int64)
        self.ratings = ratings = Ratings(substrate, energy)
        self.host_watts = ratings.switches.premium + ratings.server_premium
        self.link_watts, self.cpu_watts = ratings.links.premium, ratings.mean_unit_watts()
        self.standby = Standby(ratings.boot.time, *np.zeros((2, len(hosts)), np.bool_))
        self.cpu_used, self.host_users, self.server_users = (np.zeros_like(self.cpu) for _ in range(3))
        self.bw_used, self.link_users = np.zeros_like(self.bw), np.zeros_like(self.bw)
        self.resources = {
            name: np.array([ticks(dict(host.resources).get(name, 0)) for host in hosts], dtype=np.int64)
            for name in substrate.resources
        }
        self.resources_used = {name: np.zeros_like(self.cpu) for name in self.resources}

    def copy(self) -> "Ledger":
        """A ledger to try things on. It shares what never changes."""
        twin = copy.copy(self)
        twin.bookings = dict(self.bookings)
        twin.cpu_used, twin.host_users = self.cpu_used.copy(), self.host_users.copy()
        twin.server_users = self.server_users.copy()
        twin.bw_used, twin.link_users = self.bw_used.copy(), self.link_users.copy()
        twin.resources_used = {name: used.copy() for name, used in self.resources_used.items()}
        return twin

    def on(self, substrate: Substrate) -> "Ledger":
        """The same bookings on another substrate, which has all that they use."""
        grown = Ledger(substrate, self.energy)
        grown.outage = Outage(
            self.outage.hosts.intersection(substrate.host_index),
            self.outage.links.intersection(substrate.link_index),
            self.outage.no_uplink.intersection(substrate.host_index),
        )
        for booking in self.bookings.values():
            grown.restore(booking.request, booking.embedding)
        return grown

    def check(self, request: Request, embedding: Embedding) -> Booking:
        """Raise InfeasibleError unless `embedding` fits, in place of any that the request has now."""
        taken = footprint(self.substrate, request, embedding)
        if self.outage.touches(embedding):
            raise InfeasibleError("it uses a host or a link that has failed")
        if fault := too_slow(self.substrate, request, embedding):
            raise InfeasibleError(fault)
        bare = set(embedding.unprotected(request))
        if bare and (refused := bare - self.may_lack(request.id)):
            raise InfeasibleError("link {}-{} is protected, and has no backup".format(*min(refused)))
        present = self.bookings.get(request.id)
        held = present.footprint if present else Footprint({}, {})
        for node in request.nodes:
            host = embedding.nodes[node.id]
            # An earlier release may have put a node where none is placed now, and it may stay.
            stays = present and present.embedding.nodes.get(node.id) == host
            if not stays and (fault := self.substrate.bars(node, host)):
                raise InfeasibleError(f"node {node.id}: {fault}")
        for index, amount in taken.cpu.items():
            free = int(self.cpu[index] - self.cpu_used[index]) + held.cpu.get(index, 0)
            if amount > free:
                raise _short(f"host {self.substrate.hosts[index].id}", "CPU", free, amount)
        for (index, name), amount in taken.resources.items():
            free = held.resources.get((index, name), 0)
            free += (
                int(self.resources[name][index] - self.resources_used[name][index])
                if name in self.resources
                else 0
            )
            if amount > free:
                raise _short(f"host {self.substrate.hosts[index].id}", name, free, amount)
        for index, amount in taken.bw.items():
            free = int(self.bw[index] - self.bw_used[index]) + held.bw.get(index, 0)
            if amount > free:
                link = self.substrate.links[index]
                raise _short(f"link {link.source}-{link.target}", "bandwidth", free, amount)
        return Booking(request, embedding, taken)

    def may_lack(self, name: str) -> frozenset[Ends]:
        """The links of a VN that may go without backups: all if a failure touches it, else those that do so now."""
        if (present := self.bookings.get(name)) is None:
            return frozenset()
        if self.outage.touches(present.embedding):
            return present.request.protected
        return frozenset(present.embedding.unprotected(present.request))

    def book(self, request: Request, embedding: Embedding) -> Booking:
        """Check an embedding and book it. For a VN that is already booked, this is a migration."""
        return self.enter(self.check(request, embedding))

    def restore(self, request: Request, embedding: Embedding) -> Booking:
        """Book what was accepted earlier, even if part of it has failed since."""
        return self.enter(Booking(request, embedding, footprint(self.substrate, request, embedding)))

    def enter(self, booking: Booking) -> Booking:
        """Record a booking that `check` or `release` has just returned."""
        present = self.bookings.get(booking.request.id)
        if present:
            self._add(present.footprint, -1)
        self.bookings[booking.request.id] = booking
        self._add(booking.footprint, +1)
        return booking

    def release(self, name: str) -> Booking:
        """Give back all that a VN has booked, and return its booking."""
        booking = self.bookings.pop(name)
        self._add(booking.footprint, -1)
        return booking

    def _add(self, taken: Footprint, sign: int) -> None:
        hosts = np.fromiter(taken.cpu, np.int64)
        links = np.fromiter(taken.bw, np.int64)
        self.cpu_used[hosts] += sign * np.fromiter(taken.cpu.values(), np.int64)
        self.bw_used[links] += sign * np.fromiter(taken.bw.values(), np.int64)
        self.link_users[links] += sign
        self.host_users[hosts] += sign
        self.server_users[hosts] += sign
        np.add.at(self.host_users, self.graph.link_ends[links].ravel(), sign)
        for (index, name), amount in taken.resources.items():
            self.resources_used[name][index] += sign * amount

    def amounts_of(self, resources: Sequence[str]) -> tuple[Floats, Floats]:
        """What is free and what there is, by host and resource. Of one that no host lists, there is none."""
        none = np.zeros_like(self.cpu)
        capacity, used = (
            np.array([amounts.get(name, none) for name in resources]).reshape(len(resources), len(none)).T
            for amounts in (self.resources, self.resources_used)
        )
        return (capacity - used) / TICKS + SLACK, capacity / TICKS

    def residual(self) -> Residual:
        """The present state for kernels. The free and awake arrays are the caller's to change."""
        cpu_free = (self.cpu - self.cpu_used) / TICKS + SLACK
        bw_free = (self.bw - self.bw_used) / TICKS + SLACK
        for name in self.outage.hosts:
            host = self.substrate.host_index[name]
            cpu_free[host] = -1
            bw_free[self.graph.via[self.graph.start[host] : self.graph.start[host + 1]]] = -1
        for link in self.outage.links:
            bw_free[self.substrate.link_index[link]] = -1
        return Residual(
            self.graph,
            self.cpu / TICKS,
            self.bw / TICKS,
            cpu_free,
            bw_free,
            self.host_users > 0,
            self.link_users > 0,
            self.host_watts,
            self.link_watts,
            self.cpu_watts,
        )

    def unbooted(self, embedding: Embedding, before: Embedding) -> list[str]:
        """The hosts that get a node by a change of embedding, and whose servers would keep it waiting."""
        gaining = {host for node, host in embedding.nodes.items() if before.nodes.get(node) != host}
        return sorted(host for host in gaining if self.standby.wait[self.substrate.host_index[host]] > 0)

    def costly_to_wake(self) -> Flags:
        """Return the servers on which a node would have to wait, or would cost the energy of a boot."""
        return (self.standby.wait > 0) | (~self.standby.up & (self.ratings.cycle_joules > 0))

    def unusable_hosts(self) -> Flags:
        """Return which hosts have failed, or have no uplink."""
        unusable, names = np.zeros(len(self.cpu), np.bool_), self.outage.hosts | self.outage.no_uplink
        unusable[[self.substrate.host_index[name] for name in names]] = True
        return unusable

    def stay(self, *newcomers: Request) -> float:
        """The seconds for which a choice is likely to hold, by which joules compare with watts: the mean lifetime."""
        if not (self.ratings.has_servers or self.ratings.move_joules):
            return math.inf
        requests = (*(booking.request for booking in self.bookings.values()), *newcomers)
        seconds = [
            OPEN_ENDED if one.lifetime is None else one.lifetime * self.energy.time_unit for one in requests
        ]
        return math.fsum(seconds) / len(seconds) if any(seconds) else OPEN_ENDED

    def untouched(self) -> list[Booking]:
        """The VNs that no failure touches, in an order that does not depend on when they were booked."""
        bookings = (self.bookings[name] for name in sorted(self.bookings))
        return [booking for booking in bookings if not self.outage.touches(booking.embedding)]

    def watts(self) -> float:
        """All the power that the bookings add."""
        return self.base_watts() + self.load_watts()

    def base_watts(self) -> float:
        """The fixed power that the bookings add, once all that they need is on and all else is off."""
        switches, servers = self.ratings.switches.premium, self.ratings.server_premium
        hosts = switches[self.host_users > 0].sum() + servers[self.server_users > 0].sum()
        return float(hosts + self.link_watts[self.link_users > 0].sum())

    def load_watts(self) -> float:
        """The power of the CPU in use."""
        return float(self.ratings.load_watts(self.cpu_used / TICKS).sum())


def _short(where: str, resource: str, free: int, amount: int) -> InfeasibleError:
    return InfeasibleError(f"{where} has {free / TICKS:g} {resource} free, and {amount / TICKS:g} is needed")
