"""An eventlet hub whose clock jumps to the next timer, so that a test waits for nothing and is repeatable."""

import time
from contextlib import contextmanager
from unittest import mock

import eventlet
from eventlet import hubs
from eventlet.hubs.hub import BaseHub

EPOCH = 1.8e9


class Hub(BaseHub):
    def __init__(self):
        super().__init__(clock=lambda: self.now)
        self.now = 1000.0
        self.deaths = []
        """The exceptions that ended a green thread, and that nobody caught."""

    @staticmethod
    def is_available():
        return True

    def wait(self, seconds=None):
        self.now += max(seconds or 0.0, 1e-6)
        assert self.now < 1e6, "every green thread waits for another"

    def squelch_timer_exception(self, timer, exc_info):
        self.deaths.append(exc_info[1])


@contextmanager
def simulated_time():
    hubs.use_hub(Hub)
    hub = hubs.get_hub()
    try:
        with mock.patch.multiple(
            time, monotonic=lambda: hub.now, time=lambda: EPOCH + hub.now, sleep=eventlet.sleep
        ):
            yield hub
    finally:
        hub.abort(wait=hub.running)
        hubs.use_hub()
