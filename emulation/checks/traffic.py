"""Measured traffic between virtual nodes, with pings and iperf3."""

import re
import selectors
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple, TypeVar

from controller.protocol.shapes import Network
from controller.protocol.state import StateFolder
from emulation.agent import enter
from emulation.agent.pings import FULL_SIZE, TOO_LATE, Pings, send_pings
from emulation.linux import ToolError, widen_buffer

PING_SIZE = 56
PING_BITS = 8 * (PING_SIZE + 42)

TIMEOUT = 60.0
TRIES = 4

LEAD_IN = 0.7
"""The seconds of a flood that are not counted, as they spend the meter's burst."""

MOST_OVERDUE = 0.05
"""A flood that has fallen behind makes up for this many seconds at most."""

Figure = TypeVar("Figure")

_ports = count(5201)


class Flood(NamedTuple):
    """The Mbit/s of UDP payload that arrived, and that were really sent."""

    received: float
    sent: float

    @property
    def policed(self) -> float:
        """The Mbit/s that arrived while at least twice as much was sent."""
        return min(self.received, self.sent / 2)


@dataclass(frozen=True)
class Pair:
    """Two nodes of a VN. Traffic goes from `source` to `target`."""

    state: StateFolder
    network: Network
    source: str
    target: str

    def _start(self, node: str, *command: str) -> subprocess.Popen[str]:
        pipes: dict[str, Any] = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        return enter.spawn(
            self.state, ["env", "LC_ALL=C", *command], self.network["id"], node, text=True, **pipes
        )

    @property
    def address(self) -> str:
        """The IP address of the target."""
        return self.network["addresses"][self.target]

    def _icmp(self) -> socket.socket:
        return enter.open_socket(self.state, self.network["id"], self.source, icmp=True)

    def ping(
        self, packets: int, interval: float = 0.01, size: int = PING_SIZE, timeout: float = TOO_LATE
    ) -> Pings:
        """Send a number of echo requests that may not be fragmented, and count the answers."""
        result = Pings()
        with self._icmp() as icmp:
            send_pings(icmp, self.address, interval, size, result, lambda: result.sent < packets, timeout)
        return result

    @contextmanager
    def pinging(self, per_second: float, timeout: float = TOO_LATE) -> Iterator[Pings]:
        """Ping throughout a block. The counts are complete when it ends."""
        result, started, over = Pings(), threading.Event(), threading.Event()

        def go_on() -> bool:
            if result.sent:
                started.set()
            return not (over.is_set() and result.sent)

        with self._icmp() as icmp, ThreadPoolExecutor(1) as pool:
            sending = pool.submit(
                send_pings, icmp, self.address, 1 / per_second, PING_SIZE, result, go_on, timeout
            )
            try:
                started.wait(TIMEOUT)
                yield result
            finally:
                over.set()
            sending.result()

    def floods(self, seconds: int, enough: float, mbps: float) -> list[Flood]:
        """Flood until `enough` arrives of at least twice as much, a few times at most, and return every result."""
        return _tries(lambda: self.flood(seconds, mbps), lambda one: one.policed >= enough)

    def flood(self, seconds: int, mbps: float) -> Flood:
        """Try to send full-size UDP at `mbps`, and count both ends.

        This process does both, as a receiver under a node's CPU limit would lose packets of its own.
        """
        name, payload, interval = self.network["id"], bytes(FULL_SIZE), 8e-6 * FULL_SIZE / mbps
        with (
            enter.open_socket(self.state, name, self.source) as sender,
            enter.open_socket(self.state, name, self.target) as receiver,
        ):
            widen_buffer(receiver, 1 << 22)
            receiver.bind((self.address, 0))
            goal, due = receiver.getsockname(), time.monotonic()
            for span in (LEAD_IN, seconds):
                started, sent, received = time.monotonic(), 0, 0
                while (now := time.monotonic()) < started + span:
                    due = max(due, now - MOST_OVERDUE)
                    with suppress(OSError):  # a queue in the node holds the sender back
                        while due <= now:
                            sent += sender.sendto(payload, socket.MSG_DONTWAIT, goal)
                            due += interval
                    time.sleep(0.002)
                    with suppress(BlockingIOError):
                        while True:
                            received += len(receiver.recv(FULL_SIZE, socket.MSG_DONTWAIT))
        return Flood(*(8e-6 * size / (now - started) for size in (received, sent)))

    def throughputs(self, seconds: int, enough: float) -> list[float]:
        """Measure TCP until a figure is `enough`, a few times at most, and return every figure."""
        return _tries(lambda: self.throughput(seconds), lambda mbps: mbps >= enough)

    def throughput(self, seconds: int) -> float:
        """The Mbit/s of TCP's payload at the receiver."""
        port = f"-p{next(_ports)}"
        with _ended(self._start(self.target, "iperf3", "-s1", "--forceflush", port)) as server:
            assert server.stdout
            with selectors.DefaultSelector() as printing:
                printing.register(server.stdout, selectors.EVENT_READ)
                if not printing.select(TIMEOUT):
                    raise ToolError(f"iperf3 did not start in {self.target} within {TIMEOUT:g} s")
            # The receiver counts whole blocks, and one of the usual 128 kB takes a second on a slow link.
            options = ("-fk", "-l1472", f"-t{seconds}")
            client = self._start(
                self.source, "iperf3", "--connect-timeout=20000", port, *options, "-c", self.address
            )
            with _ended(client):
                try:
                    return received_mbps(client.communicate(timeout=seconds + TIMEOUT)[0])
                except subprocess.TimeoutExpired:
                    raise ToolError(f"iperf3 did not end within {seconds + TIMEOUT:g} s") from None


def _tries(measure: Callable[[], Figure], will_do: Callable[[Figure], bool]) -> list[Figure]:
    """A machine that stalls can only lower a rate, so the highest of a few is the truest."""
    figures = [measure()]
    while not will_do(figures[-1]) and len(figures) < TRIES:
        figures.append(measure())
    return figures


@contextmanager
def _ended(process: subprocess.Popen[str]) -> Iterator[subprocess.Popen[str]]:
    with process:
        try:
            yield process
        finally:
            process.kill()


def received_mbps(printed: str) -> float:
    """The receiver's line of `iperf3 -fk`."""
    found = re.search(r"([\d.]+) Kbits/sec.*receiver$", printed, re.MULTILINE)
    if found is None or "iperf3: error" in printed:
        raise ToolError("iperf3 failed: " + printed.strip().rpartition("\n")[2])
    return float(found[1]) / 1000
