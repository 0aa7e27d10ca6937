"""Measured traffic between virtual nodes, with pings and iperf3."""

import re
import selectors
import socket
import subprocess
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

from controller.protocol.shapes import Network
from controller.protocol.state import StateFolder
from emulation.agent import enter
from emulation.agent.pings import Pings, send_pings
from emulation.linux import ToolError

PATIENCE = 60.0
TRIES = 4

_ports = count(5201)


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

    def ping(self, packets: int, interval: float = 0.01, size: int = 56) -> Pings:
        """Send a number of echo requests that may not be fragmented, and count the answers."""
        result = Pings()
        with self._icmp() as icmp:
            send_pings(icmp, self.address, interval, size, result, lambda: result.sent < packets)
        return result

    @contextmanager
    def pinging(self, per_second: int) -> Iterator[Pings]:
        """Ping throughout a block. The counts are complete when it ends."""
        result, started, over = Pings(), threading.Event(), threading.Event()

        def go_on() -> bool:
            if result.sent:
                started.set()
            return not (over.is_set() and result.sent)

        with self._icmp() as icmp, ThreadPoolExecutor(1) as pool:
            sending = pool.submit(send_pings, icmp, self.address, 1 / per_second, 56, result, go_on)
            try:
                started.wait(PATIENCE)
                yield result
            finally:
                over.set()
            sending.result()

    def throughputs(self, seconds: int, enough: float, udp_mbps: float | None = None) -> list[float]:
        """Measure until a figure is `enough`, a few times at most, and return every figure.

        A machine that stalls can only lower a figure, so the highest is the truest.
        """
        figures = [self.throughput(seconds, udp_mbps)]
        while figures[-1] < enough and len(figures) < TRIES:
            figures.append(self.throughput(seconds, udp_mbps))
        return figures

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
        raise ToolError("iperf3 failed: " + printed.strip().rpartition("\n")[2])
    return float(found[1]) / 1000
