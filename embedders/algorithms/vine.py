"""D-ViNE: relax node and link mapping into one linear program, then round the nodes to hosts.

Chowdhury et al., "ViNEYard: Virtual network embedding algorithms with coordinated node and link mapping",
in the two forms that table 1 of the RW-PSO paper compares with.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.kernels.programs.flows import add_flows, add_placement, bw_unit, join_hosts
from embedders.kernels.programs.highs import Program
from embedders.kernels.programs.paths import embedding_of, shorten_weightless
from embedders.kernels.ranking import candidates
from embedders.kernels.routing import map_links
from embedders.model import Embedding
from embedders.model.arrays import Floats, Ints
from embedders.model.problem import Problem
from embedders.model.solver import Algorithm, Options

PAPER = (
    'Chowdhury et al., "ViNEYard: Virtual network embedding algorithms '
    'with coordinated node and link mapping"'
)

DELTA = 1e-6
"""Keeps the price of a resource that has run out finite."""


class VineOptions(Options):
    """The option of the algorithms that solve D-ViNE's linear program."""

    time_limit: float = Field(10, gt=0, le=3600, description="Seconds allowed for each linear program")


def relaxation(problem: Problem, balance: bool, time_limit: float) -> Floats | None:
    """The fraction of each virtual node on each host. With `balance`, what is scarcer costs more."""
    program = Program()
    node_cost, flow_cost = _costs(problem, balance)
    flow = add_flows(program, problem, flow_cost, split=True)
    place = add_placement(program, problem, flow, node_cost, integer=False)
    solution = program.solve(time_limit)
    return solution.values[place].round(6).clip(0) if solution else None


def _costs(problem: Problem, balance: bool) -> tuple[Floats, Floats]:
    demand, residual = problem.demand, problem.residual
    if balance:
        return (
            demand.cpu[:, None] / (residual.cpu_free.clip(0) + DELTA),
            demand.bw[:, None] / (residual.bw_free.clip(0) + DELTA),
        )
    return np.zeros(demand.allowed.shape), demand.bw[:, None] / bw_unit(problem)


def round_to_hosts(problem: Problem, fractions: Floats) -> Ints | None:
    """Each node in turn takes the unused host that holds most of it; of equals, that with most CPU free."""
    roomiest = np.argsort(-problem.residual.cpu_free, kind="stable")
    scores = np.where(candidates(problem), fractions, -1)[:, roomiest]
    hosts = np.empty(len(scores), dtype=np.int64)
    for node, score in enumerate(scores):
        best = score.argmax()
        if score[best] < 0:
            return None
        hosts[node] = roomiest[best]
        scores[:, best] = -1
    return hosts


def map_nodes(problem: Problem, balance: bool, time_limit: float) -> Ints | None:
    """Solve the relaxation and round it. Returns each node's host, or None."""
    fractions = relaxation(problem, balance, time_limit)
    return None if fractions is None else round_to_hosts(problem, fractions)


def d_vine_sp(problem: Problem, options: VineOptions, _rng: Generator) -> Embedding | None:
    """Map the nodes by rounding, and each link to one shortest path."""
    hosts = map_nodes(problem, False, options.time_limit)
    return None if hosts is None else map_links(problem, hosts)


def d_vine_lb(problem: Problem, options: VineOptions, _rng: Generator) -> Embedding | None:
    """Map the nodes by rounding the load-balancing relaxation, and split the links over paths."""
    hosts = map_nodes(problem, True, options.time_limit)
    if hosts is None:
        return None
    return (
        _split_links(problem, hosts, options.time_limit)
        if problem.request.links
        else map_links(problem, hosts)
    )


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
