"""The slots and IP addresses of a VN's nodes. A node keeps both when the VN changes around it."""

from collections.abc import Iterator
from ipaddress import IPv4Network

from controller.install.deployment import Deployment, Endpoint
from embedders.errors import InfeasibleError
from embedders.model import Request
from embedders.schema import MOST_NODES

OWN_SUBNET = IPv4Network("198.18.0.0/24")


def staying(request: Request, before: Deployment | None) -> dict[str, Endpoint]:
    """The endpoints of the nodes that are still the same machine. One with another `attach.mac` is not."""
    present = before.endpoints if before else {}
    return {
        node.id: end
        for node in request.nodes
        if (end := present.get(node.id))
        and (node.attach.mac.lower() if node.attach else None) == (end.mac if end.attached else None)
    }


def slots(request: Request, before: Deployment | None = None) -> dict[str, int]:
    """A node that leaves holds its slot until the change is over, so no new node can have it."""
    kept = staying(request, before)
    taken = {end.slot for end in before.endpoints.values()} if before else set()
    if len(taken) + len(request.nodes) - len(kept) > MOST_NODES:
        raise InfeasibleError(
            f"its old and new nodes together are more than {MOST_NODES}; remove the old ones first"
        )
    free = (slot for slot in range(1, MOST_NODES + 1) if slot not in taken)
    return {node.id: kept[node.id].slot if node.id in kept else next(free) for node in request.nodes}


def addresses(request: Request, before: Deployment | None = None) -> dict[str, str]:
    """A node has the address that it asks for, or else the one that it had, or else the next that is free."""
    asked = {node.id: node.address for node in request.nodes if node.address}
    kept = {node: end.ip for node, end in staying(request, before).items() if node not in asked}
    owners = {ip: node for node, ip in kept.items()}
    for node, ip in asked.items():
        if ip in owners:
            raise InfeasibleError(
                f"node {node} asks for {ip}, which node {owners[ip]} has; give that one an ip too"
            )
    known = asked | kept
    free = _free(
        request, {*known.values(), *(end.ip for end in (before.endpoints.values() if before else ()))}
    )
    return {node.id: known.get(node.id) or next(free) for node in request.nodes}


def _free(request: Request, taken: set[str]) -> Iterator[str]:
    """Every VN has the same addresses, unless it has attached machines: then ours join the first one's /24."""
    theirs = next((node.attach.ip for node in request.nodes if node.attach), None)
    subnet = IPv4Network(f"{theirs}/24", strict=False) if theirs else OWN_SUBNET
    for number in range(254, 0, -1) if theirs else range(1, 255):
        if (ip := str(subnet[number])) not in taken:
            yield ip
    raise InfeasibleError(f"no address is left in {subnet}; give the new nodes an ip")
