"""A replay: the controller's own scheduler, on a clock that the client moves.

The client says what time it is and what arrives, exactly as the simulator's loop does, so the same
workload gives the same decisions however fast or slowly the lab keeps up. Idleness is counted on that
clock too, and a step ends only once old paths have drained and what is overdue has been switched off.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import eventlet

from controller.core.events import Event
from controller.core.operations import Operations
from controller.protocol.errors import ConflictError
from controller.substrate.power import SLEEP_AT_ONCE
from controller.substrate.topology import Cable
from embedders.errors import InputError
from embedders.model import Request
from embedders.model.energy import EnergyModel
from embedders.model.ledger import Ledger
from embedders.scheduling.policy import Policy
from embedders.scheduling.scheduler import Scheduler

LEASE = 60.0
"""A replay whose client has been silent for this many seconds is ended."""


class Replay:
    def __init__(self, operations: Operations) -> None:
        self.operations, self.core = operations, operations.core
        self.now = 0.0
        self._own_settings = self.core.settings
        self._running: object | None = None
        self._heard = 0.0
        self._busy = self._ending = False
        self._happened: list[Event] = []
        self._sleeps_at: dict[Cable, float] = {}

    def refuse_others(self) -> None:
        if self._running:
            raise ConflictError("a replay has the controller to itself; wait for it to end")

    def begin(
        self,
        policy: Policy,
        energy: EnergyModel | None = None,
        sleep_after: float | None = None,
        power_down: bool | None = None,
    ) -> None:
        """Start at time 0 with everything off, or everything on. None keeps the controller's own setting."""
        core, own = self.core, self._own_settings
        self.refuse_others()
        with self.operations.turn():
            self.refuse_others()
            if core.records:
                raise ConflictError("a replay needs an empty substrate; delete the virtual networks first")
            settings = replace(
                own,
                energy=energy or own.energy,
                sleep_after=own.sleep_after if sleep_after is None else sleep_after,
                power_down=own.power_down if power_down is None else power_down,
            )
            self.now, self._running, self._ending, self._sleeps_at = 0.0, object(), False, {}
            core.clock = lambda: self.now
            core.scheduler = Scheduler(Ledger(core.ledger.substrate, settings.energy), policy)
            core.events.listeners.append(self._listen)
            eventlet.spawn_n(self._hold_lease, self._running)
            try:
                with self._working():
                    reconfigurer = policy.reconfigurer.name if policy.reconfigurer else "none"
                    self.operations.solver.warm(policy.algorithm.name, reconfigurer)
                    if not settings.power_down:
                        self._wake_all()
                    core.settings = settings
                    self._power_down(after=0.0)
            except Exception:
                self.end()
                raise
            self._happened = []

    def step(self, now: float, request: Request | None) -> list[Event]:
        """Run what is due by `now`, and then the arrival.

        Returns what has happened since the last step, each with its time `t`.
        """
        if not self._running or self._busy:
            raise ConflictError("a step is under way" if self._running else "no replay is running")
        if now < self.now:
            raise InputError(f"now: time runs backwards, from {self.now:g} to {now:g}")
        with self._working():
            while due := self.core.scheduler.take_due(now):
                self.now = min(due[0], now)
                self.operations.run(due[1])
            self.now = now
            if request:
                self.operations.submit(request)
            self._drain()
            self._power_down(self.core.settings.sleep_after)
        happened, self._happened = self._happened, []
        return happened

    def next_time(self) -> float:
        """When the next task or power-down falls due; infinity if none will."""
        return min(self.core.scheduler.next_time(), min(self._sleeps_at.values(), default=math.inf))

    def end(self) -> None:
        """Delete the replay's VNs, and go back to the wall clock and the controller's own settings."""
        core, own = self.core, self._own_settings
        self._ending = True
        while self._busy:
            eventlet.sleep(0.02)
        if not self._running:
            return
        with self._working(), core.writing:
            for name in list(core.records):
                core.remove(name)
            core.events.listeners.remove(self._listen)
            core.clock, core.settings, self._running = time.time, own, None
            core.scheduler = Scheduler(Ledger(core.ledger.substrate, own.energy), own.policy, time.time())

    @contextmanager
    def _working(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._heard, self._busy = time.monotonic(), False

    def _listen(self, event: Event) -> None:
        self._happened.append(event | {"t": self.now})

    def _drain(self) -> None:
        for name in list(self.core.installer.draining):
            with self.core.writing:
                self.core.installer.finish_draining(name)

    def _power_down(self, after: float) -> None:
        core, in_use = self.core, self.core.installer.allocator.in_use
        idle = core.power.overdue(in_use, 0.0) if core.settings.power_down else []
        times = {cable: self._sleeps_at.get(cable, self.now + after) for cable in idle}
        self._sleeps_at = {cable: due for cable, due in times.items() if due > self.now}
        for cables in self._few_at_a_time([cable for cable in idle if cable not in self._sleeps_at]):
            with core.writing:
                core.power.sleep(
                    [cable for cable in cables if not in_use(cable)]
                )  # a repair may have taken one

    def _wake_all(self) -> None:
        topology = self.core.topology
        with self.core.writing:
            sound = [cable for cable in topology.cables() if topology.cable_state(cable) != "failed"]
            for cables in self._few_at_a_time(sound):
                self.core.power.wake(cables)

    def _hold_lease(self, replay: object) -> None:
        while self._running is replay:
            eventlet.sleep(1.0)
            if self._running is replay and not self._busy and time.monotonic() - self._heard > LEASE:
                self.end()

    def _few_at_a_time(self, cables: list[Cable]) -> Iterator[list[Cable]]:
        """A whole substrate can take a minute, which a client that is leaving does not wait for."""
        for first in range(0, len(cables), SLEEP_AT_ONCE):
            if not self._ending:
                yield cables[first : first + SLEEP_AT_ONCE]
