"""A replay: the controller's own scheduler, on a clock that the client moves.

The client says what time it is and what arrives, exactly as the simulator's loop does, so the same
workload gives the same decisions however fast or slowly the lab keeps up. Idleness is counted on that
clock too, and a step ends only once old paths have drained and what is overdue has been switched off.

A workload's failures are brought about in the lab as they fall due, and repairs are then made within the steps alone.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import eventlet

from controller.core.background.repairs import Repairs
from controller.core.decider import Decider
from controller.core.events import Events
from controller.core.operations import Operations
from controller.core.turns import Turns
from controller.core.writer import Writer
from controller.protocol.errors import ConflictError, put_off
from controller.protocol.shapes import Event
from embedders.errors import InputError
from embedders.model import Request
from embedders.model.energy import EnergyModel
from embedders.model.outages import Outage, Timeline
from embedders.scheduling.decisions import Admit, Reconfigure
from embedders.scheduling.policy import Policy
from embedders.scheduling.scheduler import Mend

LEASE = 60.0
"""A replay whose client has been silent for this many seconds is ended. So is one whose client leaves during a step."""

ENDED = "the replay was ended during this step"


class Replay:
    """Runs the controller on a client's clock and settings for a while, and then on its own again."""

    def __init__(
        self,
        writer: Writer,
        decider: Decider,
        turns: Turns,
        events: Events,
        operations: Operations,
        repairs: Repairs,
    ) -> None:
        self._operations, self._repairs = operations, repairs
        self._unplugged: set[tuple[str, ...]] = set()
        self._writer, self._decider, self._turns, self._events = writer, decider, turns, events
        self._own_settings, self._own_clock = writer.books.settings, writer.books.now
        self.now = 0.0
        self._running: object | None = None
        self._heard = 0.0
        self._caller_gone: Callable[[], bool] = lambda: False
        self._busy = self._ending = False
        self._happened: list[Event] = []

    def begin(self, policy: Policy, energy: EnergyModel, power_down: bool | None, timeline: Timeline) -> None:
        """Start at time 0 with everything off, or everything on. None keeps the controller's own setting."""
        own = self._own_settings
        power_down = own.power_down if power_down is None else power_down
        settings = replace(own, policy=policy, energy=energy, power_down=power_down)
        with self._turns.for_user():
            if self._writer.books.records:
                raise ConflictError("a replay needs an empty substrate; delete the virtual networks first")
            self.now, self._running, self._ending, self._turns.reserved = 0.0, object(), False, True
            self._events.listeners.append(self._listen)
            eventlet.spawn_n(self._hold_lease, self._running)
            try:
                with self._working():
                    self._writer.start_over(settings, lambda: self.now, all_idle=True, timeline=timeline)
                    self._decider.warm(policy)
                    self._adjust_power()
            except Exception:
                self.end()
                raise
            self._happened = []

    def step(self, now: float, request: Request | None, caller_gone: Callable[[], bool]) -> list[Event]:
        """Run what is due by `now`, and then the arrival. Returns the new events, each with its time `t`."""
        if not self._running or self._busy:
            raise ConflictError("a step is under way" if self._running else "no replay is running")
        if now < self.now:
            raise InputError(f"now: time runs backwards, from {self.now:g} to {now:g}")
        with self._working(caller_gone):
            while due := self._writer.take_due(now):
                if self._ending:
                    raise ConflictError(ENDED)
                self.now, task = min(due[0], now), due[1]
                if isinstance(task, Admit):
                    self._decider.close_window(task, time.monotonic())
                elif isinstance(task, Reconfigure):
                    self._decider.reconfigure(task)
                elif isinstance(task, Outage):
                    self._unplug_only(task.parts())
                    self._writer.note_outage()
                elif isinstance(task, Mend):
                    self._repairs.mend_in_turn()
                else:
                    self._writer.expire(task.id)
            self.now = now
            self._writer.start_due()
            if request:
                self._decider.submit(request, None, time.monotonic())
            self._writer.tidy(wait=True)
            self._adjust_power()
        happened, self._happened = self._happened, []
        return happened

    def clock(self) -> dict[str, object]:
        """Return the replay's time `now`, and the `next` at which anything falls due, which may be None."""
        due = self._writer.next_time()
        return {"now": self.now, "next": due if due < math.inf else None}

    def end(self) -> None:
        """Cancel any step, undo the replay's VNs and failures, and go back to our own clock and settings."""
        self._ending = True
        while self._busy:
            self._decider.interrupt(ConflictError(ENDED))
            eventlet.sleep(0.02)
        if self._running:
            with self._working():
                self._writer.start_over(self._own_settings, self._own_clock)
                with put_off():
                    self._unplug_only(set())
                self._events.listeners.remove(self._listen)
                self._running, self._turns.reserved = None, False

    def _unplug_only(self, parts: set[tuple[str, ...]]) -> None:
        for part in sorted(self._unplugged - parts):
            self._unplugged.remove(part)
            self._operations.set_plugged(part, plugged=True)
        for part in sorted(parts - self._unplugged):
            self._unplugged.add(part)
            self._operations.set_plugged(part, plugged=False)

    @contextmanager
    def _working(self, caller_gone: Callable[[], bool] = lambda: False) -> Iterator[None]:
        self._busy, self._caller_gone = True, caller_gone
        try:
            yield
        finally:
            self._heard, self._busy = time.monotonic(), False

    def _listen(self, event: Event) -> None:
        self._happened.append(event | {"t": self.now})

    def _adjust_power(self) -> None:
        """A whole substrate can take a minute, which a client that is leaving does not wait for."""
        while not self._ending and self._writer.adjust_power():
            eventlet.sleep(0)

    def _hold_lease(self, replay: object) -> None:
        while self._running is replay:
            eventlet.sleep(1.0)
            gone = self._caller_gone() if self._busy else time.monotonic() - self._heard > LEASE
            if self._running is replay and gone:
                self.end()
