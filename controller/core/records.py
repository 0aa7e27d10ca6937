"""All that is kept of one VN, and its stored form. A change to that form needs a new `store.VERSION`."""

from dataclasses import dataclass
from typing import Any

from controller.install.deployment import Deployment, Endpoint, Hop, Readings, Tunnel
from controller.protocol.shapes import NodeMove
from controller.substrate.flows import Count
from controller.substrate.topology import Port
from embedders.model import Embedding, Request
from embedders.scheduling.policy import Choice
from embedders.schema import parse_request, request_json


@dataclass(frozen=True)
class Record:
    """One revision of a VN. It is installed if it has a deployment, rejected if it has a reason, and else pending.

    `due` is when its lifetime ends or its window closes, in seconds since 1970. With `fault`, the reason is
    a fault of the infrastructure and no rejection; such a record is not stored. While its servers boot, `ready`
    says when they will have. `asked` is when a user last asked for it, by the monotonic clock, and is not stored.
    """

    request: Request
    algorithm: Choice
    due: float | None = None
    embedding: Embedding | None = None
    deployment: Deployment | None = None
    reason: str | None = None
    fault: bool = False
    ready: float | None = None
    asked: float = 0.0

    @property
    def pending(self) -> bool:
        """Whether it waits for a window to close."""
        return self.embedding is None and self.reason is None

    def moves_from(self, before: "Record") -> list[NodeMove]:
        """Return the nodes that have another host than they had `before`."""
        assert self.embedding and before.embedding
        return [
            {
                "id": self.request.id,
                "node": node,
                "from": before.embedding.nodes[node],
                "to": self.embedding.nodes[node],
            }
            for node in self.embedding.moved_from(before.embedding)
        ]


@dataclass(frozen=True)
class Admission:
    """The circumstances of a decision: whether the request was `pending` in a window, and when it was taken up."""

    algorithm: Choice
    pending: bool
    asked: float
    decision_seconds: float = 0.0


def record_json(record: Record) -> dict[str, Any]:
    """Return a record in its stored form."""
    deployment = record.deployment
    return {
        "request": request_json(record.request),
        "algorithm": {"name": record.algorithm.name, "options": record.algorithm.options},
        "due": record.due,
        "ready": record.ready,
        "reason": record.reason,
        "embedding": record.embedding and record.embedding.to_json(),
        "wiring": deployment
        and {
            "number": deployment.number,
            "endpoints": {node: vars(endpoint) for node, endpoint in deployment.endpoints.items()},
            "lanes": [vars(tunnel) for tunnel in deployment.tunnels],
        },
    }


def record_from(data: dict[str, Any]) -> Record:
    """Read a record from its stored form."""
    request = parse_request(data["request"], "a stored request")
    embedding = data["embedding"] and Embedding.from_json(data["embedding"])
    deployment, algorithm = data["wiring"] and _deployment_from(data["wiring"]), Choice(**data["algorithm"])
    return Record(
        request, algorithm, data["due"], embedding, deployment, data["reason"], ready=data.get("ready")
    )


def readings_json(readings: Readings) -> list[Any]:
    """Return the readings of a VN's traffic in their stored form."""
    return [[*way, counters] for way, counters in readings.items()]


def readings_from(data: list[Any]) -> Readings:
    """Read the readings of a VN's traffic from their stored form."""
    return {
        (source, target): {counter: Count(*map(int, count)) for counter, count in counters.items()}
        for source, target, counters in data
    }


def _hops_from(data: list[Any]) -> tuple[Hop, ...]:
    return tuple(Hop(Port(*leaves), Port(*enters)) for leaves, enters in data)


def _deployment_from(data: dict[str, Any]) -> Deployment:
    """Before version 3 no VN could change, so each node's slot was its place in the request."""
    endpoints = {
        node: Endpoint(**{"slot": place, **end, "port": Port(*end["port"])})
        for place, (node, end) in enumerate(data["endpoints"].items(), 1)
    }
    tunnels = (
        Tunnel(**tunnel | {key: _hops_from(tunnel.get(key, ())) for key in ("hops", "backup")})
        for tunnel in data["lanes"]
    )
    return Deployment(data["number"], endpoints, tuple(tunnels))
