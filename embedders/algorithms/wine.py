"""WiNE: embed a window of requests one by one, the highest revenue first.

ViNEYard's batch algorithm, as the VM-ACO paper uses it for a baseline.
"""

from collections.abc import Sequence
from contextlib import suppress

from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.vine import PAPER, VineOptions, relaxation, round_to_hosts
from embedders.errors import InfeasibleError
from embedders.kernels.ranking import candidates
from embedders.kernels.routing import map_links
from embedders.model import Embedding, Request
from embedders.model.arrays import Floats
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.model.solver import Algorithm

LIVE_WINDOW = {"window": 2.0}


class WindowOptions(VineOptions):
    """The options of every algorithm that decides a window of requests."""

    window: float = Field(100, ge=0, le=1e9, description="Time for which requests are collected")


def wine(
    ledger: Ledger, requests: Sequence[Request], options: WindowOptions, _rng: Generator
) -> list[Embedding | None]:
    """Return an embedding or None for each request, in the order in which they are given."""
    embeddings: list[Embedding | None] = [None] * len(requests)
    for index in by_revenue(requests):
        problem = Problem.of(ledger, requests[index])
        embedding = embeddings[index] = rounded(problem, balanced_fractions(problem, options.time_limit))
        if embedding:
            ledger.book(requests[index], embedding)
    return embeddings


def by_revenue(requests: Sequence[Request]) -> list[int]:
    """Return the indices of the requests, the highest revenue first."""
    return sorted(range(len(requests)), key=lambda index: -requests[index].revenue)


def balanced_fractions(problem: Problem, time_limit: float) -> Floats | None:
    """The load-balancing relaxation. A request that is too much for the solver does not sink its window."""
    if candidates(problem).any(axis=1).all():
        with suppress(InfeasibleError):
            return relaxation(problem, True, time_limit)
    return None


def rounded(problem: Problem, fractions: Floats | None) -> Embedding | None:
    """Deterministic rounding, then one shortest path for each link."""
    hosts = None if fractions is None else round_to_hosts(problem, fractions)
    return None if hosts is None else map_links(problem, hosts)


WINE = Algorithm(
    name="wine",
    summary="Embeds a window of requests by D-ViNE, the highest revenue first",
    paper=PAPER,
    options=WindowOptions,
    live_defaults=LIVE_WINDOW,
    solve_batch=wine,
)
