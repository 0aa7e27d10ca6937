"""What has just happened, for the log, the event stream and the metrics."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator

from eventlet.green import threading

from controller.protocol.shapes import Event

KEPT = 1000

log = logging.getLogger(__name__)


class Events:
    """The latest events, and the warnings that still stand."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[Event], None]] = []
        self.count = 0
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

    def follow(self, after: int, patience: float) -> Iterator[list[Event]]:
        """Yield what is new for ever, and an empty list whenever `patience` seconds pass with nothing."""
        after = min(after, self.count)
        while True:
            if after == self.count:
                with self._news:
                    self._news.wait(patience)
            news = [event for event in self._recent if event["number"] > after]
            after = self.count
            yield news
