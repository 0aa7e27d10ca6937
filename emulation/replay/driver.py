"""Playing a workload: a step of the controller at each arrival, and at each time at which something is due."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

from controller.protocol.client import Client
from controller.protocol.errors import ConflictError, NotFoundError
from controller.protocol.shapes import Event, Network
from embedders.errors import UnavailableError, VneliveError
from embedders.model import Request, Workload
from embedders.model.outages import SAME_INSTANT
from embedders.schema import request_json
from embedders.simulation.simulator import arrivals
from emulation.replay.journal import Journal
from emulation.replay.observer import Observer
from emulation.replay.pace import Pace
from emulation.replay.pricing import Step
from emulation.replay.spot_checks import SpotChecks
from emulation.replay.traffic import TrafficGenerator

HEARTBEAT = 10.0
"""Seconds between calls while nothing is due, well within the controller's lease."""

LONG_STEP = 2.0
"""A step that has taken so many seconds is given up, if we are told to stop."""


class _CancelledError(Exception):
    """A step is given up. Closing its connection ends the replay."""


@contextmanager
def replay_on(client: Client, options: Mapping[str, object]) -> Iterator[dict[str, Any]]:
    """Have the controller to ourselves, and leave it empty. Yields the settings that it has taken on."""
    try:
        begun = client._call("POST", "replay", options)
    except KeyboardInterrupt:
        _end(client)
        raise
    try:
        yield begun
    finally:
        _end(client)


def _end(client: Client) -> None:
    with suppress(VneliveError):  # the lease ends it otherwise
        client._call("DELETE", "replay")


@contextmanager
def _explaining_refusals() -> Iterator[None]:
    """Report a refusal during the play as a fault of the lab, since the user's input has been checked by then."""
    try:
        yield
    except ConflictError as error:
        raise UnavailableError(f"the controller has left the replay ({error}); see its log") from None
    except NotFoundError as error:
        raise UnavailableError(f"the replay cannot go on: {error}; see the controller's log") from None


@dataclass
class Driver:
    """Plays a workload on a controller. It has reached the time `now` in so many wall `seconds`, by these `steps`."""

    client: Client
    pace: Pace
    journal: Journal
    observer: Observer
    spot_checks: SpotChecks
    traffic: TrafficGenerator | None
    tell: Callable[[str], None]
    now: float = 0.0
    seconds: float = 0.0
    stopped: bool = False
    steps: list[Step] = field(default_factory=list)
    _booting: set[str] = field(default_factory=set)
    _degraded: set[str] = field(default_factory=set)
    _due: float = math.inf
    _heard: float = 0.0
    _asked: float = math.inf
    _networks: dict[str, Network] = field(default_factory=dict)
    _departures: dict[str, float] = field(default_factory=dict)

    def stop(self) -> None:
        """End the play after the step that is under way, or at once if that is long. It is for a signal handler."""
        self.stopped = True
        if time.monotonic() - self._asked > LONG_STEP:
            self._asked = math.inf
            raise _CancelledError

    def play(self, workload: Workload) -> None:
        """Like the simulator, it ends once the last request is decided."""
        self.pace.start()
        following = self.observer.following(self.pace.now) if self.pace.real_time else nullcontext()
        with following, suppress(_CancelledError), _explaining_refusals():
            self._step(0.0)
            for arrival, request in arrivals(workload):
                while self._due < arrival and not self.stopped:
                    self._advance(self._due)
                self._advance(arrival, request)
            while self.journal.undecided and self._due < math.inf and not self.stopped:
                self._advance(self._due)

    def _advance(self, until: float, request: Request | None = None) -> None:
        if self.stopped:
            return
        since, had_slowed = self.now, self.pace.slowed
        for now in self.pace.passing(since, until):
            if self.stopped:
                return
            self._sample(now)
            if time.monotonic() - self._heard > HEARTBEAT:
                self._follow(since, self._ask(since))
        if self.pace.slowed and not had_slowed:
            self.tell(f"the lab cannot keep up with --speed {self.pace.speed:g}, so the clock is slowed")
        self._step(until, request)

    def _step(self, now: float, request: Request | None = None) -> None:
        if self.traffic:
            self.traffic.stop(*(name for name, due in self._departures.items() if due <= now + SAME_INSTANT))
        began, events, ended = self._time(now), self._ask(now, request), self._time(now)
        self.steps.append(Step(now, began, ended))
        self._follow(now, events)
        self._sample(now)

    def _time(self, due: float) -> float:
        return self.pace.now() if self.pace.real_time else due

    def _sample(self, now: float) -> None:
        if not self.pace.real_time:
            self.observer.sample(now)

    def _ask(self, now: float, request: Request | None = None) -> list[Event]:
        """Have the controller make a step, and return what it did."""
        body = {"now": now, "request": request and request_json(request)}
        try:
            self._asked = time.monotonic()
            answer = self.client._call("POST", "replay/step", body)
        finally:
            self._asked = math.inf
        self.now, self.seconds, self._heard = now, self.pace.seconds, time.monotonic()
        self._due = math.inf if answer["next"] is None else answer["next"]
        return answer["events"]

    def _follow(self, now: float, events: list[Event]) -> None:
        placed = set[str]()
        for event in events:
            decision, name = self.journal.record(event), event.get("id", "")
            if decision and decision.event == "accept":
                ready, lifetime = event.get("ready") or event["t"], decision.request.lifetime
                self._departures[name] = math.inf if lifetime is None else ready + lifetime
                if "ready" in event:
                    self._booting.add(name)
            if event["event"] == "degrade":
                self._degraded.add(name)
            if event["event"] in ("recover", "migrate", "expire"):
                self._degraded.discard(name)
            if event["event"] in ("accept", "migrate", "start", "recover"):
                placed.add(name)
            if event["event"] in ("start", "expire"):
                self._booting.discard(name)
            if event["event"] == "expire":
                del self._departures[name]
                self._networks.pop(name, None)
        self._take_up(self._departures.keys() - self._networks.keys() - self._booting)
        down = self._degraded if self.journal.metrics.timeline else ()
        self.spot_checks.check(
            now, {name: one for name, one in self._networks.items() if name not in down}, placed
        )

    def _take_up(self, newcomers: set[str]) -> None:
        for name in sorted(newcomers):
            try:
                self._networks[name] = self.client.show(name)
                if self.traffic:
                    self.traffic.start(self._networks[name])
            except NotFoundError:
                self._ask(self.now)  # a controller that has left the replay refuses this empty step
                raise
