"""The counting of pings, over UDP on loopback to a peer that loses and repeats the ones that it is told to."""

import socket
import struct
import threading
from contextlib import contextmanager, suppress

import pytest

from emulation.agent import pings
from emulation.agent.pings import Pings, probe, send_pings


class ToOnePeer(socket.socket):
    def sendto(self, data, _address):
        return self.send(data)


@contextmanager
def answered(copies):
    """A socket whose pings get one answer each, or as many as `copies` has for their number. Also their sizes."""
    sizes = []

    def answer():
        with suppress(OSError):
            while data := peer.recv(2048):
                sizes.append(len(data))
                for _ in range(copies.get(struct.unpack_from("!H", data, 6)[0], 1)):
                    peer.send(data)

    with socket.socket(type=socket.SOCK_DGRAM) as peer, ToOnePeer(type=socket.SOCK_DGRAM) as own:
        peer.bind(("127.0.0.1", 0))
        own.connect(peer.getsockname())
        peer.connect(own.getsockname())
        thread = threading.Thread(target=answer)
        thread.start()
        try:
            yield own, sizes
        finally:
            own.send(b"")
            thread.join()


def test_a_duplicate_does_not_hide_a_loss():
    result = Pings()
    with answered({1: 0, 2: 3}) as (own, _):
        send_pings(own, "", 0.001, 56, result, lambda: result.sent < 5)
    assert (result.sent, result.received, result.lost, result.duplicates) == (5, 4, 1, 2)
    assert [result.unanswered(first) for first in range(6)] == [0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize(("asked", "sent"), [(0, 1), (3, 3), (99, pings.MOST_PROBES)])
def test_probes_fill_a_frame_and_are_timed(asked, sent):
    with answered({}) as (own, sizes):
        result = probe(own, "", asked, delay=5000)
    assert (result.sent, result.lost, sizes) == (sent, 0, [1500 - 20] * sent)
    assert all(0 < seconds < 60 for seconds in result.round_trips.values())
