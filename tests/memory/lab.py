"""A lab in memory: the real controller, store, API and client, around switches and an agent that are doubles."""

import io
import json
import logging
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import eventlet

from controller.protocol.client import Client
from controller.protocol.settings import Settings
from controller.protocol.state import StateFolder
from embedders.errors import UnavailableError
from embedders.scheduling.policy import Policy
from embedders.schema import parse_substrate
from tests.builders import with_energy
from tests.memory.agent import Agent
from tests.memory.faults import Crash, Faults
from tests.memory.life import TOKEN, Life
from tests.memory.simulated_time import simulated_time
from tests.memory.switches import Connection, Switch


@contextmanager
def memory_lab(substrate, algorithm="rw-maxmatch", reconfigure="none", period=0, **settings):
    """Yield a lab that is ready. At its end, nothing may have died of an exception."""
    policy, errors = Policy.of(algorithm, reconfigure, period=period, live=True), []
    handler = logging.Handler(logging.ERROR)
    handler.emit = lambda record: errors.append(handler.format(record))
    logging.getLogger().addHandler(handler)
    with tempfile.TemporaryDirectory() as folder, simulated_time() as hub:
        inventory = parse_substrate(substrate, "the substrate")
        lab = MemoryLab(
            Settings(
                StateFolder(Path(folder)), policy, inventory, **with_energy(**{"sleep_after": 0.2} | settings)
            )
        )
        lab.errors = errors
        try:
            lab.restart()
            yield lab
        finally:
            logging.getLogger().removeHandler(handler)
            lab.close()
    assert [*errors, *(death for death in hub.deaths if not isinstance(death, Crash))] == []


class MemoryLab:
    """`on_change` is called after every change to a switch or a node. `solving_time` can slow the solvers."""

    def __init__(self, settings):
        self.settings, self.faults, self.life = settings, Faults(), None
        hosts = settings.inventory.hosts
        self.switches = {host.id: Switch(dpid, host.id) for dpid, host in enumerate(hosts, 1)}
        self.cables = {}
        for link in settings.inventory.links:
            self.add_cable(link.source, link.target, link.delay / 1000)
        self.agent = Agent(self.switches.values())
        self.client = _Client(self)
        self.on_change = lambda: None
        self.solving_time = lambda _task: 0.001
        self.events = []
        self._dialling = eventlet.spawn(self._dial)

    def add_cable(self, one, other, delay=0.0):
        near, far = self.switches[one].add_port(), self.switches[other].add_port()
        near.peer, far.peer, near.delay, far.delay = far, near, delay, delay
        self.cables.setdefault(frozenset((one, other)), []).append(near)

    def cable(self, one, other):
        """One end of the first cable between two switches."""
        return self.cables[frozenset((one, other))][0]

    def path(self, name):
        """The path of a VN's first link, such as "132", or the VN's state if it is not active."""
        network = self.client.show(name)
        if network["state"] != "active":
            return network["state"]
        return "".join(host.removeprefix("s") for host in network["links"][0]["path"])

    def link_state(self, one, other):
        links = self.client.status()["links"]
        return next(link["state"] for link in links if {link["source"], link["target"]} == {one, other})

    def counts(self):
        """How many requests were accepted, rejected, and stopped by a fault."""
        totals = self.client.status()["totals"]
        return totals["accepted"], totals["rejected"], totals["faults"]

    def cut_off(self, name):
        """Take a switch's controller away, until `reachable` is set again."""
        switch = self.switches[name]
        switch.reachable = False
        if switch.connection:
            switch.connection.drop()

    def restart(self):
        """Kill the controller if it still runs, and return when the next is ready."""
        if self.life:
            self.life.kill()
        self.life = Life(self)
        self.life.core.events.listeners.append(self.events.append)
        self.until(lambda: self.life.core.readiness.obstacle() is None)

    def close(self):
        self._dialling.kill()
        if self.life:
            self.life.kill()
        eventlet.sleep(30)

    def wait(self, seconds):
        eventlet.sleep(seconds)

    def until(self, condition, seconds=60):
        """Let time pass until a condition holds, and return its value."""
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, f"still {value!r} after {seconds} s"
            eventlet.sleep(0.1)
        return value

    def meanwhile(self, call, *arguments, **options):
        """Start a call beside the test. `wait` on the result gives its answer, or the error that it raised."""

        def answer():
            try:
                return call(*arguments, **options)
            except Exception as error:
                return error

        thread = eventlet.spawn(answer)
        eventlet.sleep(0)
        return thread

    def http(self, method, path, body=None, **headers):
        """One call, with the token unless another `Authorization` is given. None leaves a header out."""
        life, headers = self.life, {"Authorization": f"Bearer {TOKEN}", **headers}
        data = json.dumps(body) if isinstance(body, dict) else body

        def call():
            given = {name: value for name, value in headers.items() if value}
            environ = {"eventlet.input": SimpleNamespace(get_socket=lambda: SimpleNamespace(fd=connection))}
            return life.app.test_client().open(
                path, method=method, data=data, headers=given, environ_base=environ
            )

        connection, thread = _Connection(), eventlet.spawn(call)
        try:
            while not thread.dead and not life.dead:
                eventlet.sleep(0.005)
        finally:
            connection.closed = True
        if life.dead:
            raise UnavailableError("the controller gave no answer")
        return thread.wait()

    def _dial(self):
        while True:
            eventlet.sleep(0.1)
            for switch in self.switches.values():
                if switch.reachable and not (switch.connection or switch.stalled or self.life.dead):
                    switch.connection = Connection(switch, self.life)
                    ports = {number: port.report() for number, port in switch.ports.items()}
                    self.life.core.fabric.connect(switch.dpid, switch.connection, ports)


class _Connection:
    """The server's end of a call. Killing the caller's green thread closes it."""

    closed = False

    def recv(self, *_):
        if self.closed:
            return b""
        raise BlockingIOError


class _Client(Client):
    def __init__(self, lab):
        self._lab = lab

    @contextmanager
    def _open(self, method, path, body=None):
        answer = self._lab.http(method, f"/api/v1/{path}", body)
        response = io.BytesIO(answer.data)
        response.status = answer.status_code
        yield response
