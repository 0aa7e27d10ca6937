"""The Ryu app: a thin shell that hands OpenFlow events to the channels, the fabric and discovery.

Its handlers never wait, and change nothing on a switch.
"""

from typing import Any, ClassVar

from controller.core.assembly import Controller
from controller.openflow import messages
from controller.openflow.channel import Channel
from controller.openflow.runtime import DEAD, HANDSHAKE, MAIN, App, events, ofp, on
from controller.substrate.flows import COOKIE
from controller.substrate.topology import Port


class Vnelive(App):
    """The runtime makes the one instance, and calls its handlers one at a time."""

    OFP_VERSIONS: ClassVar = [ofp.OFP_VERSION]

    def __init__(self, *args: object, vnelive: Controller, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.fabric, self.discovery, self.warn = vnelive.fabric, vnelive.discovery, vnelive.events.warn

    def _channel(self, datapath: Any) -> Channel | None:
        """None for a connection that a newer one has replaced."""
        channel = self.fabric.connections.get(datapath.id)
        return channel if isinstance(channel, Channel) and channel.datapath is datapath else None

    @on(events.EventOFPHello, [HANDSHAKE, DEAD])
    def on_hello(self, event: Any) -> None:
        """Say why a switch of another OpenFlow version cannot join."""
        hello = event.msg
        offered = [
            version for element in getattr(hello, "elements", None) or () for version in element.versions
        ]
        if hello.version < ofp.OFP_VERSION or (offered and ofp.OFP_VERSION not in offered):
            address = hello.datapath.address[0]
            self.warn(
                f"version {address}",
                f"a switch at {address} does not speak OpenFlow 1.3, so it cannot join; start Mininet with "
                "`--switch ovs,protocols=OpenFlow13`, or run `ovs-vsctl set bridge NAME protocols=OpenFlow13`",
            )

    @on(events.EventOFPStateChange, [MAIN, DEAD])
    def on_state(self, event: Any) -> None:
        """Tell the fabric of a switch that has come or gone."""
        datapath = event.datapath
        if event.state == MAIN:
            ports = {number: messages.port_from(port) for number, port in datapath.ports.items()}
            self.fabric.connect(datapath.id, Channel(datapath), ports)
        elif self._channel(datapath):
            self.fabric.disconnect(datapath.id)

    @on(events.EventOFPPortStatus, MAIN)
    def on_port(self, event: Any) -> None:
        """Tell discovery of a port that has changed."""
        message = event.msg
        if self._channel(message.datapath):
            report = None if message.reason == ofp.OFPPR_DELETE else messages.port_from(message.desc)
            self.discovery.on_port(Port(message.datapath.id, message.desc.port_no), report)

    @on(events.EventOFPPortDescStatsReply, MAIN)
    def on_ports(self, event: Any) -> None:
        """Tell discovery of all the ports of a switch."""
        if self._channel(event.msg.datapath):
            for port in event.msg.body:
                self.discovery.on_port(Port(event.msg.datapath.id, port.port_no), messages.port_from(port))

    @on(events.EventOFPPacketIn, MAIN)
    def on_packet(self, event: Any) -> None:
        """Give discovery a frame that may be its LLDP."""
        message = event.msg
        if self._channel(message.datapath):
            self.discovery.on_frame(Port(message.datapath.id, message.match["in_port"]), bytes(message.data))

    @on(events.EventOFPFlowRemoved, MAIN)
    def on_flow_removed(self, event: Any) -> None:
        """Only our LLDP flow reports its removal. It is the first sign that a table was wiped."""
        if event.msg.cookie == COOKIE:
            self.fabric.suspects.add(event.msg.datapath.id)

    @on(events.EventOFPBarrierReply, MAIN)
    def on_barrier(self, event: Any) -> None:
        """Pass a barrier's reply to its channel."""
        if channel := self._channel(event.msg.datapath):
            channel.on_barrier(event.msg)

    @on(events.EventOFPErrorMsg, MAIN)
    def on_error(self, event: Any) -> None:
        """Pass a refusal to its channel."""
        if channel := self._channel(event.msg.datapath):
            channel.on_error(event.msg)

    @on(
        [
            events.EventOFPFlowStatsReply,
            events.EventOFPGroupDescStatsReply,
            events.EventOFPGroupFeaturesStatsReply,
            events.EventOFPMeterConfigStatsReply,
            events.EventOFPMeterFeaturesStatsReply,
            events.EventOFPMeterStatsReply,
            events.EventOFPPortStatsReply,
        ],
        MAIN,
    )
    def on_reply(self, event: Any) -> None:
        """Pass the answer to a question to its channel."""
        if channel := self._channel(event.msg.datapath):
            channel.on_reply(event.msg)
