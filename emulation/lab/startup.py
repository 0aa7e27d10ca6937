"""Following a lab's start step by step, so that one that has stalled fails and says where.

The lab lists its steps in a file of the state folder. Once it has started the controller, `status` tells the rest.
"""

import copy
import os
import time
from collections.abc import Callable
from contextlib import suppress

from controller.protocol.client import Client
from controller.protocol.state import StateFolder
from embedders.errors import InputError, UnavailableError
from embedders.model import Substrate
from embedders.plugins.worker import COMPILE_LIMIT, LOADING_SOLVERS

STEP_FILE = "step"
FIRST_STEP, LAST_STEP = "making the lab's namespaces", "starting the controller"
TIMEOUT = 60.0
TELL_AGAIN = 5.0

Tell = Callable[[str], None]


class StalledError(UnavailableError):
    """One step of the start has lasted too long."""


class StepList:
    """The lab's list of its steps so far, each with its latest count, and the current one last.

    The earlier steps stay, because a short one can begin and end between two looks at the file.
    """

    def __init__(self, state: StateFolder) -> None:
        self._state = state
        self._steps: list[str] = []

    def add(self, step: str) -> None:
        """Record that a step has begun, or has come to a new count."""
        self._steps = [*(earlier for earlier in self._steps if _name(earlier) != _name(step)), step]
        self._state.write(STEP_FILE, "\n".join(self._steps))


class Startup:
    """The progress of a lab's start.

    A step may end in a count, after a colon. `tell` hears each step, and now and then its count.
    """

    def __init__(self, state: StateFolder, built: Substrate, tell: Tell) -> None:
        self.state, self._built, self._tell = state, built, tell
        self._timeout = _timeout()
        self._seen: set[str] = set()
        self._step, self._since, self._told = "", 0.0, 0.0

    def follow(self, client: Client, alive: Callable[[], bool]) -> bool:
        """True once the lab is ready, and False if it has ended first. Raises StalledError."""
        client = copy.copy(client)
        client._timeout = self._timeout
        self._note(FIRST_STEP)
        while alive():
            asked = time.monotonic()
            with suppress(UnavailableError):
                if LAST_STEP not in self._seen:
                    for step in self.state.read(STEP_FILE).splitlines():
                        self._note(step)
                elif awaited := self._discovery(client):
                    self._note(awaited)
                else:
                    return True
            compiling, now = self._step == LOADING_SOLVERS, time.monotonic()
            if compiling and now - self._told > TELL_AGAIN:
                self._tell(f"still compiling, after {now - self._since:.0f} s")
                self._told = now
            limit = self._timeout + (COMPILE_LIMIT if compiling else 0.0)
            if now - self._since > limit:
                raise StalledError(
                    f'the lab has stalled: it made no progress for {limit:g} s at "{self._step}". '
                    "On a very slow machine, set VNELIVE_PATIENCE to more seconds"
                )
            # The status of a large lab is dear, and asking for it must leave the controller time to discover.
            time.sleep(min(max(0.2 if compiling else 0.05, 5 * (now - asked)), 1.5))
        return False

    def _discovery(self, client: Client) -> str | None:
        """The call waits in the socket's queue until the controller runs, and fails if the lab ends."""
        status, built = client.status(), self._built
        switches, links = len(status["nodes"]), len(status["links"])
        if switches < len(built.hosts) or links < len(built.links):
            return (
                f"discovering the substrate: {switches} of {len(built.hosts)} switches "
                f"and {links} of {len(built.links)} links"
            )
        if status["ready"]:
            return None
        return LOADING_SOLVERS if LOADING_SOLVERS in status["warnings"][0] else "checking the switches"

    def _note(self, step: str) -> None:
        """Only a step that is new counts as progress, so a start that goes round in circles ends too."""
        if step in self._seen:
            return
        self._since = time.monotonic()
        if _name(step) != _name(self._step) or self._since - self._told > TELL_AGAIN:
            self._tell(step)
            self._told = self._since
        self._seen.add(step)
        self._step = step


def quoted(log: str, lines: list[str]) -> str:
    """The end of a log, to follow an error's message."""
    return f"\n{log} ends with:" + "".join(f"\n  {line}" for line in lines) if lines else ""


def _name(step: str) -> str:
    return step.partition(":")[0]


def _timeout() -> float:
    given = os.environ.get("VNELIVE_PATIENCE") or str(TIMEOUT)
    with suppress(ValueError):
        if 0 < float(given) <= 1e6:
            return float(given)
    raise InputError(f"VNELIVE_PATIENCE must be a number of seconds, above 0 and at most 1e6, not {given!r}")
