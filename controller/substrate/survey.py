"""The state of every host and link at once, for those who need all of them, and often.

The topology works each state out from the switches' reports, which for thousands of links takes longer than an
install. So the states are kept here, and worked out again only around the switches that have been touched.
"""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from embedders.model import Ends, Substrate
from embedders.model.arrays import Flags, Ints
from embedders.model.outages import Outage

if TYPE_CHECKING:
    from controller.substrate.topology import Cable, State, Switch, Topology

Member = TypeVar("Member", bound=Hashable)


class SwitchedOn(NamedTuple):
    """For each host, whether its switch draws power. For each link, its cables, and those that are on at both ends."""

    switches: Flags
    cables: Ints
    enabled: Ints


class Survey:
    """The states as they were at the last `update`. Get it from `Topology.survey`, and change nothing in it."""

    def __init__(self, topology: "Topology") -> None:
        self._topology = topology
        self.hosts: dict[str, State] = {}
        self.links: dict[Ends, State] = {}
        self.lit: dict[Ends, list[Cable]] = {}
        """The cables that have an end on and have not failed, by `Topology.link_of`. No list is empty."""
        self.wakeable: dict[Ends, list[Cable]] = {}
        """The same for the cables that we have switched off."""
        self.loose: set[int] = set()
        """The switches with a live port that has no cable, or a silent one."""
        self._switching: set[str] = set()
        self._enabled: dict[Ends, int] = {}
        self._switched_on: tuple[Substrate, SwitchedOn] | None = None
        self._failed_hosts: set[str] = set()
        self._failed_links: set[Ends] = set()
        self._no_uplink: set[str] = set()

    def update(self, switches: Iterable["Switch"], links: Iterable[Ends]) -> None:
        """Work out the states of these switches and links again."""
        topology = self._topology
        for switch in switches:
            self._switched_on = None
            cables = map(topology.cable_at.get, topology.probeable(switch))
            _mark(self.loose, switch.dpid, any(cable is None or cable.silent for cable in cables))
            name, uplink = switch.name, topology.uplinks.get(switch.dpid)
            self.hosts[name] = topology.host_state(switch)
            _mark(self._failed_hosts, name, self.hosts[name] == "failed")
            _mark(self._switching, name, topology.is_switching(switch))
            _mark(self._no_uplink, name, not uplink and topology.needs_uplink(switch.dpid))
            self._note_cables((name, name), [uplink] if uplink else [])
        for link in links:
            self.links[link] = topology.link_state(link)
            _mark(self._failed_links, link, self.links[link] == "failed")
            self._enabled[link] = sum(map(topology.is_enabled, topology.links[link]))
            self._note_cables(link, topology.links[link])

    def _note_cables(self, link: Ends, cables: list["Cable"]) -> None:
        working = [cable for cable in cables if self._topology.cable_state(cable) != "failed"]
        for kept, some in (
            (self.lit, [cable for cable in working if not self._topology.is_dark(cable)]),
            (self.wakeable, [cable for cable in working if cable.asleep]),
        ):
            if some:
                kept[link] = some
            else:
                kept.pop(link, None)

    def switched_on(self, substrate: Substrate) -> SwitchedOn:
        """Return what is on, in the order of a substrate's hosts and links."""
        if self._switched_on is None or self._switched_on[0] is not substrate:
            links = substrate.link_names
            found = SwitchedOn(
                np.array([host.id in self._switching for host in substrate.hosts], np.bool_),
                np.array([len(self._topology.links[link]) for link in links], np.int64),
                np.array([self._enabled[link] for link in links], np.int64),
            )
            self._switched_on = substrate, found
        return self._switched_on[1]

    def outage(self) -> Outage:
        """Return the hosts and links that have failed, and the hosts that lack the uplink which others have."""
        lacking = self._no_uplink if self._topology.uplinks else set()
        return Outage(frozenset(self._failed_hosts), frozenset(self._failed_links), frozenset(lacking))


def _mark(members: set[Member], member: Member, belongs: bool) -> None:
    if belongs:
        members.add(member)
    else:
        members.discard(member)
