"""The modelled watts of the last minutes, so that a page that has just been opened has a chart."""

import time
from collections import deque
from typing import NamedTuple

import eventlet

from controller.core.assembly import Controller
from controller.core.wattage import Draw
from controller.protocol.shapes import Event

SPAN = 600.0
GRAIN = 0.25


class PowerSample(NamedTuple):
    """The modelled watts at one time, and what they would be with everything on."""

    time: float
    watts: float
    all_on_watts: float


class History:
    """The latest samples of power. That changes only with an event, so nothing runs between events."""

    def __init__(self, core: Controller) -> None:
        self.core = core
        self.samples: deque[PowerSample] = deque()
        self._due = False
        core.events.listeners.append(self._on_event)

    def _on_event(self, _event: Event) -> None:
        """Hundreds of links can fall asleep at once, and one sample serves them all."""
        if self.core.readiness.started and not self._due:
            self._due = True
            eventlet.spawn_after(GRAIN, self._take_sample)

    def _take_sample(self) -> None:
        self._due, now = False, time.time()
        draw = Draw.of(self.core.books, self.core.topology)
        self.samples.append(PowerSample(now, draw.watts, draw.all_on))
        while len(self.samples) > 1 and self.samples[1].time < now - SPAN:
            self.samples.popleft()
