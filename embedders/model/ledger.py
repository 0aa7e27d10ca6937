"""The ledger: what is booked where. Every embedding passes its check, whichever algorithm proposed it."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from embedders.errors import InfeasibleError
from embedders.model import Embedding, Ends, Request, Substrate
from embedders.model.arrays import SLACK, TICKS, Floats, Residual, graph_of, ticks
from embedders.model.energy import EnergyModel
from embedders.model.footprint import Footprint, footprint, too_slow


@dataclass(frozen=True)
class Booking:
    """One embedded VN, and what it takes from the substrate."""

    request: Request
    embedding: Embedding
    footprint: Footprint


@dataclass(frozen=True)
class Outage:
    """The hosts and links that have failed. Bookings may remain on them; new ones may not use them."""

    hosts: frozenset[str] = frozenset()
    links: frozenset[Ends] = frozenset()

    def touches(self, embedding: Embedding) -> bool:
        """Whether an embedding uses anything that has failed."""
        return not self.hosts.isdisjoint(embedding.nodes.values()) or any(
            not self.hosts.isdisjoint(route.path) or not self.links.isdisjoint(route.hops())
            for route in embedding.routes
        )


class Ledger:
    """Residual capacity in whole ticks, with the users of each host and link counted."""

    def __init__(self, substrate: Substrate, energy: EnergyModel | None = None) -> None:
        hosts, links, place = substrate.hosts, substrate.links, substrate.host_index
        self.substrate = substrate
        self.energy = energy = energy or EnergyModel()
        self.outage = Outage()
        self.bookings: dict[str, Booking] = {}
        self.graph = graph_of(
            len(hosts),
            [(place[link.source], place[link.target]) for link in links],
            [ticks(link.delay) for link in links],
        )
        self.locations = np.array([(host.x, host.y) for host in hosts], dtype=np.float64).reshape(-1, 2)
        self.cpu = np.array([ticks(host.cpu) for host in hosts], dtype=np.int64)
        self.least_cpu = min((host.cpu for host in hosts), default=0.0)
        self.bw = np.array([ticks(link.bw) for link in links], dtype=np.int64)
        self.host_watts = np.array([energy.of_host(host) for host in hosts], dtype=np.float64)
        self.link_watts = np.array([energy.of_link(link) for link in links], dtype=np.float64)
        self.cpu_watts = np.array([energy.of_cpu_unit(host) for host in hosts], dtype=np.float64)
        self.cpu_used, self.host_users = np.zeros_like(self.cpu), np.zeros_like(self.cpu)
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
        twin.bw_used, twin.link_users = self.bw_used.copy(), self.link_users.copy()
        twin.resources_used = {name: used.copy() for name, used in self.resources_used.items()}
        return twin

    def on(self, substrate: Substrate) -> "Ledger":
        """The same bookings on another substrate, which has all that they use."""
        grown = Ledger(substrate, self.energy)
        grown.outage = Outage(
            self.outage.hosts.intersection(substrate.host_index),
            self.outage.links.intersection(substrate.link_index),
        )
        for booking in self.bookings.values():
            grown.restore(booking.request, booking.embedding)
        return grown

    def check(self, request: Request, embedding: Embedding) -> Booking:
        """Raise InfeasibleError unless `embedding` fits, in place of any that the request has now."""
        taken = footprint(self.substrate, request, embedding)
        if (self.outage.hosts or self.outage.links) and self.outage.touches(embedding):
            raise InfeasibleError("it uses a host or a link that has failed")
        if fault := too_slow(self.substrate, request, embedding):
            raise InfeasibleError(fault)
        present = self.bookings.get(request.id)
        held = present.footprint if present else Footprint({}, {})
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

    def base_watts(self) -> float:
        """The fixed power of what the bookings keep active."""
        return float(self.host_watts[self.host_users > 0].sum() + self.link_watts[self.link_users > 0].sum())

    def load_watts(self) -> float:
        """The power of the CPU in use."""
        return float((self.cpu_watts * self.cpu_used).sum()) / TICKS


def _short(where: str, resource: str, free: int, amount: int) -> InfeasibleError:
    return InfeasibleError(f"{where} has {free / TICKS:g} {resource} free, and {amount / TICKS:g} is needed")
