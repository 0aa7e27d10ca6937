"""UDP on every virtual link, both ways, at a share of its bandwidth. One thread sends and counts it all."""

import selectors
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from controller.install.deployment import kbps_of
from controller.process.open_files import allow_open_files
from controller.protocol.shapes import Network
from controller.protocol.state import StateFolder
from emulation.agent.enter import open_socket

PORT = 9
PAYLOAD = bytes(1400)
FRAME_BITS = 8 * (len(PAYLOAD) + 42)

TICK = 0.01
BURST = 8
"""The most that a tunnel sends in a tick beyond its due. A sender that is further behind sends less."""

IN_FLIGHT = 0.5


@dataclass
class _Tunnel:
    """The UDP stream on one direction of a virtual link."""

    sender: socket.socket
    address: str
    per_second: float
    owed: float = 1.0


@dataclass
class _Load:
    """The traffic of one VN."""

    sockets: dict[str, socket.socket] = field(default_factory=dict)
    tunnels: list[_Tunnel] = field(default_factory=list)
    sent: int = 0
    received: int = 0


class TrafficGenerator:
    """The background traffic of one replay."""

    def __init__(self, state: StateFolder, share: float, bw_unit: float) -> None:
        self.state, self.share, self.bw_unit = state, share, bw_unit
        self.sent = self.received = 0
        self._due = 0.0
        self._loads: dict[str, _Load] = {}
        self._receivers = selectors.DefaultSelector()
        self._lock, self._over = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "TrafficGenerator":
        allow_open_files()  # each node takes one
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop_all()
        self._over.set()
        self._thread.join()
        self._receivers.close()

    def start(self, network: Network) -> None:
        """Begin to send on every link of a VN."""
        load, request = _Load(), network["request"]
        for node in (node["id"] for node in request["nodes"] if "attach" not in node):
            opened = load.sockets[node] = open_socket(self.state, network["id"], node)
            opened.setblocking(False)
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            opened.bind((network["addresses"][node], PORT))
        for link in request["links"]:
            rate = self.share * 1000 * kbps_of(link["bw"], self.bw_unit) / FRAME_BITS
            if load.sockets.keys() >= set(pair := (link["source"], link["target"])):
                load.tunnels += [
                    _Tunnel(load.sockets[source], network["addresses"][target], rate)
                    for source, target in (pair, pair[::-1])
                ]
        with self._lock:
            self._loads[network["id"]] = load
            for opened in load.sockets.values():
                self._receivers.register(opened, selectors.EVENT_READ, load)

    def stop(self, *names: str) -> None:
        """Stop sending in these VNs, and give what is in flight time to arrive."""
        with self._lock:
            loads = [self._loads.pop(name) for name in names if name in self._loads]
        deadline = time.monotonic() + IN_FLIGHT
        while any(load.received < load.sent for load in loads) and time.monotonic() < deadline:
            time.sleep(TICK)
        with self._lock:
            for load in loads:
                self.sent, self.received = self.sent + load.sent, self.received + load.received
                for opened in load.sockets.values():
                    self._receivers.unregister(opened)
                    opened.close()

    def stop_all(self) -> None:
        """Stop sending in every VN."""
        self.stop(*self._loads)

    def summary(self) -> dict[str, Any]:
        """`sent_share` is below `share` if this machine could not send that much."""
        return {
            "share": self.share,
            "sent_share": self.share * min(1.0, self.sent / self._due) if self._due else 0.0,
            "sent": self.sent,
            "received": self.received,
        }

    def _run(self) -> None:
        before = time.monotonic()
        while not self._over.wait(TICK):
            with self._lock:
                now = time.monotonic()
                for load in self._loads.values():
                    for tunnel in load.tunnels:
                        load.sent += self._send(tunnel, now - before)
                self._receive()
            before = now

    def _send(self, tunnel: _Tunnel, seconds: float) -> int:
        self._due += tunnel.per_second * seconds
        tunnel.owed = min(tunnel.owed + tunnel.per_second * seconds, tunnel.per_second * TICK + BURST)
        sent = 0
        with suppress(OSError):
            while tunnel.owed >= 1:
                tunnel.sender.sendto(PAYLOAD, (tunnel.address, PORT))
                tunnel.owed -= 1
                sent += 1
        return sent

    def _receive(self) -> None:
        for key, _ in self._receivers.select(0):
            assert isinstance(key.fileobj, socket.socket)
            with suppress(OSError):
                while key.fileobj.recv(1):
                    key.data.received += 1
