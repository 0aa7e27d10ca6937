"""Failing and restoring a link or a host on demand. The agent pulls the plugs; the switches report what follows."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import eventlet

from controller.protocol.agent_client import AgentClient
from controller.protocol.errors import ChangeError, NotFoundError
from controller.substrate.power import Power
from controller.substrate.topology import Cable, State, Topology
from embedders.model import Ends, ends

TIMEOUT = 10.0


@dataclass(frozen=True)
class Part:
    """A host, which has one name, or a link, which has two."""

    topology: Topology
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        if not (
            self.names[0] in self.topology.named if self.is_host else ends(*self.names) in self.topology.links
        ):
            raise NotFoundError(f"the substrate has no {self}; `vnelive status` lists them")

    def __str__(self) -> str:
        return f"{'host' if self.is_host else 'link'} {'-'.join(self.names)}"

    @property
    def is_host(self) -> bool:
        """Whether it is a host."""
        return len(self.names) == 1

    @property
    def state(self) -> State:
        """Whether it is awake, asleep or failed."""
        topology = self.topology
        if self.is_host:
            return topology.host_state(topology.named[self.names[0]])
        return topology.link_state(ends(*self.names))

    def keys(self) -> dict[str, Any]:
        """Return the keys by which an event names it."""
        return dict(zip(("id",) if self.is_host else ("source", "target"), self.names, strict=True))

    def links(self) -> list[Ends]:
        """Return the link itself, or every link of the host."""
        return sorted(link for link in self.topology.links_at[self.names[0]] if self.names[-1] in link)

    def cables(self) -> list[Cable]:
        """Return the cables of those links, and a host's uplink."""
        topology = self.topology
        cables = [cable for link in self.links() for cable in topology.links[link]]
        if self.is_host and (uplink := topology.uplinks.get(topology.named[self.names[0]].dpid)):
            cables.append(uplink)
        return cables


def unplug(part: Part, power: Power, agent: AgentClient, crash: bool) -> float:
    """Return once the part shows as failed, with the time at which it did fail. A `crash` ends a host's processes.

    It is woken first, as a port that we have switched off shows nothing.
    """
    working = [cable for cable in part.cables() if part.topology.cable_state(cable) != "failed"]
    with suppress(ChangeError):  # what does not wake has failed already
        power.wake(working)
    pulled = time.time()
    _tell(agent, part, up=False)
    if crash:
        agent.call(
            "crash", dpid=part.topology.named[part.names[0]].dpid, exit_reason=f"its {part} has crashed"
        )
    _await(lambda: all(part.topology.cable_state(cable) == "failed" for cable in part.cables()))
    return pulled


def plug_in(part: Part, agent: AgentClient) -> None:
    """Return once the part works again, apart from what is still unplugged for another cause."""
    topology, still_out = part.topology, {ends(*link) for link in _tell(agent, part, up=True)}
    awaited = [
        cable
        for cable in part.cables()
        if topology.link_of(cable) not in still_out
        and all(topology.switches[port.dpid].synced for port in cable.ports)
    ]
    _await(lambda: all(topology.cable_state(cable) != "failed" for cable in awaited))


def _tell(agent: AgentClient, part: Part, up: bool) -> list[list[str]]:
    if not part.is_host:
        return agent.call("link", source=part.names[0], target=part.names[1], up=up)
    topology, dpid = part.topology, part.topology.named[part.names[0]].dpid
    still_out = agent.call("host", dpid=dpid, links=part.links(), up=up)
    if up:
        topology.unplugged.discard(dpid)
    else:
        topology.unplugged.add(dpid)
    return still_out


def _await(condition: Callable[[], bool]) -> None:
    """The caller reports the state that the part has come to, whichever that is."""
    deadline = time.monotonic() + TIMEOUT
    while not condition() and time.monotonic() < deadline:
        eventlet.sleep(0.01)
