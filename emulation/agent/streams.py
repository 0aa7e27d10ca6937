"""Streams of counted pings that run for as long as someone keeps asking about them, for the dashboard."""

import socket
import threading
import time
from collections.abc import Callable
from typing import Any

from controller.protocol.errors import NoRoomError
from emulation.agent.pings import TOO_LATE, Pings, send_pings

MOST_STREAMS = 8
LEASE = 10.0
"""A stream ends when nobody has asked about it for this many seconds, as when its tab has been closed."""
LONGEST = 1800.0
"""Each answer is remembered, so that a duplicate cannot hide a loss. This bounds the memory for them."""

PAYLOAD = 500
FRAME_BITS = 8 * (PAYLOAD + 42)
SHARE, FASTEST = 0.25, 200.0
"""A stream takes this share of the rate that it is given, and sends no more than so many pings a second."""


class Stream:
    """A stream of pings. It owns its socket, and closes it when it ends."""

    def __init__(self, icmp: socket.socket, address: str, kbps: float) -> None:
        self._per_second = min(FASTEST, max(0.1, SHARE * 1000 * kbps / FRAME_BITS))
        self._pings, self._started = Pings(), time.monotonic()
        self._last_answered, self._silence = 0, 0.0
        self.until = self._started + LEASE
        self._thread = threading.Thread(target=self._run, args=(icmp, address), daemon=True)
        self._thread.start()

    def _run(self, icmp: socket.socket, address: str) -> None:
        with icmp:
            send_pings(icmp, address, 1 / self._per_second, PAYLOAD, self._pings, self._is_wanted)

    def _is_wanted(self) -> bool:
        return time.monotonic() < min(self.until, self._started + LONGEST)

    def stop(self) -> None:
        """Stop sending, and wait for the answers that are still to come."""
        self.until = 0.0
        self._thread.join(2 * TOO_LATE + 1 / self._per_second)

    def report(self) -> dict[str, Any]:
        """While it runs, a ping counts as lost once it has had no answer for `TOO_LATE`."""
        running, sent = self._thread.is_alive(), self._pings.sent
        on_the_way = 1 + round(TOO_LATE * self._per_second) if running else 0
        due = max(0, sent - on_the_way)
        if sent:
            self._note_silence(sent, due)
        return {
            "running": running,
            "sent": sent,
            "lost": self._pings.unanswered(due),
            "longest_silence_ms": round(1000 * self._silence, 3),
            "per_second": self._per_second,
        }

    def _note_silence(self, sent: int, due: int) -> None:
        """Only the pings since the last report are looked at, as going through all would hold up the sender."""
        first, answered = self._last_answered, self._pings.round_trips
        self._last_answered = max(
            (number for number in range(first, sent) if number in answered), default=first
        )
        start, end = self._pings.longest_silence(range(first, max(self._last_answered + 1, due)))
        self._silence = max(self._silence, end - start)


class Streams:
    """The streams of one agent, under the names that their callers gave them."""

    def __init__(self) -> None:
        self._by_name: dict[str, Stream] = {}
        self._lock = threading.Lock()

    def keep(self, name: str, start: Callable[[], Stream]) -> Stream:
        """Return the stream of this name, started if need be, and let it run for another lease."""
        with self._lock:
            now = time.monotonic()
            if name not in self._by_name:
                self._by_name = {key: one for key, one in self._by_name.items() if one.until > now}
                if len(self._by_name) >= MOST_STREAMS:
                    raise NoRoomError(f"{MOST_STREAMS} streams of traffic are running; stop one first")
                self._by_name[name] = start()
            self._by_name[name].until = now + LEASE
            return self._by_name[name]
