"""Taking a VN from one deployment to another without losing a packet, or leaving it as it was.

Install, change, migrate and repair are one procedure, make before break:

1. Wake the cables, add the rules that nothing uses yet, make new nodes, and let new uplinks deliver to the nodes.
2. Switch the first-hop rules and the nodes' own redirects, routes and rates.
3. Commit to the store. A failure or a crash before this undoes the change, and none after it does.
4. Let the old tunnels drain, and then remove them, with the nodes that have left.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import eventlet
from eventlet.greenthread import GreenThread

from controller.install.allocation import Allocator, is_sound
from controller.install.deployment import Deployment, Endpoint
from controller.install.desired import Installed, Nodes, ready_for, stamp_of
from controller.install.rules import base_rules
from controller.install.traffic import Traffic
from controller.protocol.agent_client import AgentClient
from controller.protocol.errors import ChangeError, put_off
from controller.protocol.settings import Settings
from controller.substrate.flows import Meter, Rules
from controller.substrate.power import Power
from embedders.model import Request

DRAIN = 0.2
"""Seconds for frames in flight, and for Open vSwitch to renew its cache of flows."""

DRAIN_TURNS = 16
"""A user-space switch forwards 32 frames a port at each turn, so a busy one needs turns more than time."""

CACHE_LIFE = 12.0
"""For how long that cache may remember that it dropped the frames of a node that has left."""


class Draining(NamedTuple):
    """A deployment that has been replaced. It may be removed once `timer` has ended."""

    old: Installed
    timer: GreenThread


class Waking(NamedTuple):
    """The number of cables that a change had to wake, and the time that took."""

    cables: int
    seconds: float


class Installer:
    """Puts VNs on the switches and the agent, and knows what is there. Only the writer uses it."""

    def __init__(self, power: Power, agent: AgentClient, traffic: Traffic, settings: Settings) -> None:
        self.power, self.fabric, self.topology = power, power.fabric, power.topology
        self.agent, self.traffic, self.settings = agent, traffic, settings
        self.allocator = Allocator(self.topology)
        self.installed: dict[str, Installed] = {}
        self.draining: dict[str, Draining] = {}
        self._vacated: dict[Endpoint, float] = {}
        self._born = time.monotonic()

    def adopt(self, request: Request, deployment: Deployment, waiting: bool) -> None:
        """Take on a stored VN. The audit makes the switches and the agent agree with it."""
        self.allocator.hold(deployment)
        self.installed[request.id] = Installed.of(request, deployment, self.settings, waiting)
        self.traffic.watch(request.id, deployment)

    def apply(self, new: Installed, commit: Callable[[], None]) -> Waking:
        """Install, change or move a VN, or raise and leave it as it was. `commit` is the last step that can fail."""
        name, deployment = new.request.id, new.deployment
        self.finish_draining(name)
        old, switched = self.installed.get(name), False
        self.allocator.hold(deployment)
        self.traffic.watch(name, (old or new).deployment, deployment)
        try:
            waking = self._make(old, new)
            if old:
                if self._returns(old, new) and is_sound(old.deployment, self.topology):
                    self._drain(deployment, 0.0)
                switched = True
                self.fabric.add(new.replacing(old))
                self.place_nodes(name, ready_for(new, old), present=ready_for(old, new))
            switched_at = time.monotonic()
            commit()
        except Exception:
            self._roll_back(old, new, switched)
            raise
        self.installed[name] = new
        if old:
            timer = eventlet.spawn(self._drain, deployment, self._in_flight(old.deployment), switched_at)
            self.draining[name] = Draining(old, timer)
        return waking

    def start(self, name: str) -> None:
        """Give a VN that was waiting its rules and nodes. If that raises, the audit makes what is missing."""
        self.finish_draining(name)
        waiting = self.installed[name]
        self.installed[name] = Installed.of(waiting.request, waiting.deployment, self.settings, waiting=False)
        self._make(None, self.installed[name])

    def _make(self, old: Installed | None, new: Installed) -> Waking:
        def place() -> Exception | None:
            try:
                self.place_nodes(new.request.id, ready_for(old or new, new), old.nodes if old else None)
            except Exception as error:
                return error
            return None

        placing = eventlet.spawn(place)
        eventlet.sleep(0)  # the agent works while the switches do
        try:
            started = time.monotonic()
            woken = self.power.wake(self.topology.cables_on(new.deployment.ports()))
            waking = Waking(woken, time.monotonic() - started if woken else 0.0)
            self.fabric.add(new.beside(old))
        finally:
            failure = placing.wait()
        if failure:
            raise failure
        return waking

    def _returns(self, old: Installed, new: Installed) -> bool:
        """Whether a node goes where it may lately have been. Its new flows then take a moment to count."""
        arrivals = set(new.deployment.endpoints.values()).difference(old.deployment.endpoints.values())
        return any(time.monotonic() - self._vacated.get(end, self._born) < CACHE_LIFE for end in arrivals)

    def _roll_back(self, old: Installed | None, new: Installed, switched: bool) -> None:
        if old is None:
            self._take_out(new, "could not be installed")
            return
        if switched:
            self.fabric.try_add(old.replacing(new))
            with put_off():
                self.place_nodes(old.request.id, ready_for(old, new))
            self._drain(old.deployment, self._in_flight(new.deployment))
        self._retire(new, keep=old)

    def _in_flight(self, deployment: Deployment) -> float:
        """For how many seconds delays can keep a frame on its way. A relayed one may take any links in turn.

        One that fails over goes along its path, back again, and then along its backup.
        """
        delays = [
            sum(
                self.topology.lag_between(*hop)
                for hop in (*tunnel.hops * (2 if tunnel.group else 1), *tunnel.backup)
            )
            for tunnel in deployment.tunnels
        ]
        return sum(delays) / 2 if deployment.relayed else max(delays, default=0.0)

    def _drain(self, deployment: Deployment, in_flight: float, since: float = 0.0) -> None:
        """Each answered barrier is at least one turn of the switch."""
        until, dpid = (since or time.monotonic()) + DRAIN, next(deployment.ports()).dpid
        with suppress(ChangeError):
            for _ in range(DRAIN_TURNS):
                self.fabric.connection(dpid).barrier().wait()
        eventlet.sleep(max(0.0, until - time.monotonic()) + in_flight)

    def finish_draining(self, name: str) -> None:
        """Wait until a VN's old tunnels have drained, if it has any, and remove them."""
        if name in self.draining:
            self.draining[name].timer.wait()
            self._retire(self.draining.pop(name).old, keep=self.installed[name])

    def _retire(self, gone: Installed, keep: Installed) -> None:
        surplus = gone.beside(keep)
        self.traffic.read_meters({rule.dpid for rule in surplus if isinstance(rule, Meter)})
        self.traffic.watch(keep.request.id, keep.deployment)
        self.fabric.try_remove(surplus)
        with put_off():
            self.place_nodes(keep.request.id, keep.nodes, present=ready_for(keep, gone))
        now = time.monotonic()
        self._vacated = {end: when for end, when in self._vacated.items() if now - when < CACHE_LIFE}
        self._vacated.update(dict.fromkeys(gone.deployment.endpoints.values(), now))
        self.allocator.release(gone.deployment)

    def remove(self, name: str, exit_reason: str) -> None:
        """Take a VN away, and tell its commands why. The audit removes what cannot be reached now."""
        self.finish_draining(name)
        self._take_out(self.installed.pop(name), exit_reason)

    def _take_out(self, gone: Installed, exit_reason: str) -> None:
        self.traffic.watch(gone.request.id)
        self.fabric.try_remove(gone.rules.values())
        if gone.nodes["nodes"]:
            with put_off():
                self.agent.call("remove", network=gone.request.id, exit_reason=exit_reason)
        self.allocator.release(gone.deployment)

    def place_nodes(
        self, name: str, nodes: Nodes, present: Nodes | None = None, keep_others: bool = False
    ) -> None:
        """Have the agent keep a VN's nodes, unless they are `present`. With `keep_others`, it takes nothing away."""
        if nodes != present and (nodes["nodes"] or (present and present["nodes"])):
            stamp = None if keep_others else stamp_of(nodes)
            self.agent.call("keep", network=name, **nodes, stamp=stamp, keep_others=keep_others)

    def wanted_on(self, dpid: int) -> Rules:
        """The desired state of one switch."""
        wanted = base_rules(dpid)
        for installed in (*(draining.old for draining in self.draining.values()), *self.installed.values()):
            wanted.update((key, rule) for key, rule in installed.rules.items() if rule.dpid == dpid)
        return wanted
