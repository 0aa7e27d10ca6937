"""WiNE: embed a window of requests one by one, the highest revenue first.

ViNEYard's batch algorithm, as the VM-ACO paper uses it for a baseline.
"""

from collections.abc import Sequence

from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.vine import PAPER, VineOptions, relaxation, rounded
from embedders.errors import InfeasibleError
from embedders.kernels.backups import with_backups
from embedders.kernels.ranking import candidates
from embedders.model import Embedding, Request
from embedders.model.arrays import Floats
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.model.solver import NO_HOST_LEFT, Algorithm, Answer, DeadEnd

LIVE_WINDOW = {"window": 2.0}


class WindowOptions(VineOptions):
    """The options of every algorithm that decides a window of requests."""

    window: float = Field(100, ge=0, le=1e9, description="Time for which requests are collected")


def wine(
    ledger: Ledger, requests: Sequence[Request], options: WindowOptions, _rng: Generator
) -> list[Answer]:
    """Return an answer for each request, in the order in which they are given."""
    answers: dict[int, Answer] = {}
    for index in by_revenue(requests):
        problem = Problem.of(ledger, requests[index])
        fractions = balanced_fractions(problem, options.time_limit)
        answer = answers[index] = with_backups(problem, rounded(problem, fractions))
        if isinstance(answer, Embedding):
            ledger.book(requests[index], answer)
    return [answers[index] for index in range(len(requests))]


def by_revenue(requests: Sequence[Request]) -> list[int]:
    """Return the indices of the requests, the highest revenue first."""
    return sorted(range(len(requests)), key=lambda index: -requests[index].revenue)


def balanced_fractions(problem: Problem, time_limit: float) -> Floats | DeadEnd:
    """The load-balancing relaxation. A request that is too much for the solver does not sink its window."""
    if not candidates(problem).any(axis=1).all():
        return NO_HOST_LEFT
    try:
        return relaxation(problem, True, time_limit)
    except InfeasibleError as error:
        return DeadEnd("node_mapping", str(error))


WINE = Algorithm(
    name="wine",
    summary="Embeds a window of requests by D-ViNE, the highest revenue first",
    paper=PAPER,
    options=WindowOptions,
    live_defaults=LIVE_WINDOW,
    solve_batch=wine,
)
