"""Adding up the modelled energy, and announcing the hosts and links that change state."""

import logging
import time
from collections.abc import Mapping
from typing import TypeVar

import eventlet

from controller.core.events import Events
from controller.core.turns import Readiness
from controller.core.wattage import Draw, Shares
from controller.core.writer import Writer
from controller.install.plugs import Part
from controller.protocol.shapes import PowerState
from controller.substrate.topology import Topology
from embedders.model import Ends

Key = TypeVar("Key")


class Accounting:
    """The task that follows the switches' reports, five times a second."""

    def __init__(self, writer: Writer, topology: Topology, readiness: Readiness, events: Events) -> None:
        self._writer, self._topology, self._readiness, self._events = writer, topology, readiness, events
        self._measured = time.monotonic()
        self._hosts: Mapping[str, PowerState] = {}
        self._links: Mapping[Ends, PowerState] = {}
        self._counted = writer.books.now()

    def measure(self) -> None:
        """Add the energy since the last call to the totals."""
        eventlet.sleep(0.2)
        now = time.monotonic()
        span, self._measured = now - self._measured, now
        if not self._readiness.started:
            return
        books = self._writer.books
        draw, since, self._counted = Draw.of(books, self._topology), self._counted, books.now()
        servers = draw.servers + books.servers().instant_joules(since, self._counted) / span
        networks, idle = draw._replace(servers=servers).shares()
        joules = Shares({name: watts * span for name, watts in networks.items()}, idle * span)
        self._writer.add_energy(joules, draw.all_on * span)
        self._announce_changes()

    def _announce_changes(self) -> None:
        hosts, links = self._writer.books.host_states(self._topology), dict(self._topology.survey().links)
        for name in _changed(self._hosts, hosts):
            self._announce((name,), self._hosts[name], hosts[name])
        for link in _changed(self._links, links):
            self._announce(link, self._links[link], links[link])
        self._hosts, self._links = hosts, links

    def _announce(self, names: tuple[str, ...], was: PowerState, state: PowerState) -> None:
        part = Part(self._topology, names)
        words = "has failed" if state == "failed" else "works again" if was == "failed" else f"is {state}"
        level = logging.WARNING if "failed" in (was, state) else logging.DEBUG
        self._events.publish(
            "node" if part.is_host else "link", f"{part} {words}", level, state=state, **part.keys()
        )


def _changed(before: Mapping[Key, PowerState], now: Mapping[Key, PowerState]) -> list[Key]:
    return [] if before == now else [key for key, state in now.items() if before.get(key, state) != state]
