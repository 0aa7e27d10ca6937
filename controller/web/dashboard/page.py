"""The page and its files. They hold no state, so they are all that is served without the token."""

from pathlib import Path

from flask import Blueprint, Response, send_from_directory

from controller.web.guard import public

STATIC = Path(__file__).with_name("static")

# With no trusted types, the browser refuses to turn any string into markup, so ids can only be text.
CONTENT_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)


def add_routes(routes: Blueprint) -> None:
    """Add the routes of the page and its static files."""

    @routes.get("/")
    @routes.get("/static/<path:name>")
    @public
    def file(name: str = "index.html") -> Response:
        response = send_from_directory(STATIC, name)
        response.headers["Content-Security-Policy"] = CONTENT_POLICY
        return response
