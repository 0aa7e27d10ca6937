"""The controller's background tasks. Each is a function that is called again and again, also if it raises."""

import logging
from collections.abc import Callable

import eventlet

from embedders.errors import VneliveError

log = logging.getLogger(__name__)


def supervise(task: Callable[[], None]) -> None:
    """Call a task for ever, and log its failures. A fault that lasts, such as a full disk, is logged once."""
    fault = None
    while True:
        try:
            task()
            fault = None
        except VneliveError as error:
            if str(error) != fault:
                log.warning("the background task %s has failed, and will try again: %s", task.__name__, error)
            fault = str(error)
            eventlet.sleep(0.5)
        except Exception:
            log.exception("the background task %s died, and is restarted", task.__name__)
            eventlet.sleep(1.0)
