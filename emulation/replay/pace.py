"""How workload time passes on the wall clock.

In real time, it is the wall clock times the speed, whatever the lab does. Otherwise a step is one instant of
workload time, however long it takes. The time to the next step then passes evenly in what is left until that step
is due, so that on the whole the workload runs at its speed.
"""

import time
from collections.abc import Callable, Iterator

TICK = 0.05
SLACK = 1.0
"""A lab that is behind by fewer seconds than this catches up. Beyond it, the clock is slowed."""


class Pace:
    """The clock of a replay.

    `speed` is in units of workload time a second. `slowed` counts the seconds that were given up.
    """

    def __init__(
        self,
        speed: float,
        real_time: bool = False,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.speed, self._clock, self._sleep = speed, clock, sleep
        self.real_time, self.slowed = real_time, 0.0
        self._started = clock()

    @property
    def seconds(self) -> float:
        """The wall-clock time since the play began."""
        return self._clock() - self._started

    def now(self) -> float:
        """The workload time that the wall clock shows, if it is never slowed."""
        return self.seconds * self.speed

    def start(self) -> None:
        """Let the play begin now."""
        self._started = self._clock()

    def passing(self, since: float, until: float) -> Iterator[float]:
        """Wait until the step at `until` is due, and yield the workload time after each tick."""
        begun, due = self.seconds, self.slowed + until / self.speed
        self.slowed += 0.0 if self.real_time else max(0.0, begun - due - SLACK)
        while (left := due - self.seconds) > 0:
            self._sleep(min(left, TICK))
            yield min(until, since + (until - since) * (self.seconds - begun) / (due - begun))
