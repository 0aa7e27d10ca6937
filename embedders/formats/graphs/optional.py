"""Keys of ours that another tool may use for something else. One that will not do is left unused, with a remark."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.graphs.truth import truth_of
from embedders.formats.plain_yaml import typed_labels
from embedders.formats.reading import Reading
from embedders.schema import checked, parse_request, parse_substrate
from embedders.schema.forms import LabelledForm

Fields = dict[str, Any]

_LIST_START = "_networkx_list_start"
"""In GML, networkx writes this before the only item of a list."""


def labels_of(items: Iterable[Item], where: str, reading: Reading) -> Fields:
    """Return the `labels` of a node, a request, or the links that merge into one. Of those, the first one's hold."""
    found: Fields = {}
    for given in (item.attributes["labels"] for item in items if "labels" in item.attributes):
        try:
            labels = checked(LabelledForm, {"labels": typed_labels(given)}, "").labels or {}
        except InputError:
            reading.tell(
                where, "did not use 'labels' that are no mapping of names to text, numbers or booleans"
            )
            continue
        if any(found.setdefault(name, value) != value for name, value in list(labels.items())):
            reading.tell(where, "links that were merged differ in a label; kept that of the first")
        found = labels | found
    return {"labels": found} if found else {}


def protection_of(items: Iterable[Item], where: str, reading: Reading) -> Fields:
    """Return the `protect` of a request, or of the links that merge into one. It is true if any of those is."""
    given = [truth_of(item.attributes.get("protect"), unset=None) for item in items]
    if not all(isinstance(value, bool | None) for value in given):
        reading.tell(where, "did not use a 'protect' that is neither true nor false")
    truths = [value for value in given if isinstance(value, bool)]
    return {"protect": any(truths)} if truths else {}


def with_roles(nodes: list[Fields], links: list[Fields], raw: RawGraph, reading: Reading) -> list[Fields]:
    """Return a substrate's nodes with their roles, if all of those will do."""
    given = [item.attributes.get("role") for item in raw.nodes]
    if not any(isinstance(role, str) for role in given):
        return nodes
    roles = ["both" if role is None else str(role).strip().lower() for role in given]
    trial = {
        "nodes": [
            {"id": node["id"], "role": role, "cpu": node["cpu"] or 0, "resources": node["resources"]}
            for node, role in zip(nodes, roles, strict=True)
        ],
        "links": [{"source": link["source"], "target": link["target"], "bw": 0} for link in links],
    }
    if not _will_do(parse_substrate, trial, "role", raw, reading):
        return nodes
    return [
        node | {"role": role} | ({"cpu": 0} if role == "switch" else {})
        for node, role in zip(nodes, roles, strict=True)
    ]


def with_places(request: Fields, raw: RawGraph, reading: Reading) -> Fields:
    """Return a request with its nodes' `ip`, and with their `hosts`, where all of either will do."""
    for key, read in (("ip", lambda ip: ip), ("hosts", _host_list)):
        given = [read(item.attributes.get(key)) for item in raw.nodes]
        if any(value is not None for value in given):
            nodes = [node | {key: value} for node, value in zip(request["nodes"], given, strict=True)]
            if _will_do(parse_request, trial := request | {"nodes": nodes}, key, raw, reading):
                request = trial
    return request


def _host_list(given: object) -> object:
    if not isinstance(given, Sequence) or isinstance(given, str):
        return given
    return [getattr(name, "text", name) for name in given if name != _LIST_START]


def _will_do(
    parse: Callable[[object, str], object], data: Fields, key: str, raw: RawGraph, reading: Reading
) -> bool:
    try:
        parse(data, f"did not use the nodes' {key}")
    except InputError as error:
        reading.tell(raw.where, str(error))
        return False
    return True
