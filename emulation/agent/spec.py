"""What a virtual node is to be like, and the kernel's settings that make it so."""

from collections.abc import Iterable
from ipaddress import IPv4Address
from itertools import zip_longest
from typing import Annotated, NamedTuple

from pydantic import BaseModel, BeforeValidator, Field

from controller.protocol.names import HOSTNAME
from emulation.agent import messages

SHAPER_SHARE = 0.985
"""TCP does badly against a meter that drops, and well behind a queue that runs just under the meter."""

GROUP_SLOT = 256
"""It numbers the queue of broadcast and multicast, as a neighbour's slot does the queue of its link."""

_GROUPS = {IPv4Address("224.0.0.0"): 4, IPv4Address("255.255.255.255"): 32}

Mac = Annotated[str, Field(pattern=r"^[0-9a-f]{2}(:[0-9a-f]{2}){5}$")]
Hostname = Annotated[str, Field(pattern=f"^{HOSTNAME}$")]
Hex = Annotated[bytes, BeforeValidator(bytes.fromhex)]
Slot = Annotated[int, Field(gt=0, lt=GROUP_SLOT)]

Settings = dict[tuple[str, object], messages.Message]
"""The messages that set a node up, in an order that works, each under the name of what it sets."""


class LinkSpec(BaseModel):
    """A virtual link to the neighbour in `slot`."""

    slot: Slot
    kbps: int = Field(gt=0, lt=2**32)


class Member(NamedTuple):
    """The addresses of one node of a VN, which may be an attached machine."""

    ip: IPv4Address
    mac: Mac


class NodeSpec(BaseModel):
    """The desired state of a virtual node. The agent is root and its caller need not be, so it is checked.

    `links` are named by the neighbour's MAC. By the slot of each of the VN's `members`, `next_hops` has the slot of
    the neighbour that leads there, or 0, and `distances` the number of links. If frames are `relayed` by the
    switches, they bear their goal's MAC all the way.
    """

    hostname: Hostname
    cpu: float = Field(ge=0, allow_inf_nan=False)
    mac: Mac
    ip: IPv4Address
    links: dict[Mac, LinkSpec]
    next_hops: Hex
    distances: Hex
    relayed: bool
    sends_by: int
    receives_from: list[int]
    members: dict[Slot, Member] = {}

    def rerouted_since(self, old: "NodeSpec") -> list[int] | None:
        """The slots whose routes have another next hop, or None if other settings differ too.

        That is far quicker to see than to work out all the settings.
        """
        if any(getattr(self, key) != getattr(old, key) for key in ("ip", "links", "relayed", "members")):
            return None
        if self.next_hops == old.next_hops:
            return []
        pairs = enumerate(zip_longest(self.next_hops, old.next_hops))
        changed = {slot: (new, was) for slot, (new, was) in pairs if new != was}
        came_or_went = any(not (new and was) for new, was in changed.values())
        if self.relayed or came_or_went:
            return None
        return list(changed)

    def peers(self) -> list[tuple[int, int]]:
        """Return the slot of each member that it has a route to, and that of the next hop."""
        return [(slot, next_hop) for slot, next_hop in enumerate(self.next_hops) if next_hop]

    def _is_direct(self, slot: int) -> bool:
        return self.relayed or self.next_hops[slot] == slot

    def shaping(self, eth0: int) -> Settings:
        """A link may burst for 25 ms, and queues for 100 ms. A broadcast must fit the narrowest link."""
        rates, settings = {link.slot: link.kbps for link in self.links.values()}, Settings()
        filters = {
            slot: (self.members[slot].mac, link) for slot, link in self.peers() if self._is_direct(slot)
        }
        if rates:
            rates[GROUP_SLOT], filters[GROUP_SLOT] = min(rates.values()), (messages.GROUP, GROUP_SLOT)
        for slot, kbps in rates.items():
            rate = round(kbps * 125 * SHAPER_SHARE)
            settings["class", slot] = messages.add_class(eth0, slot, rate, burst=max(3200, rate // 40))
            settings["queue", slot] = messages.add_queue(eth0, slot, min(max(32_000, rate // 10), 1 << 26))
        for slot, (mac, queue) in filters.items():
            settings["filter", slot] = messages.classify(eth0, slot, mac, queue)
        return settings

    def routing(self, eth0: int) -> Settings:
        """All that the kernel forgets when `eth0` goes down."""
        settings, slots = Settings(), [slot for slot, _ in self.peers()]
        for ip, mac in (self.members[slot] for slot in slots if self._is_direct(slot)):
            settings["neighbour", ip] = messages.add_neighbour(eth0, ip, mac)
        for group, prefix in _GROUPS.items():
            settings["group", group] = messages.add_route(eth0, group, prefix=prefix)
        return settings | self.routes(eth0, slots)

    def routes(self, eth0: int, slots: Iterable[int]) -> Settings:
        """The routes to the members in these slots."""
        settings = Settings()
        for slot in slots:
            ip = self.members[slot].ip
            via = None if self._is_direct(slot) else self.members[self.next_hops[slot]].ip
            settings["route", int(ip)] = messages.add_route(eth0, ip, via)
        return settings

    def route_lengths(self, slots: Iterable[int]) -> dict[tuple[str, object], int]:
        """For the name of the route to each of these members, how many links away that member is."""
        return {("route", int(self.members[slot].ip)): self.distances[slot] for slot in slots}

    def settings(self, eth0: int) -> Settings:
        """Return every setting."""
        address: Settings = {("address", self.ip): messages.add_address(eth0, self.ip)}
        return self.shaping(eth0) | address | self.routing(eth0)
