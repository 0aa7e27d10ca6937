"""What the switches have told us: which of them exist, their ports, and the cables between those.

This is state and its reading alone; `discovery` and `power` talk to the switches. A port that is down
looks the same whoever turned it off, so our own intent is what tells asleep from failed.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple

from controller.substrate.survey import Survey
from embedders.model import Ends, Host, Link, Substrate, ends
from embedders.model.outages import Outage

LOCAL_PORT = 0xFFFFFFFE
UPLINK_PREFIX = "vneup"

State = Literal["awake", "asleep", "failed"]


class Port(NamedTuple):
    """A port, by its switch's datapath id and its number there."""

    dpid: int
    number: int


@dataclass(frozen=True)
class PortReport:
    """A switch's report of a port. It is `enabled` if it is switched on, and `live` if it also has carrier."""

    name: str
    mac: str
    enabled: bool
    live: bool


class _Watched:
    """A part of a topology that says when one of its fields gets another value, so that no survey is out of date."""

    on_change: Callable[[], None] | None = None

    def __setattr__(self, name: str, value: object) -> None:
        if self.on_change and getattr(self, name) != value:
            self.on_change()
        super().__setattr__(name, value)


@dataclass
class Switch(_Watched):
    """An OpenFlow switch. It is used once it is `synced`: connected, with its rules checked.

    Until then it counts as failed, unless it is `awaited`: new, or remembered from before a restart.
    """

    dpid: int
    name: str
    bridge: str
    ports: dict[int, PortReport] = field(default_factory=dict)
    meters: int = 0
    groups: bool = True
    connected: bool = False
    synced: bool = False
    awaited: bool = False
    lost_at: float = 0.0


@dataclass(eq=False)
class Cable(_Watched):
    """The ports that are switched off as one: both ends of a substrate link, or a host's uplink, which has one.

    `silent`: it has stopped passing LLDP, or has yet to show that it does. `standby`: it is an uplink that is on for
    its idle server alone.
    """

    ports: tuple[Port, ...]
    macs: tuple[str, ...]
    asleep: bool = False
    silent: bool = False
    standby: bool = False


class Topology:
    """The switches and cables that are known, and the substrate that they make."""

    def __init__(self, inventory: Substrate | None, default_cpu: float, default_bw: float) -> None:
        self.inventory = inventory or Substrate((), ())
        self.default_cpu, self.default_bw = default_cpu, default_bw
        self.switches: dict[int, Switch] = {}
        self.named: dict[str, Switch] = {}
        self.links: dict[Ends, list[Cable]] = {}
        self.links_at: defaultdict[str, set[Ends]] = defaultdict(set)
        self.uplinks: dict[int, Cable] = {}
        self.cable_at: dict[Port, Cable] = {}
        self.unplugged: set[int] = set()
        """The switches that were failed on demand. One with no uplink shows nothing but its links' failures."""
        self.last_news = time.monotonic()
        self._rates: dict[str, float] = {}
        self._delays: dict[str, float] = {}
        self._substrate: Substrate | None = None
        self._cables: dict[Cable, None] = {}
        self._survey, self._touched, self._was_unplugged = Survey(self), set[int](), set[int]()

    def add_switch(self, dpid: int, bridge: str, name: str | None = None) -> Switch:
        """Take note of a switch that is new, or remembered from before a restart."""
        switch = self.switches[dpid] = Switch(
            dpid, name or self._name_for(dpid, bridge), bridge, awaited=True
        )
        self.named[switch.name] = switch
        switch.on_change = partial(self._touched.add, dpid)
        self._touched.add(dpid)
        self._changed()
        return switch

    def _name_for(self, dpid: int, bridge: str) -> str:
        """The inventory's name for this datapath id; else the bridge's name, if that is free."""
        for host in self.inventory.hosts:
            if host.dpid == dpid:
                return host.id
        reserved = any(host.id == bridge and host.dpid is not None for host in self.inventory.hosts)
        return f"{dpid:016x}" if reserved or not bridge or bridge in self.named else bridge

    def report_port(self, switch: Switch, number: int, report: PortReport | None) -> None:
        """Take note of a port, or with None, that it is gone."""
        port = Port(switch.dpid, number)
        self._touched.add(switch.dpid)
        if report is None:
            switch.ports.pop(number, None)
            return
        switch.ports[number] = report
        cable = self.cable_at.get(port)
        is_uplink = report.name.startswith(UPLINK_PREFIX)
        if cable and cable.macs[cable.ports.index(port)] != report.mac:
            # Another interface has this number now. It may lead to a user's machine: hands off.
            cable.asleep, cable.silent = False, True
        if is_uplink and (cable is None or cable.silent):
            self.add_cable(Cable((port,), (report.mac,)))

    def add_cable(self, cable: Cable) -> None:
        """It displaces any cable on its ports. A link that is left with no cable stays, as failed."""
        dpid = cable.ports[0].dpid
        displaced = {self.cable_at[port] for port in cable.ports if port in self.cable_at}
        if len(cable.ports) == 1 and dpid in self.uplinks:
            displaced.add(self.uplinks[dpid])
        for old in displaced:
            self._remove_cable(old)
        self.cable_at.update(dict.fromkeys(cable.ports, cable))
        self._cables[cable] = None
        cable.on_change = partial(self._touched.update, [port.dpid for port in cable.ports])
        self._touched.add(dpid)
        if len(cable.ports) == 1:
            self.uplinks[dpid] = cable
        else:
            self.add_link(self.link_of(cable)).append(cable)

    def add_link(self, link: Ends) -> list[Cable]:
        """Take note of a link, and return the list of its cables."""
        self._changed()
        for name in link:
            self.links_at[name].add(link)
            self._touched.add(self.named[name].dpid)
        return self.links.setdefault(link, [])

    def _remove_cable(self, cable: Cable) -> None:
        for port in cable.ports:
            del self.cable_at[port]
            self._touched.add(port.dpid)
        del self._cables[cable]
        if len(cable.ports) == 1:
            del self.uplinks[cable.ports[0].dpid]
        else:
            self.links[self.link_of(cable)].remove(cable)

    def forget_absent(self) -> None:
        """Drop what was remembered and has left no trace: it was another network. Nothing may be booked."""
        for cable in self.cables():
            if not any(self._recognised(cable)):
                self._remove_cable(cable)
        self.links = {link: cables for link, cables in self.links.items() if cables}
        cabled = {port.dpid for port in self.cable_at}
        self.switches = {
            dpid: switch for dpid, switch in self.switches.items() if switch.connected or dpid in cabled
        }
        self.named = {switch.name: switch for switch in self.switches.values()}
        for links in self.links_at.values():
            links.difference_update([link for link in links if link not in self.links])
        self._substrate, self._survey = None, Survey(self)
        self._touched.update(self.switches)

    def _recognised(self, cable: Cable) -> list[bool]:
        """For each end, whether its switch reports the very interface that we knew."""
        reports = map(self.report, cable.ports)
        return [
            report is not None and report.mac == mac for report, mac in zip(reports, cable.macs, strict=True)
        ]

    def forget_lost_uplinks(self, in_use: Callable[[Cable], bool]) -> None:
        """A switch whose agent has left has no uplink any more, and has not failed for that."""
        for switch in (self.named[name] for name in self.outage().hosts):
            uplink = self.uplinks.get(switch.dpid)
            if uplink and switch.connected and not self.report(uplink.ports[0]) and not in_use(uplink):
                self._remove_cable(uplink)

    def _changed(self) -> None:
        self.last_news, self._substrate = time.monotonic(), None

    def cables(self) -> list[Cable]:
        """Return every cable once, uplinks included."""
        return list(self._cables)

    def cables_on(self, ports: Iterable[Port]) -> list[Cable]:
        """Return the cables on these ports, each once."""
        return list(dict.fromkeys(self.cable_at[port] for port in ports if port in self.cable_at))

    def link_of(self, cable: Cable) -> Ends:
        """Return the names of the hosts at a cable's ends. For an uplink they are the same."""
        return ends(self.switches[cable.ports[0].dpid].name, self.switches[cable.ports[-1].dpid].name)

    def report(self, port: Port) -> PortReport | None:
        """Return the last report of a port, or None if it has gone or its switch is not connected."""
        switch = self.switches[port.dpid]
        return switch.ports.get(port.number) if switch.connected else None

    def probeable(self, switch: Switch) -> list[Port]:
        """Return the ports of a switch that may lead to another switch now."""
        return [
            Port(switch.dpid, number)
            for number, report in switch.ports.items()
            if report.live and number != LOCAL_PORT and not report.name.startswith(UPLINK_PREFIX)
        ]

    def has_uplink(self, dpid: int) -> bool:
        """Whether a switch reports the port of its uplink."""
        return dpid in self.uplinks and self.report(self.uplinks[dpid].ports[0]) is not None

    def needs_uplink(self, dpid: int) -> bool:
        """Whether a switch is to have an uplink. One whose role is `switch` has no server for it to lead to.

        It keeps one that an earlier release gave it, as a VN from then may have a node there.
        """
        index = self.inventory.host_index.get(self.switches[dpid].name)
        return index is None or self.inventory.hosts[index].role != "switch" or dpid in self.uplinks

    def is_live(self, cable: Cable) -> bool:
        """Whether every end of a cable is on and has carrier."""
        return all((report := self.report(port)) and report.live for port in cable.ports)

    def is_enabled(self, cable: Cable) -> bool:
        """Whether every end of a cable is switched on."""
        return all((report := self.report(port)) and report.enabled for port in cable.ports)

    def is_dark(self, cable: Cable) -> bool:
        """Whether no end of a cable is switched on."""
        return not any((report := self.report(port)) and report.enabled for port in cable.ports)

    def cable_state(self, cable: Cable) -> State:
        """Say whether a cable is awake, asleep or failed. Being down is a failure unless we caused it."""
        live = True
        for port in cable.ports:
            switch = self.switches[port.dpid]
            if switch.awaited:
                return "asleep" if cable.asleep else "awake"
            if not switch.synced or port.number not in switch.ports:
                return "failed"
            live = live and switch.ports[port.number].live
        if cable.silent or not (live or cable.asleep):
            return "failed"
        return "awake" if live else "asleep"

    def wakeable(self) -> list[Cable]:
        """Return the cables that we have switched off, and that are not known to have failed."""
        return [cable for cables in self.survey().wakeable.values() for cable in cables]

    def cable_for(self, link: Ends) -> Cable | None:
        """The cable that carries a link. Parallel cables are spares."""
        usable = [cable for cable in self.links[link] if self.cable_state(cable) != "failed"]
        return min(usable, key=lambda cable: (cable.asleep, cable.ports), default=None)

    def link_state(self, link: Ends) -> State:
        """Say whether a link is awake, asleep or failed, going by its best cable."""
        cable = self.cable_for(link)
        return self.cable_state(cable) if cable else "failed"

    def is_powered(self, switch: Switch, apart_from: int = LOCAL_PORT) -> bool:
        """A node is on while any of its ports is, whatever its control channel does."""
        return switch.connected and any(
            port.enabled for number, port in switch.ports.items() if number not in (LOCAL_PORT, apart_from)
        )

    def is_switching(self, switch: Switch) -> bool:
        """Whether a node's switch draws power: it has a port on, other than an uplink on standby."""
        uplink = self.uplinks.get(switch.dpid)
        return self.is_powered(switch, uplink.ports[0].number if uplink and uplink.standby else LOCAL_PORT)

    def host_state(self, switch: Switch) -> State:
        """Say whether a host is awake, asleep or failed. It fails with its switch or its uplink."""
        uplink = self.uplinks.get(switch.dpid)
        if not (switch.synced or switch.awaited) or (uplink and self.cable_state(uplink) == "failed"):
            return "failed"
        if switch.dpid in self.unplugged and not uplink:
            cables = self.cables_on(Port(switch.dpid, number) for number in switch.ports)
            if all(self.cable_state(cable) == "failed" for cable in cables):
                return "failed"
        return "awake" if self.is_powered(switch) else "asleep"

    def survey(self) -> Survey:
        """Return the states of all hosts and links as they are now."""
        # A host that was unplugged goes by its links, and so by its neighbours too.
        switches = [
            self.switches[dpid]
            for dpid in (self._touched | self.unplugged | self._was_unplugged)
            if dpid in self.switches
        ]
        self._survey.update(switches, {link for switch in switches for link in self.links_at[switch.name]})
        self._touched.clear()
        self._was_unplugged = set(self.unplugged)
        return self._survey

    def outage(self) -> Outage:
        """Return the hosts and links that have failed, and the hosts that lack the uplink which others have."""
        return self.survey().outage()

    def missing(self) -> list[str]:
        """What the inventory or our memory promises, and has not been seen."""
        hosts = {host.id for host in self.inventory.hosts} | self.named.keys()
        absent = [
            f"switch {name}" for name in sorted(hosts) if name not in self.named or self.named[name].awaited
        ]
        links = {*self.inventory.link_names, *self.links}
        seen = {
            link
            for link, cables in self.links.items()
            if any(all(self._recognised(cable)) for cable in cables)
        }
        return absent + [f"link {source}-{target}" for source, target in sorted(links - seen)]

    def set_shaping(self, rates: dict[str, float], delays: dict[str, float]) -> None:
        """Take note of the bandwidth to which interfaces are shaped, and of the ms that they add, by their names."""
        if (rates, delays) != (self._rates, self._delays):
            self._rates, self._delays, self._substrate = rates, delays, None

    def port_rate(self, port: Port) -> float | None:
        """The bandwidth to which a port is shaped, if that is known."""
        return self._rates.get(self._interface(port))

    def _interface(self, port: Port) -> str:
        report = self.switches[port.dpid].ports.get(port.number) if port.dpid in self.switches else None
        return report.name if report else ""

    def lag_between(self, *ports: Port) -> float:
        """The seconds to allow for a frame between these ports: the inventory's delay, or more if they add more."""
        names = tuple(switch.name for port in ports if (switch := self.switches.get(port.dpid)))
        index = self.inventory.link_index.get((names[0], names[-1])) if names else None
        return (
            max(self._added_delay(ports), 0.0 if index is None else self.inventory.links[index].delay) / 1000
        )

    def _added_delay(self, ports: Iterable[Port]) -> float:
        return max((self._delays.get(self._interface(port), 0.0) for port in ports), default=0.0)

    def _found_link(self, link: Ends) -> Link:
        rate, ports = self.link_rate(link), (port for cable in self.links[link] for port in cable.ports)
        return Link(*link, self.default_bw if rate is None else rate, delay=self._added_delay(ports))

    def link_rate(self, link: Ends) -> float | None:
        """The lowest rate on any of a link's cables, since a spare must carry what is booked."""
        rates = (self.port_rate(port) for cable in self.links[link] for port in cable.ports)
        return min((rate for rate in rates if rate is not None), default=None)

    def substrate(self) -> Substrate:
        """What has been discovered. A capacity is the inventory's, or else a link's rate, or else the default."""
        if self._substrate is None:
            known = self.inventory
            hosts = (
                replace(
                    known.hosts[known.host_index[name]]
                    if name in known.host_index
                    else Host(name, self.default_cpu),
                    dpid=switch.dpid,
                )
                for name, switch in self.named.items()
            )
            links = (
                known.links[known.link_index[link]] if link in known.link_index else self._found_link(link)
                for link in self.links
            )
            self._substrate = Substrate.of(hosts, links)
        return self._substrate
