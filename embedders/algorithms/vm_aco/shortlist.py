"""VM-ACO's candidate embeddings: randomised roundings of a relaxation, with one path for each link."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.maxmatch import NodeRankOptions, node_ranks
from embedders.algorithms.wine import WindowOptions, balanced_fractions, by_revenue, rounded
from embedders.kernels.jit import kernel
from embedders.kernels.ranking import candidates
from embedders.kernels.routing import map_links
from embedders.kernels.sampling import UNPLACED, roulette
from embedders.model import Request
from embedders.model.arrays import Flags, Floats, Ints
from embedders.model.footprint import footprint
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem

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


def shortlists(
    ledger: Ledger, requests: Sequence[Request], options: ShortlistOptions, rng: Generator
) -> list[Shortlist]:
    """With a greedy start, a request is rounded against what the greedy packing of richer ones leaves."""
    left, lists = ledger.copy(), {}
    for index in by_revenue(requests):
        request = requests[index]
        problem = Problem.of(left, request)
        fractions = _fractions(problem, options)
        greedy = rounded(problem, fractions) if options.start == "greedy" else None
        bookings = [left.book(request, greedy)] if greedy else []
        bookings += _candidates(problem, fractions, options.k - len(bookings), rng)
        if not bookings and options.start == "greedy":
            problem = Problem.of(ledger, request)
            bookings = _candidates(problem, _fractions(problem, options), options.k, rng)
        lists[index] = Shortlist(bookings, greedy is not None)
    return [lists[index] for index in range(len(requests))]


def _fractions(problem: Problem, options: ShortlistOptions) -> Floats | None:
    if options.candidates == "lp":
        return balanced_fractions(problem, options.time_limit)
    return node_ranks(problem, NodeRankOptions())[1] * candidates(problem)


def _candidates(problem: Problem, fractions: Floats | None, count: int, rng: Generator) -> list[Booking]:
    """Up to `count` different roundings whose links can be mapped."""
    bookings: list[Booking] = []
    if fractions is None:
        return bookings
    placements = _round_at_random(fractions, candidates(problem), rng.random((TRIES * count, len(fractions))))
    for hosts in dict.fromkeys(map(tuple, placements.tolist())):
        embedding = None if UNPLACED in hosts else map_links(problem, np.array(hosts))
        if embedding:
            bookings.append(
                Booking(problem.request, embedding, footprint(problem.substrate, problem.request, embedding))
            )
        if len(bookings) == count:
            break
    return bookings


@kernel
def _round_at_random(fractions: Floats, allowed: Flags, draws: Floats) -> Ints:
    """For each row of `draws`, each node in turn takes an unused host with the chance of its fraction."""
    placements = np.full(draws.shape, UNPLACED)
    for row in range(len(draws)):
        taken = np.zeros(allowed.shape[1], np.bool_)
        for node in range(len(allowed)):
            host = placements[row, node] = roulette(fractions[node], allowed[node], taken, draws[row, node])
            if host == UNPLACED:
                break
            taken[host] = True
    return placements
