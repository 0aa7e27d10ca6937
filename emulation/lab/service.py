"""A process of the lab that must stay up."""

import subprocess
import sys
import time
from collections.abc import Callable

from embedders.errors import InputError, UnavailableError
from embedders.plugins.interpreter import poll

MOST_FALSE_STARTS = 3


class Service:
    """A process that is started again when it dies, unless it keeps giving up by itself."""

    def __init__(self, name: str, start: Callable[[], subprocess.Popen[bytes]]) -> None:
        self.name, self._start = name, start
        self.process, self._since, self._false_starts = start(), time.monotonic(), 0

    def revive(self) -> bool:
        """Start the process again if it has died, and say whether it had. One that cannot start raises."""
        status = poll(self.process)
        if status is None:
            return False
        gave_up = status > 0 and time.monotonic() - self._since < 30
        self._false_starts = self._false_starts + 1 if gave_up else 0
        if status == InputError.exit_status or self._false_starts >= MOST_FALSE_STARTS:
            raise UnavailableError(f"{self.name} cannot start")
        print(
            f"{time.strftime('%H:%M:%S')} {self.name} died (status {status}), and is restarted",
            file=sys.stderr,
        )
        self.process, self._since = self._start(), time.monotonic()
        return True
