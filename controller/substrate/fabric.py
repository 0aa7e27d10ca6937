"""All the switches as one thing: which are connected, and changing rules on many of them at once."""

import time
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace

from eventlet.green import threading

from controller.protocol.errors import InfrastructureError, put_off
from controller.substrate.connection import Confirmation, Connection
from controller.substrate.flows import Group, Meter, Rule
from controller.substrate.topology import LOCAL_PORT, PortReport, Topology


class Fabric:
    """The connection to each switch, by its datapath id."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.connections: dict[int, Connection] = {}
        self.suspects: set[int] = set()
        """Switches whose rules may differ from what is wanted. They are reconciled first."""
        self.changed = threading.Event()
        """Set when a port, a link or a switch changes, or room is freed. Repairs wait for it."""
        self.last_arrival = 0.0
        """When a switch last connected, by the monotonic clock."""

    def connect(self, dpid: int, connection: Connection, ports: Mapping[int, PortReport]) -> None:
        """Take on a switch that has connected. It is used once its rules have been reconciled."""
        bridge = ports[LOCAL_PORT].name if LOCAL_PORT in ports else ""
        switch = self.topology.switches.get(dpid) or self.topology.add_switch(dpid, bridge)
        if switch.connected:
            self.connections[dpid].hang_up()
            self.disconnect(dpid)
        switch.connected, switch.bridge, switch.ports = True, bridge, {}
        for number, report in ports.items():
            self.topology.report_port(switch, number, report)
        connection.name = switch.name
        self.connections[dpid] = connection
        self.last_arrival = time.monotonic()
        self.suspects.add(dpid)
        self.changed.set()

    def disconnect(self, dpid: int) -> None:
        """Take note that a switch has lost its connection."""
        switch = self.topology.switches[dpid]
        switch.connected = switch.synced = switch.awaited = False
        switch.lost_at = time.monotonic()
        self.connections.pop(dpid).close()
        self.changed.set()

    def connection(self, dpid: int) -> Connection:
        """Return the connection to a switch, or raise InfrastructureError."""
        if dpid not in self.connections:
            raise InfrastructureError(f"switch {self.topology.switches[dpid].name} is not connected")
        return self.connections[dpid]

    def fitted(self, rules: Iterable[Rule]) -> Iterator[Rule]:
        """These rules as their switches can hold them. A switch that has no meters gets its flows unmetered.

        One that has no groups gets no flow that needs one. Its VNs are then repaired, as if a cable had failed.
        """
        for rule in rules:
            switch = self.topology.switches[rule.dpid]
            if isinstance(rule, Meter):
                if switch.meters:
                    yield rule
            elif isinstance(rule, Group):
                if switch.groups:
                    yield rule
            elif switch.groups or all(action[0] != "group" for action in rule.actions):
                unmetered = (action for action in rule.actions if action[0] != "meter")
                yield rule if switch.meters else replace(rule, actions=tuple(unmetered))

    def add(self, rules: Iterable[Rule], replacing: Container[Hashable] = ()) -> None:
        """Add rules, and return once every switch has confirmed them. Raises ChangeError."""
        grouped = _by_switch(self.fitted(rules))
        sent = [self.connection(dpid).add(own, replacing) for dpid, own in grouped.items()]
        for confirmation in sent:
            confirmation.wait()

    def try_add(self, rules: Iterable[Rule]) -> None:
        """Add rules where that can be done now. Reconciliation does the rest."""
        self._try(rules, lambda connection, own: connection.add(own))

    def try_remove(self, rules: Iterable[Rule]) -> None:
        """Remove rules where that can be done now. Reconciliation does the rest."""
        self._try(rules, lambda connection, own: connection.remove(own))

    def _try(self, rules: Iterable[Rule], change: Callable[[Connection, list[Rule]], Confirmation]) -> None:
        reachable = _by_switch(self.fitted(rule for rule in rules if rule.dpid in self.connections))
        sent = {dpid: change(self.connections[dpid], own) for dpid, own in reachable.items()}
        for dpid, confirmation in sent.items():
            with put_off():
                confirmation.wait(timeout=1.0)
            if not confirmation.succeeded:
                self.suspects.add(dpid)


def _by_switch(rules: Iterable[Rule]) -> dict[int, list[Rule]]:
    grouped = defaultdict(list)
    for rule in rules:
        grouped[rule.dpid].append(rule)
    return grouped
