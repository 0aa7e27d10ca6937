"""US-ELM-MIP and S-ELM-MIP, E-ACO's exact link mappers: the paths that add the least power (section 3.2)."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from embedders.algorithms.e_aco.snp import Snp, Usage
from embedders.kernels.programs.flows import add_flows, join_hosts
from embedders.kernels.programs.highs import OutOfTimeError, Program
from embedders.kernels.programs.paths import embedding_of
from embedders.model import Embedding
from embedders.model.arrays import TICKS, Floats, Ints
from embedders.model.footprint import footprint
from embedders.model.problem import Problem

TURNS = 5
"""No one program may take more than this part of the time limit."""


class Elm:
    """The exact link mapper.

    All the programs of one request share `time_limit`. Where one runs out of time, SNP's paths stand.
    """

    def __init__(self, problem: Problem, snp: Snp, split: bool, time_limit: float) -> None:
        self._problem, self._snp, self._split = problem, snp, split
        self._turn, self._deadline = time_limit / TURNS, time.monotonic() + time_limit
        self._mapped: dict[bytes, Embedding | None] = {}
        self._searched_below: dict[bytes, float] = {}

    def usage(self, hosts: Ints, rival: float) -> Usage | None:
        """Return what a placement takes, or None. The program is solved only where it might beat `rival`."""
        key = hosts.tobytes()
        if key not in self._mapped:
            self._mapped[key] = self._snp.embedding(hosts) if self._snp.usage(hosts) else None
        ceiling = min(rival, self._fitness(self._mapped[key]))
        if ceiling > self._searched_below.get(key, 0):
            self._searched_below[key] = ceiling
            self._mapped[key] = min(self._mapped[key], self._solve(hosts, ceiling), key=self._fitness)
        embedding = self._mapped[key]
        return _usage(self._problem, embedding) if embedding else None

    def embedding(self, hosts: Ints) -> Embedding:
        """Return the embedding of a placement that `usage` has mapped."""
        embedding = self._mapped[hosts.tobytes()]
        assert embedding
        return embedding

    def _fitness(self, embedding: Embedding | None) -> float:
        return _usage(self._problem, embedding).fitness(self._problem) if embedding else math.inf

    def _solve(self, hosts: Ints, ceiling: float) -> Embedding | None:
        """The fittest mapping, if it is fitter than `ceiling`."""
        problem, seconds = self._problem, min(self._turn, self._deadline - time.monotonic())
        budget = ceiling - _unavoidable(problem, hosts).fitness(problem)
        if seconds <= 0 or budget <= 0 or not problem.request.links:
            return None
        program, flow = _program(problem, hosts, self._split, budget)
        with suppress(OutOfTimeError):
            if solution := program.solve(seconds, cutoff=budget):
                return embedding_of(problem, hosts, solution.values[flow], self._split)
        return None


def _unavoidable(problem: Problem, hosts: Ints) -> Usage:
    """What a placement takes whatever its paths are."""
    residual, demand = problem.residual, problem.demand
    woken = list(dict.fromkeys(hosts.tolist()))
    watts = residual.host_watts[woken] @ ~residual.host_awake[woken] + residual.cpu_watts[hosts] @ demand.cpu
    return Usage(float(watts), 0, len(_ends_of_paths(problem, hosts)))


def _ends_of_paths(problem: Problem, hosts: Ints) -> Ints:
    pairs = hosts[problem.demand.graph.link_ends]
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]])


def _program(problem: Problem, hosts: Ints, split: bool, budget: float) -> tuple[Program, Ints]:
    """Eqs. 4 to 25, less what is unavoidable, and without the links that alone would break `budget`.

    A host is on a path (z) exactly when it must be awake (y), so one variable is both.
    """
    residual, program = problem.residual, Program()
    omega, links = len(residual.cpu) + 1, len(problem.demand.bw)
    host_cost = 1 + omega * residual.host_watts * ~residual.host_awake
    host_cost[hosts] = 1
    host_cost[_ends_of_paths(problem, hosts)] = 0
    link_cost = omega * residual.link_watts * ~residual.link_awake
    affordable = link_cost + host_cost[residual.graph.link_ends].sum(axis=1) <= budget
    problem = replace(problem, residual=residual._replace(bw_free=np.where(affordable, residual.bw_free, -1)))
    # Hops only break ties: all of them together cost less than one more host on a path.
    flow = add_flows(program, problem, 1 / (omega * links), split)
    join_hosts(program, problem, flow, hosts)
    _pay_for_hosts(program, problem, flow, host_cost)
    asleep = np.flatnonzero(affordable & ~residual.link_awake)
    crossing = program.rows(-np.inf, np.zeros((links, len(asleep))))
    program.add(crossing[..., None], flow[:, asleep])
    program.add(crossing, program.variables(link_cost[asleep], integer=True), -1.0)
    return program, flow


def _pay_for_hosts(program: Program, problem: Problem, flow: Ints, cost: Floats) -> None:
    on_path = program.variables(cost, integer=True)
    leaving = program.rows(-np.inf, np.zeros((len(flow), len(cost))))
    program.add(leaving[:, problem.residual.graph.link_ends], flow)
    program.add(leaving, on_path, -1.0)


def _usage(problem: Problem, embedding: Embedding) -> Usage:
    residual, taken = problem.residual, footprint(problem.substrate, problem.request, embedding)
    on_paths = set(residual.graph.link_ends[list(taken.bw)].ravel().tolist())
    watts = sum(residual.cpu_watts[host] * cpu / TICKS for host, cpu in taken.cpu.items())
    watts += sum(
        residual.host_watts[host] for host in on_paths | set(taken.cpu) if not residual.host_awake[host]
    )
    watts += sum(residual.link_watts[link] for link in taken.bw if not residual.link_awake[link])
    return Usage(float(watts), sum(taken.bw.values()) / TICKS, len(on_paths))
