"""Saving a host as a request is accepted: one that it would wake, or one that departures have left in surplus."""

from dataclasses import replace

import numpy as np

from embedders.algorithms.anneal.prices import watt_price
from embedders.model import Embedding, Move, Request
from embedders.model.arrays import Flags
from embedders.model.headroom import surplus_hosts
from embedders.model.ledger import Ledger
from embedders.reconfigure.repack.draft import DraftPlan
from embedders.reconfigure.repack.rounds import dispensable, emptied

HOSTS_TRIED = 2
"""Where switches run without their servers, as many again are tried, since those come first."""
FULLEST = 0.88
"""Hosts packed tighter than this share of any resource soon wake another, and the moves are wasted."""


def save_a_host(
    draft: DraftPlan, request: Request, embedding: Embedding
) -> tuple[list[Move], Embedding] | None:
    """Moves, and the request's embedding after them, that leave a host fewer awake than `embedding` would."""
    if not watt_price(draft.ledger, draft.power):
        return None
    draft = replace(draft.fork(), newcomer=request.id)
    draft.ledger.book(request, embedding)
    surplus, ratings = _surplus_hosts(draft.ledger), draft.ledger.ratings
    if not surplus.any():
        return None
    for host in dispensable(draft, surplus)[: HOSTS_TRIED * (2 if ratings.has_servers else 1)]:
        if trial := emptied(draft, host):
            # What fits beside the newcomer also fits before it comes.
            moves = [move for move in trial.moves if move.id != request.id]
            return moves, trial.ledger.bookings[request.id].embedding
    return None


def _surplus_hosts(ledger: Ledger) -> Flags:
    """The awake hosts without which the others have room to spare, and are enough for the largest VN."""
    awake = ledger.host_users > 0
    if awake.sum() <= max(booking.request.fewest_hosts for booking in ledger.bookings.values()):
        return np.zeros_like(awake)
    roomy = awake
    for capacity, used in zip(
        (ledger.cpu, *ledger.resources.values()),
        (ledger.cpu_used, *ledger.resources_used.values()),
        strict=True,
    ):
        roomy = roomy & (used.sum() <= FULLEST * (capacity[awake].sum() - capacity))
    forwarding = awake & ledger.ratings.real & (ledger.server_users == 0)
    return (roomy | forwarding) & surplus_hosts(ledger)
