"""Switches in memory. They hold rules as OpenFlow says, report their ports, and pass frames along cables."""

import time
from collections import deque
from dataclasses import dataclass

import eventlet

from controller.install.rules import base_rules
from controller.protocol.errors import InfrastructureError, NoRoomError
from controller.substrate.connection import Confirmation
from controller.substrate.flows import Flow, Group, Meter
from controller.substrate.topology import LOCAL_PORT, Port, PortReport

LATENCY = 0.001


@dataclass(eq=False)
class Interface:
    """`plugged` is its carrier, and `deaf` makes it drop what comes while it keeps carrier.

    What it sends takes `delay` seconds.
    """

    switch: "Switch"
    number: int
    name: str
    peer: "Interface | None" = None
    enabled: bool = True
    plugged: bool = True
    deaf: bool = False
    delay: float = 0.0

    @property
    def live(self):
        return all(end.enabled and end.plugged for end in (self, self.peer or self))

    def report(self):
        mac = f"02:00:00:00:{self.switch.dpid:02x}:{self.number % 256:02x}"
        return PortReport(self.name, mac, self.enabled, self.live)

    def change(self, **state):
        vars(self).update(state)
        for end in (self, self.peer or self):
            end.switch.announce(end.number)


class Switch:
    def __init__(self, dpid, name):
        self.dpid, self.name = dpid, name
        self.ports = {LOCAL_PORT: Interface(self, LOCAL_PORT, name)}
        self.rules = {}
        self.counts = {}
        """What each meter has counted, by its id. Tests fill it in."""
        self.room, self.meters = 10_000, 1000
        self.groups = True
        self.reachable, self.stalled = True, False
        self.connection = None
        self._last_port = 0

    def add_port(self, name=None):
        self._last_port += 1
        port = Interface(self, self._last_port, name or f"{self.name}-eth{self._last_port}")
        self.ports[port.number] = port
        self.announce(port.number)
        return port

    def remove_port(self, port):
        del self.ports[port.number]
        self.announce(port.number)

    def announce(self, number):
        if self.connection:
            self.connection.report(number)

    def put(self, rules, replacing):
        """Returns the first refusal. Like a real switch, it goes on past one."""
        refusals = []
        for rule in sorted(rules, key=lambda rule: isinstance(rule, Flow)):
            if isinstance(rule, Meter) and rule.id > self.meters:
                refusals.append(NoRoomError(f"switch {self.name} has run out of meters"))
            elif isinstance(rule, Group) and not self.groups:
                refusals.append(InfrastructureError(f"switch {self.name} has no groups"))
            elif not isinstance(rule, Flow) and (rule.key in self.rules) != (rule.key in replacing):
                refusals.append(InfrastructureError(f"switch {self.name} refused {rule}"))
            elif any(key not in self.rules for key in needs_of(rule)):
                refusals.append(
                    InfrastructureError(f"switch {self.name} refused a flow with no meter or group")
                )
            elif rule.key not in self.rules and len(self.rules) >= self.room:
                refusals.append(NoRoomError(f"switch {self.name} has run out of flow table space"))
            else:
                self.rules[rule.key] = rule
                if isinstance(rule, Meter):
                    self.counts.pop(rule.id, None)
        return next(iter(refusals), None)

    def take(self, rules):
        """A meter or a group takes the flows that use it along."""
        keys = {rule.key for rule in rules}
        self.rules = {
            key: rule for key, rule in self.rules.items() if keys.isdisjoint((key, *needs_of(rule)))
        }


def needs_of(rule):
    """The keys of a flow's meter and groups."""
    actions = getattr(rule, "actions", ())
    meters = [(rule.dpid, action[1]) for action in actions if action[0] == "meter"]
    return meters + [(rule.dpid, *action) for action in actions if action[0] == "group"]


class Connection:
    """The product's `Connection`. The switch does what it is sent in order, each a millisecond later."""

    def __init__(self, switch, life):
        self.switch, self._life, self.name = switch, life, ""
        self._queue, self._open, self._closed = deque(), [], False

    def add(self, rules, replacing=()):
        return self._step("add", lambda: self.switch.put(rules, replacing))

    def remove(self, rules):
        return self._step("remove", lambda: self.switch.take(rules))

    def remove_cookies(self, cookies):
        def remove():
            self.switch.take(
                [rule for rule in self.switch.rules.values() if getattr(rule, "cookie", None) in cookies]
            )

        return self._step("remove", remove)

    def set_ports(self, macs, enabled):
        def switch():
            for number, mac in macs.items():
                port = self.switch.ports.get(number)
                if port is None or port.report().mac != mac:
                    return InfrastructureError(f"switch {self.name} refused a message: bad port")
                port.change(enabled=enabled)
            return None

        return self._step("wake" if enabled else "sleep", switch)

    def barrier(self):
        return self._post(lambda: None)

    def send_frame(self, port, frame):
        def cross():
            far = self.switch.ports[port].peer if port in self.switch.ports else None
            if far and far.live and not far.deaf and far.switch.connection:
                far.switch.connection.receive(far.number, frame)

        delay = self.switch.ports[port].delay if port in self.switch.ports else 0
        self._post((lambda: eventlet.spawn_after(delay, cross)) if delay else cross)

    def dump(self, meters, groups):
        self.barrier().wait()
        return dict(self.switch.rules)

    def count_meters(self):
        self.barrier().wait()
        return self.switch.meters

    def can_fail_over(self):
        self.barrier().wait()
        return self.switch.groups

    def sent_bytes(self, timeout):
        return dict.fromkeys(self.switch.ports, 0)

    def meter_counts(self, timeout):
        self.barrier().wait(timeout)
        return {
            id_: count
            for id_, count in self.switch.counts.items()
            if (self.switch.dpid, id_) in self.switch.rules
        }

    def waiting_for(self):
        return time.monotonic() - self._open[0].sent if self._open else 0.0

    def hang_up(self):
        self.close()
        eventlet.spawn_n(self.drop)

    def close(self):
        self._closed = True
        self._queue.clear()
        while self._open:
            self._confirm(self._open[0], InfrastructureError(f"switch {self.name} lost its connection"))

    def drop(self):
        """End the connection from the switch's side."""
        if self.switch.connection is self:
            self.switch.connection = None
            self._life.core.fabric.disconnect(self.switch.dpid)

    def report(self, number):
        port = self.switch.ports.get(number)
        self._life.core.discovery.on_port(Port(self.switch.dpid, number), port and port.report())

    def receive(self, number, frame):
        if base_rules(self.switch.dpid).items() <= self.switch.rules.items():
            self._life.core.discovery.on_frame(Port(self.switch.dpid, number), frame)

    def _step(self, what, change):
        mode = self._life.step(self.switch.name, what, change)
        if mode == "refused":
            return self._post(lambda: InfrastructureError(f"switch {self.name} refused a message"))
        return self._post(change, answer=mode is None)

    def _post(self, change, answer=True):
        confirmation = Confirmation(self.name)
        self._open.append(confirmation)
        self._queue.append((change, confirmation if answer else None))
        if self._closed:
            self.close()
        elif len(self._queue) == 1:
            eventlet.hubs.get_hub().schedule_call_global(LATENCY, self._work)
        return confirmation

    def _work(self):
        if self.switch.stalled and self._queue:
            eventlet.hubs.get_hub().schedule_call_global(0.1, self._work)
            return
        while self._queue and self.switch.connection is self:
            change, confirmation = self._queue[0]
            refusal = change()
            self._queue.popleft()
            if confirmation:
                self._confirm(confirmation, refusal)
            self._life.lab.on_change()

    def _confirm(self, confirmation, refusal):
        self._open.remove(confirmation)
        confirmation.fault = refusal
        confirmation.done.send()
