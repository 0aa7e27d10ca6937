"""Declaring a route of /api/v1 once, for Flask and for the OpenAPI description."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flask import Blueprint
from pydantic import TypeAdapter, ValidationError
from typing_extensions import TypedDict

from controller.web.guard import View, public

_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
_STREAM = {"200": {"description": "The stream", "content": {"text/event-stream": {}}}}


class Error(TypedDict):
    """A refusal, in plain words."""

    error: str


class Api:
    """The routes of the API, as a Flask `blueprint` that also serves their description."""

    def __init__(self) -> None:
        self.blueprint = Blueprint("api", __name__, url_prefix="/api/v1")
        self.blueprint.get("/openapi.json")(public(lambda: self.describe()))
        self._routes: list[tuple[str, str, str, Mapping[int, Any], Any, Sequence[str]]] = []

    def route(
        self, call: str, answers: Mapping[int, Any], body: Any = None, flags: Sequence[str] = ()
    ) -> Callable[[View], View]:
        """Declare a view for a `call` such as `GET /networks/{id}`. Its docstring is the summary.

        `answers` has the shape for each status, or none for a stream. `flags` are the booleans of its query.
        """
        method, path = call.split()

        def declare(view: View) -> View:
            self.blueprint.add_url_rule(path.replace("{id}", "<text:name>"), None, view, methods=[method])
            self._routes.append(
                (method.lower(), path, (view.__doc__ or "").rstrip("."), answers, body, flags)
            )
            return view

        return declare

    def describe(self) -> dict[str, Any]:
        """Return the whole description, as plain data."""
        schemas: dict[str, Any] = {}
        paths: dict[str, Any] = {}

        def content(shape: Any) -> dict[str, Any]:
            schema = TypeAdapter(shape).json_schema(ref_template="#/components/schemas/{model}")
            schemas.update(schema.pop("$defs", {}))
            return {"content": {"application/json": {"schema": schema}}}

        for method, path, summary, answers, body, flags in self._routes:
            responses = {str(key): {"description": "The outcome", **content(answers[key])} for key in answers}
            query = [{"name": flag, "in": "query", "schema": {"type": "boolean"}} for flag in flags]
            paths.setdefault(f"/api/v1{path}", {})[method] = {
                "summary": summary,
                "parameters": [_ID, *query] if "{id}" in path else query,
                **({"requestBody": {"required": _needs_body(body), **content(body)}} if body else {}),
                "responses": (responses or _STREAM)
                | {"default": {"description": "A refusal", **content(Error)}},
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


def _needs_body(form: Any) -> bool:
    """A call with no body is read as an empty object."""
    try:
        form.model_validate({})
    except ValidationError:
        return True
    return False
