"""From a deployment to the flows, meters and groups that realise it. Pure: the rules are values, not messages.

What matches nothing is dropped:

    first switch   in_port, untagged, eth_src, eth_dst  ->  meter, push label, output
    transit        in_port, label                       ->  output
    last switch    in_port, label                       ->  pop label, output
    within a host  in_port, untagged, eth_src, eth_dst  ->  meter, output
    first switch   in_port, untagged, eth_src, a group  ->  for each neighbour: meter, push label, output

On a protected tunnel, each output along the path is a fast-failover group. If the next link is down, a transit switch
sends the frame back, and the first switch puts it on the backup. It keeps its label all the way:

    way back       in_port, label                       ->  output, at the first switch to the backup

A flow has only one meter. So a frame for a group goes on to a later table for each neighbour, and so does a frame
that is relayed over several links within one host. All else takes one table.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product, zip_longest

from controller.install.deployment import Deployment, Tunnel, kbps_of
from controller.substrate import lldp
from controller.substrate.flows import COOKIE, GROUPS, Action, Flow, Group, Meter, Rule, Rules
from controller.substrate.topology import Port

TO_CONTROLLER, BACK_OUT = 0xFFFFFFFD, 0xFFFFFFF8
UNTAGGED, TAGGED = 0, 0x1000
ARP = 0x0806
GROUP = ("01:00:00:00:00:00",) * 2
"""The address and the mask that match every broadcast and multicast."""

LAST_TABLE = 253
"""Open vSwitch keeps the next for itself. A request has fewer nodes than there are tables before it."""

GROUP_NUMBERS = (1 << 14) - 1
"""The last two bits of a group's id tell which of its buckets, if any, sends a frame back the way it came."""

GUARD_PRIORITY, TUNNEL_PRIORITY, RELAY_PRIORITY, LLDP_PRIORITY = 39999, 40000, 41000, 50000

BURST_SECONDS, LEAST_BURST_KBITS = 0.15, 128
"""A meter's bucket must hold what piles up while a software switch waits for the CPU."""

ATTACHED_BURST_KBITS = 1100
"""An attached machine may send up to 64 kB as one frame, which the kernel's meter charges whole. Two must fit."""

Match = Mapping[str, object]
Actions = tuple[Action, ...]


def base_rules(dpid: int) -> Rules:
    """Our LLDP goes to the controller. OpenFlow 1.3 drops what matches no flow."""
    match = {"eth_src": lldp.SOURCE, "eth_dst": lldp.DESTINATION, "eth_type": lldp.ETHERTYPE}
    flow = Flow(dpid, LLDP_PRIORITY, frozenset(match.items()), (("output", TO_CONTROLLER),), COOKIE)
    return {flow.key: flow}


def network_rules(deployment: Deployment, bw_unit: float, guarded: bool = False) -> Rules:
    """Return all the rules of one VN, by their keys. A `guarded` VN is kept from other apps' flows."""
    flows = _Flows(deployment)
    rules: list[Rule] = []
    for tunnel in deployment.tunnels:
        rules += _meter(deployment, tunnel, bw_unit)
        rules += flows.of_tunnel(tunnel)
    for node, tunnels in deployment.leaving().items():
        rules += flows.of_groups(node, tunnels)
    if deployment.relayed:
        rules += flows.of_relays()
    if guarded:
        rules += flows.of_guards()
    return {rule.key: rule for rule in (*rules, *flows.failovers)}


def _meter(deployment: Deployment, tunnel: Tunnel, bw_unit: float) -> Iterator[Meter]:
    if tunnel.meter is not None:
        kbps, dpid = kbps_of(tunnel.bw, bw_unit), deployment.endpoints[tunnel.source].port.dpid
        least_burst = ATTACHED_BURST_KBITS if deployment.relayed else LEAST_BURST_KBITS
        yield Meter(dpid, tunnel.meter, kbps, _burst(kbps, least_burst))


def _burst(kbps: int, least: int) -> int:
    return max(least, round(kbps * BURST_SECONDS))


def could_be_ours(meter: Meter) -> bool:
    """A meter has no cookie, but ours have a burst that follows from their rate."""
    return meter.burst_kbits in (
        _burst(meter.kbps, least) for least in (LEAST_BURST_KBITS, ATTACHED_BURST_KBITS)
    )


class _Flows:
    """The flows of one deployment. A frame's *goal* is the node whose MAC it is for."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment, self._ends = deployment, deployment.endpoints
        self._routes = deployment.routes()
        self._tunnels = {(one.source, self._ends[one.target].slot): one for one in deployment.tunnels}
        self.failovers: list[Group] = []
        """The fast-failover groups that the flows so far use."""
        self._relaying: set[tuple[str, str, Port]] = set()

    def of_tunnel(self, tunnel: Tunnel) -> Iterator[Flow]:
        yield from self._entries(tunnel, tunnel.target)
        label = {"vlan_vid": TAGGED | tunnel.label}
        for hop, onward in pairwise(tunnel.hops):
            yield self._flow(
                hop.enters, label, (self._onward(tunnel, onward.leaves, hop.enters, hop.enters),)
            )
        if tunnel.group:
            turns = [(tunnel.hops[0].leaves, tunnel.backup[0].leaves)] if len(tunnel.hops) > 1 else []
            turns += [(onward.leaves, hop.enters) for hop, onward in pairwise(tunnel.hops[:-1])]
            turns += [(hop.enters, onward.leaves) for hop, onward in pairwise(tunnel.backup)]
            yield from (self._flow(came_by, label, (("output", port.number),)) for came_by, port in turns)
        for last in tunnel.arrivals:
            yield self._flow(last, label, (("pop",), ("output", self._ends[tunnel.target].port.number)))

    def _onward(self, tunnel: Tunnel, port: Port, otherwise: Port, came_by: Port) -> Action:
        """What sends a frame out of a port of its path. If that is down, a protected one leaves by `otherwise`."""
        if not tunnel.group:
            return _output(port, came_by)
        ports = port, otherwise
        group = GROUPS | tunnel.group << 2 | (ports.index(came_by) + 1 if came_by in ports else 0)
        buckets = tuple((one.number, BACK_OUT if one == came_by else one.number) for one in ports)
        self.failovers.append(Group(port.dpid, group, buckets))
        return "group", group

    def of_groups(self, node: str, tunnels: Sequence[Tunnel]) -> Iterator[Flow]:
        """Copy a node's broadcast and multicast to its neighbours, each at the cost of its own link.

        A neighbour's table is its slot, so adding or removing a link changes one flow of the chain. Neighbours
        on one port get one copy between them, by a protected tunnel if there is one.
        """
        source, table = self._ends[node], 0
        by_merit = sorted(tunnels, key=lambda tunnel: not tunnel.group)
        carriers = {self._ends[tunnel.target].port: tunnel for tunnel in reversed(by_merit)}
        match = {"vlan_vid": UNTAGGED, "eth_src": source.mac, "eth_dst": GROUP}
        for tunnel, onward in zip_longest(tunnels, tunnels[1:]):
            actions, port = _metered(tunnel), self._ends[tunnel.target].port
            if carriers[port] is tunnel:
                actions += self._into(tunnel, tunnel.target, source.port, tagged=False)
                if onward and tunnel.hops:
                    actions += (("pop",),)
            later = self._ends[onward.target].slot if onward else 0
            if later:
                actions += (("goto", later),)
            yield self._flow(source.port, match, actions, table=table)
            table = later

    def of_relays(self) -> Iterator[Flow]:
        """Carry frames between non-neighbours from tunnel to tunnel, at the switch of each node between."""
        for node, goal in product(self._ends, repeat=2):
            if self._distance(node, goal) > 1:
                yield from self._entries(tunnel := self._towards(node, goal), goal)
                yield from self._relays_after(tunnel, goal, self._ends[node].port)

    def of_guards(self) -> Iterator[Flow]:
        """Drop whatever else comes from a node or goes to it, at its own switch, before another app forwards that."""
        cookie = COOKIE | self._deployment.number
        for end in self._ends.values():
            yield self._flow(end.port, {"eth_src": end.mac}, (), GUARD_PRIORITY)
            yield Flow(end.port.dpid, GUARD_PRIORITY, frozenset({("eth_dst", end.mac)}), (), cookie)

    def _towards(self, node: str, goal: str) -> Tunnel:
        return self._tunnels[node, self._routes[self._ends[node].slot].next_hops[self._ends[goal].slot]]

    def _distance(self, node: str, goal: str) -> int:
        return self._routes[self._ends[node].slot].distances[self._ends[goal].slot]

    def _entries(self, tunnel: Tunnel, goal: str) -> Iterator[Flow]:
        source, far = self._ends[tunnel.source], self._ends[goal]
        sender = {"vlan_vid": UNTAGGED, "eth_src": source.mac}
        actions = self._into(tunnel, goal, source.port, tagged=False)
        yield self._flow(source.port, sender | {"eth_dst": far.mac}, (*_metered(tunnel), *actions))
        if source.attached:
            question = {"eth_dst": "ff:ff:ff:ff:ff:ff", "eth_type": ARP, "arp_tpa": far.ip}
            to_owner = (*_metered(tunnel), ("set", "eth_dst", far.mac), *actions)
            yield self._flow(source.port, sender | question, to_owner, RELAY_PRIORITY)

    def _relays_after(self, tunnel: Tunnel, goal: str, came_by: Port) -> Iterator[Flow]:
        """The flows that take a frame on from the end of `tunnel`, which it entered from the port `came_by`."""
        if tunnel.target == goal:
            return
        onward = self._towards(tunnel.target, goal)
        label, table = (tunnel.label, 0) if tunnel.hops else self._within_host(tunnel.target, goal)
        match = {"vlan_vid": TAGGED | label, "eth_dst": self._ends[goal].mac}
        for port in tunnel.arrivals or [came_by]:
            actions = (*_metered(onward), *self._into(onward, goal, port, tagged=True))
            yield self._flow(port, match, actions, RELAY_PRIORITY, table)
            if not (onward.hops or (tunnel.target, goal, port) in self._relaying):
                self._relaying.add((tunnel.target, goal, port))
                yield from self._relays_after(onward, goal, port)

    def _into(self, tunnel: Tunnel, goal: str, came_by: Port, tagged: bool) -> Actions:
        """What sends a frame through a tunnel, once it is metered."""
        push: Actions = () if tagged else (("push",),)
        if tunnel.hops:
            output = self._onward(
                tunnel, tunnel.hops[0].leaves, (tunnel.backup or tunnel.hops)[0].leaves, came_by
            )
            return (*push, ("set", "vlan_vid", TAGGED | tunnel.label), output)
        if tunnel.target == goal:
            output = _output(self._ends[goal].port, came_by)
            return (("pop",), output) if tagged else (output,)
        label, table = self._within_host(tunnel.target, goal)
        return (*push, ("set", "vlan_vid", TAGGED | label), ("goto", table))

    def _within_host(self, node: str, goal: str) -> tuple[int, int]:
        """The label and the table of a frame that has reached `node` without leaving its switch.

        The nearer the goal, the later the table, as a frame can never go back to an earlier one.
        """
        return self._ends[node].slot, LAST_TABLE + 1 - self._distance(node, goal)

    def _flow(
        self, port: Port, match: Match, actions: Actions, priority: int = TUNNEL_PRIORITY, table: int = 0
    ) -> Flow:
        fields = frozenset({"in_port": port.number, **match}.items())
        return Flow(port.dpid, priority, fields, actions, COOKIE | self._deployment.number, table)


def _output(port: Port, came_by: Port) -> Action:
    """A switch sends nothing out of the port that it came in by, unless it is told so in other words."""
    return "output", BACK_OUT if port == came_by else port.number


def _metered(tunnel: Tunnel) -> Actions:
    return () if tunnel.meter is None else (("meter", tunnel.meter),)
