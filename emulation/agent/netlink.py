"""A socket that sends rtnetlink `messages` to the kernel, and reads its answers and its news of interfaces."""

import os
import socket
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress

from emulation.agent.messages import IFF_UP, IFLA_IFNAME, NEW_LINK, SHAPER, Message

_GET_CLASS = 42
_REQUEST_AND_ACK, _REQUEST_ALL, _LAST_ANSWERS, _LINK_NEWS = 0x5, 0x301, (2, 3), 1
_CLASS_STATISTICS, _CARRIER_UP_COUNT = 3, 47
_AT_ONCE = 64

ROUTE_SOCKET = socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE


class Netlink:
    """An rtnetlink socket, bound to the network namespace in which it was opened."""

    def __init__(self, opened: socket.socket | None = None) -> None:
        self._socket = opened or socket.socket(*ROUTE_SOCKET)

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

    def class_drops(self, index: int) -> dict[int, int]:
        """tc -statistics class show dev DEVICE: how many frames each class of our shaper has dropped."""
        body, drops = struct.pack("4xi12x", index), dict[int, int]()
        self._socket.send(struct.pack("IHHII", 16 + len(body), _GET_CLASS, _REQUEST_ALL, 0, 0) + body)
        while True:
            for kind, answer in self._receive():
                if kind in _LAST_ANSWERS:
                    return drops
                (handle,) = struct.unpack_from("8xI", answer)
                statistics = _attributes(answer[20:]).get(_CLASS_STATISTICS)
                if statistics and handle >> 16 == SHAPER >> 16:
                    (drops[handle & 0xFFFF],) = struct.unpack_from("12xI", statistics)

    def monitor_links(self) -> None:
        """ip monitor link: from now on this socket is only for news."""
        self._socket.bind((0, _LINK_NEWS))

    def carrier_news(self) -> dict[int, int]:
        """Wait for interfaces to change, and say how often each has had carrier. Raises OSError if news was lost."""
        return {
            struct.unpack_from("4xi", news)[0]: struct.unpack("I", count)[0]
            for kind, news in self._receive()
            if kind == NEW_LINK and (count := _attributes(news[16:]).get(_CARRIER_UP_COUNT))
        }

    def flag_news(self) -> dict[str, bool]:
        """Wait for interfaces to change, and say whether each is up. Raises OSError if news was lost."""
        return {
            os.fsdecode(name.rstrip(b"\0")): bool(struct.unpack_from("8xI", news)[0] & IFF_UP)
            for kind, news in self._receive()
            if kind == NEW_LINK and (name := _attributes(news[16:]).get(IFLA_IFNAME))
        }

    def drop_news(self) -> None:
        """Forget the news that waits, as it is older than what was lost."""
        with suppress(OSError):
            while self._socket.recv(1 << 16, socket.MSG_DONTWAIT):
                pass

    def _receive(self) -> Iterator[tuple[int, bytes]]:
        data, at = self._socket.recv(1 << 16), 0
        while at < len(data):
            size, kind = struct.unpack_from("IH", data, at)
            yield kind, data[at + 16 : at + size]
            at += size + -size % 4

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()


def raise_first(errors: Iterable[int]) -> None:
    """Raise OSError for the first of these error numbers that is not 0."""
    if error := next(filter(None, errors), 0):
        raise OSError(error, f"netlink: {os.strerror(error)}")


def _attributes(data: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while at < len(data):
        size, kind = struct.unpack_from("HH", data, at)
        found[kind] = data[at + 4 : at + size]
        at += size + -size % 4
    return found
