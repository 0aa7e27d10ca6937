"""Seeded workloads for the papers' experiments.

The substrate, the times, the requests, their protection and the failures each have their own random stream, so that
changing the parameters of one leaves the others as they were.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from embedders.errors import InputError
from embedders.formats import load_substrate
from embedders.model import (
    Failure,
    Host,
    Link,
    Request,
    Resources,
    Substrate,
    VirtualLink,
    VirtualNode,
    Workload,
)
from embedders.model.arrays import Floats
from embedders.schema import MOST_LINKS
from embedders.simulation.scenarios import graphs
from embedders.simulation.scenarios.parameters import REAL_TOPOLOGIES, SCENARIOS, Parameters, parameters_of

__all__ = ["SCENARIOS", "Parameters", "generate", "stream_of"]

MOST_ITEMS = 10_000_000
"""Virtual nodes and links in one workload."""

MOST_FAILURES = 100_000


def stream_of(seed: int) -> Generator:
    """Return the random numbers from which a scenario draws the workload of a seed, which may be negative."""
    return np.random.default_rng([abs(seed), int(seed < 0)])


def generate(
    scenario: str, seed: int = 0, options: Mapping[str, Any] | None = None, substrate: Substrate | None = None
) -> Workload:
    """The workload of a scenario, on `substrate` if one is given. `options` are fields of `Parameters`."""
    chosen = parameters_of(scenario, options or {}, own_substrate=substrate is not None)
    _check_size(chosen)
    streams = stream_of(seed)
    for_substrate, for_times, for_requests = streams.spawn(3)
    for_equipment, for_constraints, for_protection, for_links, for_hosts = streams.spawn(5)
    area = np.array([[0, 0], [chosen.side, chosen.side]])
    is_real = substrate is not None or chosen.topology in REAL_TOPOLOGIES
    substrate = _equipped(substrate or _substrate(chosen, for_substrate), chosen, for_equipment)
    if is_real and chosen.radius:
        area = _bounding_box(substrate)
    requests = [
        _constrained(
            _request(f"r{number}", arrival, lifetime, area, chosen, for_requests), chosen, for_constraints
        )
        for number, (arrival, lifetime) in enumerate(_times(chosen, for_times))
    ]
    protected = for_protection.random(len(requests)) < chosen.protect
    requests = [
        replace(one, protect=True) if own else one for one, own in zip(requests, protected, strict=True)
    ]
    if chosen.arrivals == "batches":
        requests = _sampled(requests, chosen)
    if not requests:
        raise InputError("no request is alive at any sample; raise the option rate or lifetime")
    end = max(request.arrival or 0.0 for request in requests)
    failures = [
        *_failures(substrate.link_names, chosen.link_mtbf, chosen.repair_time, end, for_links),
        *_failures(
            [(host.id,) for host in substrate.hosts], chosen.host_mtbf, chosen.repair_time, end, for_hosts
        ),
    ]
    return Workload(substrate, tuple(requests), tuple(sorted(failures, key=lambda failure: failure.at)))


def _failures(
    parts: Sequence[tuple[str, ...]], mtbf: float, repair_time: float, end: float, rng: Generator
) -> Iterator[Failure]:
    """Each part works and is down in turn, for exponential times, until the `end`."""
    if not mtbf:
        return
    if len(parts) * end / (mtbf + repair_time) > MOST_FAILURES:
        raise InputError(
            f"the workload would have over {MOST_FAILURES:,} failures; raise link_mtbf or host_mtbf"
        )
    for part, own in zip(parts, rng.spawn(len(parts)), strict=True):
        at = own.exponential(mtbf)
        while at <= end:
            duration = own.exponential(repair_time)
            yield Failure(round(at, 6), round(duration, 6), part)
            at += duration + own.exponential(mtbf)


def _check_size(chosen: Parameters) -> None:
    links = (chosen.nodes_max - 1) * (
        chosen.connectivity * chosen.nodes_max / 2 if chosen.shape == "random" else 1
    )
    if links + 3 * math.sqrt(links) + chosen.nodes_max > MOST_LINKS:
        raise InputError(f"a request may have {MOST_LINKS} links; lower the option nodes_max or connectivity")
    count = float(chosen.requests)
    if chosen.arrivals == "batches":
        count = chosen.rate * (
            _last_sample(chosen) + chosen.batches * min(chosen.lifetime, _last_sample(chosen))
        )
    if count * (chosen.nodes_max + links) / 2 > MOST_ITEMS:
        raise InputError(
            f"the workload would have over {MOST_ITEMS:,} nodes and links; ask for fewer requests"
        )


def _substrate(chosen: Parameters, rng: Generator) -> Substrate:
    names, places, pairs = _topology(chosen, rng)
    cpus = _amounts(chosen.host_cpu_min, chosen.host_cpu_max, len(names), chosen, rng)
    bws = _amounts(chosen.link_bw_min, chosen.link_bw_max, len(pairs), chosen, rng)
    lengths = np.array([math.dist(places[a], places[b]) for a, b in pairs])
    delays = (lengths * chosen.link_delay_max / (lengths.max(initial=0) or 1)).round(3).tolist()
    hosts = (
        _in_data_centre(Host(name, cpu, x, y)) if chosen.servers else Host(name, cpu, x, y)
        for name, cpu, (x, y) in zip(names, cpus, places.tolist(), strict=True)
    )
    links = (
        Link(names[a], names[b], bw, delay=delay)
        for (a, b), bw, delay in zip(pairs, bws, delays, strict=True)
    )
    return Substrate.of(hosts, links)


def _in_data_centre(host: Host) -> Host:
    return replace(host, role="server") if host.id[0] == "h" else replace(host, role="switch", cpu=0.0)


def _topology(chosen: Parameters, rng: Generator) -> tuple[list[str], Floats, graphs.Pairs]:
    if chosen.topology in REAL_TOPOLOGIES:
        real = load_substrate(REAL_TOPOLOGIES[chosen.topology])
        pairs = [(real.host_index[link.source], real.host_index[link.target]) for link in real.links]
        return list(real.host_index), np.array([(host.x, host.y) for host in real.hosts]), pairs
    names = [f"s{number}" for number in range(chosen.hosts)]
    if chosen.topology == "fat-tree":
        names, pairs = graphs.fat_tree(chosen.ports)
    elif chosen.topology == "leaf-spine":
        names, pairs = graphs.leaf_spine(chosen.leaves, chosen.spines, chosen.rack)
    places = rng.uniform(0, chosen.side, (len(names), 2)).round(3)
    # Where no radius and no delay goes by the positions, they serve the dashboard alone.
    if chosen.servers and not (chosen.radius or chosen.link_delay_max):
        places = graphs.in_tiers(names, chosen.side)
    if chosen.topology == "waxman":
        pairs = graphs.waxman(places, chosen.links, chosen.reach * chosen.side * math.sqrt(2), rng)
    elif chosen.topology == "random":
        pairs = graphs.uniform(chosen.hosts, chosen.links, rng)
    return names, places, pairs


def _equipped(substrate: Substrate, chosen: Parameters, rng: Generator) -> Substrate:
    """Each host with any CPU gets those of the scenario's resources that no host has yet."""
    names = [name for name in chosen.resources.split(",") if name and name not in substrate.resources]
    hosts = (
        replace(
            host,
            resources=tuple(
                sorted(
                    host.resources + _resources(names, chosen.host_cpu_min, chosen.host_cpu_max, chosen, rng)
                )
            ),
        )
        if host.cpu
        else host
        for host in substrate.hosts
    )
    return Substrate(tuple(hosts), substrate.links) if names else substrate


def _constrained(request: Request, chosen: Parameters, rng: Generator) -> Request:
    """The request with the scenario's other resources, limits on delay, and freedom to share hosts."""
    nodes, links = request.nodes, request.links
    if chosen.resources:
        names = sorted(chosen.resources.split(","))
        nodes = tuple(
            replace(node, resources=_resources(names, chosen.cpu_min, chosen.cpu_max, chosen, rng))
            for node in nodes
        )
    if chosen.max_delay_max:
        limits = _amounts(chosen.max_delay_min, chosen.max_delay_max, len(links), chosen, rng)
        links = tuple(replace(link, max_delay=limit) for link, limit in zip(links, limits, strict=True))
    return replace(request, nodes=nodes, links=links, share_hosts=chosen.share_hosts)


def _resources(names: list[str], least: float, most: float, chosen: Parameters, rng: Generator) -> Resources:
    return tuple(zip(names, _amounts(least, most, len(names), chosen, rng), strict=True))


def _bounding_box(substrate: Substrate) -> Floats:
    places = np.array([(host.x, host.y) for host in substrate.hosts if None not in (host.x, host.y)])
    if not len(places):
        raise InputError(
            "the scenario has a radius, but no host of the substrate has x and y; add -o radius=0"
        )
    return np.array([places.min(axis=0), places.max(axis=0)])


def _amounts(least: float, most: float, count: int, chosen: Parameters, rng: Generator) -> list[float]:
    scale = 10**chosen.decimals
    steps = rng.integers(round(least * scale), round(most * scale), count, endpoint=True)
    return (steps / scale).clip(least, most).tolist()


def _times(chosen: Parameters, rng: Generator) -> list[list[float]]:
    """Each request's arrival and lifetime."""
    if chosen.arrivals == "static":
        return [[0.0, chosen.lifetime]] * chosen.requests
    count = chosen.requests
    if chosen.arrivals == "batches":
        last = _last_sample(chosen)
        expected = chosen.rate * (last + chosen.swing * min(chosen.day / math.pi, last))
        count = math.ceil(expected + 8 * math.sqrt(expected) + 8)
    times = rng.exponential((1 / chosen.rate, chosen.lifetime), (count, 2))
    times[:, 0] = _swung(times[:, 0].cumsum(), chosen.swing, chosen.day)
    return times.round(6).clip((0, 1e-6)).tolist()


def _swung(steady: Floats, swing: float, day: float) -> Floats:
    """Move steady arrivals so that the rate at time t is `1 + swing * sin(2 pi t / day)` times theirs.

    Each goes to the time at which the integral of that factor equals its steady time, which bisection finds.
    """
    if not swing:
        return steady
    early, late = np.maximum(steady - swing * day / math.pi, 0), steady
    for _ in range(64):
        middle = (early + late) / 2
        passed = middle + swing * day / math.pi * np.sin(math.pi * middle / day) ** 2 >= steady
        early, late = np.where(passed, early, middle), np.where(passed, middle, late)
    return late


def _request(
    name: str, arrival: float, lifetime: float, area: Floats, chosen: Parameters, rng: Generator
) -> Request:
    size = int(rng.integers(chosen.nodes_min, chosen.nodes_max, endpoint=True))
    is_random = chosen.shape == "random"
    pairs = (
        graphs.by_chance(size, chosen.connectivity, rng)
        if is_random
        else graphs.tree(size, chosen.shape, rng)
    )
    cpus = _amounts(chosen.cpu_min, chosen.cpu_max, size, chosen, rng)
    bws = _amounts(chosen.bw_min, chosen.bw_max, len(pairs), chosen, rng)
    places = rng.uniform(area[0], area[1], (size, 2)).round(3).tolist()
    nodes = (
        VirtualNode(f"n{number}", cpu, x, y, chosen.radius)
        if chosen.radius
        else VirtualNode(f"n{number}", cpu)
        for number, (cpu, (x, y)) in enumerate(zip(cpus, places, strict=True))
    )
    links = (VirtualLink(f"n{a}", f"n{b}", bw) for (a, b), bw in zip(pairs, bws, strict=True))
    return Request(name, tuple(nodes), tuple(links), lifetime, arrival)


def _last_sample(chosen: Parameters) -> float:
    return chosen.warmup + chosen.batches * chosen.interval


def _sampled(requests: list[Request], chosen: Parameters) -> list[Request]:
    """The requests alive at each sample arrive together, and stay for half an interval."""
    starts, lifetimes = np.array([(request.arrival, request.lifetime) for request in requests]).T
    batches = []
    for batch in range(1, chosen.batches + 1):
        ages = chosen.warmup + batch * chosen.interval - starts
        for number in np.flatnonzero((ages >= 0) & (ages < lifetimes)):
            name, arrival = f"b{batch}-{requests[number].id}", batch * chosen.interval
            batches.append(replace(requests[number], id=name, arrival=arrival, lifetime=chosen.interval / 2))
    return batches
