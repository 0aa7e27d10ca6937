"""From the model to plain data that parses back to an equal value."""

from typing import Any

from embedders.model import Failure, Request, Substrate, VirtualNode, Workload
from embedders.schema.forms import VERSION
from embedders.schema.profiles import profile_json

_PLAIN: dict[str, Any] = {"resources": dict, "labels": dict, "hosts": list, "power_profile": profile_json}


def substrate_json(substrate: Substrate) -> dict[str, Any]:
    """Return a substrate in our format, with the format's version."""
    return {"version": VERSION, **_graph_json(substrate)}


def request_json(request: Request) -> dict[str, Any]:
    """Return a request in our format, without the keys that are not set."""
    times = {"arrival": request.arrival, "lifetime": request.lifetime}
    return {
        "id": request.id,
        **{key: time for key, time in times.items() if time is not None},
        **({"share_hosts": True} if request.share_hosts else {}),
        **({"protect": True} if request.protect else {}),
        **({"labels": dict(request.labels)} if request.labels else {}),
        "nodes": list(map(_node_json, request.nodes)),
        "links": [_given(link) for link in request.links],
    }


def workload_json(workload: Workload) -> dict[str, Any]:
    """Return a workload in our format, with the format's version."""
    requests = [request_json(request) for request in workload.requests]
    failures = {"failures": list(map(failure_json, workload.failures))} if workload.failures else {}
    return {
        "version": VERSION,
        "substrate": _graph_json(workload.substrate),
        "requests": requests,
        **failures,
    }


def failure_json(failure: Failure) -> dict[str, Any]:
    """Return a failure in our format."""
    part = {"link": list(failure.part)} if len(failure.part) == 2 else {"host": failure.part[0]}
    return {"at": failure.at, "duration": failure.duration, **part}


def _node_json(node: VirtualNode) -> dict[str, Any]:
    given = _given(node)
    attach = given.pop("machine", None) or (node.attach and _given(node.attach))
    return given | ({"attach": attach} if attach else {})


def _graph_json(substrate: Substrate) -> dict[str, Any]:
    return {"nodes": list(map(_given, substrate.hosts)), "links": list(map(_given, substrate.links))}


def _given(value: Any) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    fields = value.__dataclass_fields__
    given = {key: field for key in fields if (field := getattr(value, key)) != fields[key].default}
    return given | {key: plain(given[key]) for key, plain in _PLAIN.items() if key in given}
