"""Counted pings from a virtual node: send, stop, wait for the answers, and count them all.

They go through a socket of the node that this process holds. The `ping` program will not do for counting: it
gives up on its last answers within milliseconds, and under a node's CPU limit it drops answers that did arrive.
"""

import selectors
import socket
import struct
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

TOO_LATE = 3.0
"""A ping is lost if it has no answer once the sending is over and nothing has come for this many seconds."""

MOST_OVERDUE = 10
"""A sender that has fallen behind catches up on this many requests at most."""

_ECHO = struct.Struct("!BxxxxxHI")
_ECHO_REQUEST, _NUMBER_SIZE = 8, 4
_IP_MTU_DISCOVER, _NEVER_FRAGMENT = 10, 2


@dataclass
class Pings:
    """The counts of one run of pings. A ping that is answered twice is received once."""

    sent: int = 0
    answers: Counter[int] = field(default_factory=Counter, repr=False)
    """How often each ping, by its number, has been answered."""

    @property
    def received(self) -> int:
        """How many got an answer."""
        return len(self.answers)

    @property
    def duplicates(self) -> int:
        """How many answers came beyond one for each ping."""
        return self.answers.total() - self.received

    def unanswered(self, first: int) -> int:
        """How many of the `first` pings have no answer. Another thread may be sending meanwhile."""
        return sum(number not in self.answers for number in range(first))

    @property
    def lost(self) -> int:
        """How many got no answer."""
        return self.sent - self.received


def send_pings(
    icmp: socket.socket, address: str, interval: float, size: int, result: Pings, go_on: Callable[[], bool]
) -> None:
    """Send `size` bytes every `interval` while `go_on`, and count in `result`."""
    icmp.setblocking(False)
    icmp.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _NEVER_FRAGMENT)
    icmp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    answers = result.answers
    with selectors.DefaultSelector() as selector:
        selector.register(icmp, selectors.EVENT_READ)
        due = time.monotonic()
        while go_on():
            selector.select(due - time.monotonic())
            _receive(icmp, answers)
            if (now := time.monotonic()) >= due:
                request = _ECHO.pack(_ECHO_REQUEST, result.sent & 0xFFFF, result.sent)
                with suppress(OSError):  # what cannot leave is lost too
                    icmp.sendto(request + bytes(size - _NUMBER_SIZE), (address, 0))
                result.sent += 1
                due = max(due + interval, now - MOST_OVERDUE * interval)
        while len(answers) < result.sent and selector.select(TOO_LATE):
            _receive(icmp, answers)


def _receive(icmp: socket.socket, answers: Counter[int]) -> None:
    with suppress(OSError):
        while True:
            answers[_ECHO.unpack(icmp.recv(_ECHO.size))[-1]] += 1
