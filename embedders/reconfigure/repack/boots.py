"""Saving boots as a request is accepted, by making room for it on the servers that already run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from embedders.algorithms.anneal.prices import watt_price
from embedders.model import Embedding, Move, Request
from embedders.model.arrays import Flags
from embedders.model.ledger import Ledger
from embedders.reconfigure.repack.draft import DraftPlan
from embedders.reconfigure.repack.room import room_for


def save_a_boot(
    draft: DraftPlan, request: Request, embedding: Embedding
) -> tuple[list[Move], Embedding] | None:
    """Moves, and the request's embedding after them, that wake less than `embedding` and are worth their energy."""
    ledger, ratings = draft.ledger, draft.ledger.ratings
    if not (ratings.has_servers and watt_price(ledger, draft.power)):
        return None
    for barred, closed, saved_joules in _thriftier_choices(ledger, request, embedding):
        trial, names = draft.fork(), {ledger.substrate.hosts[host].id for host in np.flatnonzero(closed)}
        trial.ledger.outage = replace(ledger.outage, hosts=ledger.outage.hosts | names)
        if room := room_for(trial, request, barred):
            planned, thriftier = room
            if (draft.budget - planned.budget) * ratings.move_joules <= saved_joules:
                return planned.moves, thriftier
    return None


def _thriftier_choices(
    ledger: Ledger, request: Request, embedding: Embedding
) -> Iterator[tuple[Flags, Flags, float]]:
    """The hosts that are to get no node, those that are to get no path either, and the joules that this would save.

    At first nothing may wake. Then switches may, and then one of the embedding's own servers after another.
    """
    ratings, standby, taken = ledger.ratings, ledger.standby, ledger.check(request, embedding).footprint
    down, asleep, stay = ledger.costly_to_wake(), ledger.host_users == 0, ledger.stay(request)
    woken = sorted(
        filter(down.__getitem__, taken.cpu), key=lambda host: (standby.wait[host], -ledger.cpu[host], host)
    )
    crossed = [host for host in np.unique(ledger.graph.link_ends[list(taken.bw)]) if host not in taken.cpu]
    for_switches = stay * float((ratings.switches.premium * asleep)[crossed].sum())
    for count in range(len(woken) + 1):
        barred = down & ~np.isin(np.arange(len(down)), woken[:count])
        for_servers = float((ratings.cycle_joules + stay * ratings.server_premium)[woken[count:]].sum())
        if count < len(woken) or for_switches:
            yield barred, barred & asleep, for_servers + for_switches
        if count < len(woken):
            yield barred, np.zeros_like(barred), for_servers
