"""The controller's process. `launch` starts it."""

import os
import sys
import threading
import warnings
from typing import Any


def main() -> None:
    """Patch the standard library for eventlet, and only then import and run the controller."""
    _patch()

    from controller.process.launch import unpack

    settings = unpack(int(sys.argv[1]))
    os.environ["VNELIVE_RUNTIME"] = settings.runtime

    from controller.process.serve import serve
    from embedders.errors import VneliveError

    try:
        serve(settings, int(sys.argv[2]), alone=sys.argv[3] == "alone")
    except VneliveError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


def _patch() -> None:
    """Python 3.14 keeps a lock of `threading` in a default argument, where eventlet cannot replace it."""
    warnings.filterwarnings("ignore", message=r"(?s).*Eventlet is deprecated")
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"  # we look up no names
    import eventlet

    internals = vars(threading)

    def defaults() -> tuple[object, object]:
        return internals["_active_limbo_lock"], internals["_active"]

    holder: Any = getattr(internals.get("_DeleteDummyThreadOnDel"), "__del__", None)
    if holds_lock := getattr(holder, "__defaults__", None) == defaults():
        holder.__defaults__ = None
    eventlet.monkey_patch()
    if holds_lock:
        holder.__defaults__ = defaults()
