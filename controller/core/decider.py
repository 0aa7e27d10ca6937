"""Having the solver decide, and the writer carry that out. If the world changes between, it decides again.

Its caller has the turn, so only a repair, a departure or a failure can come between.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import eventlet

from controller.core import announcements
from controller.core.books import Books
from controller.core.events import Events
from controller.core.plans import NotBootedError, StaleError
from controller.core.records import Admission, Record
from controller.core.writer import Writer
from controller.install.addressing import addresses, slots
from controller.install.desired import needs_agent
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
from embedders.plugins.worker import Worker
from embedders.scheduling.change import Change
from embedders.scheduling.decisions import Admit, Decision, Reconfigure, Task
from embedders.scheduling.policy import Choice, Policy
from embedders.scheduling.relocation import Migrate

ATTEMPTS = 3
MOST_PENDING = 1000
UPLINK_TIMEOUT = 2.0

Outcome = TypeVar("Outcome")


class Decider:
    """Takes tasks to the solver, and its decisions to the writer, for users, the clock and replays alike."""

    def __init__(self, writer: Writer, solver: Worker, fabric: Fabric, events: Events) -> None:
        self._writer, self._solver = writer, solver
        self._fabric, self._topology, self._events = fabric, fabric.topology, events
        self._solving: object = None
        self._no_uplink: set[int] = set()

    def warm(self, policy: Policy) -> None:
        """Load a policy's solvers now, so that its first decision is quick."""
        self._solver.warm(policy.algorithm.name, policy.reconfigure)

    def interrupt(self, error: ConflictError) -> None:
        """Raise an error in the green thread that waits for the solver, if one does."""
        if waiting := self._solving:
            self._solving = None
            eventlet.kill(waiting, error)

    def submit(
        self, request: Request, algorithm: Choice | None, asked: float, dry_run: bool = False
    ) -> tuple[Record, bool]:
        """Return what became or would become of a request, and whether it is new."""
        books = self._writer.snapshot() if dry_run else self._writer.books
        admission = Admission(algorithm or books.settings.policy.algorithm, False, asked)
        if present := books.records.get(request.id):
            if dry_run:
                raise ConflictError(f"{request.id!r} already exists; preview it under another id")
            if present.request != request or algorithm not in (None, present.algorithm):
                raise ConflictError(
                    f"{request.id!r} already exists with another body; `apply` changes it, or use another id"
                )
            return present, False
        if dry_run:
            decision = self._decide(books.scheduler().admission([request], admission.algorithm), books)[-1]
            return Record(
                request, admission.algorithm, None, decision.embedding, reason=decision.reason
            ), True
        if sum(record.pending for record in books.records.values()) >= MOST_PENDING:
            raise BusyError(f"{MOST_PENDING} requests are pending already; try again shortly")
        try:
            arrived = self._writer.arrive(request, admission.algorithm)
        except InfrastructureError as error:
            arrived = self._writer.refuse(request, str(error), admission, fault=True)
        (record,) = [arrived] if isinstance(arrived, Record) else self._admit(arrived, admission)
        return unless_fault(record), True

    def change(self, request: Request, chosen: Choice, dry_run: bool, asked: float) -> tuple[Record, Record]:
        """Return an embedded VN's record as it was, and as it is, would be, or was refused."""

        def attempt(books: Books) -> tuple[Record, Record]:
            before = books.find(request.id)
            if before.request == request:
                if not dry_run:
                    self._writer.confirm(request.id, asked)
                return before, replace(before, deployment=None) if dry_run else before
            slots(request, before.deployment)  # these two may refuse, and a dry run must show that too
            addresses(request, before.deployment)
            (decision,) = self._decide(Change(request, chosen, books.settings.policy.seed), books)
            if dry_run or decision.embedding is None:
                return before, Record(request, chosen, None, decision.embedding, reason=decision.reason)
            return before, self._writer.change(decision, before, "", asked)

        try:
            return self._with_retries(attempt)
        except NotBootedError:
            raise
        except InfrastructureError as error:
            raise InfrastructureError(f"{request.id} is unchanged: {error}") from None
        except InfeasibleError as error:
            return self._writer.books.find(request.id), Record(request, chosen, reason=str(error))

    def close_window(self, task: Admit, asked: float) -> None:
        """Decide the requests of a window. Unless it is interrupted, none stays pending, whatever goes wrong."""
        admission = Admission(task.algorithm, True, asked)
        try:
            requests = self._still_pending(task)
            records = self._admit(replace(task, requests=requests), admission) if requests else []
        except Exception as error:
            for request in () if isinstance(error, ConflictError) else self._still_pending(task):
                with suppress(NotFoundError):
                    self._writer.refuse(request, f"the controller failed: {error!r}", admission, fault=True)
            raise
        for record in records:
            unless_fault(record)

    def migrate(self, task: Migrate, asked: float) -> None:
        """Move one node, unless it is on the host that is named."""

        def attempt(books: Books) -> None:
            before = books.find(task.id)
            if before.embedding and before.embedding.nodes[task.node] == task.host:
                self._writer.confirm(task.id, asked)
            else:
                self._writer.change(self._decide(task, books)[0], before, "on request", asked)

        self._with_retries(attempt)

    def reconfigure(self, task: Reconfigure) -> list[NodeMove]:
        """Make one round of moves. Later ones count on earlier ones, so it ends at the first that cannot be made."""
        books, moves = self._writer.snapshot(), list[NodeMove]()
        records = dict(books.records)
        for decision in self._decide(task, books):
            name, before = decision.request.id, records[decision.request.id]
            try:
                records[name] = self._writer.change(decision, before, task.reconfigurer.name)
            except InfeasibleError as error:
                self._events.publish("warning", f"{name} stays where it is: {error}")
                break
            except InfrastructureError as error:
                raise InfrastructureError(
                    f"{name} stays where it is, and the round ends after {len(moves)} moves: {error}"
                ) from None
            moves += records[name].moves_from(before)
        return moves

    def _decide(self, task: Task, books: Books) -> list[Decision]:
        self._solving = eventlet.getcurrent()
        try:
            return self._solver.decide(task, books.ledger())
        finally:
            self._solving = None

    def _with_retries(self, attempt: Callable[[Books], Outcome]) -> Outcome:
        """Make an attempt on the latest books, and again if it fails as they are no longer true."""
        for _ in range(ATTEMPTS - 1):
            books = self._writer.snapshot()
            try:
                return attempt(books)
            except (InfeasibleError, ChangeError) as error:
                if isinstance(error, NotBootedError) or not self._worth_retrying(error, books):
                    raise
        return attempt(self._writer.snapshot())

    def _worth_retrying(self, error: Exception, decided_on: Books) -> bool:
        """A link may fail only as it is woken, and the next decision can go round it."""
        return isinstance(error, StaleError) or self._topology.outage() != decided_on.ledger().outage

    def _still_pending(self, task: Admit) -> tuple[Request, ...]:
        pending = {id(record.request) for record in self._writer.books.records.values() if record.pending}
        return tuple(request for request in task.requests if id(request) in pending)

    def _admit(self, task: Admit, admission: Admission) -> list[Record]:
        records: list[Record] = []
        failures: dict[str, Exception] = {}

        def attempt(books: Books) -> None:
            nonlocal task, admission
            started, decisions = time.monotonic(), self._decide(task, books)
            admission = replace(admission, decision_seconds=(time.monotonic() - started) / len(task.requests))
            revisions, again = dict(books.records), set()
            for moves, decision in _with_their_moves(decisions):
                request = decision.request
                with suppress(NotFoundError):  # it was deleted while it was pending
                    if decision.event != "accept":
                        records.append(self._refuse(request, decision, admission, failures.get(request.id)))
                        continue
                    try:
                        for move in moves:
                            name = move.request.id
                            revisions[name] = self._writer.change(move, revisions[name], "to make room")
                        revisions[request.id] = self._writer.accept(decision, admission)
                        records.append(revisions[request.id])
                    except (InfeasibleError, ChangeError) as error:
                        failures[request.id] = error
                        if self._worth_retrying(error, books):
                            again.add(request.id)
                        else:
                            records.append(self._refuse(request, None, admission, error))
            task = replace(task, requests=tuple(request for request in task.requests if request.id in again))
            if again:
                raise StaleError

        self._ask_agent(task.requests)
        with suppress(StaleError):
            self._with_retries(attempt)
        for request in task.requests:
            with suppress(NotFoundError):
                records.append(self._refuse(request, None, admission, failures[request.id]))
        return records

    def _refuse(
        self, request: Request, rejection: Decision | None, admission: Admission, failure: Exception | None
    ) -> Record:
        """It is no rejection if a fault of the infrastructure came first, or stands behind it."""
        rejection = rejection or Decision("reject", request, reason=f"it could not be installed: {failure}")
        fault = self._fault_behind(request) or (isinstance(failure, InfrastructureError) and str(failure))
        reason = fault or str(rejection.reason)
        return self._writer.refuse(request, reason, admission, bool(fault), rejection.cause)

    def _fault_behind(self, request: Request) -> str | None:
        """A failure that leaves a request no chance, however little it asks for."""
        if (lost := self._writer.agent_state.lost) and needs_agent(request):
            return lost
        if self._writer.books.plays_failures:  # as in the simulator, those are a cause to reject
            return None
        failed = self._topology.outage().hosts
        for node in request.nodes:
            if node.pin in failed:
                return f"node {node.id} must be on host {node.pin}, which has failed"
        return "every host has failed" if failed == self._topology.named.keys() else None

    def _ask_agent(self, requests: Sequence[Request]) -> None:
        """An agent that has just started, or a new switch or link, may bring uplinks and rates that are not yet known.

        A switch that stays without an uplink is waited for only once.
        """

        def lacking() -> set[int]:
            dpids = filter(self._topology.needs_uplink, self._fabric.connections)
            return {dpid for dpid in dpids if not self._topology.has_uplink(dpid)}

        new = any(map(needs_agent, requests)) and lacking() - self._no_uplink
        if new or self._writer.agent_state.asked <= self._topology.last_news:
            self._writer.reconcile_agent(prune=True)
            deadline, report = time.monotonic() + UPLINK_TIMEOUT, self._writer.agent_state.report
            while new and report and lacking() & set(report["uplinks"]) and time.monotonic() < deadline:
                eventlet.sleep(0.02)
            self._no_uplink = lacking() if report else set()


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
