"""The flows, meters and groups that a switch holds, as values that can be compared."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

COOKIE = 0x766E << 48
"""The top 16 bits of our cookies. The rest is the VN's number, or 0 for the rules of every switch."""

GROUPS = 0x766E << 16
"""The top 16 bits of the ids of our groups."""

Action = tuple[object, ...]
"""("meter", id), ("push",), ("pop",), ("set", field, value), ("output", port), ("group", id) or ("goto", table)."""


def is_our_cookie(cookie: int) -> bool:
    """Whether a flow's cookie shows that vnelive made it."""
    return cookie >> 48 == COOKIE >> 48


def is_our_group(group_id: int) -> bool:
    """Whether a group's id shows that vnelive made it."""
    return group_id >> 16 == GROUPS >> 16


@dataclass(frozen=True)
class Flow:
    """One entry of a switch's flow table."""

    dpid: int
    priority: int
    match: frozenset[tuple[str, object]]
    actions: tuple[Action, ...]
    cookie: int
    table: int = 0

    @property
    def key(self) -> Hashable:
        """Two rules with one key cannot both be on a switch."""
        return self.dpid, self.table, self.priority, self.match


@dataclass(frozen=True)
class Meter:
    """A limit on a rate. The switch drops what exceeds it."""

    dpid: int
    id: int
    kbps: int
    burst_kbits: int

    @property
    def key(self) -> Hashable:
        """Two rules with one key cannot both be on a switch."""
        return self.dpid, self.id


@dataclass(frozen=True)
class Group:
    """A fast-failover group. Each bucket is a port to watch and an output, and the first whose port is live counts."""

    dpid: int
    id: int
    buckets: tuple[tuple[int, int], ...]

    @property
    def key(self) -> Hashable:
        """Two rules with one key cannot both be on a switch."""
        return self.dpid, "group", self.id


class Count(NamedTuple):
    """The bytes and the packets that a meter or a queue has let through, and the packets that it has not."""

    bytes: int = 0
    packets: int = 0
    dropped: int = 0


Rule = Flow | Meter | Group
Rules = dict[Hashable, Rule]
