"""What an algorithm and a reconfigurer are: a function, its options, and a few facts for the catalogue.

A solver is deterministic: its answer depends on its arguments alone, and it draws only from `rng`.
It may change the ledger that it is given, which is a copy, and may raise InfeasibleError with a reason.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.random import Generator
from pydantic import BaseModel, ConfigDict

from embedders.model import Embedding, Move, Request
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem


class Options(BaseModel):
    """The base of each solver's options. Every field has a default, bounds and a description."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class DeadEnd:
    """The step at which an algorithm gave up on a request. That does not show that no embedding exists."""

    step: Literal["node_mapping", "link_mapping", "selection"]
    detail: str


NO_HOST_LEFT = DeadEnd(
    "node_mapping", "the nodes that it placed first took every host that would suit another"
)
NO_PATHS = DeadEnd("link_mapping", "no placement that it tried left paths for all the links")

Answer = Embedding | DeadEnd
"""An algorithm's answer. Only a plug-in may also give None, and so name no step."""

Solve = Callable[[Problem, Any, Generator], Answer | None]
SolveBatch = Callable[[Ledger, Sequence[Request], Any, Generator], Sequence[Answer]]
PlanMoves = Callable[[Ledger, Any, Generator], Sequence[Move]]
MakeRoom = Callable[[Ledger, Request, Any, Generator], tuple[Sequence[Move], Embedding] | None]
Improve = Callable[[Ledger, Request, Embedding, Any, Generator], tuple[Sequence[Move], Embedding] | None]


@dataclass(frozen=True, kw_only=True)
class Solver:
    """An algorithm or a reconfigurer, as the catalogue has it.

    `live_defaults` replace the options' own defaults in the live controller.
    `revision` rises whenever a solver comes to decide otherwise, so that a sweep can tell its older runs.
    """

    name: str
    summary: str
    paper: str | None = None
    revision: int = 1
    options: type[Options] = Options
    live_defaults: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Algorithm(Solver):
    """A solver that embeds requests.

    It has `solve`, or else `solve_batch` and an option `window`: how long requests are collected.
    `splits` tells from the options whether a virtual link may get several paths.
    """

    solve: Solve | None = None
    solve_batch: SolveBatch | None = None
    splits: Callable[[Any], bool] = lambda _options: False


@dataclass(frozen=True, kw_only=True)
class Reconfigurer(Solver):
    """A solver that plans migrations.

    `plan` gives one round's moves; `make_room`, moves after which a refused request fits.
    `improve` is offered what a one-at-a-time algorithm proposes, before it is booked, and may give moves
    and a better embedding to follow them. Each move must be feasible once those before it have been made.
    """

    plan: PlanMoves
    make_room: MakeRoom | None = None
    improve: Improve | None = None
