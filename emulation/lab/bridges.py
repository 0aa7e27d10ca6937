"""The substrate as a Mininet network of Open vSwitch bridges, with each link shaped to its bandwidth and delay."""

import os
import shlex
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from controller.protocol.errors import NotFoundError
from controller.protocol.settings import Settings
from embedders.model import Ends, Substrate, ends
from emulation import linux
from emulation.agent.partition import Partition, folder_of
from emulation.lab.layout import FIRST_LINK_INDEX, bridge_names
from emulation.lab.openvswitch import OpenVSwitch
from emulation.lab.startup import Tell

HEADROOM, SPARE_KBPS = 1.05, 1000
"""A full link must still carry labels, LLDP and best-effort links."""

QUEUE_SECONDS, SMALLEST_FRAME_KBIT = 0.25, 0.5
"""netem counts frames, and must hold all that are on their way, and a meter's burst too."""

PORTS_AT_ONCE = 200

_NO_ECHO = "inactivity_probe=0"
"""On one machine a switch learns at once that its controller has ended, so it need not keep asking."""


class _BatchedInterface(Intf):
    """An interface that Mininet does not configure, as `Bridges` does that for all at once."""

    def config(self, **_options: object) -> dict[str, object]:
        return {}


class _BatchedLink(Link):
    """A link that Mininet does not make, as it runs several processes for each. `Bridges` makes all with one."""

    @classmethod
    def makeIntfPair(cls, *_arguments: object, **_options: object) -> None:
        return None


class _LateController(RemoteController):
    """A remote controller that need not listen yet."""

    def checkListening(self) -> None:
        """It starts after the switches."""


class _Switch(OVSSwitch):
    """A switch whose commands we run, as Mininet would do so with no deadline and no look at the result."""

    @classmethod
    def batchStartup(cls, switches: Sequence[OVSSwitch]) -> Sequence[OVSSwitch]:
        return switches


class _End(NamedTuple):
    """One end of a link's veth."""

    partition: Partition
    interface: str


class Bridges:
    """The lab's switches, each in its partition, and the links between them."""

    def __init__(
        self, substrate: Substrate, settings: Settings, daemons: Sequence[OpenVSwitch], step: Tell
    ) -> None:
        self._daemons, self._step, self._mtu = daemons, step, settings.mtu
        Mininet.inited = True  # or it would raise kernel limits for the whole machine
        self.mininet = Mininet(switch=_Switch, link=_BatchedLink, intf=_BatchedInterface, build=False)
        self.mininet.addController(
            _LateController("controller-0", ip="127.0.0.1", port=settings.openflow_port)
        )
        options = {"protocols": "OpenFlow13", "datapath": daemons[0].datapath, "batch": True}
        places = {host: ovs.partition for ovs in daemons for host in ovs.partition.dpids}
        self._switches: dict[str, OVSSwitch] = {}
        for host, bridge in zip(substrate.hosts, bridge_names(substrate).values(), strict=True):
            step(f"starting Mininet: {len(self._switches)} of {len(substrate.hosts)} switches")
            with places[host.id].entered():
                self._switches[host.id] = self.mininet.addSwitch(bridge, dpid=f"{host.dpid:016x}", **options)
        self._links: dict[Ends, tuple[_End, _End]] = {}
        self._disciplines: dict[Ends, str] = {}
        self._failed: set[Ends] = set()
        self.warnings = list(_lack_of_netem()) if any(link.delay for link in substrate.links) else []
        for link in substrate.links:
            made: Any = self.mininet.addLink(self._switches[link.source], self._switches[link.target])
            key = ends(link.source, link.target)
            self._links[key] = (
                _End(places[link.source], made.intf1.name),
                _End(places[link.target], made.intf2.name),
            )
            kbps = round(link.bw * settings.bw_unit * 1000 * HEADROOM) + SPARE_KBPS
            self._disciplines[key] = _discipline(min(kbps, 10**9), 0.0 if self.warnings else link.delay)

    def start(self) -> None:
        """Make the links and the switches, and report progress on the way."""
        self._make_links()
        self.mininet.start()
        made = 0
        for ovs in self._daemons:
            self._make_bridges(ovs, made)
            ovs.tune_sockets()
            self.shape(ovs.partition)
            made += len(ovs.partition.dpids)

    def _make_links(self) -> None:
        """All are up before any switch has them, as a switch looks at every port again when one gets carrier."""
        pairs, indexes = list(self._links.values()), count(FIRST_LINK_INDEX)

        def made(end: _End) -> str:
            place = f"netns /proc/self/fd/{end.partition.namespace}"
            return f"name {end.interface} index {next(indexes)} mtu {self._mtu} {place}"

        for done in range(0, len(pairs), PORTS_AT_ONCE):
            self._step(f"making the links: {done} of {len(pairs)}")
            some = pairs[done : done + PORTS_AT_ONCE]
            linux.batch(
                "ip",
                [f"link add {made(one)} type veth peer {made(other)}" for one, other in some],
                list({end.partition.namespace for pair in some for end in pair}),
            )
        for done, ovs in enumerate(self._daemons):
            self._step(f"making the links: up in {done} of {len(self._daemons)} partitions")
            ovs.partition.batch("ip", [f"link set dev {name} up" for _, name in self._ends_in(ovs.partition)])

    def _ends_in(self, partition: Partition) -> Iterator[tuple[Ends, str]]:
        for link, pair in self._links.items():
            yield from ((link, end.interface) for end in pair if end.partition is partition)

    def _make_bridges(self, ovs: OpenVSwitch, made: int) -> None:
        """A few at a time, so that a large substrate shows progress. `made` counts those of other partitions."""
        partition, words = ovs.partition, list[str]()
        for done, switch in enumerate(self._switches[host] for host in partition.dpids):
            if not words:
                self._step(f"making the switches: {made + done} of {len(self._switches)}")
            words += shlex.split(
                " ".join(switch.commands).replace(" max_backoff=", f" {_NO_ECHO} max_backoff=")
            )
            switch.batch = False
            if partition.number > 1:  # by this, ovs-ofctl finds every switch from the first partition
                os.symlink(f"{folder_of(partition.number)}/{switch}.mgmt", f"{folder_of(1)}/{switch}.mgmt")
            is_last = done + 1 == len(partition.dpids)
            if words.count("add-port") + words.count("add-br") >= PORTS_AT_ONCE or is_last:
                ovs.configure(*words)
                words = []

    def shape(self, partition: Partition) -> None:
        """Open vSwitch clears an interface's queueing when it takes it on, so this comes after."""
        partition.batch("tc", [self._shaping(link, name) for link, name in self._ends_in(partition)])

    def _shaping(self, link: Ends, interface: str) -> str:
        """A failed link also drops every frame, so that waking its ports does not mend it."""
        return _queueing(interface, "pfifo limit 0" if link in self._failed else self._disciplines[link])

    def set_link(self, source: str, target: str, up: bool) -> None:
        """Unplug a link, or plug it in again."""
        if (link := ends(source, target)) not in self._links:
            raise NotFoundError(f"the lab has no link {source}-{target}")
        # It never drops frames while it has carrier, or the switches would not turn to a backup.
        if up:
            self._failed.discard(link)
            self._shape_link(link)
            self._set_carrier(link, "up")
        else:
            self._failed.add(link)
            self._set_carrier(link, "down")
            self._shape_link(link)

    def _shape_link(self, link: Ends) -> None:
        for partition, name in self._links[link]:
            partition.batch("tc", [self._shaping(link, name)])

    def _set_carrier(self, link: Ends, state: str) -> None:
        for partition, name in self._links[link]:
            partition.batch("ip", [f"link set dev {name} {state}"])


def _queueing(interface: str, discipline: str) -> str:
    return f"qdisc replace dev {interface} root {discipline}"


def _discipline(kbps: int, delay: float) -> str:
    if delay:
        frames = min(round(kbps * (delay / 1000 + QUEUE_SECONDS) / SMALLEST_FRAME_KBIT), 10**6)
        return f"netem delay {max(1, round(delay * 1000))}us rate {kbps}kbit limit {frames}"
    burst = min(max(32_000, kbps * 125 // 5), 1 << 28)
    return f"tbf rate {kbps}kbit burst {burst} latency 50ms"


def _lack_of_netem() -> Iterator[str]:
    """Try it on the lab's own loopback interface."""
    try:
        linux.batch("tc", [_queueing("lo", "netem"), "qdisc delete dev lo root"])
    except linux.ToolError:
        yield "delay is not emulated, as this kernel has no netem (sch_netem); every max_delay is still kept"
