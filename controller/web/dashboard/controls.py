"""What the page asks beyond the public API. It names nodes by id, and never gives an address or a command."""

from typing import Annotated

from flask import Blueprint
from flask.typing import ResponseReturnValue
from pydantic import Field, StrictBool

from controller.core.assembly import Controller
from controller.install.deployment import kbps_of
from controller.web import forms
from embedders.errors import InputError
from embedders.formats import request_in
from embedders.schema import Form, Name, request_json

LONGEST_TEXT = 100_000
"""YAML is read on the event loop, where a long text would hold up everything else."""


class Pair(Form):
    """A virtual node that is to send, and the one that is to answer."""

    network: Name
    source: Name
    target: Name

    def nodes(self) -> tuple[str, str]:
        """Return both, or raise InputError if they are one."""
        if self.source == self.target:
            raise InputError("a ping needs two different nodes")
        return self.source, self.target


class Ping(Pair):
    """The body that asks for a few pings."""

    count: Annotated[int, Field(ge=1, le=20, strict=True)] = 3


class Stream(Pair):
    """The body that starts, keeps up or stops the stream of pings that the page calls `name`."""

    name: Name
    stop: StrictBool = False


class Pasted(Form):
    """A request as it was typed, and the id that it gets if it has none."""

    text: Annotated[str, Field(max_length=LONGEST_TEXT)]
    id: Name


def add_routes(routes: Blueprint, core: Controller) -> None:
    """Add the routes that read a pasted request, and that send traffic inside a VN."""

    @routes.post("/request")
    def read_request() -> ResponseReturnValue:
        form = forms.filled(Pasted)
        return request_json(request_in(form.text, "the request", form.id))

    @routes.post("/ping")
    def ping() -> ResponseReturnValue:
        form = forms.filled(Ping)
        embedding, deployment = core.operations.embedded(form.network, *form.nodes())
        ip = deployment.endpoints[form.target].ip
        delay = sum(
            core.topology.substrate().delay_of(way) for route in embedding.routes for way in route.ways
        )
        return core.agent.call(
            "ping", network=form.network, node=form.source, ip=ip, count=form.count, delay=delay
        )

    @routes.post("/stream")
    def stream() -> ResponseReturnValue:
        form = forms.filled(Stream)
        _, deployment = core.operations.embedded(form.network, *form.nodes())
        rates = (kbps_of(tunnel.bw, core.books.settings.bw_unit) for tunnel in deployment.tunnels)
        return core.agent.call(
            "stream",
            name=form.name,
            network=form.network,
            node=form.source,
            ip=deployment.endpoints[form.target].ip,
            kbps=min(rates, default=0),
            stop=form.stop,
        )
