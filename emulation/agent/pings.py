"""Counted pings from a virtual node: send, stop, wait for the answers, and count them all.

They go through a socket of the node that this process holds. The `ping` program will not do for counting: it
gives up on its last answers within milliseconds, and under a node's CPU limit it drops answers that did arrive.
"""

import selectors
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from emulation import linux

TOO_LATE = 3.0
"""A ping is lost if it has no answer once the sending is over and nothing has come for this many seconds."""

MOST_OVERDUE = 10
"""A sender that has fallen behind catches up on this many requests at most."""

HEADERS = 28
FULL_SIZE = 1500 - HEADERS
MOST_PROBES, LONGEST_GAP = 20, 0.2
SHORTEST_WAIT, LONGEST_WAIT = 2.0, 15.0

_ECHO = struct.Struct("!BxxxxxHId")
_ECHO_REQUEST, _ICMP_HEADER = 8, 8
_IP_MTU_DISCOVER, _NEVER_FRAGMENT = 10, 2


@dataclass
class Pings:
    """The counts of one run of pings. A ping that is answered twice is received once, and has one duplicate."""

    duplicates: int = 0
    left: list[float] = field(default_factory=list, repr=False)
    """When each ping left, by the monotonic clock."""
    round_trips: dict[int, float] = field(default_factory=dict, repr=False)
    """The seconds until each ping, by its number, had its first answer."""

    @property
    def sent(self) -> int:
        """How many were sent."""
        return len(self.left)

    @property
    def received(self) -> int:
        """How many got an answer."""
        return len(self.round_trips)

    @property
    def lost(self) -> int:
        """How many got no answer."""
        return self.sent - self.received

    def longest_silence(self, numbers: range | None = None) -> tuple[float, float]:
        """The start and the end of the longest time with no answer, from when the first was due until the last was.

        `numbers` are the pings to look at, if not all.
        """
        numbers = numbers or range(self.sent)
        trips = {number: self.round_trips[number] for number in numbers if number in self.round_trips}
        least = min(trips.values(), default=0.0)
        answers = (self.left[number] + trip for number, trip in trips.items())
        times = sorted((self.left[numbers[0]] + least, *answers, self.left[numbers[-1]] + least))
        return max(pairwise(times), key=lambda span: span[1] - span[0])

    def await_answer(self, timeout: float) -> bool:
        """Wait until a ping that another thread sends from now on is answered. Returns whether one was in time."""
        first, deadline = self.sent, time.monotonic() + timeout
        while not any(number in self.round_trips for number in range(first, self.sent)):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return True

    def unanswered(self, first: int) -> int:
        """How many of the `first` pings have no answer. Another thread may be sending meanwhile."""
        later = sum(number in self.round_trips for number in range(first, self.sent))
        return max(0, first + later - self.received)


def send_pings(
    icmp: socket.socket,
    address: str,
    interval: float,
    size: int,
    result: Pings,
    go_on: Callable[[], bool],
    timeout: float = TOO_LATE,
) -> None:
    """Send `size` bytes every `interval` while `go_on`, wait for the answers, and count in `result`."""
    icmp.setblocking(False)
    icmp.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _NEVER_FRAGMENT)
    linux.widen_buffer(icmp, 1 << 22)
    with selectors.DefaultSelector() as selector:
        selector.register(icmp, selectors.EVENT_READ)
        due = time.monotonic()
        while go_on():
            selector.select(due - time.monotonic())
            _receive(icmp, result)
            if (now := time.monotonic()) >= due:
                request = _ECHO.pack(_ECHO_REQUEST, result.sent & 0xFFFF, result.sent, now)
                with suppress(OSError):  # what cannot leave is lost too
                    icmp.sendto(request.ljust(_ICMP_HEADER + size, b"\0"), (address, 0))
                result.left.append(now)
                due = max(due + interval, now - MOST_OVERDUE * interval)
        while result.lost and selector.select(timeout):
            _receive(icmp, result)


def probe(icmp: socket.socket, address: str, count: int, delay: float, size: int = FULL_SIZE) -> Pings:
    """Send a few full-size pings, each once all before it are answered or a moment has passed.

    So they fit through the narrowest link. `delay` is the most ms of the way there.
    """
    result = Pings()

    def send_one(timeout: float) -> None:
        before = result.sent
        send_pings(icmp, address, 0, size, result, lambda: result.sent == before, timeout)

    for _ in range(min(count, MOST_PROBES) - 1):
        send_one(LONGEST_GAP)
    send_one(min(SHORTEST_WAIT + 2 * max(0.0, delay) / 1000, LONGEST_WAIT))
    return result


def _receive(icmp: socket.socket, result: Pings) -> None:
    with suppress(OSError):
        while True:
            *_, number, left_at = _ECHO.unpack(icmp.recv(_ECHO.size))
            result.duplicates += number in result.round_trips
            result.round_trips.setdefault(number, time.monotonic() - left_at)
