"""What users and the clock ask for: each is decided by a solver, then carried out by the orchestrator.

One decision is made at a time, so it is still valid when it returns, unless a repair came between.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import eventlet
from eventlet.semaphore import Semaphore

from controller.core.records import Record
from controller.core.writer import Orchestrator
from controller.protocol.errors import BusyError, ConflictError, FabricError, NotFoundError
from embedders.errors import InfeasibleError, UnavailableError
from embedders.model import Request
from embedders.plugins.worker import Worker
from embedders.scheduling import registry
from embedders.scheduling.decisions import Admit, Decision, Reconfigure
from embedders.scheduling.policy import Choice
from embedders.scheduling.relocation import Migrate
from embedders.scheduling.scheduler import Expire

LONGEST_QUEUE = 256
MOST_PENDING = 1000
READY_PATIENCE = 20.0
ATTEMPTS = 3


class Operations:
    def __init__(self, orchestrator: Orchestrator) -> None:
        self.core = orchestrator
        self.solver = Worker(orchestrator.settings.plugins, orchestrator.settings.time_limit)
        self._deciding = Semaphore()
        self._queue = 0

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for discovery, and then for the solver."""
        if self._queue >= LONGEST_QUEUE:
            raise BusyError(f"{LONGEST_QUEUE} requests are waiting already; try again shortly")
        self._queue += 1
        try:
            deadline = time.monotonic() + READY_PATIENCE
            while reason := self.core.why_not_ready():
                if time.monotonic() > deadline:
                    raise UnavailableError(f"not ready: {reason}")
                eventlet.sleep(0.05)
            with self._deciding:
                yield
        finally:
            self._queue -= 1

    def find(self, name: str) -> Record:
        record = self.core.records.get(name) or self.core.rejected.get(name)
        if record is None:
            raise NotFoundError(f"there is no virtual network {name!r}")
        return record

    def submit(self, request: Request, algorithm: Choice | None = None) -> tuple[Record, bool]:
        """Return the outcome, and whether it is new: the same request again changes nothing."""
        asked, core = time.monotonic(), self.core
        with self.turn():
            if present := core.records.get(request.id):
                if present.request != request or algorithm not in (None, present.algorithm):
                    raise ConflictError(
                        f"{request.id!r} already exists with another body; delete it, or use another id"
                    )
                return present, False
            if sum(len(window.requests) for window in core.scheduler.windows) >= MOST_PENDING:
                raise BusyError(f"{MOST_PENDING} requests are pending already; try again shortly")
            algorithm = algorithm or core.scheduler.policy.algorithm
            task = core.scheduler.arrive(request, core.clock(), algorithm)
            if task:
                return self._admit(task, asked)[request.id], True
            closes = next(window.closes for window in core.scheduler.windows if window.algorithm == algorithm)
            core.hold(Record(request, algorithm, closes))
            return core.records[request.id], True

    def preview(self, request: Request, algorithm: Choice | None = None) -> Record:
        """Decide without booking or installing anything."""
        with self.turn():
            if request.id in self.core.records:
                raise ConflictError(f"{request.id!r} already exists; preview it under another id")
            task = self.core.scheduler.admission([request], algorithm or self.core.scheduler.policy.algorithm)
            decision = self._decide(task)[-1]
        return Record(request, task.algorithm, embedding=decision.embedding, reason=decision.reason)

    def _decide(self, task: Admit | Reconfigure | Migrate) -> list[Decision]:
        with self.core.writing:
            ledger = self.core.see_outage().copy()
        return self.solver.decide(task, ledger)

    def _admit(self, task: Admit, asked: float) -> dict[str, Record]:
        """Decide again if an install fails because something broke meanwhile, such as a link on waking."""
        core, outcomes = self.core, dict[str, Record]()
        waiting = {request.id: core.records.get(request.id) for request in task.requests}
        self._await_uplinks(task.requests)
        for attempts_left in reversed(range(ATTEMPTS)):
            started, outage = time.monotonic(), core.topology.outage()
            decisions = self._decide(task)
            decided = (time.monotonic() - started) / len(task.requests)
            for decision in decisions:
                name = decision.request.id
                with core.writing:
                    if decision.event == "migrate":
                        self._try_move(decision, "to make room")
                        continue
                    try:
                        if core.records.get(name) is waiting[name]:  # else it was deleted while pending
                            outcomes[name] = core.settle(decision, task.algorithm, asked, decided)
                    except InfeasibleError as error:
                        if attempts_left and outage != core.topology.outage():
                            continue
                        refusal = Decision(
                            "reject", decision.request, reason=f"it could not be installed: {error}"
                        )
                        outcomes[name] = core.settle(refusal, task.algorithm, asked, decided)
                    del waiting[name]
            if not waiting:
                break
            task = replace(
                task, requests=tuple(request for request in task.requests if request.id in waiting)
            )
        return outcomes

    def _await_uplinks(self, requests: tuple[Request, ...]) -> None:
        """An agent that has only just started has yet to give each switch its uplink."""
        core = self.core
        wanted = any(node.attach is None for request in requests for node in request.nodes)
        if wanted and core.fabric.channels.keys() - core.topology.uplinks.keys():
            with core.writing:
                core.audit.try_agent(prune=True)
            deadline = time.monotonic() + 2.0
            while core.audit.agent_report and core.fabric.channels.keys() - core.topology.uplinks.keys():
                if time.monotonic() > deadline:
                    return
                eventlet.sleep(0.02)

    def _try_move(self, decision: Decision, cause: str) -> list[dict[str, str]] | None:
        """None if the VN has gone, or the move cannot be made any more."""
        if decision.request.id not in self.core.installer.installed:
            return None
        try:
            return self.core.move(decision, cause)
        except InfeasibleError as error:
            self.core.events.publish("warning", f"{decision.request.id} stays where it is: {error}")
            return None

    def delete(self, name: str) -> None:
        with self.core.writing:
            if self.find(name).reason:
                self.core.forget_rejection(name)
            else:
                self.core.remove(name)

    def migrate(self, name: str, node: str, host: str | None) -> Record:
        core = self.core
        with self.turn():
            embedding = self.find(name).embedding
            if embedding is None:
                raise InfeasibleError(f"{name} is not embedded, so it has no node to move")
            if node not in embedding.nodes:
                raise NotFoundError(str(registry.unknown(f"node of {name}", node, embedding.nodes)))
            if host is not None and host not in core.topology.named:
                raise NotFoundError(f"the substrate has no host {host!r}; `vnelive status` lists them")
            if host != embedding.nodes[node]:
                self._move_node(Migrate(name, node, host))
        self._await_drain()
        return self.find(name)

    def _move_node(self, task: Migrate) -> None:
        for attempts_left in reversed(range(ATTEMPTS)):
            outage = self.core.topology.outage()
            (decision,) = self._decide(task)
            with self.core.writing:
                self.find(task.id)
                try:
                    self.core.move(decision, "on request")
                    return
                except FabricError:
                    if not attempts_left or outage == self.core.topology.outage():
                        raise

    def reconfigure(self, reconfigurer: Choice) -> list[dict[str, str]]:
        with self.turn():
            moves = self._reconfigure(self.core.scheduler.round(reconfigurer))
        self._await_drain()
        return moves

    def _reconfigure(self, task: Reconfigure) -> list[dict[str, str]]:
        """Later steps count on earlier ones, so the plan ends at the first that cannot be made."""
        moves: list[dict[str, str]] = []
        for decision in self._decide(task):
            with self.core.writing:
                made = self._try_move(decision, task.reconfigurer.name)
            if made is None:
                break
            moves += made
        return moves

    def _await_drain(self) -> None:
        """Return once the old tunnels of every move so far are gone. Others may write meanwhile."""
        draining = self.core.installer.draining
        ours = dict(draining)
        for entry in ours.values():
            entry.timer.wait()
        with self.core.writing:
            for name, entry in ours.items():
                if draining.get(name) is entry:
                    self.core.installer.finish_draining(name)

    def run(self, task: Expire | Admit | Reconfigure) -> None:
        """Carry out a task that has fallen due."""
        if isinstance(task, Expire):
            due = self.core.records.get(task.id)
            with self.core.writing:
                present = self.core.records.get(task.id)
                if due and present and present.request is due.request:
                    self.core.remove(task.id, "expire")
            return
        asked = time.monotonic()
        with self._deciding:
            if isinstance(task, Reconfigure):
                self._reconfigure(task)
            elif requests := tuple(request for request in task.requests if self._is_pending(request)):
                self._admit(replace(task, requests=requests), asked)

    def _is_pending(self, request: Request) -> bool:
        record = self.core.records.get(request.id)
        return record is not None and record.pending and record.request is request
