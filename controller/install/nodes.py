"""From a wiring to the virtual nodes that the agent is to keep. Pure, like `rules`."""

from typing import Any

from controller.install.deployment import Wiring, kbps_of
from embedders.model import Request


def node_plans(
    request: Request, wiring: Wiring, bw_unit: float, also: Wiring | None = None
) -> list[dict[str, Any]]:
    """Each node sends by its server in `wiring`, and receives from that and from its server in `also`."""
    first, plans = wiring.first_lanes(), []
    for node in request.nodes:
        own = wiring.endpoints[node.id]
        if own.attached:
            continue
        peers = [
            {
                "ip": wiring.endpoints[goal].ip,
                "mac": wiring.endpoints[goal].mac,
                "neighbour": wiring.endpoints[lane.target].ip,
                "direct": wiring.relayed or lane.target == goal,
                "kbps": kbps_of(lane.bw, bw_unit),
            }
            for goal, lane in first[node.id].items()
        ]
        servers = {own.port.dpid, (also or wiring).endpoints[node.id].port.dpid}
        plans.append(
            {
                "id": node.id,
                "cpu": node.cpu,
                "mac": own.mac,
                "ip": own.ip,
                "peers": peers,
                "sends_by": own.port.dpid,
                "receives_from": sorted(servers),
            }
        )
    return plans
