"""All that is kept of one VN, and its stored form. A change to that form needs a new `store.VERSION`."""

from dataclasses import dataclass
from typing import Any

from controller.install.deployment import Endpoint, Hop, Lane, Wiring
from controller.substrate.topology import Port
from embedders.model import Embedding, Request, Route
from embedders.scheduling.policy import Choice
from embedders.schema import parse_request, request_json


@dataclass(frozen=True)
class Record:
    """Installed if it has a wiring, rejected if it has a reason, and else pending.

    `due` is when its lifetime ends or its window closes, in seconds since 1970.
    """

    request: Request
    algorithm: Choice
    due: float | None = None
    embedding: Embedding | None = None
    wiring: Wiring | None = None
    reason: str | None = None

    @property
    def pending(self) -> bool:
        return self.embedding is None and self.reason is None


def record_json(record: Record) -> dict[str, Any]:
    wiring = record.wiring
    return {
        "request": request_json(record.request),
        "algorithm": {"name": record.algorithm.name, "options": record.algorithm.options},
        "due": record.due,
        "reason": record.reason,
        "embedding": record.embedding and record.embedding.to_json(),
        "wiring": wiring
        and {
            "number": wiring.number,
            "endpoints": {node: vars(endpoint) for node, endpoint in wiring.endpoints.items()},
            "lanes": [vars(lane) for lane in wiring.lanes],
        },
    }


def record_from(data: dict[str, Any]) -> Record:
    request = parse_request(data["request"], "a stored request")
    embedding = data["embedding"] and _embedding_from(data["embedding"])
    wiring = data["wiring"] and _wiring_from(data["wiring"])
    return Record(request, Choice(**data["algorithm"]), data["due"], embedding, wiring, data["reason"])


def _embedding_from(data: dict[str, Any]) -> Embedding:
    routes = (Route(link["source"], link["target"], tuple(link["path"])) for link in data["links"])
    return Embedding(data["nodes"], tuple(routes))


def _wiring_from(data: dict[str, Any]) -> Wiring:
    endpoints = {
        node: Endpoint(**end | {"port": Port(*end["port"])}) for node, end in data["endpoints"].items()
    }
    lanes = (
        Lane(**lane | {"hops": tuple(Hop(Port(*leaves), Port(*enters)) for leaves, enters in lane["hops"])})
        for lane in data["lanes"]
    )
    return Wiring(data["number"], endpoints, tuple(lanes))
