"""The few rtnetlink messages that make a virtual node. Each function names the command that it stands for.

Starting `ip` and `tc` took two thirds of the time to make a node, and `tc` lists every interface first,
so it slowed with each node that existed.
"""

import os
import socket
import struct
from collections.abc import Iterable
from ipaddress import IPv4Address
from typing import NamedTuple

_NEW_LINK, _NEW_ADDRESS, _NEW_ROUTE, _NEW_NEIGHBOUR = 16, 20, 24, 28
_NEW_QDISC, _NEW_CLASS, _NEW_FILTER, _DELETE_FILTER = 36, 40, 44, 45
_REQUEST_AND_ACK, _REPLACE, _CREATE = 0x5, 0x100, 0x400
_ROOT, _INGRESS_HOOK, _INGRESS, _SHAPER = 0xFFFFFFFF, 0xFFFFFFF1, 0xFFFF0000, 0x10000
_FIRST_U32_TABLE = 0x80000000
_TICK = 64e-9
_AT_ONCE = 64

MOST_FILTERS = 0xFFF


class Message(NamedTuple):
    """One request to the kernel, without its header."""

    kind: int
    body: bytes
    flags: int = _CREATE


class Netlink:
    """It acts for good on the network namespace in which it was opened."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

    def send(self, messages: Iterable[Message]) -> None:
        """Carry out every message, and then raise OSError if the kernel refused one."""
        raise_first(self.attempt(messages))

    def attempt(self, messages: Iterable[Message]) -> list[int]:
        """Carry out every message, and return the error number of each, which is 0 for success."""
        packed = [
            struct.pack("IHHII", 16 + len(body), kind, _REQUEST_AND_ACK | flags, 0, 0) + body
            for kind, body, flags in messages
        ]
        errors = []
        for start in range(0, len(packed), _AT_ONCE):
            some = packed[start : start + _AT_ONCE]
            self._socket.send(b"".join(some))
            errors += [-struct.unpack_from("i", self._socket.recv(4096), 16)[0] for _ in some]
        return errors

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()


def raise_first(errors: Iterable[int]) -> None:
    """Raise OSError for the first of these error numbers that is not 0."""
    if error := next(filter(None, errors), 0):
        raise OSError(error, f"netlink: {os.strerror(error)}")


def _attribute(kind: int, *parts: bytes) -> bytes:
    value = b"".join(parts)
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def _number(kind: int, value: int) -> bytes:
    return _attribute(kind, struct.pack("I", value))


def _text(kind: int, value: str) -> bytes:
    return _attribute(kind, value.encode(), b"\0")


def _mac(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def _interface(index: int, up: bool) -> bytes:
    return struct.pack("HHiII", 0, 0, index, up, up)


def add_veth(name: str, peer_mac: str, peer_namespace: int) -> Message:
    """ip link add NAME up type veth peer name eth0 address MAC gso_max_segs 1 netns NAMESPACE"""
    peer = (
        _interface(0, False),
        _text(3, "eth0"),
        _attribute(1, _mac(peer_mac)),
        _number(40, 1),
        _number(28, peer_namespace),
    )
    details = _attribute(18, _text(1, "veth"), _attribute(2, _attribute(1, *peer)))
    return Message(_NEW_LINK, _interface(0, True) + _text(3, name) + details)


def set_up(index: int) -> Message:
    """ip link set DEVICE up"""
    return Message(_NEW_LINK, _interface(index, True), 0)


def add_address(index: int, ip: IPv4Address) -> Message:
    """ip address add IP/32 dev DEVICE"""
    return Message(
        _NEW_ADDRESS, struct.pack("BBBBi", socket.AF_INET, 32, 0, 0, index) + _attribute(2, ip.packed)
    )


def add_route(index: int, ip: IPv4Address, via: IPv4Address | None) -> Message:
    """ip route add IP [via VIA onlink] dev DEVICE"""
    main_table, static, unicast = 254, 4, 1
    scope, onlink, gateway = (0, 4, _attribute(5, via.packed)) if via else (253, 0, b"")
    route = struct.pack("8BI", socket.AF_INET, 32, 0, 0, main_table, static, scope, unicast, onlink)
    return Message(_NEW_ROUTE, route + _attribute(1, ip.packed) + _number(4, index) + gateway)


def add_neighbour(index: int, ip: IPv4Address, mac: str) -> Message:
    """ip neighbour add IP lladdr MAC dev DEVICE nud permanent"""
    permanent = struct.pack("B3xiHxx", socket.AF_INET, index, 0x80)
    return Message(_NEW_NEIGHBOUR, permanent + _attribute(1, ip.packed) + _attribute(2, _mac(mac)))


def _tc(index: int, handle: int, parent: int, kind: str, *options: bytes, priority: int = 0) -> bytes:
    any_protocol = priority << 16 | socket.htons(3) if priority else 0
    return (
        struct.pack("4xiIII", index, handle, parent, any_protocol) + _text(1, kind) + _attribute(2, *options)
    )


def add_ingress(index: int) -> Message:
    """tc qdisc replace dev DEVICE ingress"""
    return Message(
        _NEW_QDISC,
        struct.pack("4xiIII", index, _INGRESS, _INGRESS_HOOK, 0) + _text(1, "ingress"),
        _CREATE | _REPLACE,
    )


def add_shaper(index: int) -> Message:
    """tc qdisc add dev DEVICE root handle 1: htb"""
    return Message(
        _NEW_QDISC, _tc(index, _SHAPER, _ROOT, "htb", _attribute(2, struct.pack("5I", 3, 10, 0, 0, 0)))
    )


def add_class(index: int, number: int, rate: int, burst: int) -> Message:
    """tc class add dev DEVICE parent 1: classid 1:NUMBER htb rate RATE burst BURST, both in bytes"""
    ethernet, ticks = 1, min(round(burst / rate / _TICK), 2**32 - 1)
    limit, wide = struct.pack("BB6xI", 0, ethernet, min(rate, 2**32 - 1)), struct.pack("Q", rate)
    options = (
        _attribute(1, limit, limit, struct.pack("5I", ticks, ticks, 1514, 0, 0)),
        _attribute(6, wide),
        _attribute(7, wide),
    )
    return Message(_NEW_CLASS, _tc(index, _SHAPER | number, _SHAPER, "htb", *options))


def add_queue(index: int, number: int, limit: int) -> Message:
    """tc qdisc add dev DEVICE parent 1:NUMBER bfifo limit LIMIT"""
    return Message(_NEW_QDISC, _tc(index, 0, _SHAPER | number, "bfifo", struct.pack("I", limit)))


def _match(mac: str, source: bool) -> bytes:
    """u32 compares aligned words, at offsets from the end of the Ethernet header."""
    offset, value, mask = (-8, _mac(mac) + bytes(2), b"\xff" * 6 + bytes(2))
    if not source:
        offset, value, mask = (-16, bytes(2) + _mac(mac), bytes(2) + b"\xff" * 6)
    keys = (mask[at : at + 4] + value[at : at + 4] + struct.pack("ii", offset + at, 0) for at in (0, 4))
    terminal = struct.pack("BBB13x", 1, 0, 2)
    return _attribute(5, terminal, *keys)


def _redirect(to: int) -> bytes:
    stolen, egress = 4, 1
    mirred = _attribute(2, struct.pack("IIiiiiI", 0, 0, stolen, 0, 0, egress, to))
    return _attribute(7, _attribute(1, _text(1, "mirred"), _attribute(2, mirred)))


def classify(index: int, mac: str, number: int) -> Message:
    """tc filter add dev DEVICE parent 1: prio 1 u32 match ether dst MAC flowid 1:NUMBER"""
    options = _match(mac, source=False), _number(1, _SHAPER | number)
    return Message(_NEW_FILTER, _tc(index, 0, _SHAPER, "u32", *options, priority=1))


def redirect_from(index: int, mac: str, to: int) -> Message:
    """tc filter replace dev DEVICE ingress prio 1 handle 800::1 u32 match ether src MAC action mirred ... TO"""
    return Message(_NEW_FILTER, _ingress_filter(index, 1, _match(mac, source=True), _redirect(to)))


def redirect_to(index: int, number: int, mac: str, to: int) -> Message:
    """tc filter replace dev DEVICE ingress prio 1 handle 800::NUMBER u32 match ether dst MAC action mirred ... TO"""
    return Message(_NEW_FILTER, _ingress_filter(index, number, _match(mac, source=False), _redirect(to)))


def delete_redirect(index: int, number: int) -> Message:
    """tc filter delete dev DEVICE ingress prio 1 handle 800::NUMBER u32"""
    return Message(_DELETE_FILTER, _ingress_filter(index, number), 0)


def _ingress_filter(index: int, number: int, *options: bytes) -> bytes:
    """All filters of an interface share one priority, and so one table of u32.

    Kernels from before November 2024 never reuse the number of a table, and have 2,048 for an interface.
    """
    return _tc(index, _FIRST_U32_TABLE | number, _INGRESS, "u32", *options, priority=1)
