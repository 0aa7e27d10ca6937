"""Embedding VNs anew where, since they came, a place has opened that the annealer prices clearly lower."""

from embedders.algorithms.anneal.prices import UNIT, Prices, prices_of
from embedders.model import ends
from embedders.model.footprint import Footprint
from embedders.model.headroom import surplus_hosts
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem
from embedders.reconfigure.repack.draft import DraftPlan

MOST_TRIED = 40


def reembed(draft: DraftPlan, allowance: int, saving: float) -> DraftPlan:
    """Move up to `allowance` nodes, longest detours first, for at least `saving` mean hops a move."""
    reserve = draft.budget - allowance
    bookings = sorted(
        draft.ledger.untouched(), key=lambda booking: booking.request.revenue - booking.footprint.cost
    )
    for before in bookings[:MOST_TRIED]:
        name, trial = before.request.id, draft.fork()
        links = {ends(link.source, link.target) for link in before.request.links}
        nodes = before.embedding.nodes.keys() if draft.budget > reserve else ()
        if not trial.relocate(name, nodes, links) or trial.moves == draft.moves or trial.budget < reserve:
            continue
        vacated = (draft.ledger.server_users > 0) & (trial.ledger.server_users == 0)
        if vacated.any() and not surplus_hosts(draft.ledger)[vacated].all():
            continue
        if _saving(draft, before, trial.ledger.bookings[name]) >= saving * max(
            1, draft.budget - trial.budget
        ):
            draft = trial
    return draft


def _saving(draft: DraftPlan, before: Booking, after: Booking) -> float:
    """In mean hops, at the prices that the VN would meet if it arrived now."""
    rest = draft.ledger.copy()
    rest.release(before.request.id)
    problem = Problem.of(rest, before.request)
    prices = prices_of(problem, draft.power)
    return _price(rest, prices, before) - _price(rest, prices, after)


def _price(ledger: Ledger, prices: Prices, booking: Booking) -> float:
    request, taken = booking.request, booking.footprint
    hosts = [ledger.substrate.host_index[booking.embedding.nodes[node.id]] for node in request.nodes]
    fixed = (
        prices.place[range(len(hosts)), hosts].sum()
        - (prices.wake_host[hosts].sum() - prices.wake_host[list(taken.cpu)].sum())
        + prices.wake_switch[_transit_hosts(ledger, taken)].sum()
        + prices.wake_link[list(taken.bw)].sum()
    )
    bw = sum(link.bw for link in request.links)
    return fixed / UNIT + (taken.cost * len(request.links) / bw if bw else 0.0)


def _transit_hosts(ledger: Ledger, taken: Footprint) -> list[int]:
    return sorted(set(ledger.graph.link_ends[list(taken.bw)].ravel().tolist()) - taken.cpu.keys())
