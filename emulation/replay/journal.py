"""What the controller did, turned from its events into a trace and the simulator's metrics."""

from collections.abc import Callable
from typing import Any

from controller.protocol.shapes import Event
from embedders.algorithms.ilp import Solved
from embedders.model import Embedding, Workload
from embedders.model.energy import EnergyModel
from embedders.scheduling.decisions import Decision
from embedders.simulation.metrics import Metrics
from embedders.simulation.results import Trace

Line = dict[str, Any]


class Journal:
    """The trace and the metrics of a replay.

    `installs` are the events of accepted requests. `progress` is called once for each request decided.
    """

    def __init__(
        self,
        workload: Workload,
        energy: EnergyModel,
        trace: Trace | None = None,
        progress: Callable[[], None] | None = None,
    ) -> None:
        self.metrics = Metrics(workload, energy, itemised=True)
        self.lines: list[Line] = []
        self.installs: list[Event] = []
        self.undecided = len(workload.requests)
        self._requests = {request.id: request for request in workload.requests}
        self._trace, self._progress = trace, progress

    def record(self, event: Event) -> Decision | None:
        """Returns the decision, if the event is one."""
        kind, now = event["event"], event["t"]
        if kind == "expire":
            self.metrics.departed(event["id"], now)
        if kind not in ("accept", "reject", "migrate") or event["id"] not in self._requests:
            return None
        embedding = None if kind == "reject" else _embedding(event)
        decision = Decision(
            kind, self._requests[event["id"]], embedding, event.get("reason"), event.get("cause", "other")
        )
        self.metrics.decided(decision, now, ready := event.get("ready", 0.0))
        self.lines.append(decision.to_json(now, ready))
        if self._trace:
            self._trace(self.lines[-1])
        if kind == "accept":
            self.installs.append(event)
        if kind != "migrate":
            self.metrics.timed(event["decision_seconds"])
            self.undecided -= 1
            if self._progress:
                self._progress()
        return decision


def _embedding(event: Event) -> Embedding:
    embedding = Embedding.from_json(event)
    return Solved(embedding.nodes, embedding.routes, event["optimal"]) if "optimal" in event else embedding
