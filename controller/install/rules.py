"""From a wiring to the flows and meters that realise it. Pure: the rules are values, not messages.

One table, and what matches nothing is dropped:

    first switch   in_port, untagged, eth_src, eth_dst  ->  meter, push label, output
    transit        in_port, label                       ->  output
    last switch    in_port, label                       ->  pop label, output
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from controller.install.deployment import Endpoint, Lane, Wiring, kbps_of
from controller.substrate import lldp
from controller.substrate.flows import COOKIE, Flow, Meter, Rule, Rules, Step
from controller.substrate.topology import Port

TO_CONTROLLER, BACK_OUT = 0xFFFFFFFD, 0xFFFFFFF8
UNTAGGED, TAGGED = 0, 0x1000
ARP = 0x0806

LANE_PRIORITY, RELAY_PRIORITY, LLDP_PRIORITY = 40000, 41000, 50000

BURST_SECONDS, LEAST_BURST_KBITS = 0.15, 128
"""A meter's bucket must hold what piles up while a software switch waits for the CPU."""

ATTACHED_BURST_KBITS = 1100
"""An attached machine may send up to 64 kB as one frame, which the kernel's meter charges whole. Two must fit."""


def base_rules(dpid: int) -> Rules:
    """Our LLDP goes to the controller. OpenFlow 1.3 drops what matches no flow."""
    match = {"eth_src": lldp.SOURCE, "eth_dst": lldp.DESTINATION, "eth_type": lldp.ETHERTYPE}
    flow = Flow(dpid, LLDP_PRIORITY, frozenset(match.items()), (("output", TO_CONTROLLER),), COOKIE)
    return {flow.key: flow}


def network_rules(wiring: Wiring, bw_unit: float) -> Rules:
    rules = [rule for lane in wiring.lanes for rule in _lane_rules(wiring, lane, bw_unit)]
    if wiring.relayed:
        rules += _relay_rules(wiring)
    return {rule.key: rule for rule in rules}


def _lane_rules(wiring: Wiring, lane: Lane, bw_unit: float) -> Iterator[Rule]:
    source, target = wiring.endpoints[lane.source], wiring.endpoints[lane.target]
    if lane.meter is not None:
        kbps = kbps_of(lane.bw, bw_unit)
        least_burst = ATTACHED_BURST_KBITS if wiring.relayed else LEAST_BURST_KBITS
        yield Meter(source.port.dpid, lane.meter, kbps, max(least_burst, round(kbps * BURST_SECONDS)))
    yield from _entry_flows(wiring, lane, source, target)
    label = {"vlan_vid": TAGGED | lane.label}
    for hop, onward in pairwise(lane.hops):
        yield _flow(wiring, hop.enters, label, (("output", onward.leaves.number),))
    yield _flow(wiring, lane.hops[-1].enters, label, (("pop",), ("output", target.port.number)))


def _entry_flows(wiring: Wiring, lane: Lane, source: Endpoint, target: Endpoint) -> Iterator[Flow]:
    sender = {"vlan_vid": UNTAGGED, "eth_src": source.mac}
    enter = (("push",), ("set", "vlan_vid", TAGGED | lane.label), ("output", lane.hops[0].leaves.number))
    yield _flow(wiring, source.port, sender | {"eth_dst": target.mac}, (*_metered(lane), *enter))
    if source.attached:
        question = {"eth_dst": "ff:ff:ff:ff:ff:ff", "eth_type": ARP, "arp_tpa": target.ip}
        to_owner = ("set", "eth_dst", target.mac)
        yield _flow(wiring, source.port, sender | question, (*_metered(lane), to_owner, *enter))


def _relay_rules(wiring: Wiring) -> Iterator[Flow]:
    """Carry frames between non-neighbours from lane to lane, at the switch of each node between."""
    first = wiring.first_lanes()
    for node, lanes in first.items():
        for goal, lane in lanes.items():
            if lane.target == goal:
                continue
            far, onward, arrives = wiring.endpoints[goal], first[lane.target][goal], lane.hops[-1].enters
            yield from _entry_flows(wiring, lane, wiring.endpoints[node], far)
            leaves = onward.hops[0].leaves
            output = ("output", BACK_OUT if leaves == arrives else leaves.number)
            steps = (*_metered(onward), ("set", "vlan_vid", TAGGED | onward.label), output)
            match = {"vlan_vid": TAGGED | lane.label, "eth_dst": far.mac}
            yield _flow(wiring, arrives, match, steps, RELAY_PRIORITY)


def _metered(lane: Lane) -> tuple[Step, ...]:
    return () if lane.meter is None else (("meter", lane.meter),)


def _flow(
    wiring: Wiring,
    port: Port,
    match: Mapping[str, object],
    steps: tuple[Step, ...],
    priority: int = LANE_PRIORITY,
) -> Flow:
    fields = frozenset({"in_port": port.number, **match}.items())
    return Flow(port.dpid, priority, fields, steps, COOKIE | wiring.number)
