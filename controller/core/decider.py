"""Having the solver decide, and the writer carry that out. If the world changes between, it decides again.

Its caller has the turn, so only a repair, a departure or a failure can come between.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import eventlet

from controller.core import announcements
from controller.core.events import Events
from controller.core.records import Admission, Record
from controller.core.writer import NotBootedError, StaleError, Writer
from controller.install.addressing import addresses, slots
from controller.install.nodes import needs_agent
from controller.protocol.errors import (
    BusyError,
    ChangeError,
    ConflictError,
    InfrastructureError,
    NotFoundError,
)
from controller.protocol.shapes import NodeMove
from controller.substrate.fabric import Fabric
from embedders.errors import InfeasibleError
from embedders.model import Request
from embedders.model.ledger import Ledger
from embedders.plugins.worker import Worker
from embedders.scheduling.change import Change
from embedders.scheduling.decisions import Admit, Decision, Reconfigure
from embedders.scheduling.policy import Choice, Policy
from embedders.scheduling.relocation import Migrate

ATTEMPTS = 3
MOST_PENDING = 1000
UPLINK_PATIENCE = 2.0


class Decider:
    """It serves users' calls, the wall clock and replays alike."""

    def __init__(self, writer: Writer, solver: Worker, fabric: Fabric, events: Events) -> None:
        self._writer, self._books, self._solver = writer, writer.books, solver
        self._fabric, self._topology, self._events = fabric, fabric.topology, events

    def warm(self, policy: Policy) -> None:
        """Load a policy's solvers now, so that its first decision is quick."""
        self._solver.warm(policy.algorithm.name, policy.reconfigure)

    def submit(self, request: Request, algorithm: Choice | None, asked: float) -> tuple[Record, bool]:
        """Return what became of a request, and whether it is new: the same request again changes nothing."""
        records = self._books.records
        if present := records.get(request.id):
            if present.request != request or algorithm not in (None, present.algorithm):
                raise ConflictError(
                    f"{request.id!r} already exists with another body; `apply` changes it, or use another id"
                )
            return present, False
        if sum(record.pending for record in records.values()) >= MOST_PENDING:
            raise BusyError(f"{MOST_PENDING} requests are pending already; try again shortly")
        admission = Admission(algorithm or self._books.settings.policy.algorithm, False, asked)
        try:
            arrived = self._writer.arrive(request, admission.algorithm)
        except InfrastructureError as error:
            arrived = self._writer.refuse(request, str(error), admission, fault=True)
        (record,) = [arrived] if isinstance(arrived, Record) else self._admit(arrived, admission)
        return unless_fault(record), True

    def preview(self, request: Request, algorithm: Choice | None) -> Record:
        """Decide a request, and book and install nothing."""
        if request.id in self._books.records:
            raise ConflictError(f"{request.id!r} already exists; preview it under another id")
        task = self._books.task_for(request, algorithm or self._books.settings.policy.algorithm)
        decision = self._solver.decide(task, self._writer.snapshot())[-1]
        return Record(request, task.algorithm, embedding=decision.embedding, reason=decision.reason)

    def change(
        self, request: Request, algorithm: Choice | None, dry_run: bool, asked: float
    ) -> tuple[Record, Record]:
        """Return an embedded VN's record as it was, and as it is, would be, or was refused."""
        for attempts_left in reversed(range(ATTEMPTS)):
            ledger, before = self._writer.snapshot(), self._books.find(request.id)
            if before.request == request:
                return before, replace(before, deployment=None) if dry_run else before
            task = Change(request, algorithm or before.algorithm, self._books.settings.policy.seed)
            try:
                slots(request, before.deployment)  # these two may refuse, and a dry run must show that too
                addresses(request, before.deployment)
                (decision,) = self._solver.decide(task, ledger)
                if dry_run or decision.embedding is None:
                    return before, Record(
                        request, task.algorithm, None, decision.embedding, reason=decision.reason
                    )
                return self._writer.change(decision, asked)
            except NotBootedError:
                raise
            except (InfeasibleError, ChangeError) as error:
                if attempts_left and self._worth_retrying(error, ledger):
                    continue
                if isinstance(error, InfrastructureError):
                    raise InfrastructureError(f"{request.id} is unchanged: {error}") from None
                return before, Record(request, task.algorithm, reason=str(error))
        raise AssertionError("the last attempt returns or raises")

    def close_window(self, task: Admit, asked: float) -> None:
        """Decide the requests of a window. Whatever goes wrong, none stays pending."""
        admission = Admission(task.algorithm, True, asked)
        try:
            requests = self._still_pending(task)
            records = self._admit(replace(task, requests=requests), admission) if requests else []
        except Exception as error:
            for request in self._still_pending(task):
                with suppress(NotFoundError):
                    self._writer.refuse(request, f"the controller failed: {error!r}", admission, fault=True)
            raise
        for record in records:
            unless_fault(record)

    def migrate(self, task: Migrate) -> None:
        """Move one node."""
        for attempts_left in reversed(range(ATTEMPTS)):
            ledger = self._writer.snapshot()
            self._books.find(task.id)
            (decision,) = self._solver.decide(task, ledger)
            try:
                self._writer.move(decision, "on request")
                return
            except NotBootedError:
                raise
            except (InfeasibleError, ChangeError) as error:
                if not (attempts_left and self._worth_retrying(error, ledger)):
                    raise

    def reconfigure(self, task: Reconfigure) -> list[NodeMove]:
        """Make one round of moves. Later ones count on earlier ones, so it ends at the first that cannot be made."""
        moves: list[NodeMove] = []
        for decision in self._solver.decide(task, self._writer.snapshot()):
            try:
                moves += self._writer.move(decision, task.reconfigurer.name)
            except InfeasibleError as error:
                self._events.publish("warning", f"{decision.request.id} stays where it is: {error}")
                break
            except InfrastructureError as error:
                raise InfrastructureError(
                    f"{decision.request.id} stays where it is, and the round ends after {len(moves)} moves: {error}"
                ) from None
        return moves

    def _still_pending(self, task: Admit) -> tuple[Request, ...]:
        records = (self._books.records.get(request.id) for request in task.requests)
        return tuple(
            request
            for request, record in zip(task.requests, records, strict=True)
            if record and record.pending and record.request is request
        )

    def _admit(self, task: Admit, admission: Admission) -> list[Record]:
        records: list[Record] = []
        setbacks: dict[str, Exception] = {}
        for attempts_left in reversed(range(ATTEMPTS)):
            self._await_uplinks(task.requests)
            self._learn_rates()
            ledger, started, again = self._writer.snapshot(), time.monotonic(), set()
            decisions = self._solver.decide(task, ledger)
            admission = replace(admission, decision_seconds=(time.monotonic() - started) / len(task.requests))
            for moves, decision in _with_their_moves(decisions):
                request = decision.request
                with suppress(NotFoundError):  # it was deleted while it was pending
                    try:
                        records.append(self._conclude(moves, decision, admission, setbacks.get(request.id)))
                    except (InfeasibleError, ChangeError) as error:
                        if attempts_left and self._worth_retrying(error, ledger):
                            setbacks[request.id] = error
                            again.add(request.id)
                        else:
                            refusal = Decision(
                                "reject", request, reason=f"it could not be installed: {error}"
                            )
                            records.append(self._refuse(refusal, admission, error))
            if not again:
                break
            task = replace(task, requests=tuple(request for request in task.requests if request.id in again))
        return records

    def _conclude(
        self, moves: Sequence[Decision], decision: Decision, admission: Admission, setback: Exception | None
    ) -> Record:
        if decision.event == "accept":
            for move in moves:
                self._writer.move(move, "to make room")
            return self._writer.accept(decision, admission)
        return self._refuse(decision, admission, setback)

    def _refuse(self, decision: Decision, admission: Admission, setback: Exception | None) -> Record:
        """It is no rejection if a fault of the infrastructure came first, or stands behind it."""
        request, reason = decision.request, decision.reason or ""
        fault = self._fault_behind(request) or (isinstance(setback, InfrastructureError) and str(setback))
        return self._writer.refuse(request, fault or reason, admission, bool(fault), decision.cause)

    def _fault_behind(self, request: Request) -> str | None:
        """A failure that leaves a request no chance, however little it asks for."""
        if (lost := self._writer.agent_state.lost) and needs_agent(request):
            return lost
        failed = self._topology.outage().hosts
        for node in request.nodes:
            if node.pin in failed:
                return f"node {node.id} must be on host {node.pin}, which has failed"
        return "every host has failed" if failed == self._topology.named.keys() else None

    def _worth_retrying(self, error: Exception, decided_on: Ledger) -> bool:
        """A link may fail only as it is woken, and the next decision can go round it."""
        return isinstance(error, StaleError) or self._topology.outage() != decided_on.outage

    def _learn_rates(self) -> None:
        """An agent that has only just started, or a link that is new, may bring a rate that is not yet known."""
        if self._writer.agent_state.asked <= self._topology.last_news:
            self._writer.reconcile_agent(prune=True)

    def _await_uplinks(self, requests: Sequence[Request]) -> None:
        """If a switch has no uplink, the agent has only just started, or it has gone."""

        def lacking() -> bool:
            return not all(map(self._topology.has_uplink, self._fabric.connections))

        if any(map(needs_agent, requests)) and lacking():
            self._writer.reconcile_agent(prune=True)
            deadline = time.monotonic() + UPLINK_PATIENCE
            while self._writer.agent_state.report and lacking() and time.monotonic() < deadline:
                eventlet.sleep(0.02)


def unless_fault(record: Record) -> Record:
    """Return a record, or raise InfrastructureError if a fault ended its request."""
    if record.fault:
        raise InfrastructureError(announcements.fault_of(record))
    return record


def _with_their_moves(decisions: Sequence[Decision]) -> Iterator[tuple[list[Decision], Decision]]:
    """Each request's decision, after the moves that make room for it."""
    moves: list[Decision] = []
    for decision in decisions:
        if decision.event == "migrate":
            moves.append(decision)
        else:
            yield moves, decision
            moves = []
