"""FA-VNR's integer program: the best state that a budget of moves can reach. It is for small cases.

The paper has two objectives, and does not say how they combine. We take them in turn: the least fragmentation at no
higher cost, and then the least cost. As in `fa_vnr`, the equations are our reading of its prose.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.ilp import IlpOptions, Solved
from embedders.errors import InfeasibleError
from embedders.kernels.programs.flows import add_flows, add_placement, demand_a_hop, variables_of
from embedders.kernels.programs.highs import OutOfTimeError, Program, Solution
from embedders.kernels.programs.paths import embedding_of
from embedders.model import Move
from embedders.model.arrays import TICKS, Floats, Ints
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import Problem
from embedders.model.solver import Reconfigurer
from embedders.reconfigure.fa_vnr import PAPER, FaVnrOptions, Scale, considered_hosts, threshold_of

MOST_VARIABLES = 50_000
TOLERANCE = 1e-7
CHANGE = 1e-5
"""What a new host or hop costs beyond its bandwidth, as a share of the widest link. So nothing moves for no gain."""


class FaVnrIlpOptions(FaVnrOptions, IlpOptions):
    """The options of `fa-vnr-ilp`."""

    budget: int = Field(5, ge=0, le=1000, description="Most virtual nodes moved in a round")
    goal: Literal["highest", "count"] = Field(
        "highest", description="Lower the highest fragment degree, or the count of hosts above the threshold"
    )


class _Tenant(NamedTuple):
    """A VN that may move, its variables, and those of them that are 1 at present."""

    booking: Booking
    problem: Problem
    flow: Ints
    place: Ints
    present: list[int]


def fa_vnr_ilp(ledger: Ledger, options: FaVnrIlpOptions, _rng: Generator) -> list[Move]:
    """Where VNs of the best state would wait for each other's room, the best that is reached in the order of ids.

    The program has no backups, so a protected VN stays where it is.
    """
    movable = [
        booking
        for booking in ledger.untouched()
        if len(booking.embedding.routes) == len(booking.request.links) and not booking.request.protected
    ]
    size = sum(
        2 * len(b.request.links) * len(ledger.bw) + len(b.request.nodes) * len(ledger.cpu) for b in movable
    )
    if size > MOST_VARIABLES:
        raise InfeasibleError(
            f"fa-vnr-ilp is for small cases: {len(movable)} VNs on this substrate make {size:,} variables, "
            f"and it takes {MOST_VARIABLES:,}; choose fa-vnr"
        )
    for in_order in (False, True) if movable and considered_hosts(ledger, options).any() else ():
        moves = _best_state(ledger, movable, options, in_order)
        if moves is not None and (steps := _ordered(ledger.copy(), moves)) is not None:
            return steps
    return []


def _best_state(
    ledger: Ledger, movable: Sequence[Booking], options: FaVnrIlpOptions, in_order: bool
) -> list[Move] | None:
    rest, program = ledger.copy(), Program()
    for booking in movable:
        rest.release(booking.request.id)
    tenants = [_add_tenant(program, ledger, rest, booking, options) for booking in movable]
    over, over_now = _add_fragmentation(program, ledger, rest, tenants, options)
    start, cost, stay = np.zeros((3, program.size))
    start[over], unit = over_now, max(tenant.problem.demand.bw.max(initial=0) for tenant in tenants) or 1.0
    for tenant in tenants:
        start[tenant.present], stay[tenant.place] = 1, 1
        cost[tenant.flow] = tenant.problem.demand.bw[:, None, None] / unit
    for count in range(1 if in_order else len(tenants), len(tenants) + 1):
        _add_capacities(program, tenants[:count], tenants[count:], start, unit)
    every = np.arange(program.size)
    program.add(program.rows(start @ stay - options.budget, np.inf), every, start * stay)
    program.add(program.rows(-np.inf, start @ cost + TOLERANCE), every, cost)

    first = _solved(program, options.time_limit / 2, start)
    program.add(program.rows(-np.inf, first.values[over].sum() + TOLERANCE), over)
    program.price(cost + CHANGE * (1 - start) * ~np.isin(every, over))
    best = _solved(program, options.time_limit / 2, first.values)
    return _moves(tenants, Solution(best.values.round(), first.optimal and best.optimal))


def _solved(program: Program, seconds: float, start: Floats) -> Solution:
    """The start stands if nothing is found, as when the present state breaks a limit that has changed since."""
    with suppress(OutOfTimeError):
        return program.solve(seconds, start) or Solution(start, optimal=False)
    return Solution(start, optimal=False)


def _add_tenant(
    program: Program, ledger: Ledger, rest: Ledger, booking: Booking, options: FaVnrOptions
) -> _Tenant:
    """Eqs. 11 to 13, and 15 to 17."""
    problem, usable = Problem.of(rest, booking.request), considered_hosts(ledger, options)
    hosts = [ledger.substrate.host_index[booking.embedding.nodes[node.id]] for node in booking.request.nodes]
    own = np.array(hosts)[:, None] == np.arange(len(usable))
    problem.demand.allowed[~own & ~(usable & (ledger.standby.wait == 0))] = False
    problem.residual.bw_free[~usable[ledger.graph.link_ends].all(axis=1)] = -1
    flow = add_flows(program, problem, 0.0, split=False)
    place = add_placement(program, problem, flow, 0.0, integer=True)
    demand_a_hop(program, problem, flow, place)
    return _Tenant(booking, problem, flow, place, variables_of(booking.embedding, problem, flow, place))


def _add_fragmentation(
    program: Program, ledger: Ledger, rest: Ledger, tenants: Sequence[_Tenant], options: FaVnrIlpOptions
) -> tuple[Ints, Floats]:
    """Eq. 8: the variables whose sum is minimised, and their present values. No fragment degree is above 2."""
    scale, considered = Scale.of(ledger, options), considered_hosts(ledger, options)
    degrees = scale.fragment_degrees(ledger)
    if options.goal == "count":
        bound = threshold_of(degrees[considered], options) + TOLERANCE
        over = program.variables(np.ones(len(degrees)), integer=True)
        now = (considered & (degrees > bound)).astype(np.float64)
    else:
        bound, over, now = 0.0, program.variables([1.0]), degrees[considered].max(keepdims=True) / 2
    rows = program.rows(-np.inf, np.where(considered, bound - scale.fragment_degrees(rest), np.inf))
    program.add(rows, over, -2.0)
    for tenant in tenants:
        demand = tenant.problem.demand
        program.add(rows, tenant.place, demand.cpu[:, None] * scale.cpu)
        for end in ledger.graph.link_ends.T:
            program.add(rows[end][:, None], tenant.flow, (demand.bw[:, None] * scale.bw[end])[..., None])
    return over, now.astype(np.float64)


def _add_capacities(
    program: Program, moved: Sequence[_Tenant], waiting: Sequence[_Tenant], start: Floats, unit: float
) -> None:
    """Eqs. 10 and 14, for the moment when some VNs have moved and the others are still where they are."""
    problem = moved[0].problem
    free, bw_free = problem.room.free.copy(), problem.residual.bw_free.copy()
    for tenant in waiting:
        free -= start[tenant.place].T @ tenant.problem.room.needs
        bw_free -= tenant.problem.demand.bw @ start[tenant.flow].sum(axis=2)
    size = np.maximum(problem.room.capacity.max(axis=0), 1 / TICKS)
    hosts, links = program.rows(-np.inf, free.clip(0) / size), program.rows(-np.inf, bw_free.clip(0) / unit)
    for tenant in moved:
        program.add(hosts, tenant.place[..., None], tenant.problem.room.needs[:, None] / size)
        program.add(links[:, None], tenant.flow, tenant.problem.demand.bw[:, None, None] / unit)


def _moves(tenants: Sequence[_Tenant], solution: Solution) -> list[Move] | None:
    """None if the solution fits only thanks to the solver's tolerance."""
    moves = []
    for tenant in tenants:
        if solution.values[tenant.present].all():
            continue
        hosts = solution.values[tenant.place].argmax(axis=1)
        embedding = embedding_of(tenant.problem, hosts, solution.values[tenant.flow], split=False)
        if embedding is None:
            return None
        moves.append(
            Move(tenant.booking.request.id, Solved(embedding.nodes, embedding.routes, solution.optimal))
        )
    return moves


def _ordered(trial: Ledger, moves: Sequence[Move]) -> list[Move] | None:
    """Make the first move that fits, again and again. None if some are left of which none fits."""
    waiting, steps = list(moves), []
    while waiting:
        for move in waiting:
            with suppress(InfeasibleError):
                trial.book(trial.bookings[move.id].request, move.embedding)
                break
        else:
            return None
        waiting.remove(move)
        steps.append(move)
    return steps


FA_VNR_ILP = Reconfigurer(
    name="fa-vnr-ilp",
    summary="The least fragmentation and cost that a few moves can reach, by integer programming; for small cases",
    paper=PAPER,
    options=FaVnrIlpOptions,
    live_defaults={"wake": False},
    plan=fa_vnr_ilp,
)
