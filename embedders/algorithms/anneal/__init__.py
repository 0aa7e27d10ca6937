"""Simulated annealing over placements, priced by hops, by what is left for later requests, and by power.

`prices` says what each choice costs. `search` makes many short runs: `start` grows a placement, and each
step draws one node's host from all hosts at once (`moves`, `placement`, `noise`), by the hop counts of `distances`.
`paths` then routes the promising placements for real, a link at a time (`router`). Where the links of the cheapest
one get in each other's way, `untangling` moves its nodes further.

A step takes time in proportion to the hosts, and memory is in proportion to nodes times hosts.
"""

from dataclasses import replace

from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.anneal.prices import FORBIDDEN, UNIT, Prices, prices_of
from embedders.algorithms.anneal.search import cheapest_embedding
from embedders.kernels.matching import most_placed
from embedders.model.problem import Problem
from embedders.model.solver import NO_PATHS, Algorithm, Answer, DeadEnd, Options


class PowerOptions(Options):
    """The option that `anneal` and `repack` share."""

    power: float = Field(1.0, ge=0, le=100, description="Weight of power against bandwidth; 0 ignores power")


class AnnealOptions(PowerOptions):
    """The options of `anneal`."""

    effort: float = Field(
        default=1.0, ge=0.01, le=100, description="Length of the search; more is slower and better"
    )


def anneal(problem: Problem, options: AnnealOptions, rng: Generator) -> Answer:
    """Price the substrate for this request, and search for the cheapest embedding at those prices.

    Where waking is dear, the search may never leave the awake hosts. So after a failure it tries once without power.
    Its paths may block every backup, so at last it leaves those to `with_backups`, which can lay both anew.
    """
    prices = prices_of(problem, options.power)
    embedding = cheapest_embedding(problem, prices, options.effort, rng)
    if embedding is None and prices.wake_host.max(initial=0) > UNIT:
        embedding = cheapest_embedding(problem, prices_of(problem, 0), options.effort, rng)
    if embedding is None and problem.request.protected:
        return anneal(replace(problem, request=problem.request.without_backups()), options, rng)
    return embedding or _dead_end(problem, prices)


def _dead_end(problem: Problem, prices: Prices) -> DeadEnd:
    possible = prices.place < FORBIDDEN
    if not possible.any(axis=1).all() or most_placed(possible[problem.solitary]) < problem.solitary.sum():
        return DeadEnd(
            "node_mapping", "too few hosts have both room for a node and links that are wide enough"
        )
    return NO_PATHS


ANNEAL = Algorithm(
    name="anneal",
    summary="Simulated annealing that weighs hops, packing and power",
    revision=6,
    options=AnnealOptions,
    solve=anneal,
)
