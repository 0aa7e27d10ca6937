"""Switching idle wires off and waking them, and the modelled watts of what the switches report as on."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence

import eventlet

from controller.openflow import messages
from controller.openflow.runtime import parser
from controller.protocol.errors import FabricError
from controller.substrate.discovery import LONGEST_PATIENCE, Discovery
from controller.substrate.topology import Topology, Wire
from embedders.model.ledger import Ledger

WAKE_LIMIT = 1.5
LAST_TRIES = 12
PROBE_AGAIN = 0.025

SLEEP_AT_ONCE = 8
"""Open vSwitch forwards nothing in user space while it takes ports down, so few go at a time."""


class Power:
    """`remember` stores the wires. A wire is stored as asleep whenever its ports may be down by our doing."""

    def __init__(self, discovery: Discovery, remember: Callable[[], None]) -> None:
        self.discovery, self.fabric, self.topology = discovery, discovery.fabric, discovery.topology
        self.remember = remember
        self._idle_since: dict[Wire, float] = {}

    def wake(self, wires: Sequence[Wire]) -> int:
        """Return how many had to be woken, once they all pass frames. One that will not has failed."""
        for wire in wires:
            self._idle_since.pop(wire, None)
        sleepers = [wire for wire in wires if wire.asleep]
        if not sleepers:
            return 0
        self._switch(sleepers, enabled=True)
        dead = self._await_life(sleepers)
        for wire in sleepers:
            wire.asleep = False
        for wire in dead:
            wire.silent = len(wire.ports) == 2
        self.remember()
        if dead:
            self.discovery.on_change()
            source, target = self.topology.link_of(dead[0])
            what = f"the server of {source}" if source == target else f"link {source}-{target}"
            raise FabricError(f"{what} did not wake")
        return len(sleepers)

    def _await_life(self, wires: list[Wire]) -> list[Wire]:
        """Return those that stay dead."""
        started = time.monotonic()
        due = dict.fromkeys(wires, started)
        while wires and (now := time.monotonic()) < started + WAKE_LIMIT:
            for wire in wires:
                if now >= due[wire] and self.topology.is_live(wire):
                    due[wire] = now + max(PROBE_AGAIN, (now - started) / 2)
                    self._probe([wire])
            eventlet.sleep(0.002)
            wires = [wire for wire in wires if not self._is_alive(wire, started)]
        return self._last_tries(wires, started)

    def _last_tries(self, wires: list[Wire], started: float) -> list[Wire]:
        """Slow is not dead: each try waits for the switches, and counts only if the kernel shows carrier."""
        tries = 0
        while wires:
            waited = time.monotonic() - started
            if tries >= LAST_TRIES and waited > self.discovery.patience():
                break
            tries += waited > LONGEST_PATIENCE or all(map(self.topology.is_live, wires))
            self._probe(wires)
            self._switch(wires, enabled=True)
            eventlet.sleep(0.05)
            wires = [wire for wire in wires if not self._is_alive(wire, started)]
        return wires

    def _probe(self, wires: list[Wire]) -> None:
        self.discovery.probe(port for wire in wires if len(wire.ports) == 2 for port in wire.ports)

    def _is_alive(self, wire: Wire, since: float) -> bool:
        return self.topology.is_live(wire) and (len(wire.ports) == 1 or self.discovery.passes(wire, since))

    def overdue(self, in_use: Callable[[Wire], bool], sleep_after: float) -> list[Wire]:
        """The wires that have been idle for long enough. A failed one is left on, to show its recovery."""
        now, topology = time.monotonic(), self.topology
        lit = (wire for wire in topology.wires() if not in_use(wire) and not topology.is_dark(wire))
        idle = (wire for wire in lit if topology.wire_state(wire) != "failed")
        self._idle_since = {wire: self._idle_since.get(wire, now) for wire in idle}
        return [wire for wire, since in self._idle_since.items() if wire.asleep or now - since >= sleep_after]

    def sleep(self, wires: Sequence[Wire]) -> None:
        for wire in wires:
            wire.asleep = True
        self.remember()
        self._switch(wires, enabled=False)

    def _switch(self, wires: Sequence[Wire], enabled: bool) -> None:
        """A switch need not tell the sender of a port change about it, so each is also asked for its ports."""
        changes = defaultdict(list)
        for wire in wires:
            for port, mac in zip(wire.ports, wire.macs, strict=True):
                channel = self.fabric.channel(port.dpid)
                changes[channel].append(messages.switching(channel.datapath, port.number, mac, enabled))
        batches = [
            channel.post([*own, parser.OFPPortDescStatsRequest(channel.datapath)])
            for channel, own in changes.items()
        ]
        for batch in batches:
            batch.wait()


def modelled_watts(topology: Topology, ledger: Ledger) -> tuple[float, float]:
    """The power by the switches' reports of their ports, and the power if nothing were switched off."""
    substrate = ledger.substrate
    watts = all_on = ledger.load_watts()
    for host in substrate.hosts:
        all_on += ledger.energy.of_host(host)
        watts += ledger.energy.of_host(host) * topology.is_powered(topology.named[host.id])
    for link, wires in topology.links.items():
        each = ledger.energy.of_link(substrate.links[substrate.link_index[link]])
        all_on += each * len(wires)
        watts += each * sum(map(topology.is_enabled, wires))
    return watts, all_on
