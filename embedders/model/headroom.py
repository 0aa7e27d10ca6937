"""Whether the servers that run have room for what the load may gain before a shutdown would have paid.

The load swings as VNs come and go. In a steady state as many come as go, so each VN that is here stands for its
chance of being replaced within a server's break-even time. The sum of those chances gives the swing's variance.
"""

import numpy as np

from embedders.model.arrays import Flags, Floats
from embedders.model.ledger import Ledger

CPU_SWINGS, BW_SWINGS = 1.5, 3.2
"""The room that is wanted, in standard deviations. Bandwidth needs more, as links cannot be filled to the brim."""


def surplus_hosts(ledger: Ledger) -> Flags:
    """The hosts without whose servers the others would still have that room."""
    serving = ledger.server_users > 0
    if not ledger.ratings.has_servers:
        return np.ones_like(serving)
    link_ends, bw = ledger.graph.link_ends, _bw_among(ledger, serving)
    own = np.column_stack((ledger.cpu, np.bincount(link_ends.ravel(), bw.repeat(2), len(serving))))
    wanted = _wanted(ledger, ledger.ratings.break_even)
    return ~serving | ((wanted == 0) | (_room(ledger) - own >= wanted)).all(axis=1)


def is_tight(ledger: Ledger) -> bool:
    """Whether the servers that run lack room for what the load may gain while another boots."""
    return bool((_room(ledger) < _wanted(ledger, ledger.ratings.boot.time.max(keepdims=True))).any())


def _room(ledger: Ledger) -> Floats:
    serving = ledger.server_users > 0
    capacity = ledger.cpu[serving].sum(dtype=float), _bw_among(ledger, serving).sum()
    return np.subtract(capacity, (ledger.cpu_used.sum(dtype=float), ledger.bw_used.sum(dtype=float)))


def _bw_among(ledger: Ledger, serving: Flags) -> Floats:
    """The links among these hosts and those that have no server, which can be woken at once."""
    hosts = serving | ~ledger.ratings.present
    return np.where(hosts[ledger.graph.link_ends].all(axis=1), ledger.bw, 0.0)


def _wanted(ledger: Ledger, times: Floats) -> Floats:
    """For each of these spans of time, the CPU and the bandwidth to keep free."""
    bookings = [booking for _, booking in sorted(ledger.bookings.items()) if booking.request.lifetime]
    sizes = np.array(
        [[sum(b.footprint.cpu.values()), sum(b.footprint.bw.values())] for b in bookings], np.float64
    )
    spans, place = np.unique(times, return_inverse=True)
    replaced = -np.expm1(-spans[:, None] / np.array([booking.request.lifetime for booking in bookings]))
    return (np.sqrt(2 * replaced @ sizes.reshape(-1, 2) ** 2) * (CPU_SWINGS, BW_SWINGS))[place]
