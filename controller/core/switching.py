"""Which cables are due to be switched off or on, as a pure function of the controller's state and the time.

A cable is switched off once it has been idle for long enough. A host's uplink also stands for its server, so it
is on for as long as that boots or runs.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from controller.core.books import Books
from controller.substrate.topology import Cable, Topology


class Due(NamedTuple):
    """The cables to switch on and off, the uplinks that are on for a server alone, and since when each is idle."""

    wake: list[Cable]
    sleep: list[Cable]
    standby: set[Cable]
    idle_since: dict[Cable, float]


def due(
    books: Books, topology: Topology, in_use: Callable[[Cable], bool], idle: Mapping[Cable, float], now: float
) -> Due:
    """Return what is due. `idle` is the last answer's `idle_since`. A failed cable stays on, to show its recovery."""
    if not books.settings.power_down:
        return Due(topology.wakeable(), [], set(), {})
    lit = (cable for cables in topology.survey().lit.values() for cable in cables)
    since = {cable: idle.get(cable, now) for cable in lit if not in_use(cable)}
    after, held = books.settings.energy.devices_sleep_after, _held_by_servers(books, topology, now)
    overdue = dict.fromkeys(cable for cable in since if cable.asleep or since[cable] + after <= now)
    standby = {one for one in held if not in_use(one) and (one.standby or one.asleep or one in overdue)}
    wake = [cable for cable in held if cable.asleep and topology.cable_state(cable) != "failed"]
    return Due(wake, [cable for cable in overdue if cable not in held], standby, since)


def next_time(books: Books, idle: Mapping[Cable, float]) -> float:
    """Return when the next cable or server is to be switched off, or infinity."""
    since = min((idle[cable] for cable in idle if not (cable.asleep or cable.standby)), default=math.inf)
    stops = books.servers().stops
    return float(stops[stops > books.now()].min(initial=since + books.settings.energy.devices_sleep_after))


def _held_by_servers(books: Books, topology: Topology, now: float) -> dict[Cable, None]:
    servers, hosts = books.servers(), books.ledger().substrate.hosts
    dpids = (hosts[host].dpid for host in np.flatnonzero(servers.up(now) & servers.ratings.real))
    return dict.fromkeys(topology.uplinks[dpid] for dpid in dpids if dpid in topology.uplinks)
