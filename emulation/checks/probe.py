"""A probe: a stream of pings between two nodes, with the lab's events on the same clock."""

import statistics
import textwrap
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from controller.install.deployment import kbps_of
from controller.protocol.client import Client
from controller.protocol.shapes import Event
from controller.protocol.state import StateFolder
from embedders.errors import InputError, UnavailableError, unknown
from emulation.agent.pings import Pings
from emulation.checks.figures import drawing
from emulation.checks.traffic import PING_BITS, Pair

VERSION = 1
MOST_PINGS = 2_000_000
MOST_LABELS = 12
TIMEOUT = 30.0

GONE = "the controller has gone, and later events are missing"


@dataclass(frozen=True)
class Probe:
    """What a probe has seen. Each of the `events` has the seconds since the first ping as `t`."""

    pair: Pair
    rate: float
    pings: Pings
    events: list[Event]

    def summary(self) -> dict[str, Any]:
        """Return the figures of the whole stream. With no answer there are no round trips."""
        pings, trips = self.pings, sorted(1000 * trip for trip in self.pings.round_trips.values())
        start, end = pings.longest_silence()
        return {
            "version": VERSION,
            "id": self.pair.network["id"],
            "source": self.pair.source,
            "target": self.pair.target,
            "rate": self.rate,
            "sent": pings.sent,
            "lost": pings.lost,
            "duplicates": pings.duplicates,
            "longest_silence_ms": round(1000 * (end - start), 3),
            "longest_silence_at": round(start - pings.left[0], 6),
            "rtt_ms": {
                "median": round(statistics.median(trips), 3) if trips else None,
                "p99": round(trips[-1 - len(trips) // 100], 3) if trips else None,
            },
            "events": self.events,
        }

    def warnings(self) -> Iterator[str]:
        """Yield what makes the figures say more about the probe than about the network."""
        start, end = self.pings.longest_silence()
        pause = max(
            (min(later, end) - max(one, start) for one, later in pairwise(self.pings.left)), default=0.0
        )
        if pause > max((end - start) / 2, 5 / self.rate, 0.01):
            yield f"the machine is busy: the probe itself paused for {1000 * pause:,.0f} ms of the longest silence"
        if any(event["message"] == GONE for event in self.events):
            yield GONE

    def rows(self) -> list[dict[str, object]]:
        """Return a row for each ping, at the time that it left, and for each event, in the order of time."""
        pings, rows = self.pings, list[tuple[float, str, float | None, str]]()
        for number, left in enumerate(pings.left):
            trip = pings.round_trips.get(number)
            kind = "lost" if trip is None else "answered"
            rows.append((round(left - pings.left[0], 6), kind, trip and round(1000 * trip, 3), ""))
        rows += [(event["t"], event["event"], None, event["message"]) for event in self.events]
        rows.sort(key=lambda row: row[0])
        return [dict(zip(("t", "kind", "rtt_ms", "message"), row, strict=True)) for row in rows]

    def _named_events(self) -> list[Event]:
        return sorted(self.events, key=lambda event: event["event"] in ("node", "link"))[:MOST_LABELS]

    def draw(self, path: Path) -> None:
        """Draw each round trip and each loss over time, with a line for each event. Changes of state are named last."""
        pings, first, shown = self.pings, self.pings.left[0], self._named_events()
        start, end = pings.longest_silence()
        with drawing(path, (7.2, 2.8 + 0.16 * len(shown))) as figure:
            axes = figure.subplots()
            times = [pings.left[number] - first for number in pings.round_trips]
            trips = [1000 * trip for trip in pings.round_trips.values()]
            axes.plot(times, trips, ".", color="#0072b2", markersize=2, label="Answered", rasterized=True)
            lost = [left - first for number, left in enumerate(pings.left) if number not in pings.round_trips]
            axes.plot(
                lost,
                [0] * len(lost),
                "x",
                color="#d55e00",
                markersize=4,
                clip_on=False,
                label=f"Lost: {len(lost):,}",
            )
            silence = f"Longest silence: {1000 * (end - start):,.1f} ms"
            axes.axvspan(start - first, end - first, color="#e69f00", alpha=0.3, linewidth=0, label=silence)
            for event in self.events:
                words = f"{event['t']:.3f} s: {textwrap.shorten(event['message'], 100)}"
                axes.axvline(
                    event["t"],
                    color="0.4",
                    lw=0.5,
                    linestyle=":",
                    label=words if event in shown else None,
                )
            if more := len(self.events) - len(shown):
                axes.plot([], [], linestyle="none", label=f"and {more:,} more events")
            pair = self.pair
            axes.set(xlabel="Seconds", ylabel="Round trip (ms)", xlim=0, ylim=0)
            axes.set_title(textwrap.shorten(f"{pair.network['id']}: {pair.source} to {pair.target}", 100))
            figure.legend(loc="outside lower center", frameon=False)


def probe(
    state: StateFolder,
    names: tuple[str, str, str],
    seconds: float,
    rate: float,
    stop: threading.Event,
    tell: Callable[[str], None],
) -> Probe:
    """Ping from one node of a VN to another, for so many seconds or until `stop` is set. `names` are those three."""
    if not (seconds > 0 and rate > 0 and seconds * rate <= MOST_PINGS):
        raise InputError(f"--seconds and --rate must be above 0, and make at most {MOST_PINGS:,} pings")
    client = Client(state.path)
    pair = _pair(state, client, *names)
    narrowest = min((link["bw"] for link in pair.network["request"]["links"]), default=0)
    if (kbps := rate * PING_BITS / 1000) > (limit := kbps_of(narrowest, client.status()["bw_unit"])):
        tell(
            f"warning: the pings take {kbps:,.0f} kbit/s, and the VN's narrowest link carries {limit:,}; lower --rate"
        )
    events, ahead = _listen(client), time.time() - time.monotonic()
    with pair.pinging(rate) as pings:
        tell(f"probing {pair.source} to {pair.target} for {seconds:g} s, {rate:g} times a second")
        stop.wait(seconds)
        end = time.monotonic() - pings.left[0]
    timed = (
        {"t": round((event.get("began") or event["time"]) - ahead - pings.left[0], 6)}
        | {key: event[key] for key in ("event", "message")}
        for event in list(events)
    )
    return Probe(
        pair, rate, pings, sorted((one for one in timed if 0 <= one["t"] <= end), key=lambda one: one["t"])
    )


def _pair(state: StateFolder, client: Client, name: str, source: str, target: str) -> Pair:
    network = client.show(name)
    if network["state"] not in ("active", "degraded"):
        raise InputError(f"{name} is {network['state']}, so it has no node to probe")
    for node in (source, target):
        if node not in network["addresses"]:
            raise unknown(f"node of {name}", node, network["addresses"])
    if source == target:
        raise InputError("a probe needs two different nodes")
    return Pair(state, network, source, target)


def _listen(client: Client) -> list[Event]:
    """Return a list to which the controller's events are added from now on, for as long as this process lives."""
    events, listening = list[Event](), threading.Event()

    def follow() -> None:
        with suppress(UnavailableError), client._listening() as news:
            listening.set()
            for event in news:
                events.append(event)
        events.append({"time": time.time(), "event": "warning", "message": GONE})
        listening.set()

    threading.Thread(target=follow, daemon=True).start()
    if not listening.wait(TIMEOUT):
        raise UnavailableError(f"the controller did not open its stream of events within {TIMEOUT:g} s")
    return events
