"""D-ViNE: relax node and link mapping into one linear program, then round the nodes to hosts.

Chowdhury et al., "ViNEYard: Virtual network embedding algorithms with coordinated node and link mapping",
in the two forms that table 1 of the RW-PSO paper compares with.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.kernels.matching import UNPLACED, settle
from embedders.kernels.programs.flows import add_flows, add_placement, bw_unit, join_hosts
from embedders.kernels.programs.highs import Program
from embedders.kernels.programs.paths import embedding_of, shorten_weightless
from embedders.kernels.ranking import candidates
from embedders.kernels.routing import map_links
from embedders.model import Embedding
from embedders.model.arrays import Floats, Ints
from embedders.model.problem import Problem
from embedders.model.solver import NO_PATHS, Algorithm, Answer, DeadEnd, Options

PAPER = (
    'Chowdhury et al., "ViNEYard: Virtual network embedding algorithms '
    'with coordinated node and link mapping"'
)

DELTA = 1e-6
"""Keeps the price of a resource that has run out finite."""


class VineOptions(Options):
    """The option of the algorithms that solve D-ViNE's linear program."""

    time_limit: float = Field(10, gt=0, le=3600, description="Seconds allowed for each linear program")


def relaxation(problem: Problem, balance: bool, time_limit: float) -> Floats | DeadEnd:
    """The fraction of each virtual node on each host. With `balance`, what is scarcer costs more."""
    program = Program()
    node_cost, flow_cost = _costs(problem, balance)
    flow = add_flows(program, problem, flow_cost, split=True)
    place = add_placement(program, problem, flow, node_cost, integer=False)
    solution = program.solve(time_limit)
    return (
        solution.values[place].round(6).clip(0)
        if solution
        else DeadEnd("link_mapping", "its linear program has no solution")
    )


def _costs(problem: Problem, balance: bool) -> tuple[Floats, Floats]:
    demand, residual = problem.demand, problem.residual
    if balance:
        return (
            demand.cpu[:, None] / (residual.cpu_free.clip(0) + DELTA),
            demand.bw[:, None] / (residual.bw_free.clip(0) + DELTA),
        )
    return np.zeros(demand.allowed.shape), demand.bw[:, None] / bw_unit(problem)


def round_to_hosts(problem: Problem, fractions: Floats) -> Ints:
    """Each node in turn takes the unused host that holds most of it; of equals, that with most CPU free.

    It stops at the first node that finds none.
    """
    roomiest, candidate = np.argsort(-problem.residual.cpu_free, kind="stable"), candidates(problem)
    hosts, taken = np.full(len(fractions), UNPLACED), np.zeros(len(roomiest), np.bool_)
    for node, shares in enumerate(fractions):
        score = np.where(candidate[node] & ~taken, shares, -1)[roomiest]
        host = roomiest[score.argmax()] if score.max() >= 0 else UNPLACED
        if not settle(node, host, hosts, taken, candidate, problem.demand.ties):
            break
    return hosts


def rounded(problem: Problem, fractions: Floats | DeadEnd) -> Answer:
    """Deterministic rounding, then one shortest path for each link."""
    return (
        fractions
        if isinstance(fractions, DeadEnd)
        else map_links(problem, round_to_hosts(problem, fractions))
    )


def d_vine_sp(problem: Problem, options: VineOptions, _rng: Generator) -> Answer:
    """Map the nodes by rounding, and each link to one shortest path."""
    return rounded(problem, relaxation(problem, False, options.time_limit))


def d_vine_lb(problem: Problem, options: VineOptions, _rng: Generator) -> Answer:
    """Map the nodes by rounding the load-balancing relaxation, and split the links over paths."""
    fractions = relaxation(problem, True, options.time_limit)
    if isinstance(fractions, DeadEnd):
        return fractions
    hosts = round_to_hosts(problem, fractions)
    if hosts.min() == UNPLACED or np.equal(*hosts[problem.demand.graph.link_ends.T]).all():
        return map_links(problem, hosts)
    return _split_links(problem, hosts, options.time_limit) or NO_PATHS


def _split_links(problem: Problem, hosts: Ints, time_limit: float) -> Embedding | None:
    """The cheapest multi-commodity flow, at the prices that balance load."""
    program = Program()
    flow = add_flows(program, problem, _costs(problem, balance=True)[1], split=True)
    join_hosts(program, problem, flow, hosts)
    solution = program.solve(time_limit)
    if solution is None:
        return None
    return embedding_of(problem, hosts, shorten_weightless(problem, solution.values[flow]), split=True)


D_VINE_SP = Algorithm(
    name="d-vine-sp",
    summary="Rounds a linear relaxation to hosts, then shortest paths",
    paper=PAPER,
    options=VineOptions,
    solve=d_vine_sp,
)
D_VINE_LB = Algorithm(
    name="d-vine-lb",
    summary="Rounds a load-balancing linear relaxation to hosts, then splits links over paths",
    paper=PAPER,
    options=VineOptions,
    solve=d_vine_lb,
    splits=lambda _options: True,
)
