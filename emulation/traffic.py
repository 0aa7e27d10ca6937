"""Measured traffic between virtual nodes, with ping and iperf3."""

import re
import selectors
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

from controller.shapes import Network
from controller.state import StateFolder
from emulation.agent import enter
from emulation.linux import ToolError

PATIENCE = 60.0
TRIES = 4

TOO_LATE = 3.0
"""A ping is lost if it has no answer this many seconds after the last one that counts was sent."""

LAST_LINES = 0.5
"""Pings count for this long after their block, so that we have heard of all that were sent within it."""

_ports = count(5201)


@dataclass
class Pings:
    sent: int = 0
    received: int = 0
    duplicates: int = 0

    @property
    def lost(self) -> int:
        return self.sent - self.received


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
        return self.network["addresses"][self.target]

    def ping(self, packets: int, interval: float = 0.01, size: int = 56) -> Pings:
        """Send a number of echo requests that may not be fragmented, and count the answers to them."""
        with self._echoes(f"-i{interval}", f"-s{size}", "-Mdo") as echoes:
            echoes.await_sent(packets, packets * interval + PATIENCE)
            return echoes.count(packets)

    @contextmanager
    def pinging(self, per_second: int) -> Iterator[Pings]:
        """Ping throughout a block. The counts are filled in when it ends."""
        result = Pings()
        # Without a preload, ping slows down whenever an answer is outstanding.
        with self._echoes(f"-i{1 / per_second}", f"-l{max(1, per_second // 20)}") as echoes:
            echoes.await_sent(1, PATIENCE)
            yield result
            time.sleep(LAST_LINES)
            vars(result).update(vars(echoes.count(echoes.sent)))

    @contextmanager
    def _echoes(self, *options: str) -> Iterator["_Echoes"]:
        with _ended(self._start(self.source, "ping", "-nO", *options, self.address)) as process:
            echoes = _Echoes(process)
            try:
                yield echoes
            finally:
                process.kill()
                echoes.reader.join(PATIENCE)

    def best_throughput(self, seconds: int, enough: float, udp_mbps: float | None = None) -> float:
        """Measure again if it falls short of `enough`: a machine that stalls can only lower the figure."""
        best = 0.0
        for _ in range(TRIES):
            best = max(best, self.throughput(seconds, udp_mbps))
            if best >= enough:
                break
        return best

    def throughput(self, seconds: int, udp_mbps: float | None = None) -> float:
        """The payload's Mbit/s at the receiver: of TCP, or of UDP offered at `udp_mbps`."""
        port = f"-p{next(_ports)}"
        with _ended(self._start(self.target, "iperf3", "-s1", "--forceflush", port)) as server:
            assert server.stdout
            with selectors.DefaultSelector() as printing:
                printing.register(server.stdout, selectors.EVENT_READ)
                if not printing.select(PATIENCE):
                    raise ToolError(f"iperf3 did not start in {self.target} within {PATIENCE:g} s")
            # The receiver counts whole blocks, and one of the usual 128 kB takes a second on a slow link.
            options = ("-fk", "-l1472", f"-t{seconds}", *(("-u", f"-b{udp_mbps}M") if udp_mbps else ()))
            client = self._start(
                self.source, "iperf3", "--connect-timeout=20000", port, *options, "-c", self.address
            )
            with _ended(client):
                try:
                    return received_mbps(client.communicate(timeout=seconds + PATIENCE)[0])
                except subprocess.TimeoutExpired:
                    raise ToolError(f"iperf3 did not end within {seconds + PATIENCE:g} s") from None


class _Echoes:
    """What a running ping has printed: a line for each answer, and one for each request that is still open.

    ping's own summary will not do, as it gives up on the last answers within a few milliseconds.
    """

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self.sent = 0
        self._answers: Counter[int] = Counter()
        self._last_line = ""
        self.reader = threading.Thread(target=self._read, args=(process.stdout,), daemon=True)
        self.reader.start()

    def _read(self, lines: Iterable[str]) -> None:
        for self._last_line in lines:
            if found := re.search(r"icmp_seq=(\d+)( ttl)?", self._last_line):
                number = self.sent + (int(found[1]) - self.sent + 2**15) % 2**16 - 2**15  # it has 16 bits
                self._answers[number] += bool(found[2])
                self.sent = max(self.sent, number)

    def await_sent(self, requests: int, seconds: float) -> None:
        _wait(lambda: self.sent >= requests or not self.reader.is_alive(), seconds)
        if self.sent < requests:
            raise ToolError(f"ping sent {self.sent} of {requests} requests: {self._last_line.strip()}")

    def count(self, requests: int) -> Pings:
        """Count the first so many, once all have been answered or the rest are too late."""
        numbers = range(1, requests + 1)
        _wait(lambda: all(self._answers[number] for number in numbers), TOO_LATE)
        answers = [self._answers[number] for number in numbers if self._answers[number]]
        return Pings(requests, len(answers), sum(answers) - len(answers))


def _wait(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)


@contextmanager
def _ended(process: subprocess.Popen[str]) -> Iterator[subprocess.Popen[str]]:
    with process:
        try:
            yield process
        finally:
            process.kill()


def received_mbps(printed: str) -> float:
    """The receiver's line of `iperf3 -fk`. Before version 3.11, its JSON has only the sender's rate for UDP."""
    found = re.search(r"([\d.]+) Kbits/sec.*receiver$", printed, re.MULTILINE)
    if found is None or "iperf3: error" in printed:
        raise ToolError(f"iperf3 failed: {printed.strip().rpartition(chr(10))[2]}")
    return float(found[1]) / 1000
