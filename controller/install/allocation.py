"""From an embedding to a wiring: choosing wires, addresses, labels and meters, and keeping them apart."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise

from controller.install.deployment import Endpoint, Hop, Lane, Wiring
from controller.substrate.topology import LOCAL_PORT, Port, Topology, Wire
from embedders.errors import InfeasibleError
from embedders.model import Attachment, Embedding, Request, ends

FIRST_ADDRESS = IPv4Address("198.18.0.1")
LABELS = 4094


class Allocator:
    """While a VN migrates, both its wirings are held, and what they share is counted twice."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self._held: Counter[Hashable] = Counter()
        self._last: dict[str, int] = {}

    def hold(self, wiring: Wiring) -> None:
        self._held.update(_claims(wiring))

    def release(self, wiring: Wiring) -> None:
        for claim in _claims(wiring):
            self._held[claim] -= 1
            if not self._held[claim]:
                del self._held[claim]

    def in_use(self, wire: Wire) -> bool:
        return wire.ports[0] in self._held

    def wire(
        self, number: int, request: Request, embedding: Embedding, before: Wiring | None = None
    ) -> Wiring:
        """Lanes of `before` that can stay do; the others get fresh labels and meters."""
        endpoints = self._endpoints(number, request, embedding, before)
        kept = {(lane.source, lane.target): lane for lane in before.lanes} if before else {}
        bw = {ends(link.source, link.target): link.bw for link in request.links}
        taken: set[Hashable] = set()
        lanes: list[Lane] = []
        for route in sorted(embedding.routes, key=lambda route: ends(route.source, route.target)):
            link = source, target = ends(route.source, route.target)
            path = route.path if route.source == source else route.path[::-1]
            if link in kept and self._follows(kept[link], path):
                lanes += [kept[link], kept[target, source]]
                continue
            hops = tuple(self._hop(*pair) for pair in pairwise(path))
            back = tuple(Hop(hop.enters, hop.leaves) for hop in reversed(hops))
            lanes.append(self._lane(source, target, bw[link], hops, taken))
            lanes.append(self._lane(target, source, bw[link], back, taken))
        return Wiring(number, endpoints, tuple(lanes))

    def is_sound(self, wiring: Wiring) -> bool:
        """Whether each wire that it names is still there and has not failed."""
        uplinks = self.topology.uplinks
        return all(self._works(hop) for lane in wiring.lanes for hop in lane.hops) and all(
            end.attached or (end.port.dpid in uplinks and uplinks[end.port.dpid].ports == (end.port,))
            for end in wiring.endpoints.values()
        )

    def _works(self, hop: Hop) -> bool:
        wire = self.topology.wire_at.get(hop.leaves)
        return wire is not None and hop.enters in wire.ports and self.topology.wire_state(wire) != "failed"

    def _follows(self, lane: Lane, path: tuple[str, ...]) -> bool:
        dpids = [lane.hops[0].leaves.dpid, *(hop.enters.dpid for hop in lane.hops)]
        return dpids == [self.topology.named[host].dpid for host in path] and all(map(self._works, lane.hops))

    def _hop(self, source: str, target: str) -> Hop:
        wire = self.topology.wire_for(ends(source, target))
        if wire is None:
            raise InfeasibleError(f"link {source}-{target} has failed")
        forward = wire.ports[0].dpid == self.topology.named[source].dpid
        return Hop(*(wire.ports if forward else wire.ports[::-1]))

    def _lane(self, source: str, target: str, bw: float, hops: tuple[Hop, ...], taken: set[Hashable]) -> Lane:
        first = self.topology.switches[hops[0].leaves.dpid]
        label = self._pick("label", LABELS, lambda label: [(hop.enters, label) for hop in hops], taken)
        if label is None:
            raise InfeasibleError(f"no VLAN label is free on the path of link {source}-{target}")
        meter = self._pick(
            f"meter {first.dpid}", first.meters, lambda meter: [("meter", first.dpid, meter)], taken
        )
        if first.meters and meter is None:
            raise InfeasibleError(f"switch {first.name} has run out of meters")
        return Lane(source, target, bw, hops, label, meter)

    def _pick(
        self, pool: str, size: int, claims: Callable[[int], list[Hashable]], taken: set[Hashable]
    ) -> int | None:
        """The next free number of 1 to `size`, in turn, so that one just released is not used at once."""
        for step in range(size):
            number = (self._last.get(pool, 0) + step) % size + 1
            if not any(claim in self._held or claim in taken for claim in claims(number)):
                self._last[pool] = number
                taken.update(claims(number))
                return number
        return None

    def _endpoints(
        self, number: int, request: Request, embedding: Embedding, before: Wiring | None
    ) -> dict[str, Endpoint]:
        endpoints = {}
        for index, (node, ip) in enumerate(zip(request.nodes, addresses(request), strict=True)):
            if node.attach:
                endpoints[node.id] = before.endpoints[node.id] if before else self._attached(node.attach)
                continue
            switch = self.topology.named[embedding.nodes[node.id]]
            if switch.dpid not in self.topology.uplinks:
                raise InfeasibleError(
                    f"switch {switch.name} has no server for node {node.id}; "
                    "start `sudo vnelive agent` on the same state folder, or `attach` machines that exist"
                )
            mac = (0x06 << 40 | number << 8 | index + 1).to_bytes(6, "big").hex(":")
            endpoints[node.id] = Endpoint(self.topology.uplinks[switch.dpid].ports[0], mac, ip)
        return endpoints

    def _attached(self, attach: Attachment) -> Endpoint:
        switch = self.topology.named[attach.switch]
        numbers = [
            number for number, port in switch.ports.items() if attach.port in (number, str(number), port.name)
        ]
        if not numbers or numbers[0] == LOCAL_PORT:
            raise InfeasibleError(f"switch {switch.name} has no port {attach.port}")
        port, mac = Port(switch.dpid, numbers[0]), attach.mac.lower()
        if (wire := self.topology.wire_at.get(port)) and not wire.silent:
            raise InfeasibleError(
                f"port {attach.port} of {switch.name} is part of the substrate, not a machine's"
            )
        if mac in self._held:
            raise InfeasibleError(f"the machine with MAC {mac} is already in another virtual network")
        return Endpoint(port, mac, attach.ip, attached=True)


def addresses(request: Request) -> list[str]:
    """Every VN has the same addresses, unless it has attached machines: then ours join the first one's /24."""
    theirs = [node.attach.ip for node in request.nodes if node.attach]
    if theirs:
        subnet = IPv4Network(f"{theirs[0]}/24", strict=False)
        free = (str(ip) for ip in reversed(list(subnet.hosts())) if str(ip) not in theirs)
    else:
        free = (str(FIRST_ADDRESS + index) for index in range(len(request.nodes)))
    return [node.attach.ip if node.attach else next(free) for node in request.nodes]


def _claims(wiring: Wiring) -> Iterator[Hashable]:
    yield from wiring.ports()
    yield from (endpoint.mac for endpoint in wiring.endpoints.values())
    for lane in wiring.lanes:
        yield from ((hop.enters, lane.label) for hop in lane.hops)
        yield "meter", lane.hops[0].leaves.dpid, lane.meter
