"""The routes of /api/v1. Each reads a snapshot, or hands its work to the operations."""

import json
import socket
from collections.abc import Callable, Iterator
from typing import Any

from flask import Blueprint, Response, jsonify, request
from flask.typing import ResponseReturnValue

from controller.core.assembly import Controller
from controller.core.differences import differences
from controller.protocol import shapes
from controller.web import forms, views
from controller.web.openapi import Api, Error
from embedders.errors import InputError
from embedders.model import Request
from embedders.model.energy import E_ACO_FIGURES, EnergyModel
from embedders.model.outages import timeline_of
from embedders.scheduling import registry
from embedders.scheduling.catalogue import catalogue
from embedders.scheduling.policy import Choice, Policy, choose_algorithm, require_unsplit
from embedders.schema import checked, parse_request
from embedders.schema.forms import PartForm
from embedders.schema.parsing import located, parse_failures
from embedders.schema.profiles import parse_profile

KEEP_ALIVE = 5.0
_UNLESS_RUNNING = {"pending": 202, "booting": 202, "planned": 200, "rejected": 422}
_SUBMITTED = {200: shapes.Network, 201: shapes.Network, 202: shapes.Network, 422: shapes.Network | Error}


def blueprint(core: Controller) -> Blueprint:
    """Return the routes of the API."""
    api = Api()
    _add_networks(api, core)
    _add_controller(api, core)
    _add_replay(api, core)
    return api.blueprint


def _caller_gone() -> Callable[[], bool]:
    """Return a test of whether the client of the present call has closed its connection."""
    connection = request.environ["eventlet.input"].get_socket()

    def gone() -> bool:
        try:
            return not connection.fd.recv(1, socket.MSG_PEEK)  # `fd` is the plain socket, which never waits
        except OSError as error:
            return not isinstance(error, BlockingIOError)

    return gone


def _add_networks(api: Api, core: Controller) -> None:
    operations = core.operations

    @api.route("GET /networks", {200: list[shapes.Network]})
    def list_networks() -> ResponseReturnValue:
        """List the virtual networks."""
        return jsonify([views.network(core, record) for record in core.books.records.values()])

    @api.route("POST /networks", _SUBMITTED, forms.Submission)
    def submit() -> ResponseReturnValue:
        """Submit a request: 201 once it carries traffic, 202 if pending or booting, 422 if rejected."""
        record, new = operations.submit(*_submission(core, forms.body()))
        view = views.network(core, record)
        return view, _UNLESS_RUNNING.get(view["state"], 201) if new else 200

    @api.route("PUT /networks/{id}", _SUBMITTED, forms.Submission)
    def apply(name: str) -> ResponseReturnValue:
        """Create one as a submission does, or change it in place: 200 once it is changed, 422 if that does not fit."""
        data = forms.body()
        unnamed = isinstance(data, dict) and data.get("id") is None
        wanted, algorithm, dry_run = _submission(core, data | {"id": name} if unnamed else data)
        if wanted.id != name:
            raise InputError(f"{forms.BODY}: id: {wanted.id!r} is not the id in the path, {name!r}")
        before, record = operations.apply(wanted, algorithm, dry_run, _caller_gone())
        view = views.network(core, record, before)
        view["changes"] = differences(before, record) if record.embedding else []
        return view, _UNLESS_RUNNING.get(view["state"], 200 if before else 201)

    @api.route("GET /networks/{id}", {200: shapes.Network}, flags=["rules"])
    def show(name: str) -> ResponseReturnValue:
        """Show one and its traffic; with rules=true, also its flows, meters and groups."""
        traffic = operations.traffic(name)  # first, as that waits and the record may change meanwhile
        record = operations.find(name)
        view = views.network(core, record) | views.share(core, name) | {"traffic": traffic}
        return view | {"rules": views.rules(core, record)} if request.args.get("rules") == "true" else view

    @api.route("DELETE /networks/{id}", {200: dict})
    def delete(name: str) -> ResponseReturnValue:
        """Delete one."""
        operations.delete(name)
        return {"id": name, "state": "deleted"}

    @api.route("POST /networks/{id}/migrate", {200: shapes.Network}, forms.Migration)
    def migrate(name: str) -> ResponseReturnValue:
        """Move one node."""
        form = forms.filled(forms.Migration)
        return views.network(core, operations.migrate(name, form.node, form.to, _caller_gone()))


def _submission(core: Controller, data: Any) -> tuple[Request, Choice | None, bool]:
    """The request in a body, the algorithm that it names, and whether it is a dry run."""
    form, own = checked(forms.Submission, data, forms.BODY), core.books.settings.policy.algorithm
    fields = {key: data[key] for key in data if key not in forms.Choices.model_fields}
    fields["nodes"] = [
        node | {"attach": core.operations.find_machine(node["attach"])}
        if isinstance(node.get("attach"), str)
        else node
        for node in fields["nodes"]
    ]
    wanted, name = parse_request(fields, forms.BODY), form.algorithm or own.name
    if form.algorithm is None and not form.options:
        return wanted, None, form.dry_run
    return wanted, choose_algorithm(name, _options(own, name, form.options), live=True), form.dry_run


def _options(own: Choice | None, solver: str, given: dict[str, Any]) -> dict[str, Any]:
    """The controller's own options hold for its own solver, unless the call overrides them."""
    return {**own.options, **given} if own and own.name == solver else given


def _add_controller(api: Api, core: Controller) -> None:
    operations = core.operations

    @api.route("POST /reconfigure", {200: shapes.Reconfiguration}, forms.Round)
    def reconfigure() -> ResponseReturnValue:
        """Run one round of reconfiguration."""
        form, own = forms.filled(forms.Round), core.books.settings.policy.reconfigurer
        name = form.reconfigurer or (own.name if own else "fa-vnr")
        choice = Choice.of(registry.reconfigurer(name), _options(own, name, form.options), live=True)
        return {"reconfigurer": name, "moves": operations.reconfigure(choice)}

    @api.route("POST /fail", {200: shapes.Plugging}, forms.Failing)
    def fail() -> ResponseReturnValue:
        """Unplug a link or a host of the lab."""
        form = forms.filled(forms.Failing)
        return jsonify(operations.set_plugged(form.names, plugged=False, crash=form.crash))

    @api.route("POST /restore", {200: shapes.Plugging}, PartForm)
    def restore() -> ResponseReturnValue:
        """Plug a link or a host in again."""
        return jsonify(operations.set_plugged(forms.filled(PartForm).names, plugged=True))

    @api.route("GET /traffic", {200: list[shapes.LinkTraffic]})
    def traffic() -> ResponseReturnValue:
        """What each virtual link has carried."""
        return jsonify(operations.traffic())

    @api.route("GET /status", {200: shapes.Status})
    def status() -> ResponseReturnValue:
        """The substrate, its states and its modelled watts."""
        return views.status(core)

    @api.route("GET /algorithms", {200: list[dict]})
    def algorithms() -> ResponseReturnValue:
        """The solvers and their options."""
        return jsonify(catalogue())

    @api.route("GET /events", {})
    def events() -> ResponseReturnValue:
        """Server-sent events."""
        last = request.headers.get("Last-Event-ID", "")
        after = int(last) if last.isascii() and last.isdigit() and len(last) < 20 else core.events.count
        return Response(_server_sent(core.events.follow(after, KEEP_ALIVE)), mimetype="text/event-stream")


def _server_sent(news: Iterator[list[shapes.Event]]) -> Iterator[str]:
    for events in news:
        text = "".join(f"id: {event['number']}\ndata: {json.dumps(event)}\n\n" for event in events)
        yield text or ": vnelive\n\n"


def _add_replay(api: Api, core: Controller) -> None:
    replay = core.replay

    @api.route("POST /replay", {201: dict}, forms.ReplayStart)
    def begin_replay() -> ResponseReturnValue:
        """Hand the controller's clock to a replay."""
        form = forms.filled(forms.ReplayStart)
        policy = Policy.of(form.algorithm, form.reconfigure, form.options, form.period, form.seed)
        require_unsplit(policy.algorithm)
        given = form.power_profile
        profile = None if given is None else parse_profile(given, f"{forms.BODY}: power_profile")
        figures = {key: getattr(form, key) for key in (*E_ACO_FIGURES, "sleep_after", "spare", "time_unit")}
        failures = parse_failures(map(vars, form.failures), core.topology.substrate(), f"{forms.BODY}: ")
        replay.begin(policy, EnergyModel(profile=profile, **figures), form.power_down, timeline_of(failures))
        return replay.clock() | {"power_down": core.books.settings.power_down}, 201

    @api.route("POST /replay/step", {200: dict}, forms.ReplayStep)
    def step_replay() -> ResponseReturnValue:
        """Move the replay's clock, and bring an arrival."""
        data = forms.body()
        form, where = checked(forms.ReplayStep, data, forms.BODY), f"{forms.BODY}: request"
        arrival = located(parse_request(data["request"], where), where) if form.request else None
        happened = replay.step(form.now, arrival, _caller_gone())
        return replay.clock() | {"events": happened}

    @api.route("DELETE /replay", {200: dict})
    def end_replay() -> ResponseReturnValue:
        """End the replay and delete its virtual networks."""
        replay.end()
        return {}
