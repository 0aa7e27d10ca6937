"""E-ACO: ants place the nodes, and pheromone draws them to the placements that add the least power.

Chang et al., "Green Cloud Virtual Network Provisioning Based Ant Colony Optimization", sections 3 and 4.
"""

import math
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.e_aco.elm import Elm
from embedders.algorithms.e_aco.snp import Snp, Usage
from embedders.kernels.jit import kernel
from embedders.kernels.matching import UNPLACED, settle
from embedders.kernels.ranking import adjacent_bw, candidates
from embedders.kernels.sampling import roulette
from embedders.model import Embedding
from embedders.model.arrays import PINNED, Flags, Floats, Ints, Ties
from embedders.model.problem import Problem
from embedders.model.solver import NO_HOST_LEFT, NO_PATHS, Algorithm, Answer, Options


class EAcoOptions(Options):
    """The options of `e-aco`."""

    ants: int = Field(5, ge=1, le=200, description="Size of the colony")
    iterations: int = Field(10, ge=0, le=1000, description="Iterations after the first population")
    links: Literal["snp", "us-mip", "s-mip"] = Field("snp", description="The link mapper; s-mip splits paths")
    k: int = Field(5, ge=1, le=20, description="Shortest paths among which snp chooses")
    time_limit: float = Field(10, gt=0, le=3600, description="Seconds that a MIP mapper has for one request")
    rho: float = Field(0.5, gt=0, le=1, description="Share of the pheromone that outlasts an iteration")
    pheromone: float = Field(100, gt=0, le=1e9, description="Pheromone on each trail at the start")
    phi1: float = Field(5000, gt=0, le=1e9, description="Scale of the deposit, against bandwidth (eq. 28)")
    phi2: float = Field(500, gt=0, le=1e9, description="Added watts that halve the deposit (eq. 28)")
    alpha1: float = Field(1, ge=0, le=10, description="Exponent of the pheromone (eq. 31)")
    alpha2: float = Field(1, ge=0, le=10, description="Exponent of a host's resources (eq. 31)")
    xi: float = Field(0.5, ge=0, le=1, description="Weight of CPU against bandwidth (eqs. 29 and 30)")


class LinkMapper(Protocol):
    """A link mapper, SNP or ELM, which gives the colony the paths for a placement."""

    def usage(self, hosts: Ints, rival: float) -> Usage | None:
        """What the placement takes once its links are mapped; None if they cannot be.

        The mapper need not try its best where that would not beat the fitness `rival`.
        """

    def embedding(self, hosts: Ints) -> Embedding:
        """The embedding of a placement that has a usage."""


class Ant(NamedTuple):
    """One ant's placement, with what it takes and its fitness. Lower is better."""

    fitness: float
    hosts: Ints
    usage: Usage


def e_aco(problem: Problem, options: EAcoOptions, rng: Generator) -> Answer:
    """Algorithm 1."""
    residual, candidate = problem.residual, candidates(problem)
    if not candidate.any(axis=1).all():
        return NO_HOST_LEFT
    mapper = _link_mapper(problem, options)
    order = _node_order(problem, options.xi)
    resources = np.maximum(residual.cpu_free, 0), adjacent_bw(residual.graph, residual.bw_free)
    trails = np.full(candidate.shape, float(options.pheromone))
    best: Ant | None = None
    dead_end = NO_HOST_LEFT
    for draws in rng.random((options.iterations + 1, options.ants, len(order))):
        pull = trails**options.alpha1
        placements = _place_nodes(
            order, candidate, problem.demand.ties, pull, *resources, options.xi, options.alpha2, draws
        )
        placements = placements[placements.min(axis=1) != UNPLACED]
        dead_end = NO_PATHS if len(placements) else dead_end
        leader = _fittest(problem, mapper, placements)
        _update_trails(trails, leader, options)
        if leader and (best is None or leader.fitness < best.fitness):
            best = leader
    return mapper.embedding(best.hosts) if best else dead_end


def _link_mapper(problem: Problem, options: EAcoOptions) -> LinkMapper:
    snp = Snp(problem, options.k)
    return snp if options.links == "snp" else Elm(problem, snp, options.links == "s-mip", options.time_limit)


def _node_order(problem: Problem, xi: float) -> Ints:
    """Eq. 29: the most demanding virtual node first."""
    demand = problem.demand
    bw = adjacent_bw(demand.graph, demand.bw)
    rank = xi * demand.cpu / (demand.cpu.sum() or 1) + (1 - xi) * bw / (bw.sum() or 1)
    return np.argsort(-rank, kind="stable")


@kernel
def _place_nodes(
    order: Ints,
    candidate: Flags,
    ties: Ties,
    pull: Floats,
    cpu: Floats,
    bw: Floats,
    xi: float,
    alpha2: float,
    draws: Floats,
) -> Ints:
    """Algorithm 2 and eq. 31, for each row of `draws`. An ant that gets stuck leaves nodes unplaced."""
    placements = np.full(draws.shape, UNPLACED)
    for ant in range(len(draws)):
        taken = np.zeros(len(cpu), np.bool_)
        for node in order:
            weights = _host_ranks(candidate[node], taken, cpu, bw, xi)
            for host in range(len(cpu)):
                weights[host] = pull[node, host] * (weights[host] if alpha2 == 1 else weights[host] ** alpha2)
            host = roulette(weights, candidate[node], taken, draws[ant, node])
            if not settle(node, host, placements[ant], taken, candidate, ties):
                break
    return placements


@kernel
def _host_ranks(candidate: Flags, taken: Flags, cpu: Floats, bw: Floats, xi: float) -> Floats:
    """Eq. 30: each host's share of the free CPU and bandwidth of the candidates that are left."""
    all_cpu = all_bw = 0.0
    for host in range(len(cpu)):
        if candidate[host] and not taken[host]:
            all_cpu += cpu[host]
            all_bw += bw[host]
    per_cpu = xi / all_cpu if all_cpu > 0 else 0.0
    per_bw = (1 - xi) / all_bw if all_bw > 0 else 0.0
    ranks = np.zeros(len(cpu))
    for host in range(len(cpu)):
        if candidate[host]:
            ranks[host] = per_cpu * cpu[host] + per_bw * bw[host]
    return ranks


def _fittest(problem: Problem, mapper: LinkMapper, placements: Ints) -> Ant | None:
    """pBest, by eq. 4. An ant whose hosts alone cost more than the leader's whole mapping is not routed."""
    residual, omega = problem.residual, len(problem.residual.cpu) + 1
    # A pinned node may share its host, which then wakes only once.
    counted = (
        placements[:, problem.demand.ties != PINNED]
        if problem.request.fewest_hosts < placements.shape[1]
        else placements
    )
    floors = omega * (residual.host_watts * ~residual.host_awake)[counted].sum(axis=1)
    leader, least = None, math.inf
    for ant in np.argsort(floors, kind="stable"):
        usage = mapper.usage(placements[ant], least) if floors[ant] < least else None
        if usage and (fitness := usage.fitness(problem)) < least:
            leader, least = Ant(fitness, placements[ant], usage), fitness
    return leader


def _update_trails(trails: Floats, leader: Ant | None, options: EAcoOptions) -> None:
    """Eqs. 27 and 28."""
    trails *= options.rho
    if leader:
        deposit = options.phi1 / (leader.usage.bw or 1) * options.phi2 / (leader.usage.watts + options.phi2)
        trails[np.arange(len(trails)), leader.hosts] += deposit


E_ACO = Algorithm(
    name="e-aco",
    summary="An ant colony that wakes as few hosts and links as it can",
    paper='Chang et al., "Green Cloud Virtual Network Provisioning Based Ant Colony Optimization"',
    options=EAcoOptions,
    solve=e_aco,
    splits=lambda options: options.links == "s-mip",
)
