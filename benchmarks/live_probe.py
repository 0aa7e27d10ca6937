"""Packets sent and received by the benchmark itself, so that no process start-up is in a measured time."""

import os
import select
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count, pairwise

from controller.protocol.shapes import Network
from controller.protocol.state import StateFolder
from emulation.agent.enter import open_socket, open_stream

PORT = 9000
TIMEOUT = 30.0
INTERVAL = 0.001
RESEND = 0.005

SO_NO_CHECK = 11
"""A Mininet host leaves UDP checksums to offload, and a user-space switch never fills them in."""


@dataclass(frozen=True)
class End:
    """A UDP socket in a node, and the node's address."""

    socket: socket.socket
    ip: str


def bound(opened: socket.socket, ip: str) -> End:
    opened.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)
    opened.bind(("0.0.0.0", PORT))
    return End(opened, ip)


@contextmanager
def ends_of(state: StateFolder, network: Network) -> Iterator[dict[str, End]]:
    ends = {}
    try:
        for node, ip in network["addresses"].items():
            ends[node] = bound(open_socket(state, network["id"], node), ip)
        yield ends
    finally:
        for end in ends.values():
            end.socket.close()


def await_packets(links: Sequence[tuple[End, End]]) -> None:
    """Return once a packet has crossed each link."""
    silent, deadline = list(links), time.monotonic() + TIMEOUT
    while silent:
        if time.monotonic() > deadline:
            raise TimeoutError(f"{len(silent)} virtual links passed no packet in {TIMEOUT:g} s")
        for source, target in silent:
            source.socket.sendto(b"first", (target.ip, PORT))
        while silent and (ready := select.select([end.socket for _, end in silent], [], [], RESEND)[0]):
            sender = ready[0].recvfrom(64)[1][0]
            silent = [link for link in silent if (link[0].ip, link[1].socket) != (sender, ready[0])]


def tcp_mbps(state: StateFolder, network: Network, seconds: float = 3.0) -> float:
    """The rate at which node b receives what node a sends."""

    def send() -> None:
        with suppress(OSError):  # until the receiver closes
            while True:
                sender.sendall(bytes(1 << 16))

    listener, sender = (open_stream(state, network["id"], node, None)[0] for node in "ba")
    with listener, sender:
        for end in (listener, sender):
            end.settimeout(TIMEOUT)
        listener.bind(("0.0.0.0", PORT))
        listener.listen()
        sender.connect((network["addresses"]["b"], PORT))
        (thread := threading.Thread(target=send)).start()
        with listener.accept()[0] as receiver:
            receiver.settimeout(TIMEOUT)
            received, started = 0, time.monotonic()
            while (took := time.monotonic() - started) < seconds:
                received += len(receiver.recv(1 << 20))
        thread.join()
    return received * 8e-6 / took


@dataclass
class Stream:
    """When each numbered packet left, and when it arrived."""

    sent: list[float] = field(default_factory=list)
    arrived: dict[int, float] = field(default_factory=dict)

    def await_arrival(self) -> None:
        """Return once a packet that leaves from now on has arrived."""
        first, deadline = len(self.sent), time.monotonic() + TIMEOUT
        while not any(number in self.arrived for number in range(first, len(self.sent))):
            if time.monotonic() > deadline:
                raise TimeoutError(f"no packet arrived in {TIMEOUT:g} s")
            time.sleep(RESEND)

    @property
    def counted(self) -> int:
        """The packets up to the last that arrived. Later ones may still be in flight."""
        return max(self.arrived) + 1

    @property
    def lost(self) -> int:
        return self.counted - len(self.arrived)

    @property
    def longest_silence(self) -> float:
        return max(later - earlier for earlier, later in pairwise(sorted(self.arrived.values())))


@contextmanager
def streaming(source: End, target: End) -> Iterator[Stream]:
    """Send a packet every `INTERVAL` throughout a block, and until one sent after it has arrived."""
    await_packets([(source, target)])
    stream, stop = Stream(), threading.Event()
    mark = os.urandom(4)  # the last packets of an earlier stream may still arrive

    def run() -> None:
        for number in count():
            stream.sent.append(time.monotonic())
            source.socket.sendto(mark + number.to_bytes(4, "big"), (target.ip, PORT))
            until = stream.sent[-1] + INTERVAL
            while select.select([target.socket], [], [], max(0.0, until - time.monotonic()))[0]:
                if (payload := target.socket.recv(64)).startswith(mark):
                    stream.arrived.setdefault(int.from_bytes(payload[4:], "big"), time.monotonic())
            if stop.is_set():
                return

    thread = threading.Thread(target=run)
    thread.start()
    try:
        stream.await_arrival()
        yield stream
        stream.await_arrival()
    finally:
        stop.set()
        thread.join()
