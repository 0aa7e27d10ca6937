"""What a virtual node is to be like, and the kernel's settings that make it so."""

from ipaddress import IPv4Address, IPv4Network
from typing import Annotated

from pydantic import BaseModel, Field

from controller.protocol.names import HOSTNAME
from emulation.agent import messages

SHAPER_SHARE = 0.985
"""TCP does badly against a meter that drops, and well behind a queue that runs just under the meter."""

GROUP_SLOT = 256
"""It numbers the queue of broadcast and multicast, as a neighbour's slot does the queue of its link."""

_GROUPS = IPv4Network("224.0.0.0/4"), IPv4Network("255.255.255.255")

Mac = Annotated[str, Field(pattern=r"^[0-9a-f]{2}(:[0-9a-f]{2}){5}$")]
Hostname = Annotated[str, Field(pattern=f"^{HOSTNAME}$")]
Slot = Annotated[int, Field(gt=0, lt=GROUP_SLOT)]

Settings = dict[tuple[str, object], messages.Message]
"""The messages that set a node up, in an order that works, each under the name of what it sets."""


class Link(BaseModel):
    """A virtual link to the neighbour in `slot`."""

    slot: Slot
    kbps: int = Field(gt=0, lt=2**32)


class Peer(BaseModel):
    """Another node, reached over one of the `links`. Frames bear its own MAC unless they go `via` a neighbour."""

    ip: IPv4Address
    mac: Mac
    slot: Slot
    link: Mac
    via: IPv4Address | None
    hops: int


class NodeSpec(BaseModel):
    """The agent is root and its caller need not be, so only checked values reach the kernel.

    `links` are named by the neighbour's MAC.
    """

    hostname: Hostname
    cpu: float = Field(ge=0, allow_inf_nan=False)
    mac: Mac
    ip: IPv4Address
    links: dict[Mac, Link]
    peers: list[Peer]
    sends_by: int
    receives_from: list[int]

    def shaping(self, eth0: int) -> Settings:
        """A link may burst for 25 ms, and queues for 100 ms. A broadcast must fit the narrowest link."""
        rates, settings = {link.slot: link.kbps for link in self.links.values()}, Settings()
        filters = {peer.slot: (peer.mac, self.links[peer.link].slot) for peer in self.peers if not peer.via}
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
        settings: Settings = {
            ("neighbour", peer.ip): messages.add_neighbour(eth0, peer.ip, peer.mac)
            for peer in self.peers
            if not peer.via
        }
        goals = dict.fromkeys(_GROUPS) | {IPv4Network(int(peer.ip)): peer.via for peer in self.peers}
        return settings | {
            ("route", goal): messages.add_route(eth0, goal, via) for goal, via in goals.items()
        }

    def distances(self) -> dict[tuple[str, object], int]:
        """For the name of each route to a peer, how many links away that peer is."""
        return {("route", IPv4Network(int(peer.ip))): peer.hops for peer in self.peers}

    def settings(self, eth0: int) -> Settings:
        """Return every setting."""
        address: Settings = {("address", self.ip): messages.add_address(eth0, self.ip)}
        return self.shaping(eth0) | address | self.routing(eth0)
