"""The traffic on substrate links, measured by the switches' port counters."""

import time
from contextlib import suppress
from typing import NamedTuple

import eventlet

from controller.protocol.errors import ChangeError
from controller.substrate.fabric import Fabric
from controller.substrate.topology import Port
from embedders.model import ends

TIMEOUT = 2.0
INTERVAL = 0.9
SWITCHES_A_SECOND = 25
"""A software switch forwards nothing while it counts, so a large substrate is asked more rarely."""

UNWATCHED = 5.0
"""After this many seconds with no page open, the last readings are too old to give a rate."""


class ByteCount(NamedTuple):
    """One reading of a port's counter."""

    time: float
    sent_bytes: int


class LinkRates:
    """The bit rate of each link. It asks the switches only as long as someone keeps calling `refresh`."""

    def __init__(self, fabric: Fabric) -> None:
        self.fabric, self.topology = fabric, fabric.topology
        self._readings: dict[Port, ByteCount] = {}
        self._mbps: dict[Port, float] = {}
        self._watched = self._next_poll = 0.0
        self._polling = False

    def refresh(self) -> None:
        """Start a poll if one is due. It does not wait for it."""
        now = time.monotonic()
        if now - self._watched > UNWATCHED:
            self._readings, self._mbps = {}, {}
        self._watched = now
        if not self._polling and now >= self._next_poll:
            self._polling = True
            eventlet.spawn_n(self._poll)

    def mbps(self, source: str, target: str) -> list[float]:
        """What was last sent from `source` to `target`, and the other way."""
        ports = [port for cable in self.topology.links[ends(source, target)] for port in cable.ports]
        senders = (self.topology.named[name].dpid for name in (source, target))
        return [
            round(sum(self._mbps.get(port, 0.0) for port in ports if port.dpid == dpid), 4)
            for dpid in senders
        ]

    def _poll(self) -> None:
        try:
            before, self._readings = self._readings, self._read_counters()
        finally:
            self._polling = False
        self._mbps = {
            port: _rate(before[port], now) for port, now in self._readings.items() if port in before
        }

    def _read_counters(self) -> dict[Port, ByteCount]:
        awake = {
            dpid: connection
            for dpid, connection in self.fabric.connections.items()
            if self.topology.is_powered(self.topology.switches[dpid])
        }
        self._next_poll = time.monotonic() + max(INTERVAL, len(awake) / SWITCHES_A_SECOND)
        readings = {}
        for dpid, connection in awake.items():
            with suppress(ChangeError):  # discovery reports a switch that does not answer
                for number, sent in connection.sent_bytes(TIMEOUT).items():
                    readings[Port(dpid, number)] = ByteCount(time.monotonic(), sent)
        return readings


def _rate(before: ByteCount, now: ByteCount) -> float:
    """In Mbit/s. A counter that has gone back belongs to a port that was made anew."""
    return max(0, now.sent_bytes - before.sent_bytes) * 8e-6 / (now.time - before.time)
