"""The controller's background tasks. Each is a function that is called again and again, also if it raises."""

import logging
from collections.abc import Callable

import eventlet

from controller.protocol.errors import ChangeError

log = logging.getLogger(__name__)


def supervise(task: Callable[[], None]) -> None:
    """Call a task for ever, and log each time that it fails."""
    while True:
        try:
            task()
        except ChangeError as error:
            log.warning("%s: %s; it will try again", task.__name__, error)
            eventlet.sleep(0.5)
        except Exception:
            log.exception("the background task %s died, and is restarted", task.__name__)
            eventlet.sleep(1.0)
