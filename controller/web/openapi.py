"""The OpenAPI description of /api/v1, with the bodies taken from the forms that check them."""

from typing import Any

from pydantic import TypeAdapter, ValidationError
from typing_extensions import TypedDict

from controller.protocol import shapes
from controller.web import forms

_REFERENCE = "#/components/schemas/{model}"


class Error(TypedDict):
    """A refusal, in plain words."""

    error: str


_CALLS: list[tuple[str, str, str, Any, dict[int, Any]]] = [
    ("get", "/networks", "List the virtual networks", None, {200: list[shapes.Network]}),
    (
        "post",
        "/networks",
        "Submit a request: 201 once it carries traffic, 202 if pending or booting, 422 if rejected",
        forms.Submission,
        {200: shapes.Network, 201: shapes.Network, 202: shapes.Network, 422: shapes.Network | Error},
    ),
    (
        "put",
        "/networks/{id}",
        "Create one as a submission does, or change it in place: 200 once it is changed, 422 if that does not fit",
        forms.Submission,
        {200: shapes.Network, 201: shapes.Network, 202: shapes.Network, 422: shapes.Network | Error},
    ),
    (
        "get",
        "/networks/{id}",
        "Show one and its traffic; with rules=true, also its flows and meters",
        None,
        {200: shapes.Network},
    ),
    ("delete", "/networks/{id}", "Delete one", None, {200: dict}),
    ("post", "/networks/{id}/migrate", "Move one node", forms.Migration, {200: shapes.Network}),
    ("post", "/reconfigure", "Run one round of reconfiguration", forms.Round, {200: shapes.Reconfiguration}),
    ("post", "/fail", "Unplug a link or a host of the lab", forms.Part, {200: shapes.Plugging}),
    ("post", "/restore", "Plug a link or a host in again", forms.Part, {200: shapes.Plugging}),
    ("get", "/traffic", "What each virtual link has carried", None, {200: list[shapes.LinkTraffic]}),
    ("get", "/status", "The substrate, its states and its modelled watts", None, {200: shapes.Status}),
    ("get", "/algorithms", "The solvers and their options", None, {200: list[dict]}),
    ("get", "/events", "Server-sent events", None, {}),
    ("post", "/replay", "Hand the controller's clock to a replay", forms.ReplayStart, {201: dict}),
    ("post", "/replay/step", "Move the replay's clock, and bring an arrival", forms.ReplayStep, {200: dict}),
    ("delete", "/replay", "End the replay and delete its virtual networks", None, {200: dict}),
]
_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
_RULES = {"name": "rules", "in": "query", "schema": {"type": "boolean"}}


def _needs_body(form: Any) -> bool:
    """A call with no body is read as an empty object."""
    try:
        form.model_validate({})
    except ValidationError:
        return True
    return False


def describe() -> dict[str, Any]:
    """Return the whole description, as plain data."""
    schemas: dict[str, Any] = {}

    def content(shape: Any) -> dict[str, Any]:
        schema = TypeAdapter(shape).json_schema(ref_template=_REFERENCE)
        schemas.update(schema.pop("$defs", {}))
        return {"content": {"application/json": {"schema": schema}}}

    paths: dict[str, Any] = {}
    for method, path, summary, form, answers in _CALLS:
        responses = {
            str(status): {"description": "The outcome", **content(shape)} for status, shape in answers.items()
        }
        responses = responses or {"200": {"description": "The stream", "content": {"text/event-stream": {}}}}
        parameters = [_ID] * ("{id}" in path) + [_RULES] * ((method, path) == ("get", "/networks/{id}"))
        paths.setdefault(f"/api/v1{path}", {})[method] = {
            "summary": summary,
            "parameters": parameters,
            **({"requestBody": {"required": _needs_body(form), **content(form)}} if form else {}),
            "responses": {**responses, "default": {"description": "A refusal", **content(Error)}},
        }
    return {
        "openapi": "3.1.0",
        "info": {"title": "vnelive", "version": "1"},
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
