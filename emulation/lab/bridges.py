"""The substrate as a Mininet network of Open vSwitch bridges, with each link shaped to its bandwidth and delay."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from controller.protocol.errors import NotFoundError
from controller.protocol.settings import Settings
from embedders.model import Ends, Substrate, ends
from emulation import linux
from emulation.lab.layout import bridge_names
from emulation.lab.openvswitch import OpenVSwitch
from emulation.lab.startup import Tell

HEADROOM, SPARE_KBPS = 1.05, 1000
"""A full link must still carry labels, LLDP and best-effort links."""

QUEUE_SECONDS, SMALLEST_FRAME_KBIT = 0.25, 0.5
"""netem counts frames, and must hold all that are on their way, and a meter's burst too."""

PORTS_AT_ONCE = 200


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


class Bridges:
    """The lab's switches and the links between them."""

    def __init__(self, substrate: Substrate, settings: Settings, ovs: OpenVSwitch, step: Tell) -> None:
        self._ovs, self._step, self._mtu = ovs, step, f"mtu {settings.mtu}"
        Mininet.inited = True  # or it would raise kernel limits for the whole machine
        self.mininet = Mininet(switch=_Switch, link=_BatchedLink, intf=_BatchedInterface, build=False)
        self.mininet.addController(
            _LateController("controller-0", ip="127.0.0.1", port=settings.openflow_port)
        )
        options = {"protocols": "OpenFlow13", "datapath": ovs.datapath, "batch": True}
        switches: dict[str, OVSSwitch] = {}
        for host, bridge in zip(substrate.hosts, bridge_names(substrate).values(), strict=True):
            step(f"starting Mininet: {len(switches)} of {len(substrate.hosts)} switches")
            switches[host.id] = self.mininet.addSwitch(bridge, dpid=f"{host.dpid:016x}", **options)
        self._links: dict[Ends, tuple[list[str], str]] = {}
        self._failed: set[Ends] = set()
        self.warnings = list(_lack_of_netem()) if any(link.delay for link in substrate.links) else []
        for link in substrate.links:
            made: Any = self.mininet.addLink(switches[link.source], switches[link.target])
            kbps = round(link.bw * settings.bw_unit * 1000 * HEADROOM) + SPARE_KBPS
            discipline = _discipline(min(kbps, 10**9), 0.0 if self.warnings else link.delay)
            self._links[ends(link.source, link.target)] = [made.intf1.name, made.intf2.name], discipline

    def start(self) -> None:
        """Make the links and the switches, and report progress on the way."""
        pairs = [names for names, _ in self._links.values()]
        for done in range(0, len(pairs), PORTS_AT_ONCE):
            self._step(f"making the links: {done} of {len(pairs)}")
            some = pairs[done : done + PORTS_AT_ONCE]
            linux.batch(
                "ip",
                [
                    f"link add name {one} {self._mtu} type veth peer name {other} {self._mtu}"
                    for one, other in some
                ],
            )
            linux.batch("ip", [f"link set dev {name} up" for names in some for name in names])
        self.mininet.start()
        self._make_bridges()
        self.shape()

    def _make_bridges(self) -> None:
        """A few at a time, so that a large substrate shows progress."""
        switches, words = self.mininet.switches, list[str]()
        for count, switch in enumerate(switches, 1):
            if not words:
                self._step(f"making the switches: {count - 1} of {len(switches)}")
            words += shlex.split(" ".join(switch.commands))
            switch.batch = False
            if words.count("add-port") + words.count("add-br") >= PORTS_AT_ONCE or count == len(switches):
                self._ovs.configure(*words)
                words = []

    def shape(self) -> None:
        """Open vSwitch clears an interface's queueing when it takes it on, so this comes after."""
        self._shape(self._links)

    def _shape(self, links: Iterable[Ends]) -> None:
        """A failed link also drops every frame, so that waking its ports does not mend it."""
        lines = []
        for link in links:
            names, own = self._links[link]
            lines += [_queueing(name, "pfifo limit 0" if link in self._failed else own) for name in names]
        linux.batch("tc", lines)

    def set_link(self, source: str, target: str, up: bool) -> None:
        """Unplug a link, or plug it in again."""
        if (link := ends(source, target)) not in self._links:
            raise NotFoundError(f"the lab has no link {source}-{target}")
        (self._failed.discard if up else self._failed.add)(link)
        self._shape([link])
        linux.batch("ip", [f"link set dev {name} {'up' if up else 'down'}" for name in self._links[link][0]])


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
