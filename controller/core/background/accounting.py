"""Adding up the modelled energy, and announcing the hosts and links that change state."""

import logging
import time

import eventlet

from controller.core.events import Events
from controller.core.turns import Readiness
from controller.core.wattage import Draw, Shares
from controller.core.writer import Writer
from controller.install.plugs import Part
from controller.protocol.shapes import PowerState
from controller.substrate.topology import Topology


class Accounting:
    """The task that follows the switches' reports, five times a second."""

    def __init__(self, writer: Writer, topology: Topology, readiness: Readiness, events: Events) -> None:
        self._writer, self._topology, self._readiness, self._events = writer, topology, readiness, events
        self._measured = time.monotonic()
        self._states: dict[tuple[str, ...], PowerState] = {}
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
        topology, before = self._topology, self._states
        self._states = {(name,): state for name, state in self._writer.books.host_states(topology).items()}
        self._states.update((link, topology.link_state(link)) for link in topology.links)
        for names, state in self._states.items():
            was = before.get(names, state)
            if was != state:
                kind = "node" if len(names) == 1 else "link"
                words = (
                    "has failed" if state == "failed" else "works again" if was == "failed" else f"is {state}"
                )
                level = logging.WARNING if "failed" in (was, state) else logging.DEBUG
                which = Part(topology, names).keys()
                self._events.publish(kind, f"{kind} {'-'.join(names)} {words}", level, state=state, **which)
