"""The signals that ask a command to stop."""

import signal
from collections.abc import Callable
from typing import Any


def on_stop(handler: Callable[[int, Any], object] | signal.Handlers) -> dict[int, Any]:
    """Handle Ctrl-C, `kill` and a closed terminal, and return the handlers that this replaces.

    A signal that is ignored, as under `nohup`, stays ignored.
    """
    return {
        number: signal.signal(number, handler)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if signal.getsignal(number) != signal.SIG_IGN
    }
