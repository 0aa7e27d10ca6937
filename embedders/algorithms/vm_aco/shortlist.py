"""VM-ACO's candidate embeddings: randomised roundings of a relaxation, with one path for each link."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.maxmatch import NodeRankOptions, node_ranks
from embedders.algorithms.vine import rounded
from embedders.algorithms.wine import WindowOptions, balanced_fractions, by_revenue
from embedders.kernels.backups import with_backups
from embedders.kernels.jit import kernel
from embedders.kernels.matching import UNPLACED, settle
from embedders.kernels.ranking import candidates
from embedders.kernels.routing import map_links
from embedders.kernels.sampling import roulette
from embedders.model import Embedding, Request
from embedders.model.arrays import Flags, Floats, Ints, Ties
from embedders.model.footprint import footprint
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem
from embedders.model.solver import NO_HOST_LEFT, NO_PATHS, Answer, DeadEnd

TRIES = 3
"""Roundings tried for each candidate that is wanted."""


class ShortlistOptions(WindowOptions):
    """The options that say how candidates are made."""

    k: int = Field(20, ge=1, le=200, description="Candidate embeddings of each request (K)")
    candidates: Literal["lp", "noderank"] = Field(
        "lp", description="Their source: the paper's linear program, or the faster NodeRank"
    )
    start: Literal["greedy", "blank"] = Field(
        "greedy", description="greedy draws candidates around a greedy packing, and starts from it"
    )


class Shortlist(NamedTuple):
    """A request's candidates. If it is `packed`, the first belongs to the greedy packing of the window."""

    bookings: list[Booking]
    packed: bool
    dead_end: DeadEnd

    def answer(self, choice: int | None) -> Answer:
        """The candidate that was chosen, or with None why the request gets none."""
        if choice is not None:
            return self.bookings[choice].embedding
        return (
            DeadEnd("selection", "other requests of its window got the room")
            if self.bookings
            else self.dead_end
        )


def shortlists(
    ledger: Ledger, requests: Sequence[Request], options: ShortlistOptions, rng: Generator
) -> list[Shortlist]:
    """With a greedy start, a request is rounded against what the greedy packing of richer ones leaves."""
    left, lists = ledger.copy(), {}
    for index in by_revenue(requests):
        request = requests[index]
        problem = Problem.of(left, request)
        fractions = _fractions(problem, options)
        greedy = with_backups(problem, rounded(problem, fractions)) if options.start == "greedy" else None
        bookings = [left.book(request, greedy)] if isinstance(greedy, Embedding) else []
        drawn, dead_end = _candidates(problem, fractions, options.k - len(bookings), rng)
        if not bookings and not drawn and options.start == "greedy":
            problem = Problem.of(ledger, request)
            drawn, dead_end = _candidates(problem, _fractions(problem, options), options.k, rng)
        lists[index] = Shortlist(bookings + drawn, bool(bookings), dead_end)
    return [lists[index] for index in range(len(requests))]


def _fractions(problem: Problem, options: ShortlistOptions) -> Floats | DeadEnd:
    if options.candidates == "lp":
        return balanced_fractions(problem, options.time_limit)
    return node_ranks(problem, NodeRankOptions())[1] * candidates(problem)


def _candidates(
    problem: Problem, fractions: Floats | DeadEnd, count: int, rng: Generator
) -> tuple[list[Booking], DeadEnd]:
    """Up to `count` different roundings whose links can be mapped, and how far the others got."""
    if isinstance(fractions, DeadEnd):
        return [], fractions
    bookings, dead_end = [], NO_HOST_LEFT
    draws = rng.random((TRIES * count, len(fractions)))
    placements = _round_at_random(fractions, candidates(problem), problem.demand.ties, draws)
    for hosts in dict.fromkeys(map(tuple, placements.tolist())):
        answer = with_backups(problem, map_links(problem, np.array(hosts)))
        if isinstance(answer, Embedding):
            bookings.append(
                Booking(problem.request, answer, footprint(problem.substrate, problem.request, answer))
            )
        elif answer is not NO_HOST_LEFT:
            dead_end = NO_PATHS
        if len(bookings) == count:
            break
    return bookings, dead_end


@kernel
def _round_at_random(fractions: Floats, allowed: Flags, ties: Ties, draws: Floats) -> Ints:
    """For each row of `draws`, each node in turn takes an unused host with the chance of its fraction."""
    placements = np.full(draws.shape, UNPLACED)
    for row in range(len(draws)):
        taken = np.zeros(allowed.shape[1], np.bool_)
        for node in range(len(allowed)):
            host = roulette(fractions[node], allowed[node], taken, draws[row, node])
            if not settle(node, host, placements[row], taken, allowed, ties):
                break
    return placements
