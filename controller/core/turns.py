"""Whose turn it is to decide. One decision is made at a time, and only once the controller is ready."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import eventlet
from eventlet.semaphore import Semaphore

from controller.protocol.errors import BusyError, ConflictError
from controller.substrate.fabric import Fabric
from embedders.errors import UnavailableError
from embedders.plugins.worker import LOADING_SOLVERS

LONGEST_QUEUE = 256
READY_TIMEOUT = 20.0

QUIET = 1.0
"""Discovery counts as over once this many seconds have brought no new switch or link."""


class Readiness:
    """The progress of the controller's start. The background tasks set the two flags."""

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self.solvers_loaded = self.started = False

    def obstacle(self) -> str | None:
        """Return why no request can be decided now, or None if one can."""
        if not self._fabric.connections:
            return "no switch has connected"
        if not self.solvers_loaded:
            return LOADING_SOLVERS
        if not self.started or time.monotonic() - self._fabric.topology.last_news < QUIET:
            return "discovery is still going on"
        return None


class Turns:
    """The queue for making decisions. While it is `reserved` for a replay, nobody else gets a turn."""

    def __init__(self, readiness: Readiness) -> None:
        self._readiness = readiness
        self._deciding = Semaphore()
        self._queue = 0
        self.reserved = False

    def refuse_if_reserved(self) -> None:
        """Raise ConflictError during a replay."""
        if self.reserved:
            raise ConflictError("a replay has the controller to itself; wait for it to end")

    def await_readiness(self) -> None:
        """Wait until the controller is ready, or raise UnavailableError with the reason why it is not."""
        deadline = time.monotonic() + READY_TIMEOUT
        while reason := self._readiness.obstacle():
            if time.monotonic() > deadline:
                raise UnavailableError(f"not ready: {reason}")
            eventlet.sleep(0.05)

    @contextmanager
    def for_user(self) -> Iterator[None]:
        """Wait until the controller is ready, and then for a turn. A full queue raises BusyError."""
        self.refuse_if_reserved()
        if self._queue >= LONGEST_QUEUE:
            raise BusyError(f"{LONGEST_QUEUE} requests are waiting already; try again shortly")
        self._queue += 1
        try:
            self.await_readiness()
            with self.for_clock():
                yield
        finally:
            self._queue -= 1

    @contextmanager
    def for_clock(self) -> Iterator[None]:
        """Wait for a turn, for a task that has fallen due. A replay may have begun by the time it comes."""
        with self._deciding:
            self.refuse_if_reserved()
            yield
