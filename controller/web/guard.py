"""Who may call: whoever has the token, under a name of this machine, and from no other site's page."""

import hmac
from collections.abc import Callable
from typing import TypeVar

from flask import Flask, Response, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import Forbidden, Unauthorized

from controller.protocol.listening import is_own_host

View = TypeVar("View", bound=Callable[..., ResponseReturnValue])


def public(view: View) -> View:
    """Mark a view that neither reads nor changes state, and so needs no token."""
    view.is_public = True  # type: ignore[attr-defined]
    return view


def install(app: Flask, token: str, listen: str) -> None:
    """Make the app check every call, and mark every answer as one not to be cached or guessed at."""

    @app.before_request
    def admit() -> None:
        host = request.headers.get("Host", "")
        if not is_own_host(host, listen):
            raise Forbidden("the Host header names another machine")
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower():
            raise Forbidden("calls from another origin are refused")
        if request.routing_exception or getattr(
            app.view_functions[request.endpoint or ""], "is_public", False
        ):
            return
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if not hmac.compare_digest(given.encode(), token.encode()) or scheme.lower() != "bearer":
            raise Unauthorized("send `Authorization: Bearer TOKEN`, with the state folder's `token`")

    @app.after_request
    def harden(response: Response) -> Response:
        response.headers.setdefault("Cache-Control", "no-store")
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "no-referrer"
        return response
