"""From a deployment to the virtual nodes that the agent is to keep. Pure, like `rules`."""

from typing import Any

from controller.install.deployment import Deployment, kbps_of
from embedders.model import Request


def needs_agent(request: Request) -> bool:
    """Whether a request has a node that must be made, rather than only machines that exist."""
    return any(node.attach is None for node in request.nodes)


def node_specs(
    request: Request, deployment: Deployment, bw_unit: float, also: Deployment | None = None
) -> list[dict[str, Any]]:
    """Each node sends by its uplink in `deployment`, and receives from that and from its uplink in `also`."""
    first, specs = deployment.first_tunnels(), []
    for node in request.nodes:
        own = deployment.endpoints[node.id]
        if own.attached:
            continue
        peers = [
            {
                "ip": deployment.endpoints[goal].ip,
                "mac": deployment.endpoints[goal].mac,
                "neighbour": deployment.endpoints[tunnel.target].ip,
                "direct": deployment.relayed or tunnel.target == goal,
                "kbps": kbps_of(tunnel.bw, bw_unit),
            }
            for goal, tunnel in first[node.id].items()
        ]
        uplinks = {own.port.dpid, (also or deployment).endpoints[node.id].port.dpid}
        specs.append(
            {
                "id": node.id,
                "cpu": node.cpu,
                "mac": own.mac,
                "ip": own.ip,
                "peers": peers,
                "sends_by": own.port.dpid,
                "receives_from": sorted(uplinks),
            }
        )
    return specs
