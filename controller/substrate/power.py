"""Switching idle cables off and waking them."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence

import eventlet

from controller.protocol.errors import InfrastructureError
from controller.substrate.connection import Connection
from controller.substrate.discovery import LONGEST_TIMEOUT, Discovery
from controller.substrate.topology import Cable

WAKE_LIMIT = 1.5
LAST_TRIES = 12
PROBE_AGAIN = 0.025

SWITCHED_AT_ONCE = 8
"""Open vSwitch forwards nothing in user space while it switches ports, so idle cables go a few at a time."""


class Power:
    """Switches cables off and on. `remember` stores them, as asleep whenever their ports may be down by our doing."""

    def __init__(self, discovery: Discovery, remember: Callable[[], None]) -> None:
        self.discovery, self.fabric, self.topology = discovery, discovery.fabric, discovery.topology
        self.remember = remember
        self.idle_since: dict[Cable, float] = {}

    def wake(self, cables: Sequence[Cable]) -> int:
        """Return how many had to be woken, once they all pass frames. One that will not has failed."""
        for cable in cables:
            self.idle_since.pop(cable, None)
        sleepers = [cable for cable in cables if cable.asleep]
        if not sleepers:
            return 0
        self._switch(sleepers, enabled=True)
        dead = self._await_life(sleepers)
        for cable in sleepers:
            cable.asleep = False
        for cable in dead:
            cable.silent = len(cable.ports) == 2
            self.fabric.changed.set()
        self.remember()
        if dead:
            source, target = self.topology.link_of(dead[0])
            what = f"the uplink of {source}" if source == target else f"link {source}-{target}"
            raise InfrastructureError(f"{what} did not wake")
        return len(sleepers)

    def _await_life(self, cables: list[Cable]) -> list[Cable]:
        """Return those that stay dead."""
        started = time.monotonic()
        due = dict.fromkeys(cables, started)
        lag = max(self.topology.lag_between(*cable.ports) for cable in cables)
        while cables and (now := time.monotonic()) < started + WAKE_LIMIT + lag:
            for cable in cables:
                if now >= due[cable] and self.topology.is_live(cable):
                    due[cable] = now + max(PROBE_AGAIN, (now - started) / 2)
                    self._probe([cable])
            eventlet.sleep(0.002)
            cables = [cable for cable in cables if not self._is_alive(cable, started)]
        return self._last_tries(cables, started, lag)

    def _last_tries(self, cables: list[Cable], started: float, lag: float) -> list[Cable]:
        """Slow is not dead: each try waits for the switches, and counts only if the kernel shows carrier."""
        tries = 0
        while cables:
            waited = time.monotonic() - started - lag
            if tries >= LAST_TRIES and waited > self.discovery.timeout():
                break
            tries += waited > LONGEST_TIMEOUT or all(map(self.topology.is_live, cables))
            self._probe(cables)
            self._switch(cables, enabled=True)
            eventlet.sleep(0.05)
            cables = [cable for cable in cables if not self._is_alive(cable, started)]
        return cables

    def _probe(self, cables: list[Cable]) -> None:
        self.discovery.probe(port for cable in cables if len(cable.ports) == 2 for port in cable.ports)

    def _is_alive(self, cable: Cable, since: float) -> bool:
        return self.topology.is_live(cable) and (len(cable.ports) == 1 or self.discovery.passes(cable, since))

    def sleep(self, cables: Sequence[Cable]) -> None:
        """Switch cables off."""
        for cable in cables:
            cable.asleep = True
        self.remember()
        self._switch(cables, enabled=False)

    def _switch(self, cables: Sequence[Cable], enabled: bool) -> None:
        changes: dict[Connection, dict[int, str]] = defaultdict(dict)
        for cable in cables:
            for port, mac in zip(cable.ports, cable.macs, strict=True):
                changes[self.fabric.connection(port.dpid)][port.number] = mac
        for confirmation in [connection.set_ports(macs, enabled) for connection, macs in changes.items()]:
            confirmation.wait()
