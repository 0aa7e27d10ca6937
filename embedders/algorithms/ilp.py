"""The embedding of least bandwidth times hops, by integer programming.

Cheng et al., "Virtual network embedding through topology awareness and optimization", section 6.1,
with eq. 14 summed over the virtual links.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.anneal import AnnealOptions, anneal
from embedders.algorithms.maxmatch import PAPER
from embedders.algorithms.pso import RwPsoOptions, rw_pso
from embedders.kernels.programs.flows import add_flows, add_placement, bw_unit
from embedders.kernels.programs.highs import Program
from embedders.kernels.programs.paths import embedding_of, shorten_weightless
from embedders.model import Embedding
from embedders.model.arrays import Floats, Ints
from embedders.model.problem import Problem
from embedders.model.solver import Algorithm, Answer, DeadEnd, Options


class IlpOptions(Options):
    """The options of `ilp`."""

    time_limit: float = Field(10, gt=0, le=3600, description="Seconds after which the best so far is taken")


@dataclass(frozen=True)
class Solved(Embedding):
    """An embedding that says whether the solver proved that none is cheaper."""

    optimal: bool

    def to_json(self) -> dict[str, object]:
        """Return the embedding as plain data, and say whether it was proved the cheapest."""
        return super().to_json() | {"optimal": self.optimal}


def ilp(problem: Problem, options: IlpOptions, rng: Generator) -> Answer:
    """Eqs. 12 to 17. The solver starts from RW-PSO's answer, so that it has one when time runs out.

    RW-PSO keeps nodes apart, so for a request that shares hosts the start is the annealer's.
    """
    program = Program()
    flow = add_flows(program, problem, problem.demand.bw[:, None] / bw_unit(problem), split=False)
    place = add_placement(program, problem, flow, 0.0, integer=True)
    _demand_a_hop(program, problem, flow, place)
    shares = problem.request.share_hosts
    known = anneal(problem, AnnealOptions(power=0), rng) if shares else rw_pso(problem, RwPsoOptions(), rng)
    start = _values_of(known, program, problem, flow, place) if isinstance(known, Embedding) else None
    solution = program.solve(options.time_limit, start)
    if solution:
        flows = shorten_weightless(problem, solution.values[flow].round())
        best = embedding_of(problem, solution.values[place].argmax(axis=1), flows, split=False)
        if best:
            return Solved(best.nodes, best.routes, solution.optimal)
    if isinstance(known, Embedding):
        return Solved(known.nodes, known.routes, optimal=False)
    return DeadEnd("link_mapping", "its integer program has no solution")


def _demand_a_hop(program: Program, problem: Problem, flow: Ints, place: Ints) -> None:
    """A link must leave its source's host. Eq. 16 implies it, but without it the relaxation's bound is 0.

    One whose ends may share a host need not, and is left out.
    """
    flow, sources = flow[problem.apart], problem.demand.graph.link_ends[problem.apart, 0]
    leaving = program.rows(np.zeros((len(flow), place.shape[1])), np.inf)
    program.add(leaving[:, problem.residual.graph.link_ends], flow)
    program.add(leaving, place[sources], -1.0)


def _values_of(embedding: Embedding, program: Program, problem: Problem, flow: Ints, place: Ints) -> Floats:
    substrate, values = problem.substrate, np.zeros(program.size)
    for row, node in zip(place, problem.request.nodes, strict=True):
        values[row[substrate.host_index[embedding.nodes[node.id]]]] = 1
    for row, route in zip(flow, embedding.routes, strict=True):
        for hop in pairwise(route.path):
            link = substrate.link_index[hop]
            values[row[link, int(substrate.links[link].source != hop[0])]] = 1
    return values


ILP = Algorithm(
    name="ilp",
    summary="The least bandwidth times hops, by integer programming; for small problems",
    paper=PAPER,
    options=IlpOptions,
    solve=ilp,
)
