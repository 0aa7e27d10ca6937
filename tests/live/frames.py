"""Sending raw frames from virtual nodes, and overhearing what arrives in them."""

import socket
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress

from controller.protocol.state import StateFolder
from emulation import linux
from emulation.agent import enter
from tests.live.rig import pair, until

EVERY_PROTOCOL, SO_RCVBUFFORCE = 3, 33
SOL_PACKET, PACKET_QDISC_BYPASS = 263, 20


def raw_socket(lab, name, node):
    with enter.entry(StateFolder(lab.state), name, node) as entry, linux.inside(entry.descriptors["net"]):
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    raw.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
    raw.bind(("eth0", EVERY_PROTOCOL))
    return raw


def octets(mac):
    return bytes.fromhex(mac.replace(":", ""))


def send(lab, network, node, target, kind=0x88B5, payload=bytes(50), count=1, past_shaper=False):
    """Returns the frame."""
    frame = octets(target) + octets(network["macs"][node]) + kind.to_bytes(2, "big") + payload
    with raw_socket(lab, network["id"], node) as raw:
        raw.setsockopt(SOL_PACKET, PACKET_QDISC_BYPASS, past_shaper)
        for _ in range(count):
            with suppress(OSError):  # the node's queue is full
                raw.send(frame)
    return frame


@contextmanager
def overhearing(lab, network):
    """Yield a function that gives, for each node of a VN, the frames that it has received since."""
    with ExitStack() as stack:
        sockets = {
            node: stack.enter_context(raw_socket(lab, network["id"], node)) for node in network["nodes"]
        }
        frames = {node: Counter() for node in sockets}

        def heard():
            for node, raw in sockets.items():
                with suppress(BlockingIOError):
                    while True:
                        frame, (_, _, kind, *_) = raw.recvfrom(2000, socket.MSG_DONTWAIT)
                        frames[node][frame] += kind != socket.PACKET_OUTGOING
            return {node: +own for node, own in frames.items()}

        yield heard


@contextmanager
def beside_a_twin(lab, request, source="a", target="b"):
    """Install a second VN with the same addresses. At the end it must work, and have heard only itself."""
    twin = lab.client.submit(request | {"id": "twin"})
    with overhearing(lab, twin) as heard:
        yield twin
        until(lambda: pair(lab, "twin", source, target).ping(1).received)
        senders = {frame[6:12].hex(":") for frames in heard().values() for frame in frames}
    assert set() < senders <= set(twin["macs"].values())
