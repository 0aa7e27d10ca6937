"""Taking a VN from one deployment to another without losing a packet, or leaving it as it was.

Install, migrate and repair are one procedure, make before break:

1. Wake the cables, add the rules that nothing uses yet, and let new uplinks deliver to the nodes.
2. Commit to the store. A controller that dies before this undoes the change; after it, finishes it.
3. Switch the first-hop rules and the nodes' own redirects.
4. Let the old tunnels drain, and then remove them.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import eventlet
from eventlet.greenthread import GreenThread

from controller.install.allocation import Allocator, is_sound
from controller.install.deployment import Deployment, Endpoint
from controller.install.nodes import needs_agent, node_specs
from controller.install.rules import base_rules, network_rules
from controller.protocol.agent_client import AgentClient
from controller.protocol.errors import ChangeError
from controller.substrate.flows import Rules
from controller.substrate.power import Power
from embedders.model import Request

DRAIN = 0.2
"""Seconds for frames in flight, and for Open vSwitch to renew its cache of flows."""

DRAIN_TURNS = 16
"""A user-space switch forwards 32 frames a port at each turn, so a busy one needs turns more than time."""

CACHE_LIFE = 12.0
"""For how long that cache may remember that it dropped the frames of a node that has left."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Installed:
    """A VN that is on the switches, with the rules that it has there."""

    request: Request
    deployment: Deployment
    rules: Rules = field(repr=False)

    @property
    def has_nodes(self) -> bool:
        """Whether the agent has a node to keep for it."""
        return needs_agent(self.request)


@dataclass(frozen=True)
class Draining:
    """A deployment that has been replaced. It may be removed once `timer` has ended."""

    old: Installed
    timer: GreenThread


@dataclass(frozen=True)
class Waking:
    """How many cables a change had to wake, and how long that took."""

    cables: int
    seconds: float


class Installer:
    """Holds what is installed. Only the writer uses it, so it makes one change at a time."""

    def __init__(self, power: Power, agent: AgentClient, bw_unit: float) -> None:
        self.power, self.fabric, self.topology = power, power.fabric, power.topology
        self.agent, self.bw_unit = agent, bw_unit
        self.allocator = Allocator(self.topology)
        self.installed: dict[str, Installed] = {}
        self.draining: dict[str, Draining] = {}
        self._vacated: dict[Endpoint, float] = {}
        self._born = time.monotonic()

    def adopt(self, request: Request, deployment: Deployment) -> None:
        """Take on a stored VN. The audit makes the switches and the agent agree with it."""
        self.allocator.hold(deployment)
        self.installed[request.id] = Installed(request, deployment, network_rules(deployment, self.bw_unit))

    def apply(
        self, request: Request, deployment: Deployment, commit: Callable[[], None], revoke: Callable[[], None]
    ) -> Waking:
        """Install or move a VN, or raise and leave it as it was. `revoke` undoes `commit` if a later step fails."""
        self.finish_draining(request.id)
        old, new = (
            self.installed.get(request.id),
            Installed(request, deployment, network_rules(deployment, self.bw_unit)),
        )
        self.allocator.hold(deployment)
        committed = False
        try:
            waking = self._make(old, new)
            if old and self._returns(old, new) and is_sound(old.deployment, self.topology):
                self._drain(deployment, 0.0)
            commit()
            committed = True
            if old:
                self.fabric.add(rule for key, rule in new.rules.items() if old.rules.get(key, rule) != rule)
                self.place_nodes(new, also=old)
        except Exception:
            try:
                if committed:
                    revoke()
            finally:
                self._roll_back(old, new, switched=committed)
            raise
        self.installed[request.id] = new
        if old:
            self.draining[request.id] = Draining(
                old, eventlet.spawn(self._drain, deployment, self._in_flight(old.deployment))
            )
        return waking

    def _make(self, old: Installed | None, new: Installed) -> Waking:
        def place() -> Exception | None:
            try:
                self.place_nodes(old or new, also=new)
            except Exception as error:
                return error
            return None

        placing = eventlet.spawn(place)
        eventlet.sleep(0)  # the agent works while the switches do
        try:
            started = time.monotonic()
            woken = self.power.wake(self.topology.cables_on(new.deployment.ports()))
            waking = Waking(woken, time.monotonic() - started if woken else 0.0)
            self.fabric.add(rule for key, rule in new.rules.items() if not old or key not in old.rules)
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
            self._take_out(new)
            return
        if switched:
            self.fabric.try_add(rule for key, rule in old.rules.items() if new.rules.get(key, rule) != rule)
            self._try_agent(lambda: self.place_nodes(old, also=new))
            self._drain(old.deployment, self._in_flight(new.deployment))
        self._retire(new, keep=old)

    def _in_flight(self, deployment: Deployment) -> float:
        """For how many seconds delays can keep a frame on its way. A relayed one may take any links in turn."""
        delays = [
            sum(self.topology.lag_between(*hop) for hop in tunnel.hops) for tunnel in deployment.tunnels
        ]
        return sum(delays) / 2 if deployment.relayed else max(delays, default=0.0)

    def _drain(self, deployment: Deployment, in_flight: float) -> None:
        """Each answered barrier is at least one turn of the switch."""
        until, dpid = time.monotonic() + DRAIN, next(deployment.ports()).dpid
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
        self.fabric.try_remove(rule for key, rule in gone.rules.items() if key not in keep.rules)
        self._try_agent(lambda: self.place_nodes(keep))
        now = time.monotonic()
        self._vacated = {end: when for end, when in self._vacated.items() if now - when < CACHE_LIFE}
        self._vacated.update(dict.fromkeys(gone.deployment.endpoints.values(), now))
        self.allocator.release(gone.deployment)

    def remove(self, name: str) -> None:
        """Take a VN away. Reconciliation later removes what cannot be reached now."""
        self.finish_draining(name)
        self._take_out(self.installed.pop(name))

    def _take_out(self, gone: Installed) -> None:
        self.fabric.try_remove(gone.rules.values())
        if gone.has_nodes:
            self._try_agent(lambda: self.agent.call("remove", network=gone.request.id))
        self.allocator.release(gone.deployment)

    def place_nodes(
        self, installed: Installed, also: Installed | None = None, keep_others: bool = False
    ) -> None:
        """Have the agent keep a VN's nodes. With `keep_others`, no uplink stops delivering to them."""
        if installed.has_nodes:
            specs = node_specs(
                installed.request, installed.deployment, self.bw_unit, also.deployment if also else None
            )
            self.agent.call("keep", network=installed.request.id, nodes=specs, keep_others=keep_others)

    def _try_agent(self, step: Callable[[], object]) -> None:
        try:
            step()
        except ChangeError as error:
            log.warning("clean-up is put off: %s", error)

    def wanted_on(self, dpid: int) -> Rules:
        """The desired state of one switch."""
        wanted = base_rules(dpid)
        for installed in (*(draining.old for draining in self.draining.values()), *self.installed.values()):
            wanted.update((key, rule) for key, rule in installed.rules.items() if rule.dpid == dpid)
        return wanted
