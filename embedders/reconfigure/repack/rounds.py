"""A periodic round: empty the least used hosts, and embed VNs anew."""

import numpy as np

from embedders.algorithms.anneal.prices import merit, watt_price
from embedders.model import ends
from embedders.model.arrays import Flags, ticks
from embedders.model.headroom import surplus_hosts
from embedders.model.ledger import Ledger
from embedders.reconfigure.repack.chains import Occupancy
from embedders.reconfigure.repack.draft import DraftPlan
from embedders.reconfigure.repack.reembedding import reembed

MOST_FAILURES = 6
"""A host that paths cannot avoid is tried first in every round, so one failure must not end it."""
SAVING_UNDER_LOAD = 1.5


def one_round(draft: DraftPlan) -> DraftPlan:
    """Plan a round. Where power has no price, it only embeds VNs anew, on a third of the budget."""
    if not watt_price(draft.ledger, draft.power):
        return reembed(draft, draft.budget // 3, SAVING_UNDER_LOAD)
    draft = _empty_hosts(draft)
    return _empty_hosts(reembed(draft, draft.budget, draft.move_price()))


def _empty_hosts(draft: DraftPlan) -> DraftPlan:
    """Empty one host after another. A host that cannot be emptied is left as it was."""
    untried, failures = np.ones(len(draft.ledger.cpu), np.bool_), 0
    while failures < MOST_FAILURES and (hosts := dispensable(draft, untried & surplus_hosts(draft.ledger))):
        untried[hosts[0]] = False
        if trial := emptied(draft, hosts[0]):
            draft = trial
        else:
            failures += 1
    return draft


def emptied(draft: DraftPlan, host: int) -> DraftPlan | None:
    """A draft in which `host` sleeps and no other has woken, if one is found whose saving is worth its hops.

    Longer paths fill the links among the awake hosts, and so make later requests wake more than was saved.
    """
    trial = draft.fork()
    if not _vacate(trial, host, draft.ledger.host_users == 0):
        return None
    moving = (draft.budget - trial.budget) * draft.move_watts()
    saved = draft.ledger.watts() - trial.ledger.watts() - moving
    worth = saved * watt_price(draft.ledger, draft.power)
    return trial if worth > max(0.0, _added_hops(draft.ledger, trial.ledger)) else None


def _added_hops(before: Ledger, after: Ledger) -> float:
    """The bandwidth that moves have added, in hops of the mean virtual link that is present."""
    widths = [ticks(link.bw) for booking in before.bookings.values() for link in booking.request.links]
    return (int(after.bw_used.sum()) - int(before.bw_used.sum())) * len(widths) / (sum(widths) or 1)


def dispensable(draft: DraftPlan, among: Flags) -> list[int]:
    """The awake hosts that the budget and the pins allow to be emptied, the least missed first.

    Of hosts that are missed alike, the one that takes the fewest moves comes first.
    """
    ledger, place = draft.ledger, draft.ledger.substrate.host_index
    awake, residents = ledger.host_users > 0, np.zeros(len(ledger.cpu), np.int64)
    possible = among & awake & (ledger.host_watts > 0)
    for booking in ledger.bookings.values():
        for node in booking.request.nodes:
            host = place[booking.embedding.nodes[node.id]]
            residents[host] += booking.request.id != draft.newcomer
            possible[host] &= node.pin is None
    hosts = np.flatnonzero(possible & (residents <= draft.budget))
    value = merit(ledger.residual(), ledger.ratings, awake) * (residents > 0)
    return hosts[np.lexsort((residents[hosts], value[hosts] / ledger.host_watts[hosts]))].tolist()


def _vacate(draft: DraftPlan, host: int, closed: Flags) -> bool:
    """Move the host's residents, largest first, and then the paths that cross it, avoiding `closed` hosts."""
    name = draft.ledger.substrate.hosts[host].id
    closed = closed | (np.arange(len(closed)) == host)
    users = [
        booking
        for booking in draft.ledger.untouched()
        if host in booking.footprint.cpu or any(route.crosses(name) for route in booking.embedding.routes)
    ]
    users.sort(key=lambda booking: -booking.footprint.cpu.get(host, -1))
    return (
        all(_leave(draft, user.request.id, name, closed) for user in users)
        and not draft.ledger.host_users[host]
    )


def _leave(draft: DraftPlan, name: str, host: str, closed: Flags) -> bool:
    """Take one VN off `host`: move only what is on it, or else more of the VN, or else others first."""
    embedding = draft.ledger.bookings[name].embedding
    nodes = [node for node, place in embedding.nodes.items() if place == host]
    links = {ends(route.source, route.target) for route in embedding.routes if route.crosses(host)}
    if draft.relocate(name, nodes, links, closed) or draft.relocate(
        name, embedding.nodes.keys(), links, closed
    ):
        return True
    return (
        bool(nodes)
        and _clear_a_gap(draft, name, nodes[0], closed)
        and draft.relocate(name, nodes, links, closed)
    )


def _clear_a_gap(draft: DraftPlan, name: str, node_id: str, closed: Flags) -> bool:
    """Shift nodes of other VNs until an open host has room for this one."""
    booking = draft.ledger.bookings[name]
    node = next(node for node in booking.request.nodes if node.id == node_id)
    packing = Occupancy(draft, {(name, each.id) for each in booking.request.nodes})
    wanted = ~closed & packing.reach(node)
    if not booking.request.share_hosts:
        wanted[list(booking.footprint.cpu)] = False
    found = packing.find_room(packing.needs_of(node), wanted, ~closed) is not None
    return found and bool(packing.shifts) and packing.carry_out(draft, closed) is None
