"""RW-PSO, CB-PSO and R-PSO: a discrete particle swarm that seeks the least bandwidth times hops.

Cheng et al., "Virtual network embedding through topology awareness and optimization", section 6.
The three differ only in the ranks by which a particle draws hosts (algorithms 4 and 5).
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from embedders.algorithms.maxmatch import PAPER, NodeRankOptions, node_ranks, resource_ranks
from embedders.algorithms.population import Landscape, equal_ranks
from embedders.kernels.matching import UNPLACED
from embedders.model.arrays import Flags, Floats, Ints
from embedders.model.problem import Problem
from embedders.model.solver import Algorithm, Answer, Options


class SwarmOptions(Options):
    """The options of every swarm."""

    particles: int = Field(default=5, ge=1, le=200, description="Size of the swarm")
    iterations: int = Field(default=20, ge=0, le=1000, description="Iterations after the first population")
    inertia: float = Field(default=0.1, ge=0, le=1, description="Weight of a particle's own velocity (P1)")
    cognition: float = Field(default=0.2, ge=0, le=1, description="Weight of its own best position (P2)")
    social: float = Field(default=0.7, ge=0, le=1, description="Weight of the swarm's best position (P3)")

    @model_validator(mode="after")
    def _has_weight(self) -> "SwarmOptions":
        if self.inertia + self.cognition + self.social == 0:
            raise ValueError("inertia, cognition and social cannot all be 0")
        return self


class RwPsoOptions(NodeRankOptions, SwarmOptions):
    """The options of `rw-pso`: those of the swarm, and those of NodeRank."""


def swarm(problem: Problem, ranks: tuple[Floats, Floats], options: SwarmOptions, rng: Generator) -> Answer:
    """Algorithm 6. A velocity of True keeps a node on its host."""
    landscape = Landscape(problem, *ranks, rng)
    positions = landscape.blank(options.particles)
    velocities = rng.random(positions.shape) < 0.5
    costs = landscape.fill_and_price(positions)
    own_best, own_cost = positions.copy(), costs.copy()
    for _ in range(options.iterations):
        swarm_best = own_best[own_cost.argmin()]
        velocities = _next_velocities(velocities, positions, own_best, swarm_best, options, rng)
        positions[~velocities] = UNPLACED
        _restart(np.isinf(costs), positions, velocities, rng)
        costs = landscape.fill_and_price(positions)
        better = costs < own_cost
        own_best[better], own_cost[better] = positions[better], costs[better]
    return landscape.cheapest(own_best, own_cost)


def _next_velocities(
    velocities: Flags,
    positions: Ints,
    own_best: Ints,
    swarm_best: Ints,
    options: SwarmOptions,
    rng: Generator,
) -> Flags:
    """Eq. 20: each dimension follows one of the three terms, with a chance in proportion to its weight."""
    draws = rng.random(positions.shape) * (options.inertia + options.cognition + options.social)
    guide = np.where(draws < options.inertia + options.cognition, own_best, swarm_best)
    return np.where(draws < options.inertia, velocities, positions == guide)


def _restart(infeasible: Flags, positions: Ints, velocities: Flags, rng: Generator) -> None:
    """Step 4: a particle whose links could not be mapped starts afresh."""
    positions[infeasible] = UNPLACED
    velocities[infeasible] = rng.random((np.count_nonzero(infeasible), positions.shape[1])) < 0.5


def rw_pso(problem: Problem, options: RwPsoOptions, rng: Generator) -> Answer:
    """Run the swarm with hosts drawn by NodeRank."""
    return swarm(problem, node_ranks(problem, options), options, rng)


def cb_pso(problem: Problem, options: SwarmOptions, rng: Generator) -> Answer:
    """Run the swarm with hosts drawn by CPU times adjacent bandwidth."""
    return swarm(problem, resource_ranks(problem), options, rng)


def r_pso(problem: Problem, options: SwarmOptions, rng: Generator) -> Answer:
    """Run the swarm with every host equally likely."""
    return swarm(problem, equal_ranks(problem), options, rng)


RW_PSO = Algorithm(
    name="rw-pso",
    summary="A particle swarm that draws hosts by NodeRank",
    paper=PAPER,
    options=RwPsoOptions,
    solve=rw_pso,
)
CB_PSO = Algorithm(
    name="cb-pso",
    summary="A particle swarm that draws hosts by CPU times bandwidth",
    paper=PAPER,
    options=SwarmOptions,
    solve=cb_pso,
)
R_PSO = Algorithm(
    name="r-pso",
    summary="A particle swarm that draws hosts uniformly",
    paper=PAPER,
    options=SwarmOptions,
    solve=r_pso,
)
