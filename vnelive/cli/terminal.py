"""The terminal under a command that runs in a lab, which may be killed before it can put anything back."""

import os
import signal
import termios
from contextlib import suppress

_PLAIN_MODES = b"\x1b[?2004l\x1b[?25h\x1b[0m\r\n"
"""No bracketed paste, a cursor, no colour, and a fresh line."""


class Terminal:
    """The state of our terminal, if we have one and are in its foreground."""

    def __init__(self) -> None:
        self._stream = foreground_stream()
        self._modes = None if self._stream is None else termios.tcgetattr(self._stream)

    def take_back(self, killed: bool) -> None:
        """Return to the foreground, which a shell may have taken. If it was `killed`, also undo its settings."""
        if self._stream is None or self._modes is None:
            return
        with suppress(OSError, termios.error):  # the terminal may have closed
            to_foreground(self._stream)
            if killed:
                termios.tcsetattr(self._stream, termios.TCSANOW, self._modes)
                if os.isatty(2):
                    os.write(2, _PLAIN_MODES)


def foreground_stream() -> int | None:
    """A standard stream that is our terminal, if we are in its foreground."""
    for stream in range(3):
        with suppress(OSError):
            if os.tcgetpgrp(stream) == os.getpgrp():
                return stream
    return None


def to_foreground(stream: int) -> None:
    """Give the terminal to our own process group."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTOU})
    try:
        os.tcsetpgrp(stream, os.getpgrp())
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
