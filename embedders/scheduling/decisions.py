"""The questions that the scheduler asks, and the decisions that answer them.

`task.decide(ledger)` changes nothing, so the simulator calls it directly and the controller calls it
in a worker process. Random draws depend on the seed and the task alone, so both get the same answer.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from embedders.errors import InfeasibleError
from embedders.kernels.backups import with_backups
from embedders.model import Embedding, Move, Request
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.model.solver import Answer, DeadEnd
from embedders.scheduling import registry
from embedders.scheduling.explain import why_rejected
from embedders.scheduling.policy import Choice


@dataclass(frozen=True)
class Decision:
    """A solver's answer about one VN.

    `accept` and `migrate` carry an embedding, and `reject` a reason and its cause.
    """

    event: Literal["accept", "reject", "migrate"]
    request: Request
    embedding: Embedding | None = None
    reason: str | None = None
    cause: str = "other"

    def to_json(self, now: float, ready: float = 0.0) -> dict[str, object]:
        """One line of a trace. An accepted VN is `ready` once its servers have booted."""
        wait = {"ready": ready} if self.event == "accept" and ready > now else {}
        detail = self.embedding.to_json() if self.embedding else {"reason": self.reason}
        return {"t": now, "event": self.event, "id": self.request.id, **wait, **detail}


class Task(Protocol):
    """A question that a ledger alone is enough to answer."""

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Decisions in the order in which they are to take effect."""


@dataclass(frozen=True)
class Admit:
    """The task of deciding one request, or one window of a batch algorithm."""

    requests: tuple[Request, ...]
    algorithm: Choice
    reconfigurer: Choice | None = None
    seed: int = 0

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return an accept or a reject for each request, each after the moves that it needs."""
        rng = generator(self.seed, self.requests[0].id)
        is_batch = registry.algorithm(self.algorithm.name).solve_batch
        alone = None if is_batch else Problem.of(ledger, *self.requests)
        try:
            proposals = self._propose(ledger, alone, rng)
        except InfeasibleError as error:
            return self.refuse(str(error))
        if alone and not self.reconfigurer and isinstance(proposals[0], Embedding):
            # Nothing follows, so nothing is booked.
            return [self._checked(ledger.check, alone.request, proposals[0])]
        trial = ledger.copy()
        decisions, refused = [], []
        for request, embedding in zip(self.requests, proposals, strict=True):
            if not isinstance(embedding, Embedding):
                refused.append((request, embedding))
            else:
                moves, improved = self._improve(trial, request, embedding, rng) or ((), embedding)
                decisions += [*migrations(trial, moves), self._checked(trial.book, request, improved)]
        for request, dead_end in refused:
            decisions += self._make_room(trial, request, rng) or [
                self._rejection(trial, alone or Problem.of(trial, request), dead_end)
            ]
        return decisions

    def refuse(self, reason: str) -> list[Decision]:
        """Return a rejection of every request, for one reason."""
        return [Decision("reject", request, reason=reason) for request in self.requests]

    def _rejection(self, trial: Ledger, problem: Problem, dead_end: DeadEnd | None) -> Decision:
        cause, reason = why_rejected(trial, problem, self.algorithm.name, dead_end, self.algorithm.splits())
        return Decision("reject", problem.request, reason=reason, cause=cause)

    def _propose(
        self, ledger: Ledger, problem: Problem | None, rng: np.random.Generator
    ) -> Sequence[Answer | None]:
        algorithm = registry.algorithm(self.algorithm.name)
        options = self.algorithm.options_for(algorithm)
        if algorithm.solve_batch:
            return algorithm.solve_batch(ledger.copy(), self.requests, options, rng)
        assert algorithm.solve and problem
        if (
            problem.request.fewest_hosts
            > np.count_nonzero(problem.demand.allowed.any(axis=0) | ledger.open_hosts)
            or not problem.demand.allowed.any(axis=1).all()
        ):
            return [None]
        answer = algorithm.solve(problem, options, rng)
        return [answer and with_backups(problem, answer)]

    def _checked(
        self, check: Callable[[Request, Embedding], object], request: Request, embedding: Embedding
    ) -> Decision:
        try:
            check(request, embedding)
        except InfeasibleError as error:
            return Decision(
                "reject", request, reason=f"{self.algorithm.name} gave an invalid embedding: {error}"
            )
        return Decision("accept", request, embedding)

    def _improve(
        self, trial: Ledger, request: Request, embedding: Embedding, rng: np.random.Generator
    ) -> tuple[Sequence[Move], Embedding] | None:
        """Not in a batch, whose later proposals count on everything staying where it is."""
        if self.reconfigurer is None or registry.algorithm(self.algorithm.name).solve_batch:
            return None
        reconfigurer = registry.reconfigurer(self.reconfigurer.name)
        if reconfigurer.improve is None:
            return None
        try:
            trial.check(request, embedding)
        except InfeasibleError:
            return None
        options = self.reconfigurer.options_for(reconfigurer)
        return reconfigurer.improve(trial.copy(), request, embedding, options, rng)

    def _make_room(self, trial: Ledger, request: Request, rng: np.random.Generator) -> list[Decision]:
        if self.reconfigurer is None:
            return []
        reconfigurer = registry.reconfigurer(self.reconfigurer.name)
        options = self.reconfigurer.options_for(reconfigurer)
        room = reconfigurer.make_room and reconfigurer.make_room(trial.copy(), request, options, rng)
        if not room:
            return []
        moves, embedding = room
        return [*migrations(trial, moves), self._checked(trial.book, request, embedding)]


@dataclass(frozen=True)
class Reconfigure:
    """The task of planning one round of migrations."""

    reconfigurer: Choice
    seed: int = 0
    round: int = 0

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return the round's moves, each checked as feasible after those before it."""
        reconfigurer = registry.reconfigurer(self.reconfigurer.name)
        options = self.reconfigurer.options_for(reconfigurer)
        moves = reconfigurer.plan(ledger.copy(), options, generator(self.seed, f"round {self.round}"))
        return migrations(ledger.copy(), moves)


def migrations(trial: Ledger, moves: Sequence[Move]) -> list[Decision]:
    """Book a reconfigurer's moves on `trial`, which proves that its plan is feasible step by step."""
    decisions = []
    for move in moves:
        before = trial.bookings[move.id]
        booking = trial.check(before.request, move.embedding)
        if hosts := trial.unbooted(move.embedding, before.embedding):
            raise InfeasibleError(f"the server of {hosts[0]} has not booted, so no node can move there")
        trial.enter(booking)
        decisions.append(Decision("migrate", before.request, move.embedding))
    return decisions


def generator(seed: int, subject: str) -> np.random.Generator:
    """Return random numbers that depend on the seed and the subject alone."""
    digest = hashlib.blake2b(f"{seed} {subject}".encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))
