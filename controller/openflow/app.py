"""The Ryu app: a thin shell that hands OpenFlow events to the channels, the topology and discovery.

Its handlers never wait, and change nothing on a switch.
"""

import time
from typing import Any, ClassVar

from controller.core.writer import Orchestrator
from controller.openflow import messages
from controller.openflow.channel import Channel
from controller.openflow.runtime import DEAD, HANDSHAKE, MAIN, App, events, ofp, on
from controller.substrate.flows import COOKIE
from controller.substrate.topology import LOCAL_PORT, Port, Switch


class Vnelive(App):
    OFP_VERSIONS: ClassVar = [ofp.OFP_VERSION]

    def __init__(self, *args: object, vnelive: Orchestrator, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.core, self.fabric, self.topology = vnelive, vnelive.fabric, vnelive.topology

    def _channel(self, datapath: Any) -> Channel | None:
        """None for a connection that a newer one has replaced."""
        channel = self.fabric.channels.get(datapath.id)
        return channel if channel and channel.datapath is datapath else None

    @on(events.EventOFPHello, [HANDSHAKE, DEAD])
    def on_hello(self, event: Any) -> None:
        hello = event.msg
        offered = [
            version for element in getattr(hello, "elements", None) or () for version in element.versions
        ]
        if hello.version < ofp.OFP_VERSION or (offered and ofp.OFP_VERSION not in offered):
            address = hello.datapath.address[0]
            self.core.warn(
                f"version {address}",
                f"a switch at {address} does not speak OpenFlow 1.3, so it cannot join; start Mininet with "
                "`--switch ovs,protocols=OpenFlow13`, or run `ovs-vsctl set bridge NAME protocols=OpenFlow13`",
            )

    @on(events.EventOFPStateChange, [MAIN, DEAD])
    def on_state(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == MAIN:
            self._connect(datapath)
        elif self._channel(datapath):
            self._disconnect(self.topology.switches[datapath.id])
        self.core.changed.set()

    def _connect(self, datapath: Any) -> None:
        ports = {number: messages.port_from(port) for number, port in datapath.ports.items()}
        bridge = ports[LOCAL_PORT].name if LOCAL_PORT in ports else ""
        switch = self.topology.switches.get(datapath.id) or self.topology.add_switch(datapath.id, bridge)
        if switch.connected:
            self.fabric.channels[switch.dpid].hang_up()
            self._disconnect(switch)
        if not self.core.started:
            self.topology.last_news = time.monotonic()
        switch.connected, switch.bridge, switch.ports = True, bridge, {}
        for number, report in ports.items():
            self.topology.report_port(switch, number, report)
        self.fabric.channels[switch.dpid] = Channel(datapath, switch.name)
        self.fabric.suspects.add(switch.dpid)

    def _disconnect(self, switch: Switch) -> None:
        switch.connected = switch.synced = switch.awaited = False
        switch.lost_at = time.monotonic()
        self.fabric.channels.pop(switch.dpid).close()

    @on(events.EventOFPPortStatus, MAIN)
    def on_port(self, event: Any) -> None:
        if self._channel(event.msg.datapath):
            self._report(event.msg.datapath.id, event.msg.desc, gone=event.msg.reason == ofp.OFPPR_DELETE)

    @on(events.EventOFPPortDescStatsReply, MAIN)
    def on_ports(self, event: Any) -> None:
        if self._channel(event.msg.datapath):
            for port in event.msg.body:
                self._report(event.msg.datapath.id, port)

    def _report(self, dpid: int, description: Any, gone: bool = False) -> None:
        switch, port = self.topology.switches[dpid], Port(dpid, description.port_no)
        report = None if gone else messages.port_from(description)
        if report == switch.ports.get(port.number):
            return
        self.topology.report_port(switch, port.number, report)
        cable = self.topology.cable_at.get(port)
        if not (cable and cable.asleep and report):
            self.core.changed.set()
            if port in self.core.discovery.probeable(switch):
                self.core.discovery.probe([port])

    @on(events.EventOFPPacketIn, MAIN)
    def on_packet(self, event: Any) -> None:
        if self._channel(event.msg.datapath):
            self.core.discovery.on_frame(
                Port(event.msg.datapath.id, event.msg.match["in_port"]), bytes(event.msg.data)
            )

    @on(events.EventOFPFlowRemoved, MAIN)
    def on_flow_removed(self, event: Any) -> None:
        """Only our LLDP flow reports its removal. It is the first sign that a table was wiped."""
        if event.msg.cookie == COOKIE:
            self.fabric.suspects.add(event.msg.datapath.id)

    @on(events.EventOFPBarrierReply, MAIN)
    def on_barrier(self, event: Any) -> None:
        if channel := self._channel(event.msg.datapath):
            channel.on_barrier(event.msg)

    @on(events.EventOFPErrorMsg, MAIN)
    def on_error(self, event: Any) -> None:
        if channel := self._channel(event.msg.datapath):
            channel.on_error(event.msg)

    @on(
        [
            events.EventOFPFlowStatsReply,
            events.EventOFPMeterConfigStatsReply,
            events.EventOFPMeterFeaturesStatsReply,
            events.EventOFPPortStatsReply,
        ],
        MAIN,
    )
    def on_reply(self, event: Any) -> None:
        if channel := self._channel(event.msg.datapath):
            channel.on_reply(event.msg)
