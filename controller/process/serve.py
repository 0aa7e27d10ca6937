"""Giving a controller its sockets, and running it until it is told to stop."""

import gc
import io
import logging
import socket
import sys

import eventlet
import eventlet.wsgi

from controller import web
from controller.core.assembly import Controller
from controller.core.background import supervise
from controller.core.store import Store
from controller.openflow import runtime
from controller.process.open_files import allow_open_files
from controller.process.signals import on_stop
from controller.protocol import listening
from controller.protocol.agent_client import AgentClient
from controller.protocol.settings import RUNTIMES, Settings
from embedders.errors import InputError
from embedders.plugins import user_code

IDLE_CONNECTION = 60.0


class _OneLine(logging.Formatter):
    """A log format in which ids, being users' text, can neither forge a line nor steer a terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        line = super().formatMessage(record)
        return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def serve(settings: Settings, descriptor: int, alone: bool) -> None:
    """Run until a signal comes, with HTTP on the socket `descriptor`. `alone` means that no lab is around it."""
    _start_log(settings.log_level)
    state = settings.state
    state.lock("controller")
    stop: list[int] = []
    on_stop(lambda number, _frame: stop.append(number))
    open_files = allow_open_files()  # each switch and each client takes one
    listener = socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    core = Controller(settings, AgentClient(state), Store(state.database, settings.inventory))
    for name, failure in user_code.restore(settings.plugins).items():
        core.events.warn(f"plug-in {name}", failure)
    _start_openflow(core)
    app = web.create(core, state.token())

    def serve_http() -> None:
        # eventlet holds back small writes unless told not to, and events must leave at once.
        eventlet.wsgi.server(
            listener.dup(),
            app,
            max_size=open_files,
            log_output=False,
            minimum_chunk_size=0,
            socket_timeout=IDLE_CONNECTION,
            log=logging.getLogger("http"),
        )

    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    eventlet.spawn_n(supervise, serve_http)
    core.start()
    gc.freeze()  # what was imported, and then what was discovered, need not be searched for garbage
    core.events.listeners.append(lambda event: gc.freeze() if event["event"] == "ready" else None)
    if alone:
        state.write("url", listening.url_of(listener))
        eventlet.spawn_n(_announce, core, listening.url_of(listener))
    while not stop:
        eventlet.sleep(0.05)
    if alone:
        state.withdraw("url")
    logging.disable(logging.WARNING)  # a task that finds the store closed has met no fault
    core.close(wake_all=alone)


def _start_log(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine("%(asctime)s %(message)s", "%H:%M:%S"))
    logging.basicConfig(level=level.upper(), handlers=[handler])
    if level == "info":  # these would only tell of their own start
        for name in ("http", f"{runtime.PACKAGE}.base", f"{runtime.PACKAGE}.controller"):
            logging.getLogger(name).setLevel(logging.WARNING)
    logging.getLogger("OFPHandler").setLevel(logging.CRITICAL)  # the app says the same once, with the remedy
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)  # or an app's `print` would not reach a log file for long


def _load_app(spec: str, core: Controller) -> str:
    """Import a user's app, and return its module's name. One for the other runtime is told of that."""
    settings = core.books.settings
    (other,) = set(RUNTIMES) - {settings.runtime}
    package = other.replace("-", "_")
    advice = f"; it imports {package}, so add `--runtime {other}`"
    try:
        module = user_code.load_app(spec)
    except InputError as error:
        imported = package in sys.modules or getattr(error.__cause__, "name", None) == package
        raise InputError(f"{error}{advice if imported else ''}") from None
    if not runtime.defines_app(module):
        fault = f"{module.__file__} has no {settings.runtime} app"
        if package in sys.modules:
            fault += advice
        core.events.warn(f"app {spec}", f"--app {spec} does nothing: {fault}")
    return module.__name__


def _start_openflow(core: Controller) -> None:
    settings = core.books.settings
    # The runtime would share a port that is taken, and then see only some of the switches.
    listening.listen(settings.openflow_listen, settings.openflow_port, "--openflow-port").close()
    names = [
        "controller.openflow.app",
        *(_load_app(spec, core) for given in settings.apps for spec in given.split(",")),
    ]
    if settings.apps and settings.power_down:
        core.events.warn(
            "apps and sleep",
            "links that no virtual network uses are switched off, also if your app needs them; "
            "`--no-power-down` keeps them on",
        )
    try:
        runtime.start_apps(names, settings.openflow_listen, settings.openflow_port, vnelive=core)
    except ImportError as error:
        raise InputError(
            f"cannot load what {', '.join(settings.apps)} needs of {settings.runtime}: {error}"
        ) from None


def _announce(core: Controller, url: str) -> None:
    settings = core.books.settings
    print(
        f"listening: {url}, and for switches on {settings.openflow_listen} port {settings.openflow_port}",
        flush=True,
    )
    while core.readiness.obstacle():
        eventlet.sleep(0.05)
    print(f"ready: {url}\ndashboard: {listening.dashboard_link(url, settings.state.token())}", flush=True)
