"""Turn a solver's flows into loopless paths whose shares are whole ticks, sum exactly, and fit."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator

import numpy as np

from embedders.kernels.routing import one_quick_path
from embedders.model import Embedding, Route
from embedders.model.arrays import NO_LIMIT, TICKS, Flags, Floats, Graph, Ints, ticks
from embedders.model.problem import Problem

TRICKLE = 1e-7
"""A share of a flow below this is the solver's noise."""

Path = tuple[int, ...]


def embedding_of(problem: Problem, hosts: Ints, flows: Floats, split: bool) -> Embedding | None:
    """None if the flows fit only thanks to the solver's tolerance."""
    graph, demand = problem.residual.graph, problem.demand
    free = np.rint(problem.residual.bw_free * TICKS).astype(np.int64)
    pairs = hosts[demand.graph.link_ends].tolist()
    wanted = [ticks(bw) for bw in demand.bw.tolist()]
    limits = demand.graph.delay.tolist()
    shares = [
        _take_shares(_paths_within(graph, flow, pair, limit), amount, free, split)
        for flow, pair, amount, limit in zip(flows, pairs, wanted, limits, strict=True)
    ]
    for share, pair, amount, limit in zip(shares, pairs, wanted, limits, strict=True):
        if (not share or share.total() < amount) and not (
            split and _top_up(graph, share, amount, free, pair, limit)
        ):
            return None
    return _named(problem, hosts, shares)


def shorten_weightless(problem: Problem, flows: Floats) -> Floats:
    """Open every live link to the virtual links of no bandwidth and no limit, whose detours cost a program nothing."""
    live, demand = (problem.residual.bw_free >= 0)[:, None], problem.demand
    return np.where(((demand.bw == 0) & (demand.graph.delay == NO_LIMIT))[:, None, None], live, flows)


def _paths_within(graph: Graph, flow: Floats, pair: list[int], limit: int) -> list[tuple[Path, float]]:
    """The paths of a flow that keep to a limit on delay. Within one host there is one path, of no links."""
    paths: Iterable[tuple[Path, float]] = (
        [((), 1.0)] if pair[0] == pair[1] else _decompose(graph, flow, *pair)
    )
    return [(path, fraction) for path, fraction in paths if graph.delay[list(path)].sum() <= limit]


def _decompose(graph: Graph, flow: Floats, source: int, target: int) -> Iterator[tuple[Path, float]]:
    """Peel off shortest paths with their fractions. Cycles are left behind."""
    left, carried = flow.copy(), 0.0
    while carried < 1 - TRICKLE and (arcs := _search(graph, left > TRICKLE, source, target)):
        links, sides = zip(*arcs, strict=True)
        fraction = float(left[links, sides].min())
        left[links, sides] -= fraction
        carried += fraction
        yield links, fraction


def _take_shares(paths: list[tuple[Path, float]], amount: int, free: Ints, split: bool) -> Counter[Path]:
    """Round each fraction down to ticks, and take them out of `free`."""
    shares: Counter[Path] = Counter()
    if not (split and amount):
        paths = [(path, 1.0) for path, _ in paths[:1]]
    for path, fraction in paths:
        _take(shares, path, min(int(fraction * amount), amount - shares.total()), free)
    return shares


def _top_up(
    graph: Graph, shares: Counter[Path], amount: int, free: Ints, pair: list[int], limit: int
) -> bool:
    """Place what rounding lost, or what took too slow a path: on the link's own paths, or failing that on any."""
    for path in sorted(shares, key=shares.__getitem__, reverse=True):
        _take(shares, path, amount - shares.total(), free)
    while not shares or shares.total() < amount:
        links = one_quick_path(graph, free.astype(np.float64), (pair[0], pair[1], float(amount > 0), limit))
        if links is None:
            return False
        _take(shares, tuple(links), amount - shares.total(), free)
    return True


def _take(shares: Counter[Path], path: Path, most: int, free: Ints) -> None:
    amount = int(free[list(path)].min(initial=most))
    free[list(path)] -= amount
    shares[path] += amount


def _search(graph: Graph, usable: Flags, source: int, target: int) -> list[tuple[int, int]]:
    """A fewest-hop path of `usable` (link, end left by) pairs; empty if there is none."""
    onward: dict[int, list[tuple[int, int, int]]] = {}
    for link, side in np.argwhere(usable).tolist():
        near, far = graph.link_ends[link, side], graph.link_ends[link, 1 - side]
        onward.setdefault(int(near), []).append((int(far), link, side))
    found: dict[int, list[tuple[int, int]]] = {source: []}
    queue = deque([source])
    while queue and target not in found:
        host = queue.popleft()
        for far, link, side in onward.get(host, ()):
            if far not in found:
                found[far] = [*found[host], (link, side)]
                queue.append(far)
    return found.get(target, [])


def _named(problem: Problem, hosts: Ints, shares: list[Counter[Path]]) -> Embedding:
    request, substrate = problem.request, problem.substrate
    nodes = {node.id: substrate.hosts[host].id for node, host in zip(request.nodes, hosts, strict=True)}
    routes = []
    for link, share in zip(request.links, shares, strict=True):
        used = +share or share
        for path, amount in used.items():
            walk = problem.walk(nodes[link.source], np.array(path, np.int64))
            routes.append(Route(link.source, link.target, walk, amount / TICKS if len(used) > 1 else None))
    return Embedding(nodes, tuple(routes))
