"""The counting of pings, over UDP on loopback to a peer that loses and repeats the ones that it is told to."""

import socket
import struct
import threading
from contextlib import contextmanager, suppress
from unittest.mock import Mock

import pytest

from emulation.agent import pings, streams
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


def test_a_stream_finds_a_silence_that_spans_its_reports_and_ignores_pings_on_their_way(monkeypatch):
    monkeypatch.setattr(streams.threading, "Thread", Mock())
    stream, silences = streams.Stream(Mock(), "", kbps=1e6), []
    record = stream._pings  # 200 a second, each answered after 0.4 s, but for a quarter of a second
    for number in range(2000):
        record.left.append(number / 200)
        if number >= 80 and number - 80 not in range(990, 1040):
            record.round_trips[number - 80] = 0.4
        if number % 100 == 99:
            silences.append(stream.report()["longest_silence_ms"])
    assert silences == [5] * 11 + [255] * 9
