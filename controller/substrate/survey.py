"""The state of every host and link at once, for those who need all of them, and often.

The topology works each state out from the switches' reports, which for thousands of links takes longer than an
install. So the states are kept here, and worked out again only around the switches that have been touched.
"""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, TypeVar

from embedders.model import Ends
from embedders.model.ledger import Outage

if TYPE_CHECKING:
    from controller.substrate.topology import Cable, State, Switch, Topology

Member = TypeVar("Member", bound=Hashable)


class Survey:
    """The states as they were at the last `update`. Get it from `Topology.survey`, and change nothing in it."""

    def __init__(self, topology: "Topology") -> None:
        self._topology = topology
        self.hosts: dict[str, State] = {}
        self.links: dict[Ends, State] = {}
        self.switching: set[str] = set()
        """The hosts whose switch draws power."""
        self.enabled: dict[Ends, int] = {}
        """For each link, how many of its cables are switched on at both ends."""
        self.lit: dict[Ends, list[Cable]] = {}
        """The cables that have an end on and have not failed, by `Topology.link_of`. No list is empty."""
        self._failed_hosts: set[str] = set()
        self._failed_links: set[Ends] = set()
        self._no_uplink: set[str] = set()

    def update(self, switches: Iterable["Switch"], links: Iterable[Ends]) -> None:
        """Work out the states of these switches and links again."""
        topology = self._topology
        for switch in switches:
            name, uplink = switch.name, topology.uplinks.get(switch.dpid)
            self.hosts[name] = topology.host_state(switch)
            _mark(self._failed_hosts, name, self.hosts[name] == "failed")
            _mark(self.switching, name, topology.is_switching(switch))
            _mark(self._no_uplink, name, not uplink and topology.needs_uplink(switch.dpid))
            self._note_lit((name, name), [uplink] if uplink else [])
        for link in links:
            self.links[link] = topology.link_state(link)
            _mark(self._failed_links, link, self.links[link] == "failed")
            self.enabled[link] = sum(map(topology.is_enabled, topology.links[link]))
            self._note_lit(link, topology.links[link])

    def _note_lit(self, link: Ends, cables: list["Cable"]) -> None:
        topology = self._topology
        if lit := [
            one for one in cables if not topology.is_dark(one) and topology.cable_state(one) != "failed"
        ]:
            self.lit[link] = lit
        else:
            self.lit.pop(link, None)

    def outage(self) -> Outage:
        """Return the hosts and links that have failed, and the hosts that lack the uplink which others have."""
        lacking = self._no_uplink if self._topology.uplinks else set()
        return Outage(frozenset(self._failed_hosts), frozenset(self._failed_links), frozenset(lacking))


def _mark(members: set[Member], member: Member, belongs: bool) -> None:
    (members.add if belongs else members.discard)(member)
