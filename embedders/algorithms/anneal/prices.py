"""What the annealer minimises: hops, what a choice leaves for later requests, and power.

Weights are in mean hops: one hop of the request's mean link. So decisions do not depend on the units of
the input. Kernels get whole numbers, `UNIT` to a mean hop, whose sums are exact and vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from embedders.kernels.cuts import permitted, with_links_wide_enough
from embedders.kernels.ranking import adjacent_bw, bw_leaving
from embedders.model.arrays import SLACK, TICKS, Flags, Floats, Graph, Ints, Residual
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.model.ratings import Ratings

UNIT = 256
FORBIDDEN = 1 << 29
DEAREST = 1 << 20

PACKING = 40.0
PACKING_ONSET = 12
"""Packing counts as this power of a resource's load, so only where that is about to run out."""
MANY_HOSTS = 100
SLIVER = 0.15
"""CPU below this share of a mean host is hard to use."""
USING_UP = 1.5
STRANDING, RICHEST = 1.0, 4.0
SCARCITY = 0.25
HUBS, HUBS_WHEN_FULL = 0.02, 0.9
"""The best connected hosts are kept for the nodes that need them, the more so the fuller and sparser the links."""
WAKING = 5.0
FADE_BY_BW = (0.17, 0.3)
FADE_BY_CPU = (0.55, 0.7)
"""Between these loads the power price falls from all to nearly nothing, since it would cost acceptance."""
FADED = 0.06
"""What is left of it then. That decides between choices that are otherwise as good."""
FADE_BY_SIZE = (0.12, 0.2)
"""It falls to nothing as a request's mean node takes these shares of a typical host's links, however idle they are."""
LOW_MERIT = 1.5
LOW_MERIT_AWAKE = 0.3
TIGHT_LINKS = 0.7
EMPTINESS = 0.5
"""The share of its watts that a server pays if it and all the servers near it are empty."""


class Prices(NamedTuple):
    """The price of each choice.

    `place[node, host]` is `FORBIDDEN` where the node cannot go; `hop` is for each virtual link and backup.
    A place includes `wake_host`, once for each node. A path pays `wake_switch` for a host that it only crosses.
    That is priced as the whole host, since later paths take the switch as free and so keep it awake.
    """

    place: Ints
    hop: Ints
    wake_host: Ints
    wake_switch: Ints
    wake_link: Ints


def prices_of(problem: Problem, power: float, surcharge: Floats | None = None) -> Prices:
    """`surcharge`, in mean hops and not negative, is added for each node and host. A backup is priced as a link."""
    problem = problem.doubled
    residual, demand = problem.residual, problem.demand
    mean_bw = _mean(demand.bw) or 1.0
    needed, around = bw_leaving(problem)[:, None], adjacent_bw(residual.graph, residual.bw_free)
    bw_load, typical = _load(residual.bw, residual.bw_free), _typical_bw(residual)
    room = typical + _detour_bw(residual, problem.ratings)
    ease = max(_ease(residual, bw_load), FADED) * _smallness(_mean(needed), room, power)
    per_watt = power * ease * _watt_price_at_ease(residual)

    mean_link, strain = _mean(residual.bw) or 1.0, needed / (around + SLACK)
    hubs = HUBS + HUBS_WHEN_FULL * bw_load * min(1.0, mean_link / typical) ** 0.5
    reserved = hubs * (1 - min(power, 1) * ease) * np.log1p(around / mean_link)
    place = _packing(problem) + needed / mean_bw * (reserved + SCARCITY * strain * strain * strain)
    asleep = ~residual.host_awake
    waking = problem.ratings.switches.premium * asleep + _waking_servers(problem)
    place += per_watt * (waking + _watts(problem) if power and ease > FADED else waking)
    if surcharge is not None:
        place += surcharge
    possible = with_links_wide_enough(problem, permitted(problem) & (needed <= around))
    return Prices(
        np.where(possible, _whole(place), FORBIDDEN),
        np.maximum(_whole(demand.bw / mean_bw), 1),
        _whole(per_watt * waking),
        _whole(per_watt * residual.host_watts * asleep),
        _whole(per_watt * residual.link_watts * ~residual.link_awake),
    )


def watt_price(ledger: Ledger, power: float) -> float:
    """Mean hops for a watt, at the present load and the size of the present VNs. It is 0 once the price has faded."""
    residual, requests = ledger.residual(), [booking.request for booking in ledger.bookings.values()]
    bw = math.fsum(request.revenue for request in requests) - ledger.cpu_used.sum() / TICKS
    needed = 2 * bw / max(sum(len(request.nodes) for request in requests), 1)
    room = _typical_bw(residual) + _detour_bw(residual, ledger.ratings)
    ease = _ease(residual, _load(residual.bw, residual.bw_free)) * _smallness(needed, room, power)
    return power * ease * _watt_price_at_ease(residual)


def _smallness(needed: float, room: float, power: float) -> float:
    """From 1 to 0, as the bandwidth of a mean node comes to fill a typical host's room. A high `power` defers that."""
    return _fade(needed / room / max(power, 1), *FADE_BY_SIZE)


def _detour_bw(residual: Residual, ratings: Ratings) -> float:
    """Each server's share of the switches' links, which can take detours and are no node's own.

    Saving power costs acceptance where its detours fill the links that later nodes need, so this counts as room too.
    """
    servers = np.count_nonzero(ratings.present)
    if not 0 < servers < len(residual.cpu):
        return 0.0
    return float(adjacent_bw(residual.graph, residual.bw) @ ~ratings.present / servers)


def _watt_price_at_ease(residual: Residual) -> float:
    watts = (
        _mean(residual.host_watts) or _mean(residual.link_watts) or _mean(residual.cpu_watts * residual.cpu)
    )
    return WAKING / watts if watts else 0.0


def _ease(residual: Residual, bw_load: float) -> float:
    """From 1 while there is room to spare, to 0 once saving power would cost acceptance."""
    return min(_fade(bw_load, *FADE_BY_BW), _fade(_load(residual.cpu, residual.cpu_free), *FADE_BY_CPU))


def _typical_bw(residual: Residual) -> float:
    """What the links of the median host can carry together."""
    return float(np.sort(adjacent_bw(residual.graph, residual.bw))[len(residual.cpu) // 2]) + SLACK


def merit(residual: Residual, ratings: Ratings, awake: Flags) -> Floats:
    """How much a host adds to those that are `awake`: its CPU, and its mean bandwidth to them.

    Bandwidth counts as far as the links among the awake hosts are filled. CPU counts for more where servers
    draw by their share of load, as a larger one then also draws less for each unit.
    """
    among = awake[residual.graph.link_ends].all(axis=1)
    weight = min(1.0, _load(residual.bw[among], residual.bw_free[among]) / TIGHT_LINKS) ** 2
    ties = _bw_towards(residual.graph, residual.bw, awake) / np.maximum(awake.sum() - awake, 1)
    size = 1 + _mean(ratings.rise_watts) / (_mean(residual.host_watts) or np.inf)
    return size * residual.cpu / (_mean(residual.cpu) or 1.0) + weight * ties / (_mean(residual.bw) or 1.0)


def emptiness(residual: Residual, ratings: Ratings) -> Floats:
    """For each host, the mean share of free CPU on itself, on the servers that share its switch, and one tier further.

    In a tree those are its rack and its pod, whose switches sleep only once all have drained. With no switches it is 0.
    """
    if ratings.present.all():
        return np.zeros(len(residual.cpu))
    ends = residual.graph.link_ends
    ends = ends[~ratings.present[ends].all(axis=1)]

    def around(amounts: Floats) -> Floats:
        return np.bincount(ends.ravel(), amounts[ends[:, ::-1]].ravel(), len(amounts)).astype(np.float64)

    tiers = [(np.maximum(residual.cpu_free, 0), residual.cpu)]
    for _ in range(2):
        free, cpu = tiers[-1]
        tiers.append((free + around(around(free)), cpu + around(around(cpu))))
    return np.mean([free / np.maximum(cpu, SLACK) for free, cpu in tiers], axis=0) * (residual.cpu > 0)


def _packing(problem: Problem) -> Floats:
    """The price of how each node would fill each host.

    Amounts count in mean hosts. If one resource is scarcest, a tight fit of that is best; among many hosts it
    lies far away, and is chased less. If several are as scarce, to use one up strands the others, and is avoided.
    """
    room = problem.room
    reach = min(1.0, MANY_HOSTS / max(np.count_nonzero(problem.ratings.present) or len(room.free), 1)) ** 0.5
    loads, befores, lefts = zip(*map(_filling, room.needs.T, room.free.T, room.capacity.T), strict=True)
    if len(loads) == 1:
        return PACKING * reach * loads[0] ** PACKING_ONSET * _waste(befores[0], lefts[0])
    before, left, scarcest = np.array(befores), np.array(lefts), int(np.argmax(loads))
    needed, runner_up = room.needs.T[..., None] > 0, sorted(loads)[-2]
    weight = PACKING * reach * (loads[scarcest] ** PACKING_ONSET - runner_up**PACKING_ONSET)
    price = weight * needed[scarcest] * _waste(before[scarcest], left[scarcest])
    least = np.where(needed, left, left[0]).min(axis=0)
    price += (
        USING_UP
        * runner_up**2
        * (
            np.exp(-least / SLIVER)
            - np.exp(-np.where(needed, before[:, None], before[0]).min(axis=0) / SLIVER)
        )
    )
    return price + STRANDING * _stranded(before, left, needed)


def _filling(needs: Floats, free: Floats, capacity: Floats) -> tuple[float, Floats, Floats]:
    """One resource's load, what each host has of it, and what each node would leave there."""
    size = _mean(capacity) or 1.0
    before = np.maximum(free, 0) / size
    return _load(capacity, free), before, np.maximum(before - needs[:, None] / size, 0)


def _stranded(before: Floats, left: Floats, needed: Flags) -> Floats:
    """The share of a host's free CPU that a node takes, times how rich that host is in what the node does not need."""
    riches = np.clip(before[1:] / (before[1:].mean(axis=1, keepdims=True) + SLACK) - 1, 0, RICHEST)
    return (1 - left[0] / (before[0] + SLACK)) * (riches[:, None] * ~needed[1:]).max(axis=0)


def _waste(free: Floats, left: Floats) -> Floats:
    """Least for an exact fit, and then for a gap that was small already."""
    return left / (left + SLIVER) + 0.5 * SLIVER / (free + SLIVER)


def _waking_servers(problem: Problem) -> Floats:
    """In watts, what it costs to give each server a node. A boot's joules are spread over the stay of a VN.

    A wait costs up to a whole host's watts, by the share of a boot that is left. To take a spare is to boot the next
    one. But once room is tight, that boot had better begin now, so the spare is then the cheapest host.
    """
    ratings, standby, host_watts = problem.ratings, problem.standby, problem.residual.host_watts
    if not ratings.has_servers:
        return ratings.server_premium
    booting = ratings.cycle_joules / problem.stay * (~standby.up | standby.spare)
    waking = (ratings.server_premium + booting) * ~problem.serving
    if problem.tight:
        waking = (waking + host_watts) * ~standby.spare
    return waking + host_watts * standby.wait / (ratings.boot.time.max() or np.inf)


def _watts(problem: Problem) -> Floats:
    """The watts that a node's load adds on a host, and a share of the host's for how it bears on later waking.

    A host of low merit is better left to drain, and so is one among empty servers.
    """
    residual, ratings, cpu = problem.residual, problem.ratings, problem.demand.cpu[:, None]
    awake = np.where(ratings.real, problem.serving, residual.host_awake)
    worth = merit(residual, ratings, awake)
    share = np.where(awake, LOW_MERIT_AWAKE, LOW_MERIT) * (worth.max() - worth)
    share += EMPTINESS * emptiness(residual, ratings)
    used = residual.cpu - np.maximum(residual.cpu_free, 0)
    added = (
        ratings.load_watts(used + cpu) - ratings.load_watts(used)
        if ratings.has_servers
        else cpu * ratings.unit_watts
    )
    return residual.host_watts * share + added - added.min(axis=1, keepdims=True)


def _load(capacity: Floats, free: Floats) -> float:
    """The share of `capacity` that is booked or has failed."""
    total = capacity.sum()
    return max(0.0, float(1 - np.maximum(free, 0).sum() / total)) if total else 0.0


def _fade(load: float, whole: float, gone: float) -> float:
    return min(1.0, max(0.0, (gone - load) / (gone - whole)))


def _bw_towards(graph: Graph, bw: Floats, chosen: Flags) -> Floats:
    ends = graph.link_ends
    amounts = bw[:, None] * chosen[ends[:, ::-1]]
    return np.bincount(ends.ravel(), amounts.ravel(), len(chosen)).astype(np.float64)


def _mean(values: Floats) -> float:
    return float(values.sum()) / max(len(values), 1)


def _whole(mean_hops: Floats) -> Ints:
    return np.minimum(mean_hops * UNIT, DEAREST).astype(np.int64)
