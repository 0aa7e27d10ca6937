"""Connected random graphs and data centres, as lists of pairs of node numbers."""

from itertools import groupby, product

import numpy as np
from networkx.utils import UnionFind
from numpy.random import Generator

from embedders.model.arrays import Floats

Pairs = list[tuple[int, int]]


def by_chance(size: int, chance: float, rng: Generator) -> Pairs:
    """Each pair is linked with `chance`. Links are added where the graph would otherwise fall apart."""
    draws = rng.random(size * (size - 1) // 2)
    return _pairs(size, _spanning_tree(size, draws) | set(np.flatnonzero(draws < chance).tolist()))


def tree(size: int, shape: str, rng: Generator) -> Pairs:
    """Each node hangs from an earlier one: the last in a chain, the first in a star, and else any."""
    nodes = np.arange(1, size)
    parents = {"chain": nodes - 1, "star": 0 * nodes, "tree": rng.integers(nodes)}[shape]
    return list(zip(parents.tolist(), nodes.tolist(), strict=True))


def uniform(size: int, links: int, rng: Generator) -> Pairs:
    """Return a connected graph with this many links, in which every pair of nodes is equally likely."""
    return _with_lowest_draws(size, links, rng.random(size * (size - 1) // 2))


def waxman(places: Floats, links: int, length: float, rng: Generator) -> Pairs:
    """A pair at distance d has the weight exp(-d / length). Gumbel noise draws in proportion to it."""
    one, other = np.triu_indices(len(places), 1)
    distances = np.hypot(*(places[one] - places[other]).T)
    return _with_lowest_draws(len(places), links, distances / length - rng.gumbel(size=len(distances)))


def fat_tree(ports: int) -> tuple[list[str], Pairs]:
    """The nodes' names, servers (h) first, then edge (e), aggregation (a) and core (c) switches."""
    half = ports // 2
    counts = {"h": ports * half * half, "e": ports * half, "a": ports * half, "c": half * half}
    names = [f"{tier}{number}" for tier, count in counts.items() for number in range(count)]
    edge, aggregation, core = (names.index(f"{tier}0") for tier in "eac")
    pairs = []
    for switch, port in product(range(ports * half), range(half)):
        pod, place = divmod(switch, half)
        pairs.append((switch * half + port, edge + switch))
        pairs.append((edge + switch, aggregation + pod * half + port))
        pairs.append((aggregation + switch, core + place * half + port))
    return names, pairs


def leaf_spine(leaves: int, spines: int, rack: int) -> tuple[list[str], Pairs]:
    """The nodes' names, servers (h) first, then leaf (l) and spine (s) switches. Every leaf is on every spine."""
    counts = {"h": leaves * rack, "l": leaves, "s": spines}
    names = [f"{tier}{number}" for tier, count in counts.items() for number in range(count)]
    leaf, spine = names.index("l0"), names.index("s0")
    pairs = [(server, leaf + server // rack) for server in range(leaves * rack)]
    return names, pairs + list(product(range(leaf, spine), range(spine, len(names))))


def in_tiers(names: list[str], side: float) -> Floats:
    """Positions for a data centre's nodes: a row for each tier, with the servers at the bottom."""
    tiers = [len(list(row)) for _, row in groupby(names, key=lambda name: name[0])]
    places = [
        ((place + 0.5) / count, 0.6 * height / (len(tiers) - 1))
        for height, count in enumerate(tiers)
        for place in range(count)
    ]
    return (side * np.array(places)).round(3)


def _with_lowest_draws(size: int, links: int, draws: Floats) -> Pairs:
    chosen = _spanning_tree(size, draws)
    for pair in np.argsort(draws, kind="stable"):
        if len(chosen) >= links:
            break
        chosen.add(int(pair))
    return _pairs(size, chosen)


def _spanning_tree(size: int, draws: Floats) -> set[int]:
    """Kruskal's method, with a pair's draw for its length."""
    one, other = np.triu_indices(size, 1)
    parts = UnionFind()
    tree: set[int] = set()
    for pair in np.argsort(draws, kind="stable"):
        if len(tree) == size - 1:
            break
        if parts[one[pair]] != parts[other[pair]]:
            parts.union(one[pair], other[pair])
            tree.add(int(pair))
    return tree


def _pairs(size: int, chosen: set[int]) -> Pairs:
    one, other = np.triu_indices(size, 1)
    return [(int(one[pair]), int(other[pair])) for pair in sorted(chosen)]
