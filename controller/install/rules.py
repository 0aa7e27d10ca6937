"""From a deployment to the flows and meters that realise it. Pure: the rules are values, not messages.

One table, and what matches nothing is dropped:

    first switch   in_port, untagged, eth_src, eth_dst  ->  meter, push label, output
    transit        in_port, label                       ->  output
    last switch    in_port, label                       ->  pop label, output
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from controller.install.deployment import Deployment, Endpoint, Tunnel, kbps_of
from controller.substrate import lldp
from controller.substrate.flows import COOKIE, Flow, Meter, Rule, Rules, Step
from controller.substrate.topology import Port

TO_CONTROLLER, BACK_OUT = 0xFFFFFFFD, 0xFFFFFFF8
UNTAGGED, TAGGED = 0, 0x1000
ARP = 0x0806

TUNNEL_PRIORITY, RELAY_PRIORITY, LLDP_PRIORITY = 40000, 41000, 50000

BURST_SECONDS, LEAST_BURST_KBITS = 0.15, 128
"""A meter's bucket must hold what piles up while a software switch waits for the CPU."""

ATTACHED_BURST_KBITS = 1100
"""An attached machine may send up to 64 kB as one frame, which the kernel's meter charges whole. Two must fit."""


def base_rules(dpid: int) -> Rules:
    """Our LLDP goes to the controller. OpenFlow 1.3 drops what matches no flow."""
    match = {"eth_src": lldp.SOURCE, "eth_dst": lldp.DESTINATION, "eth_type": lldp.ETHERTYPE}
    flow = Flow(dpid, LLDP_PRIORITY, frozenset(match.items()), (("output", TO_CONTROLLER),), COOKIE)
    return {flow.key: flow}


def network_rules(deployment: Deployment, bw_unit: float) -> Rules:
    """Return all the flows and meters of one VN, by their keys."""
    rules = [rule for tunnel in deployment.tunnels for rule in _tunnel_rules(deployment, tunnel, bw_unit)]
    if deployment.relayed:
        rules += _relay_rules(deployment)
    return {rule.key: rule for rule in rules}


def _tunnel_rules(deployment: Deployment, tunnel: Tunnel, bw_unit: float) -> Iterator[Rule]:
    source, target = deployment.endpoints[tunnel.source], deployment.endpoints[tunnel.target]
    if tunnel.meter is not None:
        kbps = kbps_of(tunnel.bw, bw_unit)
        least_burst = ATTACHED_BURST_KBITS if deployment.relayed else LEAST_BURST_KBITS
        yield Meter(source.port.dpid, tunnel.meter, kbps, max(least_burst, round(kbps * BURST_SECONDS)))
    yield from _entry_flows(deployment, tunnel, source, target)
    label = {"vlan_vid": TAGGED | tunnel.label}
    for hop, onward in pairwise(tunnel.hops):
        yield _flow(deployment, hop.enters, label, (("output", onward.leaves.number),))
    yield _flow(deployment, tunnel.hops[-1].enters, label, (("pop",), ("output", target.port.number)))


def _entry_flows(
    deployment: Deployment, tunnel: Tunnel, source: Endpoint, target: Endpoint
) -> Iterator[Flow]:
    sender = {"vlan_vid": UNTAGGED, "eth_src": source.mac}
    enter = (("push",), ("set", "vlan_vid", TAGGED | tunnel.label), ("output", tunnel.hops[0].leaves.number))
    yield _flow(deployment, source.port, sender | {"eth_dst": target.mac}, (*_metered(tunnel), *enter))
    if source.attached:
        question = {"eth_dst": "ff:ff:ff:ff:ff:ff", "eth_type": ARP, "arp_tpa": target.ip}
        to_owner = ("set", "eth_dst", target.mac)
        yield _flow(deployment, source.port, sender | question, (*_metered(tunnel), to_owner, *enter))


def _relay_rules(deployment: Deployment) -> Iterator[Flow]:
    """Carry frames between non-neighbours from tunnel to tunnel, at the switch of each node between."""
    first = deployment.first_tunnels()
    for node, tunnels in first.items():
        for goal, tunnel in tunnels.items():
            if tunnel.target == goal:
                continue
            far, onward, arrives = (
                deployment.endpoints[goal],
                first[tunnel.target][goal],
                tunnel.hops[-1].enters,
            )
            yield from _entry_flows(deployment, tunnel, deployment.endpoints[node], far)
            leaves = onward.hops[0].leaves
            output = ("output", BACK_OUT if leaves == arrives else leaves.number)
            steps = (*_metered(onward), ("set", "vlan_vid", TAGGED | onward.label), output)
            match = {"vlan_vid": TAGGED | tunnel.label, "eth_dst": far.mac}
            yield _flow(deployment, arrives, match, steps, RELAY_PRIORITY)


def _metered(tunnel: Tunnel) -> tuple[Step, ...]:
    return () if tunnel.meter is None else (("meter", tunnel.meter),)


def _flow(
    deployment: Deployment,
    port: Port,
    match: Mapping[str, object],
    steps: tuple[Step, ...],
    priority: int = TUNNEL_PRIORITY,
) -> Flow:
    fields = frozenset({"in_port": port.number, **match}.items())
    return Flow(port.dpid, priority, fields, steps, COOKIE | deployment.number)
