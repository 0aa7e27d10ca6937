"""Getting a VN off what has failed, moving as little of it as will do. The simulator and the controller share this."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from embedders.errors import InfeasibleError
from embedders.kernels.backups import backed_up
from embedders.model import Embedding, Request
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem
from embedders.scheduling import registry
from embedders.scheduling.decisions import Admit, Decision
from embedders.scheduling.draft import Draft
from embedders.scheduling.policy import Choice
from embedders.scheduling.scheduler import Scheduler

MOST_TRIES = 16
"""A repair tries so many sets of nodes to move."""


def needing_repair(ledger: Ledger) -> list[str]:
    """The VNs to repair, in order: those that are down, then those that a backup carries or that lack one."""
    outage = ledger.outage
    needy = (
        (not outage.takes_down(booking.embedding), name)
        for name, booking in ledger.bookings.items()
        if outage.touches(booking.embedding) or booking.embedding.unprotected(booking.request)
    )
    return [name for _, name in sorted(needy)]


def repairs(scheduler: Scheduler, now: float) -> Iterator[Decision]:
    """Yield the repairs that can be made at once, each to be committed before the next. Others wait for their boots."""
    for name in needing_repair(scheduler.ledger):
        ledger = scheduler.ledger_at(now)
        for decision in Repair(name).decide(ledger):
            if decision.embedding is None:
                continue
            if hosts := ledger.unbooted(decision.embedding, ledger.bookings[name].embedding):
                scheduler.plan_repairs(scheduler.call_servers(hosts, now))
            else:
                yield decision


@dataclass(frozen=True)
class Repair:
    """The task of getting one VN off what has failed, and of finding the backups that it lacks.

    It tries backups and new paths alone, then moving a node or two, then a fresh embedding by the default algorithm.
    No node moves for the sake of a backup.
    """

    id: str

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return the move; or a rejection, if only its limits on delay stand in the way; or nothing."""
        trial = ledger.copy()
        booking = trial.release(self.id)
        request, lax = booking.request, booking.request.without_limits()
        if not ledger.outage.touches(booking.embedding) and booking.embedding.unprotected(request):
            return _protected(ledger, trial, booking)
        if embedding := _mend(trial, booking) or _afresh(trial, request):
            return [_move(ledger, request, embedding)]
        if lax == request:
            return []
        embedding = _mend(trial, replace(booking, request=lax)) or _afresh(trial, lax)
        try:
            return [_move(ledger, request, embedding)] if embedding else []
        except InfeasibleError as error:
            reason = f"the only repair that was found is too slow: {error}"
            return [Decision("reject", request, reason=reason, cause="delay")]


def _move(ledger: Ledger, request: Request, embedding: Embedding) -> Decision:
    ledger.check(request, embedding)
    return Decision("migrate", request, embedding)


def _protected(ledger: Ledger, trial: Ledger, booking: Booking) -> list[Decision]:
    request, before = booking.request, booking.embedding
    routes = backed_up(Problem.of(trial, request), before.routes)
    return [] if routes == before.routes else [_move(ledger, request, Embedding(before.nodes, routes))]


def _afresh(trial: Ledger, request: Request) -> Embedding | None:
    """A new embedding, with all its backups, or else with those that can be had."""

    def solve(wanted: Request) -> Embedding | None:
        return Admit((wanted,), Choice(registry.DEFAULT_ALGORITHM)).decide(trial)[0].embedding

    if (whole := solve(request)) or not request.protected:
        return whole
    bare = solve(request.without_backups())
    return bare and Embedding(bare.nodes, backed_up(Problem.of(trial, request), bare.routes))


def _mend(trial: Ledger, booking: Booking) -> Embedding | None:
    """An embedding that moves few nodes. With each set of those, it tries for every backup before it does without."""
    request = booking.request
    allowances = [frozenset(), request.protected] if request.protected else [frozenset()]
    for nodes in islice(_nodes_to_move(Draft(trial, request, booking.embedding)), MOST_TRIES):
        for may_lack in allowances:
            draft = Draft(trial, request, booking.embedding, may_lack)
            draft.lift(nodes)
            if draft.route_loose() and all(draft.place_cheapest(node, draft.open_to(node)) for node in nodes):
                return draft.embedding()
    return None


def _nodes_to_move(draft: Draft) -> Iterator[list[int]]:
    """The sets of nodes to try moving: the stranded ones, and then each other too, by its broken links."""
    problem, hosts = draft.problem, draft.problem.substrate.hosts
    stranded = [
        index
        for index, (node, host) in enumerate(zip(problem.request.nodes, draft.before.tolist(), strict=True))
        if problem.residual.cpu_free[host] < 0 or (hosts[host].role == "switch" and not node.attach)
    ]
    yield stranded
    link_ends = draft.problem.demand.graph.link_ends
    broken = [link for link in range(len(link_ends)) if link not in draft.routes]
    breaks = np.bincount(link_ends[broken].ravel(), minlength=len(draft.before))
    for node in np.argsort(-breaks, kind="stable").tolist():
        if breaks[node] and node not in stranded:
            yield [*stranded, node]
