"""Making room for a refused request: first hosts for its nodes, then bandwidth for its links."""

from dataclasses import replace

import numpy as np

from embedders.model import Embedding, Ends, Request, ends
from embedders.model.arrays import TICKS, Flags
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem, in_reach
from embedders.reconfigure.repack.chains import Occupancy
from embedders.reconfigure.repack.draft import DraftPlan

MOST_PLANS = 3
MOST_REROUTED = 12
SHARES = 1.5
"""A plan that has to free hosts may take so many equal shares of all bandwidth. Any other may take one."""

Fit = tuple[DraftPlan, Embedding]


def room_for(draft: DraftPlan, request: Request, barred: Flags) -> Fit | None:
    """The moves, if any, after which `request` fits with no node on a `barred` host, and its embedding then."""
    problem = _problem(draft, request, barred)
    free = problem.room.free[(problem.residual.cpu_free >= 0) & ~barred]
    if request.fewest_hosts > len(free) or (problem.room.needs.sum(axis=0) > free.sum(axis=0)).any():
        return None
    if embedding := draft.embed(problem):
        return _if_fair(draft.ledger, request, (draft, embedding), 1)
    roomy = _free_hosts(draft, request, barred)
    if roomy is None:
        return None
    if not roomy.moves:
        return _if_fair(draft.ledger, request, _free_bandwidth(roomy, request, barred), 1)
    embedding = roomy.embed(_problem(roomy, request, barred))
    room = (roomy, embedding) if embedding else _free_bandwidth(roomy, request, barred)
    return _if_fair(draft.ledger, request, room, SHARES)


def _if_fair(before: Ledger, request: Request, room: Fit | None, shares: float) -> Fit | None:
    """Keep `room` if the request and its moves take at most so many `shares` of all bandwidth.

    A share is what each present VN would have if they split it equally. To squeeze in a request that takes more
    turns away more than one later request.
    """
    if room is None:
        return None
    after = room[0].ledger
    taken = sum(after.check(request, room[1]).footprint.bw.values())
    added = taken + int(after.bw_used.sum()) - int(before.bw_used.sum())
    return room if added * len(before.bookings) <= shares * int(before.bw.sum()) else None


def _problem(draft: DraftPlan, request: Request, barred: Flags) -> Problem:
    problem = Problem.of(draft.ledger, request)
    problem.demand.allowed[:, barred] = False
    return problem


def _free_hosts(draft: DraftPlan, request: Request, barred: Flags) -> DraftPlan | None:
    """A draft in which every node has a host. A resident that turns out to be stuck is planned around."""
    stuck: set[tuple[str, str]] = set()
    for _ in range(MOST_PLANS):
        packing, trial = Occupancy(draft, stuck), draft.fork()
        if not _reserve_hosts(packing, request, barred):
            return None
        resident = packing.carry_out(trial)
        if resident is None:
            return trial
        stuck.add((resident.vn, resident.node.id))
    return None


def _reserve_hosts(packing: Occupancy, request: Request, barred: Flags) -> bool:
    """Nodes with only one permitted host choose first, then the largest."""
    reach = in_reach(packing.ledger, request)
    working = (packing.free[:, 0] >= 0) & ~barred
    untaken = working.copy()
    for row in sorted(range(len(reach)), key=lambda row: (reach[row].sum() > 1, -request.nodes[row].cpu)):
        node = request.nodes[row]
        needs, shares = packing.needs_of(node), request.share_hosts or node.pin is not None
        host = packing.find_room(needs, reach[row] & (working if shares else untaken), working)
        if host is None:
            return False
        packing.free[host] -= needs
        untaken[host] = False
    return True


def _free_bandwidth(draft: DraftPlan, request: Request, barred: Flags) -> Fit | None:
    """Embed the request as if the booked bandwidth were free, then move what is in its way."""
    problem = _problem(draft, request, barred)
    free, yielding = problem.residual.bw_free, np.zeros(len(problem.residual.bw))
    for booking in draft.ledger.untouched():
        for link, amount in booking.footprint.bw.items():
            yielding[link] += amount / TICKS
    embedding = draft.embed(replace(problem, residual=problem.residual._replace(bw_free=free + yielding)))
    if embedding is None:
        return None
    trial = draft.fork()
    trial.ledger.restore(request, embedding)
    if not _relieve(trial, request):
        return None
    trial.ledger.release(request.id)
    return trial, embedding


def _relieve(draft: DraftPlan, newcomer: Request) -> bool:
    """Move other VNs until no link is overbooked. What fits beside the newcomer also fits before it comes."""
    ledger, tries = draft.ledger, MOST_REROUTED
    for index in np.flatnonzero(ledger.bw_used > ledger.bw).tolist():
        link = ledger.substrate.links[index]
        users = [
            b for b in draft.ledger.untouched() if b.footprint.bw.get(index) and b.request.id != newcomer.id
        ]
        excess = ledger.bw_used[index] - ledger.bw[index]
        users.sort(
            key=lambda booking: (
                booking.footprint.bw[index] < excess,
                abs(booking.footprint.bw[index] - excess),
            )
        )
        while ledger.bw_used[index] > ledger.bw[index]:
            if not users or not tries:
                return False
            tries -= 1
            _move_off(draft, users.pop(0), ends(link.source, link.target))
    return True


def _move_off(draft: DraftPlan, booking: Booking, hop: Ends) -> bool:
    """Find other paths for the virtual links that cross `hop`, or else other hosts for their ends."""
    crossing = {ends(route.source, route.target) for route in booking.embedding.routes if hop in route.hops()}
    name = booking.request.id
    return draft.relocate(name, (), crossing) or draft.relocate(
        name, {node for link in crossing for node in link}
    )
