"""The conversation with one switch, over a stand-in for the runtime's datapath."""

import struct
import time
from itertools import count
from types import SimpleNamespace

import eventlet
import pytest

from controller.openflow.channel import Channel
from controller.openflow.runtime import ofp, parser
from controller.protocol.errors import InfrastructureError, NoRoomError
from controller.substrate.flows import Flow, Meter
from tests.memory.simulated_time import simulated_time

RULES = [Flow(1, 1, frozenset(), (("meter", 1),), 0), Meter(1, 1, 100, 10)]


class Datapath:
    ofproto, ofproto_parser = ofp, parser

    def __init__(self, stalled=False):
        self.stalled, self.closed, self.data, self._xids = stalled, False, b"", count(1)

    def set_xid(self, message):
        message.set_xid(next(self._xids))
        return message.xid

    def send(self, data):
        eventlet.sleep(999 * self.stalled)
        self.data += data
        return True

    def close(self):
        self.closed = True

    def kinds(self):
        at = 0
        while at < len(self.data):
            _, kind, length = struct.unpack_from("!BBH", self.data, at)
            at += length
            yield kind


@pytest.fixture(autouse=True)
def clock():
    with simulated_time():
        yield


def test_sending_to_a_stalled_switch_never_waits_and_ends_its_connection():
    channel, started = Channel(datapath := Datapath(stalled=True)), time.monotonic()
    for _ in range(100):
        channel.send_frame(1, bytes(60))
    confirmation = channel.barrier()
    assert time.monotonic() == started
    eventlet.sleep(6)
    assert (datapath.closed, "lost its connection" in str(confirmation.fault)) == (True, True)


def test_a_meter_is_added_before_its_flow_and_removed_after_it():
    channel = Channel(datapath := Datapath())
    channel.add(RULES)
    channel.remove(RULES)
    eventlet.sleep(0.1)
    meter, flow, barrier = ofp.OFPT_METER_MOD, ofp.OFPT_FLOW_MOD, ofp.OFPT_BARRIER_REQUEST
    assert list(datapath.kinds()) == [meter, barrier, flow, barrier, flow, barrier, meter, barrier]


@pytest.mark.parametrize(
    ("code", "error"), [(ofp.OFPFMFC_TABLE_FULL, NoRoomError), (ofp.OFPFMFC_EPERM, InfrastructureError)]
)
def test_a_refusal_counts_though_the_barrier_is_answered(code, error):
    channel = Channel(Datapath())
    confirmation = channel.add(RULES)
    channel.on_barrier(SimpleNamespace(xid=2))
    channel.on_error(SimpleNamespace(xid=3, type=ofp.OFPET_FLOW_MOD_FAILED, code=code))
    channel.on_barrier(SimpleNamespace(xid=4))
    with pytest.raises(error):
        confirmation.wait()
