"""What has just happened, for the log, the event stream and the metrics."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from eventlet.green import threading

from controller.protocol.errors import BusyError
from controller.protocol.shapes import Event

KEPT = 1000

log = logging.getLogger(__name__)


class Events:
    """The latest events, and the warnings that still stand."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[Event], None]] = []
        self.count = self._followers = 0
        self.warnings: dict[str, str] = {}
        self._recent: deque[Event] = deque(maxlen=KEPT)
        self._news = threading.Condition()

    def publish(self, kind: str, message: str, level: int = logging.INFO, **facts: object) -> None:
        """Log an event, and tell every listener and follower of it."""
        log.log(level, "%s", message)
        self.count += 1
        event = {"number": self.count, "time": time.time(), "event": kind, "message": message, **facts}
        self._recent.append(event)
        for listener in self.listeners:
            listener(event)
        with self._news:
            self._news.notify_all()

    def warn(self, subject: str, message: str | None) -> None:
        """Say something once, and keep it for `status`. None takes it back."""
        if message is None:
            self.warnings.pop(subject, None)
        elif self.warnings.get(subject) != message:
            self.warnings[subject] = message
            self.publish("warning", message, logging.WARNING)

    def follow(self, after: int, timeout: float) -> Iterator[list[Event]]:
        """Yield the events so far at once, and then the new ones, or none if `timeout` seconds pass without any.

        Each follower holds a connection, so followers may have only half the open files that we are allowed.
        """
        if self._followers >= os.sysconf("SC_OPEN_MAX") // 2:
            raise BusyError(f"{self._followers:,} streams of events are open already; close some")
        return self._follow(min(after, self.count), timeout)

    def _follow(self, after: int, timeout: float) -> Iterator[list[Event]]:
        self._followers += 1
        try:
            while True:
                news, after = list(islice(reversed(self._recent), self.count - after))[::-1], self.count
                yield news
                if after == self.count:
                    with self._news:
                        self._news.wait(timeout)
        finally:
            self._followers -= 1
