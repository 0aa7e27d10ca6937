"""Getting VNs off what has failed, and giving them backups again.

It has a solver of its own, so a slow one elsewhere cannot delay it.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from controller.core.books import Books
from controller.core.plans import NotBootedError, StaleError
from controller.core.records import Record
from controller.core.turns import Readiness
from controller.core.writer import Writer
from controller.install.allocation import is_sound
from controller.substrate.fabric import Fabric
from controller.substrate.topology import Switch
from embedders.errors import InfeasibleError
from embedders.model import Embedding
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.plugins.worker import Worker
from embedders.scheduling import registry
from embedders.scheduling.decisions import Decision
from embedders.scheduling.repair import Repair, needing_repair

TIME_LIMIT = 5.0
"""For each VN, so that one that is hard to mend costs no other its repair."""

RETRY, LONGEST_RETRY = 5.0, 80.0

GRACE = 1.5
"""A switch whose links still have carrier gets this many seconds to reconnect before its VNs leave it."""


class _Backoff(NamedTuple):
    """The pause after a VN's last failed repair, and when it ends."""

    pause: float
    until: float


class Repairs:
    """The task that mends VNs. One that it has failed on is tried last, and ever more rarely if the solver failed."""

    def __init__(self, writer: Writer, solver: Worker, fabric: Fabric, readiness: Readiness) -> None:
        self._writer, self._solver, self._readiness = writer, solver, readiness
        self._changed, self._topology = fabric.changed, fabric.topology
        self._backoffs: dict[str, _Backoff] = {}

    def warm(self) -> None:
        """Load the solver now, so that the next repair is quick."""
        self._solver.warm(registry.DEFAULT_ALGORITHM)

    def watch(self) -> None:
        """Wait for a change, or until it is time to try again, and mend what needs it."""
        pauses = (backoff.until - time.monotonic() for backoff in self._backoffs.values())
        self._changed.wait(
            0.1 if self._given_time() else min([RETRY, *(pause for pause in pauses if pause > 0)])
        )
        self._changed.clear()
        if not self._readiness.started or self._writer.books.plays_failures:
            return
        noticed, to_repair = time.monotonic(), self._to_repair()
        self._backoffs = {name: backoff for name, backoff in self._backoffs.items() if name in to_repair}
        due = sorted(
            (backoff.until, name) for name, backoff in self._backoffs.items() if backoff.until <= noticed
        )
        for urgent in (True, False):  # what a backup carries can wait for what is down
            if others := [
                name for name in to_repair if to_repair[name] == urgent and name not in self._backoffs
            ]:
                self._mend(others, noticed)
        for _, name in due:
            self._mend([name], noticed)
            if self._changed.is_set():
                return

    def mend_in_turn(self) -> None:
        """Try each repair once, each after the one before has been made, as the simulator does."""
        for name in self._to_repair():
            self._mend([name], time.monotonic())

    def _to_repair(self) -> dict[str, bool]:
        """The VNs to mend, in order, and whether each is down. Those that are whole again stop being degraded."""
        # The snapshot waits for a VN that is being installed, which the failure may have hit too.
        books, spared = self._writer.snapshot(), Outage(frozenset(self._given_time()))
        ledger = books.ledger()
        is_down = {
            name: ledger.outage.takes_down(ledger.bookings[name].embedding) for name in needing_repair(ledger)
        }
        for name, booking in ledger.bookings.items():
            if spared.touches(booking.embedding):
                is_down.pop(name, None)
            elif self._is_cut(books.records[name], ledger.outage):
                is_down.setdefault(name, True)
            elif name in books.degraded:
                self._writer.degrade(name, None)
        return is_down

    def _is_cut(self, record: Record, outage: Outage) -> bool:
        """Whether a VN's rules or nodes use anything that has failed."""
        assert record.embedding and record.deployment
        return outage.touches(record.embedding) or not is_sound(record.deployment, self._topology)

    def _given_time(self) -> list[str]:
        switches, now = self._topology.switches.values(), time.monotonic()
        lost = (switch for switch in switches if not switch.synced and now - switch.lost_at < GRACE)
        return [switch.name for switch in lost if not self._lost_carrier(switch)]

    def _lost_carrier(self, switch: Switch) -> bool:
        topology = self._topology
        cables = (cable for link in topology.links_at[switch.name] for cable in topology.links[link])
        awake = (cable for cable in cables if not cable.asleep)
        far = (port for cable in awake for port in cable.ports if topology.switches[port.dpid].connected)
        return any(not ((report := topology.report(port)) and report.live) for port in far)

    def _mend(self, names: Sequence[str], noticed: float) -> None:
        """Repair these VNs. They move together, which is quicker, but none waits for two failures of the solver."""
        books, decisions = self._writer.snapshot(), list[Decision]()
        ledger = books.ledger()
        for name in filter(ledger.bookings.__contains__, names):
            try:
                decision = self._decide(name, ledger, self._is_cut(books.records[name], ledger.outage))
            except InfeasibleError as error:
                pause = self._backoffs[name].pause if name in self._backoffs else 0.0
                self._put_last(name, min(max(RETRY, 2 * pause), LONGEST_RETRY))
                self._move(decisions, books, noticed)
                decisions = []
                self._degrade(name, books, str(error))
                with suppress(InfeasibleError):
                    self.warm()
                continue
            self._backoffs.pop(name, None)
            if decision and decision.embedding:
                decisions.append(decision)
            else:
                why = decision and decision.reason
                self._degrade(name, books, why or "no room was found for it on what still works")
        self._move(decisions, books, noticed)

    def _decide(self, name: str, ledger: Ledger, is_cut: bool) -> Decision | None:
        """Decide one repair. It is booked on `ledger`, for the next VN to see."""
        booking = ledger.bookings[name]
        with suppress(InfeasibleError):
            if is_cut:
                ledger.check(booking.request, booking.embedding)
                return Decision("migrate", booking.request, booking.embedding)  # a spare cable will do
        for decision in self._solver.decide(Repair(name), ledger):
            if decision.embedding:
                ledger.book(decision.request, decision.embedding)
            return decision
        return None

    def _move(self, decisions: list[Decision], books: Books, noticed: float) -> None:
        for name, error in self._writer.repair(decisions, books, noticed).items():
            if isinstance(error, NotBootedError):
                self._put_last(name, self._writer.boot(error.hosts))
                self._degrade(name, books, str(error))
            elif isinstance(error, StaleError) or self._topology.outage() != books.ledger().outage:
                self._changed.set()
            else:
                self._put_last(name, 0.0)  # or others would count on the room that it was to leave
                self._degrade(name, books, str(error))

    def _put_last(self, name: str, pause: float) -> None:
        self._backoffs[name] = _Backoff(pause, time.monotonic() + pause)

    def _degrade(self, name: str, books: Books, why: str) -> None:
        outage, record = books.ledger().outage, books.records[name]
        # If the outage has changed, the next attempt is about to begin.
        if record.embedding and self._topology.outage() == outage and self._is_cut(record, outage):
            self._writer.degrade(name, f"{_what_failed(outage, record.embedding)}, and {why}")


def _what_failed(outage: Outage, embedding: Embedding) -> str:
    hosts = {
        *embedding.nodes.values(),
        *(host for route in embedding.routes for way in route.ways for host in way),
    }
    if failed := sorted(hosts & outage.hosts):
        return f"host {failed[0]} has failed"
    hops = sorted(hop for route in embedding.routes for hop in route.hops() if hop in outage.links)
    return "link {}-{} has failed".format(*hops[0]) if hops else "a cable has failed"
