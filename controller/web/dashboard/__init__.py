"""The dashboard: `page` serves it, `feed` keeps it current, and `controls` passes its wishes to the agent.

For all else the page is a client of the public API. What runs in the browser is in `static/`.
"""

from flask import Blueprint

from controller.core.assembly import Controller
from controller.web.dashboard import controls, feed, page
from controller.web.metrics import Exporter


def blueprint(core: Controller) -> Blueprint:
    """Return the routes of the page, of what it calls, and of `/metrics`."""
    routes = Blueprint("dashboard", __name__)
    private = Blueprint("private", __name__, url_prefix="/api/v1/dashboard")
    page.add_routes(routes)
    feed.add_routes(private, core)
    controls.add_routes(private, core)
    routes.register_blueprint(private)
    routes.add_url_rule("/metrics", view_func=Exporter(core).scrape)
    return routes
