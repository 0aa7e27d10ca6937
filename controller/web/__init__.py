"""The HTTP API: `guard` decides who may call, `routes` what they can ask, and `openapi` describes it."""

import logging

from flask import Flask, Response, jsonify
from werkzeug.exceptions import HTTPException, MethodNotAllowed
from werkzeug.routing import BaseConverter

from controller.core.assembly import Controller
from controller.protocol.errors import HTTP_STATUS
from controller.web import dashboard, guard, routes
from embedders.errors import VneliveError

LARGEST_BODY = 1 << 20

log = logging.getLogger(__name__)


class _AnyText(BaseConverter):
    """An id may hold any character, a slash too."""

    regex = ".+"
    part_isolating = False
    weight = 200


def create(core: Controller, token: str) -> Flask:
    """Return the web application of a controller: the API, the dashboard and the metrics."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.url_map.converters["text"] = _AnyText
    app.url_map.merge_slashes = False
    guard.install(app, token, core.books.settings.listen)
    app.register_blueprint(routes.blueprint(core))
    app.register_blueprint(dashboard.blueprint(core))
    app.register_error_handler(Exception, _explain)
    return app


def _explain(error: Exception) -> tuple[Response, int]:
    if isinstance(error, VneliveError):
        status = next((HTTP_STATUS[kind] for kind in type(error).__mro__ if kind in HTTP_STATUS), 422)
        return jsonify(error=str(error)), status
    if not isinstance(error, HTTPException):
        log.error("a call failed", exc_info=error)
        return jsonify(error=f"the controller failed with {type(error).__name__}; see its log"), 500
    too_large = f"the body is larger than the limit of {LARGEST_BODY} bytes"
    response = jsonify(error=too_large if error.code == 413 else error.description)
    if isinstance(error, MethodNotAllowed):
        response.headers["Allow"] = ", ".join(error.valid_methods or ())
    if error.code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response, error.code or 500
