"""How the VNs of a run came through its failures: the time for which they were up, and how often they went down."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from embedders.model import Embedding, Request
from embedders.model.outages import SAME_INSTANT, Outage, Timeline


class Uptime(NamedTuple):
    """The time for which VNs were meant to be up, the part of it for which they were, and their interruptions."""

    wanted: float = 0.0
    up: float = 0.0
    interruptions: int = 0

    def figures(self) -> dict[str, float]:
        """Return the two metrics."""
        return {
            "availability": self.up / self.wanted if self.wanted else 1.0,
            "interruptions": self.interruptions,
        }


def total(uptimes: Iterable[Uptime]) -> Uptime:
    """Return the sum of these."""
    return Uptime(*map(sum, zip(Uptime(), *uptimes, strict=True)))


class _Stay(NamedTuple):
    """A VN on one embedding, since it was ready or last moved."""

    request: Request
    embedding: Embedding
    since: float


class Survival:
    """The uptime of each VN. With no outages, nothing is kept."""

    def __init__(self, timeline: Timeline) -> None:
        self._times = [time for time, _ in timeline]
        self._outages = [Outage(), *(outage for _, outage in timeline)]
        self._stays: dict[str, _Stay] = {}
        self._past: list[tuple[Request, Uptime]] = []

    def place(self, request: Request, embedding: Embedding, since: float, horizon: float) -> None:
        """Take note that a VN is ready on an embedding, or has moved to it. Time counts up to the `horizon`."""
        if not self._times:
            return
        if before := self._stays.get(request.id):
            self.end(request.id, since, horizon)
            since = max(since, before.since)
        self._stays[request.id] = _Stay(request, embedding, since)

    def end(self, name: str, now: float, horizon: float) -> None:
        """Take note that a VN has left its embedding."""
        if stay := self._stays.pop(name, None):
            self._past.append((stay.request, self._uptime(stay, min(now, horizon))))

    def uptimes(self, horizon: float) -> Iterator[tuple[Request, Uptime]]:
        """Yield the uptime of each stay. One that goes on counts up to the `horizon`."""
        yield from self._past
        yield from ((stay.request, self._uptime(stay, horizon)) for stay in self._stays.values())

    def _uptime(self, stay: _Stay, end: float) -> Uptime:
        """The uptime of one stay. A failure at its very `end` still counts, since that is when a repair moves it."""
        if end <= stay.since:
            return Uptime()
        first, last = (bisect_right(self._times, time + SAME_INSTANT) for time in (stay.since, end))
        edges, down, interruptions = [stay.since, *self._times[first:last], end], 0.0, 0
        was_down = True
        for place, outage in enumerate(self._outages[first : last + 1]):
            is_down = outage.takes_down(stay.embedding)
            if is_down:
                down += edges[place + 1] - edges[place]
                if not was_down:
                    interruptions += 1
            was_down = is_down
        return Uptime(end - stay.since, end - stay.since - down, interruptions)
