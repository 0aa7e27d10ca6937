"""All that the page shows, as one stream of server-sent snapshots.

Events ride along with the snapshots: a browser allows few connections to a host, and each tab holds one.
"""

import json
import time
from collections.abc import Iterator

import eventlet
from flask import Blueprint, Response

from controller.core.assembly import Controller
from controller.protocol.shapes import Event
from controller.web import views
from controller.web.dashboard.history import History
from controller.web.dashboard.link_rates import LinkRates

LEAST_GAP, USUAL_GAP, LONGEST_GAP = 0.2, 1.0, 3.0
BUSY_SHARE = 0.05
"""Snapshots come more rarely if making them would take over this share of the event loop's time."""


def add_routes(routes: Blueprint, core: Controller) -> None:
    """Add the route of the stream of snapshots."""
    history, traffic = History(core), LinkRates(core.fabric)

    @routes.get("/snapshots")
    def snapshots() -> Response:
        news = core.events.follow(0, USUAL_GAP - LEAST_GAP)
        return Response(_stream(core, news, history, traffic), mimetype="text/event-stream")


def _stream(
    core: Controller, news: Iterator[list[Event]], history: History, traffic: LinkRates
) -> Iterator[str]:
    """The first snapshot brings the events and the history so far; each later one, what is new of them."""
    sent = 0.0
    for events in news:
        started = time.thread_time()
        samples = [sample for sample in history.samples if sample.time > sent]
        sent = samples[-1].time if samples else sent
        text = json.dumps(_snapshot(core, traffic) | {"events": events, "history": samples})
        took = time.thread_time() - started
        yield f"data: {text}\n\n"
        eventlet.sleep(min(max(LEAST_GAP, took / BUSY_SHARE), LONGEST_GAP))


def _snapshot(core: Controller, traffic: LinkRates) -> views.Json:
    traffic.refresh()
    status = views.status(core)
    for link in status["links"]:
        link["mbps"] = traffic.mbps(link["source"], link["target"]) if link["state"] == "awake" else [0, 0]
    networks = [views.network(core, record) for record in core.books.records.values()]
    return {"time": time.time(), "status": status, "networks": networks}
