"""VM-ACO: a window of requests as a multiple-choice knapsack, over K candidate embeddings for each.

Zhu and Wang, "A modified ant colony optimization algorithm for virtual network embedding".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.vm_aco.shortlist import Shortlist, ShortlistOptions, shortlists
from embedders.algorithms.wine import LIVE_WINDOW
from embedders.kernels.jit import kernel
from embedders.model import Request
from embedders.model.arrays import TICKS, Floats, Ints
from embedders.model.ledger import Ledger
from embedders.model.solver import Algorithm, Answer

REJECTED = -1
FAINTEST = 1e-30
"""No trail evaporates below this, so that its logarithm stays finite."""


class VmAcoOptions(ShortlistOptions):
    """The options of `vm-aco`."""

    ants: int = Field(100, ge=1, le=200, description="Size of the colony")
    iterations: int = Field(200, ge=0, le=2000, description="Most iterations after the first population")
    patience: int = Field(20, ge=2, le=2000, description="Iterations over which convergence is judged")
    threshold: float = Field(
        1e-6, ge=0, le=1, description="Relative variance of their fitness that ends the search"
    )
    evaporation: float = Field(
        0.1, gt=0, lt=1, description="Share of the pheromone lost in an iteration (eq. 17)"
    )
    psi: float = Field(1, ge=0, le=10, description="Exponent of the pheromone (eq. 16)")
    zeta: float = Field(2, ge=0, le=10, description="Exponent of a candidate's cheapness (eq. 16)")
    revenue_weight: float = Field(1, ge=0, le=1e6, description="Fitness of a unit of revenue (eq. 12)")
    request_weight: float = Field(1, ge=0, le=1e6, description="Fitness of an accepted request (eq. 12)")


class Knapsack(NamedTuple):
    """The multiple-choice knapsack of one window.

    Eqs. 4 to 11, in ticks. Resources are the hosts' CPU, the links, and then the hosts' other resources.
    Item `i * K + j` is candidate j of request i, and takes `amount[start[item]:start[item + 1]]`.
    """

    free: Ints
    start: Ints
    resource: Ints
    amount: Ints


class Packing(NamedTuple):
    """One solution of the knapsack. Of two equally fit packings, the cheaper is the better."""

    fitness: float
    thrift: float
    choices: tuple[int, ...]


def vm_aco(
    ledger: Ledger, requests: Sequence[Request], options: VmAcoOptions, rng: Generator
) -> list[Answer]:
    """Steps 1 to 7."""
    lists = shortlists(ledger, requests, options, rng)
    values = np.array(
        [options.revenue_weight * request.revenue + options.request_weight for request in requests]
    )
    best = _search(_knapsack(ledger, lists, options.k), _costs(lists, options.k), values, lists, options, rng)
    return [
        shortlist.answer(None if choice == REJECTED else choice)
        for shortlist, choice in zip(lists, best.choices, strict=True)
    ]


def _search(
    knapsack: Knapsack,
    costs: Floats,
    values: Floats,
    lists: list[Shortlist],
    options: VmAcoOptions,
    rng: Generator,
) -> Packing:
    """Steps 2 to 6."""
    best = _fittest(np.array([[0 if shortlist.packed else REJECTED for shortlist in lists]]), costs, values)
    trails = np.full(costs.shape, (values.sum() or 1) / options.k)
    _update_trails(trails, best, options.evaporation)
    history: list[float] = []
    while len(history) <= options.iterations and not _converged(history, options):
        leader = _fittest(_pack(knapsack, *_choose(trails, costs, options, rng)), costs, values)
        _update_trails(trails, leader, options.evaporation)
        history.append(leader.fitness)
        best = max(best, leader)
    return best


def _knapsack(ledger: Ledger, lists: list[Shortlist], k: int) -> Knapsack:
    start, resources, amounts = [0], [], []
    first = {name: len(ledger.bw) + len(ledger.cpu) * place for place, name in enumerate(ledger.resources, 1)}
    for shortlist in lists:
        for booking in shortlist.bookings:
            taken = booking.footprint
            resources += [*taken.cpu, *(len(ledger.cpu) + link for link in taken.bw)]
            resources += [first[name] + host for host, name in taken.resources]
            amounts += [*taken.cpu.values(), *taken.bw.values(), *taken.resources.values()]
            start.append(len(resources))
        start += [len(resources)] * (k - len(shortlist.bookings))
    others = (capacity - ledger.resources_used[name] for name, capacity in ledger.resources.items())
    free = np.concatenate([ledger.cpu - ledger.cpu_used, ledger.bw - ledger.bw_used, *others])
    return Knapsack(free, *(np.array(column, dtype=np.int64) for column in (start, resources, amounts)))


def _costs(lists: list[Shortlist], k: int) -> Floats:
    """Eq. 2, by request and candidate. Infinite where a request has fewer than K."""
    costs = np.full((len(lists), k), np.inf)
    for row, shortlist in zip(costs, lists, strict=True):
        row[: len(shortlist.bookings)] = [
            max(booking.footprint.cost, 1 / TICKS) for booking in shortlist.bookings
        ]
    return costs


def _choose(trails: Floats, costs: Floats, options: VmAcoOptions, rng: Generator) -> tuple[Ints, Ints]:
    """Each ant's order of the requests (eqs. 13 and 15), and its candidate for each (eqs. 14 and 16).

    The largest of log weight plus Gumbel noise is a draw in proportion to the weights.
    """
    exists = np.isfinite(costs)
    keenness = np.log(np.where(exists, trails, FAINTEST).max(axis=1))
    orders = np.argsort(-keenness - rng.gumbel(size=(options.ants, len(trails))), axis=1)
    appeal = options.psi * np.log(trails) - options.zeta * np.log(np.where(exists, costs, 1))
    draws = np.where(exists, appeal, -np.inf) + rng.gumbel(size=(options.ants, *trails.shape))
    return orders, np.where(exists.any(axis=1), draws.argmax(axis=2), REJECTED)


@kernel
def _pack(knapsack: Knapsack, orders: Ints, choices: Ints) -> Ints:
    """Step 4: each ant's choices, less those that no longer fit when their turn comes."""
    k = (len(knapsack.start) - 1) // orders.shape[1]
    for ant in range(len(orders)):
        free = knapsack.free.copy()
        for request in orders[ant]:
            if choices[ant, request] != REJECTED and not _take(
                knapsack, free, request * k + choices[ant, request]
            ):
                choices[ant, request] = REJECTED
    return choices


@kernel
def _take(knapsack: Knapsack, free: Ints, item: int) -> bool:
    entries = range(knapsack.start[item], knapsack.start[item + 1])
    for entry in entries:
        if knapsack.amount[entry] > free[knapsack.resource[entry]]:
            return False
    for entry in entries:
        free[knapsack.resource[entry]] -= knapsack.amount[entry]
    return True


def _fittest(choices: Ints, costs: Floats, values: Floats) -> Packing:
    """Eq. 12."""
    accepted = choices != REJECTED
    fitness = np.where(accepted, values, 0).sum(axis=1)
    spent = np.where(accepted, costs[np.arange(len(costs)), choices], 0).sum(axis=1)
    ant = np.lexsort((spent, -fitness))[0]
    return Packing(float(fitness[ant]), -float(spent[ant]), tuple(choices[ant].tolist()))


def _update_trails(trails: Floats, leader: Packing, evaporation: float) -> None:
    """Eq. 17."""
    np.maximum(trails * (1 - evaporation), FAINTEST, out=trails)
    choices = np.array(leader.choices)
    accepted = np.flatnonzero(choices != REJECTED)
    trails[accepted, choices[accepted]] += leader.fitness


def _converged(history: list[float], options: VmAcoOptions) -> bool:
    recent = np.array(history[-options.patience :])
    return len(recent) == options.patience and recent.var() <= options.threshold * recent.mean() ** 2


VM_ACO = Algorithm(
    name="vm-aco",
    summary="An ant colony that picks, for a window of requests, which to accept and with which embedding",
    paper='Zhu and Wang, "A modified ant colony optimization algorithm for virtual network embedding"',
    options=VmAcoOptions,
    live_defaults=LIVE_WINDOW,
    solve_batch=vm_aco,
)
