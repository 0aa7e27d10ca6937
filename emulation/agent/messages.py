"""The few rtnetlink messages that make a virtual node. Each function names the command that it stands for.

Starting `ip` and `tc` took two thirds of the time to make a node, and `tc` lists every interface first,
so it slowed with each node that existed.
"""

import socket
import struct
from ipaddress import IPv4Address
from typing import NamedTuple

NEW_LINK, _NEW_ADDRESS, _NEW_ROUTE, _NEW_NEIGHBOUR = 16, 20, 24, 28
_NEW_QDISC, _NEW_CLASS, _NEW_FILTER, _DELETE_FILTER = 36, 40, 44, 45
_REPLACE, _CREATE = 0x100, 0x400
_ROOT, _INGRESS_HOOK, _INGRESS, SHAPER = 0xFFFFFFFF, 0xFFFFFFF1, 0xFFFF0000, 0x10000
_FIRST_U32_TABLE = 0x80000000
_TICK = 64e-9
_STOLEN, _CONTINUE, _REDIRECT, _MIRROR = 4, -1, 1, 2

# These have their names in the kernel's headers.
IFF_UP, ETH_P_ALL = 1, 3
IFLA_ADDRESS, IFLA_IFNAME, IFLA_MTU, IFLA_LINKINFO, IFLA_NET_NS_FD, IFLA_GSO_MAX_SEGS = 1, 3, 4, 18, 28, 40
IFLA_INFO_KIND, IFLA_INFO_DATA, VETH_INFO_PEER, IFA_LOCAL = 1, 2, 1, 2
RTA_DST, RTA_OIF, RTA_GATEWAY, RTNH_F_ONLINK = 1, 4, 5, 4
RT_TABLE_MAIN, RTPROT_STATIC, RTN_UNICAST, RT_SCOPE_UNIVERSE, RT_SCOPE_LINK = 254, 4, 1, 0, 253
NDA_DST, NDA_LLADDR, NUD_PERMANENT = 1, 2, 0x80
TCA_KIND, TCA_OPTIONS, TCA_ACT_KIND, TCA_ACT_OPTIONS, TCA_MIRRED_PARMS = 1, 2, 1, 2, 2
TCA_HTB_PARMS, TCA_HTB_INIT, TCA_HTB_RATE64, TCA_HTB_CEIL64 = 1, 2, 6, 7
TCA_U32_CLASSID, TCA_U32_SEL, TCA_U32_ACT = 1, 5, 7

MOST_FILTERS = 0xFFF
GROUP = "01:00:00:00:00:00"
"""In place of a MAC, it stands for every broadcast and multicast address."""


class Message(NamedTuple):
    """One request to the kernel, without its header."""

    kind: int
    body: bytes
    flags: int = _CREATE

    def undone(self) -> "Message":
        """The message that deletes what this one adds. Its kind is always the next."""
        return Message(self.kind + 1, self.body, 0)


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


def add_veth(name: str, peer_mac: str, peer_namespace: int, mtu: int) -> Message:
    """ip link add NAME up mtu MTU type veth peer name eth0 address MAC mtu MTU gso_max_segs 1 netns NAMESPACE"""
    peer = (
        _interface(0, False),
        _text(IFLA_IFNAME, "eth0"),
        _attribute(IFLA_ADDRESS, _mac(peer_mac)),
        _number(IFLA_MTU, mtu),
        _number(IFLA_GSO_MAX_SEGS, 1),
        _number(IFLA_NET_NS_FD, peer_namespace),
    )
    data = _attribute(IFLA_INFO_DATA, _attribute(VETH_INFO_PEER, *peer))
    details = _attribute(IFLA_LINKINFO, _text(IFLA_INFO_KIND, "veth"), data)
    return Message(
        NEW_LINK, _interface(0, True) + _text(IFLA_IFNAME, name) + _number(IFLA_MTU, mtu) + details
    )


def set_up(index: int, up: bool = True) -> Message:
    """ip link set DEVICE up, or down"""
    return Message(NEW_LINK, struct.pack("HHiII", 0, 0, index, up, IFF_UP), 0)


def add_address(index: int, ip: IPv4Address) -> Message:
    """ip address add IP/32 dev DEVICE"""
    return Message(
        _NEW_ADDRESS, struct.pack("BBBBi", socket.AF_INET, 32, 0, 0, index) + _attribute(IFA_LOCAL, ip.packed)
    )


def add_route(index: int, goal: IPv4Address, via: IPv4Address | None = None, prefix: int = 32) -> Message:
    """ip route replace GOAL/PREFIX [via VIA onlink] dev DEVICE"""
    scope, onlink, gateway = (
        (RT_SCOPE_UNIVERSE, RTNH_F_ONLINK, _attribute(RTA_GATEWAY, via.packed))
        if via
        else (RT_SCOPE_LINK, 0, b"")
    )
    route = struct.pack(
        "8BI", socket.AF_INET, prefix, 0, 0, RT_TABLE_MAIN, RTPROT_STATIC, scope, RTN_UNICAST, onlink
    )
    return Message(
        _NEW_ROUTE,
        route + _attribute(RTA_DST, goal.packed) + _number(RTA_OIF, index) + gateway,
        _CREATE | _REPLACE,
    )


def add_neighbour(index: int, ip: IPv4Address, mac: str) -> Message:
    """ip neighbour replace IP lladdr MAC dev DEVICE nud permanent"""
    permanent = struct.pack("B3xiHxx", socket.AF_INET, index, NUD_PERMANENT)
    return Message(
        _NEW_NEIGHBOUR,
        permanent + _attribute(NDA_DST, ip.packed) + _attribute(NDA_LLADDR, _mac(mac)),
        _CREATE | _REPLACE,
    )


def _tc(index: int, handle: int, parent: int, kind: str, *options: bytes, priority: int = 0) -> bytes:
    any_protocol = priority << 16 | socket.htons(ETH_P_ALL) if priority else 0
    return (
        struct.pack("4xiIII", index, handle, parent, any_protocol)
        + _text(TCA_KIND, kind)
        + _attribute(TCA_OPTIONS, *options)
    )


def add_ingress(index: int) -> Message:
    """tc qdisc replace dev DEVICE ingress"""
    return Message(
        _NEW_QDISC,
        struct.pack("4xiIII", index, _INGRESS, _INGRESS_HOOK, 0) + _text(TCA_KIND, "ingress"),
        _CREATE | _REPLACE,
    )


def add_shaper(index: int) -> Message:
    """tc qdisc add dev DEVICE root handle 1: htb"""
    return Message(
        _NEW_QDISC,
        _tc(index, SHAPER, _ROOT, "htb", _attribute(TCA_HTB_INIT, struct.pack("5I", 3, 10, 0, 0, 0))),
    )


def add_class(index: int, number: int, rate: int, burst: int) -> Message:
    """tc class replace dev DEVICE parent 1: classid 1:NUMBER htb rate RATE burst BURST, both in bytes"""
    ethernet, ticks = 1, min(round(burst / rate / _TICK), 2**32 - 1)
    limit, wide = struct.pack("BB6xI", 0, ethernet, min(rate, 2**32 - 1)), struct.pack("Q", rate)
    options = (
        _attribute(TCA_HTB_PARMS, limit, limit, struct.pack("5I", ticks, ticks, 1514, 0, 0)),
        _attribute(TCA_HTB_RATE64, wide),
        _attribute(TCA_HTB_CEIL64, wide),
    )
    return Message(_NEW_CLASS, _tc(index, SHAPER | number, SHAPER, "htb", *options))


def add_queue(index: int, number: int, limit: int) -> Message:
    """tc qdisc replace dev DEVICE parent 1:NUMBER bfifo limit LIMIT"""
    return Message(_NEW_QDISC, _tc(index, 0, SHAPER | number, "bfifo", struct.pack("I", limit)))


def _match(source: str | None = None, target: str | None = None) -> bytes:
    """u32 compares aligned words, at offsets from the end of the Ethernet header. `target` may be `GROUP`."""
    value, mask = bytearray(16), bytearray(16)
    if source:
        value[8:14], mask[8:14] = _mac(source), b"\xff" * 6
    if target:
        value[2:8], mask[2:8] = _mac(target), _mac(GROUP) if target == GROUP else b"\xff" * 6
    words = [at for at in range(0, 16, 4) if any(mask[at : at + 4])]
    keys = (bytes(mask[at : at + 4] + value[at : at + 4]) + struct.pack("ii", at - 16, 0) for at in words)
    terminal = struct.pack("BBB13x", 1, 0, len(words))
    return _attribute(TCA_U32_SEL, terminal, *keys)


def _mirred(to: int, verdict: int, kind: int) -> bytes:
    mirred = _attribute(TCA_MIRRED_PARMS, struct.pack("IIiiiiI", 0, 0, verdict, 0, 0, kind, to))
    first_action = _attribute(1, _text(TCA_ACT_KIND, "mirred"), _attribute(TCA_ACT_OPTIONS, mirred))
    return _attribute(TCA_U32_ACT, first_action)


def classify(index: int, filter_number: int, mac: str, class_number: int) -> Message:
    """tc filter replace dev DEVICE parent 1: prio 1 handle 800::FILTER u32 match ether dst MAC flowid 1:CLASS"""
    options = _match(target=mac), _number(TCA_U32_CLASSID, SHAPER | class_number)
    return Message(
        _NEW_FILTER, _tc(index, _FIRST_U32_TABLE | filter_number, SHAPER, "u32", *options, priority=1)
    )


def redirect_from(index: int, mac: str, to: int) -> Message:
    """tc filter replace dev DEVICE ingress prio 1 handle 800::1 u32 match ether src MAC action mirred ... TO"""
    return Message(
        _NEW_FILTER, _ingress_filter(index, 1, _match(source=mac), _mirred(to, _STOLEN, _REDIRECT))
    )


def redirect_to(index: int, number: int, mac: str, to: int) -> Message:
    """tc filter replace dev DEVICE ingress prio 1 handle 800::NUMBER u32 match ether dst MAC action mirred ... TO"""
    return Message(
        _NEW_FILTER, _ingress_filter(index, number, _match(target=mac), _mirred(to, _STOLEN, _REDIRECT))
    )


def copy_groups_from(index: int, number: int, mac: str, to: int) -> Message:
    """The same for broadcast and multicast from MAC, with action mirred egress mirror dev TO continue"""
    return Message(
        _NEW_FILTER, _ingress_filter(index, number, _match(mac, GROUP), _mirred(to, _CONTINUE, _MIRROR))
    )


def delete_redirect(index: int, number: int) -> Message:
    """tc filter delete dev DEVICE ingress prio 1 handle 800::NUMBER u32"""
    return Message(_DELETE_FILTER, _ingress_filter(index, number), 0)


def _ingress_filter(index: int, number: int, *options: bytes) -> bytes:
    """All filters of an interface share one priority, and so one table of u32.

    Kernels from before November 2024 never reuse the number of a table, and have 2,048 for an interface.
    """
    return _tc(index, _FIRST_U32_TABLE | number, _INGRESS, "u32", *options, priority=1)
