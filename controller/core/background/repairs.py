"""Getting VNs off what has failed. It has a solver of its own, so a slow one elsewhere cannot delay it."""

import logging
import time

from controller.core.writer import Orchestrator
from controller.protocol.errors import FabricError
from controller.substrate.topology import Switch
from embedders.errors import InfeasibleError
from embedders.model import Embedding
from embedders.model.ledger import Outage
from embedders.plugins.worker import Worker
from embedders.scheduling import registry
from embedders.scheduling.decisions import Decision
from embedders.scheduling.policy import choose_algorithm
from embedders.scheduling.relocation import Repair

TIME_LIMIT = 5.0
RETRY = 5.0

GRACE = 1.5
"""A switch whose links still have carrier gets this many seconds to reconnect before its VNs leave it."""


class Repairs:
    def __init__(self, orchestrator: Orchestrator) -> None:
        self.core = orchestrator
        self.solver = Worker(time_limit=TIME_LIMIT)
        self.algorithm = choose_algorithm(registry.DEFAULT_ALGORITHM, {})

    def watch(self) -> None:
        """Wait for a change, or until it is time to try again, and mend what needs it."""
        core = self.core
        core.changed.wait(0.1 if self._given_time() else RETRY)
        core.changed.clear()
        noticed = time.monotonic()
        if core.started and (hurt := self._hurt()):
            with core.writing:
                self._mend([name for name in hurt if name in core.installer.installed], noticed)

    def _hurt(self) -> list[str]:
        """The VNs that cannot carry all their traffic. Those that can again stop being degraded."""
        core, hurt = self.core, []
        outage, spared = core.topology.outage(), Outage(frozenset(self._given_time()))
        for name, record in core.records.items():
            embedding, deployment = record.embedding, record.deployment
            if not (embedding and deployment) or (spared.hosts and spared.touches(embedding)):
                continue
            if (outage.hosts and outage.touches(embedding)) or not core.installer.allocator.is_sound(
                deployment
            ):
                hurt.append(name)
            elif core.degraded.pop(name, None):
                core.events.publish("recover", f"{name} is whole again", id=name)
        return hurt

    def _given_time(self) -> list[str]:
        switches, now = self.core.topology.switches.values(), time.monotonic()
        lost = (switch for switch in switches if not switch.synced and now - switch.lost_at < GRACE)
        return [switch.name for switch in lost if not self._lost_carrier(switch)]

    def _lost_carrier(self, switch: Switch) -> bool:
        topology = self.core.topology
        awake = (
            cable
            for cable in topology.cables()
            if not cable.asleep and any(port.dpid == switch.dpid for port in cable.ports)
        )
        far = (port for cable in awake for port in cable.ports if topology.switches[port.dpid].connected)
        return any(not ((report := topology.report(port)) and report.live) for port in far)

    def _mend(self, names: list[str], noticed: float) -> None:
        core = self.core
        ledger = core.see_outage()
        outage = ledger.outage
        bookings = [ledger.bookings[name] for name in names]
        cut = tuple(booking.request.id for booking in bookings if outage.touches(booking.embedding))
        on_spares = [
            Decision("migrate", booking.request, booking.embedding)
            for booking in bookings
            if booking.request.id not in cut
        ]
        unmended = dict.fromkeys(names, "there is no room for it on what still works")
        try:
            decisions = on_spares + (self.solver.decide(Repair(cut, self.algorithm), ledger) if cut else [])
        except InfeasibleError as error:
            decisions, unmended = [], dict.fromkeys(names, str(error))
        if not self._wake_for(decisions) and core.topology.outage() != outage:
            core.changed.set()
            return
        for decision in decisions:
            try:
                core.move(decision, "repair", noticed)
                del unmended[decision.request.id]
            except InfeasibleError as error:
                unmended[decision.request.id] = str(error)
        if core.topology.outage() == outage:
            for name, why in unmended.items():
                self._degrade(name, f"{_what_failed(outage, ledger.bookings[name].embedding)}, and {why}")

    def _wake_for(self, decisions: list[Decision]) -> bool:
        """One wake-up for all the new paths is quicker than one for each VN."""
        topology = self.core.topology
        routes = (
            route for decision in decisions if decision.embedding for route in decision.embedding.routes
        )
        cables = map(topology.cable_for, {hop for route in routes for hop in route.hops()})
        try:
            self.core.store.totals.wake_ups += self.core.power.wake([cable for cable in cables if cable])
        except FabricError:
            return False
        return True

    def _degrade(self, name: str, reason: str) -> None:
        if self.core.degraded.get(name) != reason:
            self.core.degraded[name] = reason
            self.core.events.publish(
                "degrade", f"{name} is degraded: {reason}", logging.WARNING, id=name, reason=reason
            )


def _what_failed(outage: Outage, embedding: Embedding) -> str:
    hosts = {*embedding.nodes.values(), *(host for route in embedding.routes for host in route.path)}
    if failed := sorted(hosts & outage.hosts):
        return f"host {failed[0]} has failed"
    hops = sorted(hop for route in embedding.routes for hop in route.hops() if hop in outage.links)
    return "link {}-{} has failed".format(*hops[0]) if hops else "a cable has failed"
