"""From a solver's decision to a plan. All that could refuse the decision is checked here, once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from controller.core.books import Books
from controller.core.records import Record
from controller.install.allocation import Allocator
from controller.install.desired import Installed
from embedders.errors import InfeasibleError
from embedders.model.ledger import Booking
from embedders.scheduling.decisions import Decision
from embedders.schema.faults import listed


class StaleError(InfeasibleError):
    """Something has changed since a decision was made, so it must be made again."""


class NotBootedError(StaleError):
    """A running VN cannot have a node on these `hosts` until their servers have booted."""

    def __init__(self, hosts: Sequence[str]) -> None:
        super().__init__(f"the server of {listed(hosts)} has yet to boot")
        self.hosts = hosts


class Plan(NamedTuple):
    """A change to one VN, as a value: its next record, its booking, and the rules and nodes that it is to have."""

    record: Record
    booking: Booking
    installed: Installed


def plan_of(
    decision: Decision, before: Record, number: int, books: Books, allocator: Allocator, now: float
) -> Plan:
    """Plan a decision that was made for the revision `before` of a VN. A new VN's has no embedding."""
    request, embedding, scheduler = decision.request, decision.embedding, books.scheduler()
    assert embedding
    if before.embedding and books.records.get(request.id) is not before:
        raise StaleError(f"{request.id} has changed or ended meanwhile")
    ledger = scheduler.ledger_at(now)
    try:
        booking = ledger.check(request, embedding)
    except InfeasibleError as error:
        raise StaleError(str(error)) from None
    if before.embedding and (hosts := ledger.unbooted(embedding, before.embedding)):
        raise NotBootedError(hosts)
    if before.embedding:
        ready = before.ready
    else:
        booted = scheduler.ready_time(embedding, now)
        ready = booted if booted > now else None
    due = None if request.lifetime is None else max(ready or now, now) + request.lifetime
    if before.embedding and request.lifetime == before.request.lifetime:
        due = before.due
    deployment = allocator.allocate(number, request, embedding, before.deployment, request != before.request)
    record = replace(
        before, request=request, embedding=embedding, deployment=deployment, ready=ready, due=due
    )
    return Plan(record, booking, Installed.of(request, deployment, books.settings, ready is not None))
