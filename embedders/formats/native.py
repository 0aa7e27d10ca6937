"""Our own format as people type it: in any letter case, with the usual other spellings of its keys.

This only respells. `embedders.schema` judges the result, so an unknown key is an error and never ignored.
"""

from functools import cache
from typing import Any

from pydantic import BaseModel

from embedders.errors import InputError
from embedders.formats.plain_yaml import Numeral, typed_labels
from embedders.formats.reading import Reading
from embedders.model import Request, Substrate
from embedders.schema import forms, parse_request, parse_substrate
from embedders.schema.faults import SPELLINGS, shown
from embedders.schema.profiles import DeviceForm, ProfileForm, ServerForm

_NAMES = {"id", "source", "target", "host", "hosts", "link", "switch", "port", "dpid"}
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_PARTS: dict[type[BaseModel], dict[str, type[BaseModel]]] = {
    forms.SubstrateForm: {"nodes": forms.HostForm, "links": forms.LinkForm},
    forms.RequestForm: {"nodes": forms.VirtualNodeForm, "links": forms.VirtualLinkForm},
    forms.WorkloadForm: {"failures": forms.FailureForm},
    forms.HostForm: {"power_profile": ProfileForm},
    ProfileForm: {"server": ServerForm, "switch": DeviceForm, "link": DeviceForm},
    forms.VirtualNodeForm: {"attach": forms.AttachmentForm},
}


def substrate_of(data: object, where: str, reading: Reading) -> Substrate:
    """Read typed data as a substrate, and check it."""
    return reading.with_warnings(parse_substrate(substrate_data(data, where, reading), where), where)


def request_of(data: dict[str, Any], where: str, reading: Reading, name: str | None = None) -> Request:
    """`name` stands in for a missing id."""
    request = request_data(data, where, reading)
    return parse_request(request | {"id": name} if request.get("id") is None else request, where)


def substrate_data(data: object, where: str, reading: Reading) -> Any:
    """Capacities are drawn for a bare topology. One that is left out among others is a mistake."""
    substrate = respelt(data, forms.SubstrateForm, where)
    _scale(substrate, reading)
    for part, field, keys in (("nodes", "cpu", ("id",)), ("links", "bw", ("source", "target"))):
        items = [item for item in _mappings(substrate, part) if item.get("role") != "switch"]
        known = _PARTS[forms.SubstrateForm][part].model_fields.keys()
        if items and all(field not in item and item.keys() <= known for item in items):
            for item in items:
                item[field] = reading.draw(field, *(str(item.get(key)) for key in keys))
            reading.tell_drawn(where, field, len(items), len(items))
    return substrate


def request_data(data: object, where: str, reading: Reading) -> Any:
    """Return a typed request with our own keys, and its bandwidths scaled."""
    request = respelt(data, forms.RequestForm, where)
    _scale(request, reading)
    return request


def profile_data(data: object, where: str) -> Any:
    """Return a typed power profile with our own keys."""
    return respelt(data, ProfileForm, where)


def is_request(data: dict[str, Any]) -> bool:
    """Whether it has a key that no substrate has."""
    top = {_spellings(forms.RequestForm).get(key.strip().lower()): value for key, value in data.items()}
    node_keys = {key.strip().lower() for node in _mappings(top, "nodes") for key in node}
    link_keys = {key.strip().lower() for link in _mappings(top, "links") for key in link}
    return bool(
        top.keys() & {"id", "lifetime", "arrival", "share_hosts", "protect", "labels"}
        or node_keys & {"radius", "host", "hosts", "attach", "ip"}
        or link_keys & {"protect", "max_delay", *SPELLINGS["max_delay"]}
    )


def respelt(data: object, form: type[BaseModel], where: str) -> Any:
    """A copy with our keys for those of `form`, and names as they were written."""
    if not isinstance(data, dict):
        return data
    spellings, parts = _spellings(form), _PARTS.get(form, {})
    copy: dict[str, object] = {}
    for written, value in data.items():
        key = spellings.get(str(written).strip().lower(), str(written))
        if key in copy:
            raise InputError(f"{where}: duplicate key: {shown(written)} gives {key} a second time")
        if key in parts and isinstance(value, list):
            value = [respelt(item, parts[key], f"{where}: {key}[{at}]") for at, item in enumerate(value)]
        elif key in parts:
            value = [] if value is None and key == "links" else respelt(value, parts[key], f"{where}: {key}")
        else:
            value = _typed(key, value)
        copy[key] = value
    return copy


def _typed(key: str, value: object) -> object:
    """A value as its key means it, where YAML leaves that open."""
    if key == "labels":
        return typed_labels(value)
    if key == "resources" and isinstance(value, dict):
        return {name: _typed("cpu", amount) for name, amount in value.items()}
    if key in ("watts", "hosts", "link") and isinstance(value, list | tuple):
        return [_typed(key, item) for item in value]
    if key == "role" and isinstance(value, str):
        return value.strip().lower()
    if key in ("share_hosts", "protect") and isinstance(value, str):
        return _TRUTHS.get(value.lower(), value)
    if isinstance(value, Numeral):
        return value.text if key in _NAMES else float(value)
    return value


@cache
def _spellings(form: type[BaseModel]) -> dict[str, str]:
    return {spelling: key for key in form.model_fields for spelling in (key, *SPELLINGS.get(key, ()))}


def _mappings(graph: object, part: str) -> list[dict[str, Any]]:
    items = graph.get(part) if isinstance(graph, dict) else None
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _scale(graph: object, reading: Reading) -> None:
    for link in _mappings(graph, "links") if reading.bw_scale != 1 else ():
        if type(link.get("bw")) in (int, float):
            link["bw"] = reading.scaled(link["bw"])
