"""The routes of /api/v1. Each reads a snapshot, or hands its work to the operations."""

import json
import math
from collections.abc import Iterator
from typing import Any

from flask import Blueprint, Response, jsonify, request
from flask.typing import ResponseReturnValue

from controller.core.assembly import Controller
from controller.core.differences import differences
from controller.web import forms, openapi, views
from controller.web.guard import public
from embedders.errors import InputError
from embedders.model import Request
from embedders.model.energy import E_ACO_FIGURES, EnergyModel
from embedders.scheduling import registry
from embedders.scheduling.catalogue import catalogue
from embedders.scheduling.policy import Choice, Policy, choose_algorithm, require_unsplit
from embedders.schema import checked, parse_request
from embedders.schema.profiles import parse_profile

KEEP_ALIVE = 5.0
_SUBMIT_STATUS = {
    "active": 201,
    "degraded": 201,
    "pending": 202,
    "booting": 202,
    "planned": 200,
    "rejected": 422,
}


def blueprint(core: Controller) -> Blueprint:
    """Return the routes of the API."""
    api = Blueprint("api", __name__, url_prefix="/api/v1")
    _add_networks(api, core)
    _add_controller(api, core)
    _add_replay(api, core)
    return api


def _add_networks(api: Blueprint, core: Controller) -> None:
    operations = core.operations

    @api.get("/networks")
    def list_networks() -> ResponseReturnValue:
        return jsonify([views.network(core, record) for record in core.books.records.values()])

    @api.post("/networks")
    def submit() -> ResponseReturnValue:
        wanted, algorithm, dry_run = _submission(core, forms.body())
        if dry_run:
            record, new = operations.preview(wanted, algorithm), True
        else:
            record, new = operations.submit(wanted, algorithm)
        view = views.network(core, record)
        return view, _SUBMIT_STATUS[view["state"]] if new else 200

    @api.put("/networks/<text:name>")
    def apply(name: str) -> ResponseReturnValue:
        data = forms.body()
        unnamed = isinstance(data, dict) and data.get("id") is None
        wanted, algorithm, dry_run = _submission(core, data | {"id": name} if unnamed else data)
        if wanted.id != name:
            raise InputError(f"{forms.BODY}: id: {wanted.id!r} is not the id in the path, {name!r}")
        before, record = operations.apply(wanted, algorithm, dry_run)
        view = views.network(core, record, before)
        view["changes"] = differences(before, record) if record.embedding else []
        status = _SUBMIT_STATUS[view["state"]]
        return view, 200 if before and status == 201 else status

    @api.get("/networks/<text:name>")
    def show(name: str) -> ResponseReturnValue:
        traffic = operations.traffic(name)  # first, as that waits and the record may change meanwhile
        record = operations.find(name)
        view = views.network(core, record) | views.share(core, name) | {"traffic": traffic}
        return view | {"rules": views.rules(core, record)} if request.args.get("rules") == "true" else view

    @api.delete("/networks/<text:name>")
    def delete(name: str) -> ResponseReturnValue:
        operations.delete(name)
        return {"id": name, "state": "deleted"}

    @api.post("/networks/<text:name>/migrate")
    def migrate(name: str) -> ResponseReturnValue:
        form = forms.filled(forms.Migration)
        return views.network(core, operations.migrate(name, form.node, form.to))


def _submission(core: Controller, data: Any) -> tuple[Request, Choice | None, bool]:
    """The request in a body, the algorithm that it names, and whether it is a dry run."""
    form = checked(forms.Submission, data, forms.BODY)
    wanted = parse_request(
        {key: data[key] for key in data if key not in forms.Choices.model_fields}, forms.BODY
    )
    return wanted, _algorithm(core.books.settings.policy.algorithm, form), form.dry_run


def _algorithm(default: Choice, form: forms.Choices) -> Choice | None:
    """The controller's own options hold for its own algorithm, unless the call overrides them."""
    if form.algorithm is None and not form.options:
        return None
    name = form.algorithm or default.name
    return choose_algorithm(
        name, {**(default.options if name == default.name else {}), **form.options}, live=True
    )


def _add_controller(api: Blueprint, core: Controller) -> None:
    operations = core.operations

    @api.post("/reconfigure")
    def reconfigure() -> ResponseReturnValue:
        form, own = forms.filled(forms.Round), core.books.settings.policy.reconfigurer
        name = form.reconfigurer or (own.name if own else "fa-vnr")
        options = {**(own.options if own and own.name == name else {}), **form.options}
        choice = Choice.of(registry.reconfigurer(name), options, live=True)
        return {"reconfigurer": name, "moves": operations.reconfigure(choice)}

    @api.post("/<any(fail, restore):verb>")
    def set_plugged(verb: str) -> ResponseReturnValue:
        form = forms.filled(forms.Part)
        return jsonify(operations.set_plugged(tuple(form.link or [str(form.host)]), verb == "restore"))

    @api.get("/traffic")
    def traffic() -> ResponseReturnValue:
        return jsonify(operations.traffic())

    @api.get("/status")
    def status() -> ResponseReturnValue:
        return views.status(core)

    @api.get("/algorithms")
    def algorithms() -> ResponseReturnValue:
        return jsonify(catalogue())

    @api.get("/events")
    def events() -> ResponseReturnValue:
        last = request.headers.get("Last-Event-ID", "")
        after = int(last) if last.isascii() and last.isdigit() and len(last) < 20 else core.events.count

        def stream() -> Iterator[str]:
            yield ": vnelive\n\n"
            for news in core.events.follow(after, KEEP_ALIVE):
                yield (
                    "".join(f"id: {event['number']}\ndata: {json.dumps(event)}\n\n" for event in news)
                    or ":\n\n"
                )

        return Response(stream(), mimetype="text/event-stream")

    @api.get("/openapi.json")
    @public
    def description() -> ResponseReturnValue:
        return openapi.describe()


def _add_replay(api: Blueprint, core: Controller) -> None:
    replay = core.replay

    def clock() -> dict[str, object]:
        due = replay.next_time()
        return {"now": replay.now, "next": due if due < math.inf else None}

    @api.post("/replay")
    def begin_replay() -> ResponseReturnValue:
        form = forms.filled(forms.ReplayStart)
        policy = Policy.of(form.algorithm, form.reconfigure, form.options, form.period, form.seed)
        require_unsplit(policy.algorithm)
        profile = (
            None
            if form.power_profile is None
            else parse_profile(form.power_profile, f"{forms.BODY}: power_profile")
        )
        figures = {key: getattr(form, key) for key in (*E_ACO_FIGURES, "sleep_after", "spare", "time_unit")}
        replay.begin(policy, EnergyModel(profile=profile, **figures), form.power_down)
        return clock() | {"power_down": core.books.settings.power_down}, 201

    @api.post("/replay/step")
    def step_replay() -> ResponseReturnValue:
        data = forms.body()
        form = checked(forms.ReplayStep, data, forms.BODY)
        arrival = parse_request(data["request"], f"{forms.BODY}: request") if form.request else None
        happened = replay.step(form.now, arrival)
        return clock() | {"events": happened}

    @api.delete("/replay")
    def end_replay() -> ResponseReturnValue:
        replay.end()
        return {}
