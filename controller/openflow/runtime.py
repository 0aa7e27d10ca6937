"""The only module that knows whether the app runs on OS-Ken or on Ryu.

`VNELIVE_RUNTIME` chooses. Import this after eventlet has patched the standard library: see `main`.
"""

import os
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any

import eventlet.wsgi

HELLO_TIMEOUT = 5.0
"""A switch says hello as soon as it connects. A peer that stays silent is greeted after this many seconds."""

os.environ["OSKEN_HUB_TYPE"] = "eventlet"
PACKAGE = "ryu" if os.environ.get("VNELIVE_RUNTIME") == "ryu" else "os_ken"
if PACKAGE == "ryu" and not hasattr(eventlet.wsgi, "ALREADY_HANDLED"):
    eventlet.wsgi.ALREADY_HANDLED = object()  # Ryu 4.34 imports this name, which eventlet has dropped

_apps = import_module(f"{PACKAGE}.base.app_manager")
_handler = import_module(f"{PACKAGE}.controller.handler")

App: Any = _apps.RyuApp if PACKAGE == "ryu" else _apps.OSKenApp
events: Any = import_module(f"{PACKAGE}.controller.ofp_event")
ofp: Any = import_module(f"{PACKAGE}.ofproto.ofproto_v1_3")
parser: Any = import_module(f"{PACKAGE}.ofproto.ofproto_v1_3_parser")
on = _handler.set_ev_cls
HANDSHAKE, MAIN, DEAD = _handler.HANDSHAKE_DISPATCHER, _handler.MAIN_DISPATCHER, _handler.DEAD_DISPATCHER

# The runtime converts each MAC of a flow five times, and that of every port in each report, and slowly.
_mac, _field = import_module(f"{PACKAGE}.lib.addrconv").mac, import_module(f"{PACKAGE}.lib.type_desc").MacAddr
_mac.text_to_bin, _mac.bin_to_text = lru_cache(1024)(_mac.text_to_bin), lambda packed: bytes(packed).hex(":")
_field.from_user, _field.to_user = staticmethod(_mac.text_to_bin), staticmethod(_mac.bin_to_text)


def defines_app(module: ModuleType) -> bool:
    """Whether the runtime finds an app in this module."""
    return _apps.AppManager.get_instance().load_app(module.__name__) is not None


def start_apps(names: Sequence[str], address: str, port: int, **context: object) -> None:
    """Start the named apps and listen for switches. Every app's constructor is given `context`."""
    server: Any = import_module(f"{PACKAGE}.controller.controller")
    server.datapath_connection_factory = partial(_serve_once_greeted, server.datapath_connection_factory)
    config = import_module(f"{PACKAGE}.cfg").CONF
    config(args=[], project=PACKAGE, default_config_files=[])
    config.set_override("ofp_listen_host", address)
    config.set_override("ofp_tcp_listen_port", port)
    if PACKAGE == "ryu":
        config.set_override("wsapi_host", "127.0.0.1")
    manager = _apps.AppManager.get_instance()
    manager.load_apps([*names, f"{PACKAGE}.controller.ofp_handler"])
    manager.instantiate_apps(**manager.create_contexts(), **context)


def _serve_once_greeted(serve: Callable[..., None], peer: socket.socket, address: object) -> None:
    """Mininet tries a controller's port with telnet, and crashes if that prints the random bytes of our hello."""
    peer.settimeout(HELLO_TIMEOUT)
    with suppress(OSError):
        if not peer.recv(1, socket.MSG_PEEK):
            peer.close()
            return
    serve(peer, address)
