"""Packets sent and received by the benchmark itself, so that no process start-up is in a measured time."""

import select
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from controller.protocol.shapes import Network
from controller.protocol.state import StateFolder
from emulation.agent.enter import open_socket, open_stream
from emulation.agent.pings import Pings
from emulation.checks.traffic import Pair

PORT = 9000
TIMEOUT = 30.0
RATE = 1000
LAST_ANSWERS = 0.5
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


@contextmanager
def streaming(pair: Pair) -> Iterator[Pings]:
    """Ping `RATE` times a second throughout a block, and until a ping that left after it has been answered."""

    def await_answer() -> None:
        if not pings.await_answer(TIMEOUT):
            raise TimeoutError(f"no ping was answered in {TIMEOUT:g} s")

    with pair.pinging(RATE, LAST_ANSWERS) as pings:
        await_answer()
        yield pings
        await_answer()


def silence_of(pings: Pings) -> float:
    start, end = pings.longest_silence()
    return end - start
