"""From an embedding to a deployment: choosing cables, addresses, labels, meters and groups, and keeping them apart."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from itertools import pairwise

from controller.install.addressing import addresses, slots, staying
from controller.install.deployment import Deployment, Endpoint, Hop, Tunnel
from controller.install.rules import GROUP_NUMBERS
from controller.substrate.topology import LOCAL_PORT, Cable, Port, Topology
from embedders.errors import InfeasibleError
from embedders.model import Attachment, Embedding, Request, ends
from embedders.model.arrays import SLACK

LABELS = 4094
METERS_TO_COME = 65_535
"""The numbers that are given out on a switch with no meters. It gets those meters if it ever has room for them."""


class Allocator:
    """Hands out ports, MACs, labels and meters. While a VN migrates, it holds those of both deployments."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self._held: Counter[Hashable] = Counter()
        self._last: dict[str, int] = {}

    def hold(self, deployment: Deployment) -> None:
        """Mark a deployment's ports, MACs, labels and meters as taken."""
        self._held.update(_claims(deployment))

    def release(self, deployment: Deployment) -> None:
        """Undo one `hold` of a deployment."""
        for claim in _claims(deployment):
            self._held[claim] -= 1
            if not self._held[claim]:
                del self._held[claim]

    def in_use(self, cable: Cable) -> bool:
        """Whether any deployment that is held needs this cable."""
        return cable.ports[0] in self._held

    def allocate(
        self,
        number: int,
        request: Request,
        embedding: Embedding,
        before: Deployment | None = None,
        changed: bool = False,
    ) -> Deployment:
        """Tunnels of `before` that can stay do; the others get fresh labels and meters.

        If the request has `changed` since then, its attached machines are checked again.
        """
        endpoints = self._endpoints(number, request, embedding, before, changed)
        kept = _keepable(before, Deployment(number, endpoints, ())) if before else {}
        bw = {ends(link.source, link.target): link.bw for link in request.links}
        taken: set[Hashable] = set()
        tunnels: list[Tunnel] = []
        for route in sorted(embedding.routes, key=lambda route: ends(route.source, route.target)):
            link = source, target = ends(route.source, route.target)
            path, backup = (
                way if route.source == source else way[::-1] for way in (route.path, route.backup)
            )
            if link in kept and kept[link].bw == bw[link] and self._follows(kept[link], path, backup):
                tunnels += [kept[link], kept[target, source]]
                continue
            forth = [tuple(self._hop(*pair) for pair in pairwise(way)) for way in (path, backup)]
            back = [tuple(Hop(hop.enters, hop.leaves) for hop in reversed(hops)) for hops in forth]
            tunnels.append(self._tunnel((source, target), path[0], bw[link], forth, taken))
            tunnels.append(self._tunnel((target, source), path[-1], bw[link], back, taken))
        return Deployment(number, endpoints, tuple(tunnels))

    def _follows(self, tunnel: Tunnel, path: tuple[str, ...], backup: tuple[str, ...]) -> bool:
        return _is_whole(tunnel, self.topology) and all(
            [hop.enters.dpid for hop in hops] == [self.topology.named[host].dpid for host in way[1:]]
            for hops, way in ((tunnel.hops, path), (tunnel.backup, backup))
        )

    def _hop(self, source: str, target: str) -> Hop:
        cable = self.topology.cable_for(ends(source, target))
        if cable is None:
            raise InfeasibleError(f"link {source}-{target} has failed")
        forward = cable.ports[0].dpid == self.topology.named[source].dpid
        return Hop(*(cable.ports if forward else cable.ports[::-1]))

    def _tunnel(
        self, nodes: tuple[str, str], host: str, bw: float, ways: list[tuple[Hop, ...]], taken: set[Hashable]
    ) -> Tunnel:
        (source, target), first, (hops, backup) = nodes, self.topology.named[host], ways
        label = self._pick("label", LABELS, partial(_label_claims, hops, backup), taken)
        if label is None:
            raise InfeasibleError(f"no VLAN label is free on the path of link {source}-{target}")
        room = first.meters or METERS_TO_COME
        meter = self._pick(f"meter {first.dpid}", room, lambda meter: [("meter", first.dpid, meter)], taken)
        if meter is None:
            raise InfeasibleError(f"switch {first.name} has run out of meters")
        group = None
        if backup and _have_groups(hops, self.topology):
            group = self._pick("group", GROUP_NUMBERS, partial(_group_claims, hops), taken)
            if group is None:
                raise InfeasibleError(f"no group is free on the path of link {source}-{target}")
        return Tunnel(source, target, bw, hops, label, meter, backup, group)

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
        self, number: int, request: Request, embedding: Embedding, before: Deployment | None, changed: bool
    ) -> dict[str, Endpoint]:
        endpoints, own = {}, {end.mac for end in before.endpoints.values()} if before else set()
        kept, slot, ip = staying(request, before), slots(request, before), addresses(request, before)
        for node in request.nodes:
            if node.attach and node.id in kept and not changed:
                endpoints[node.id] = kept[node.id]
                continue
            if node.attach:
                end = endpoints[node.id] = self._attached(
                    node.attach, slot[node.id], _bw_at(request, node.id)
                )
                if end.mac in self._held and end.mac not in own:
                    raise InfeasibleError(
                        f"the machine with MAC {end.mac} is already in another virtual network"
                    )
                continue
            switch = self.topology.named[embedding.nodes[node.id]]
            if switch.dpid not in self.topology.uplinks:
                raise InfeasibleError(
                    f"switch {switch.name} has no uplink for node {node.id}; "
                    "start `sudo vnelive agent` on the same state folder, or `attach` machines that exist"
                )
            mac = (0x06 << 40 | number << 8 | slot[node.id]).to_bytes(6, "big").hex(":")
            uplink = self.topology.uplinks[switch.dpid].ports[0]
            endpoints[node.id] = Endpoint(uplink, mac, ip[node.id], slot[node.id])
        return endpoints

    def _attached(self, attach: Attachment, slot: int, bw: float) -> Endpoint:
        switch = self.topology.named[attach.switch]
        numbers = [
            number for number, port in switch.ports.items() if attach.port in (number, str(number), port.name)
        ]
        if not numbers or numbers[0] == LOCAL_PORT:
            raise InfeasibleError(f"switch {switch.name} has no port {attach.port}")
        port = Port(switch.dpid, numbers[0])
        if (cable := self.topology.cable_at.get(port)) and not cable.silent:
            raise InfeasibleError(
                f"port {attach.port} of {switch.name} is part of the substrate, not a machine's"
            )
        if (rate := self.topology.port_rate(port)) is not None and bw > rate + SLACK:
            raise InfeasibleError(
                f"not enough bandwidth: the machine on port {attach.port} of {switch.name} needs {bw:g}, "
                f"and that port is shaped to {rate:g}"
            )
        return Endpoint(port, attach.mac.lower(), attach.ip, slot, attached=True)


def _keepable(before: Deployment, after: Deployment) -> dict[tuple[str, str], Tunnel]:
    """The tunnels between machines that stay on their switches. A meter's burst depends on `relayed` too."""
    stay = {
        node
        for node, end in after.endpoints.items()
        if (old := before.endpoints.get(node)) and (old.mac, old.port.dpid) == (end.mac, end.port.dpid)
    }
    return {
        (tunnel.source, tunnel.target): tunnel
        for tunnel in before.tunnels
        if {tunnel.source, tunnel.target} <= stay and before.relayed == after.relayed
    }


def _bw_at(request: Request, node: str) -> float:
    return sum(link.bw for link in request.links if node in (link.source, link.target))


def is_sound(deployment: Deployment, topology: Topology) -> bool:
    """Whether each cable that a deployment names is still there and has not failed."""
    uplinks = topology.uplinks
    return all(_is_whole(tunnel, topology) for tunnel in deployment.tunnels) and all(
        end.attached or (end.port.dpid in uplinks and uplinks[end.port.dpid].ports == (end.port,))
        for end in deployment.endpoints.values()
    )


def _is_whole(tunnel: Tunnel, topology: Topology) -> bool:
    works = all(_works(hop, topology) for hop in (*tunnel.hops, *tunnel.backup))
    return works and (tunnel.group is None or _have_groups(tunnel.hops, topology))


def _have_groups(hops: tuple[Hop, ...], topology: Topology) -> bool:
    return all(topology.switches[hop.leaves.dpid].groups for hop in hops)


def _works(hop: Hop, topology: Topology) -> bool:
    cable = topology.cable_at.get(hop.leaves)
    return cable is not None and hop.enters in cable.ports and topology.cable_state(cable) != "failed"


def _label_claims(hops: tuple[Hop, ...], backup: tuple[Hop, ...], label: int) -> list[Hashable]:
    """A protected tunnel has its one label on its path, on the way back along that, and on its backup."""
    ports = [hop.enters for hop in (*hops, *backup)] + [hop.leaves for hop in hops if backup]
    return [(port, label) for port in ports]


def _group_claims(hops: tuple[Hop, ...], group: int) -> list[Hashable]:
    return [("group", hop.leaves.dpid, group) for hop in hops]


def _claims(deployment: Deployment) -> Iterator[Hashable]:
    yield from deployment.ports()
    yield from (endpoint.mac for endpoint in deployment.endpoints.values())
    for tunnel in deployment.tunnels:
        yield from _label_claims(tunnel.hops, tunnel.backup, tunnel.label)
        if tunnel.group:
            yield from _group_claims(tunnel.hops, tunnel.group)
        yield "meter", deployment.endpoints[tunnel.source].port.dpid, tunnel.meter
