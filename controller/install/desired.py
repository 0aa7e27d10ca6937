"""The desired state of one VN: its rules, and the virtual nodes that the agent is to keep. Pure, like `rules`."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from controller.install.deployment import Deployment, kbps_of
from controller.install.rules import network_rules
from controller.protocol.names import hostnames
from controller.protocol.settings import Settings
from controller.substrate.flows import Rule, Rules
from embedders.model import Request

Nodes = dict[str, Any]
"""What the agent is told of one VN: its own `nodes` by id, and the `names` and the `members` of all that it has."""


@dataclass(frozen=True)
class Installed:
    """A VN with the rules that it has on the switches, and the nodes that it has at the agent."""

    request: Request
    deployment: Deployment
    rules: Rules = field(repr=False)
    nodes: Nodes = field(repr=False)

    @classmethod
    def of(cls, request: Request, deployment: Deployment, settings: Settings, waiting: bool) -> "Installed":
        """The desired state of a VN. One that is `waiting` for its servers holds its cables, and has nothing else."""
        if waiting:
            return cls(request, deployment, {}, {"nodes": {}, "names": {}, "members": {}})
        rules = network_rules(deployment, settings.bw_unit, settings.shares_switches)
        return cls(request, deployment, rules, nodes_of(request, deployment, settings.bw_unit))

    @cached_property
    def stamp(self) -> str | None:
        """What the agent reports once it has exactly these nodes."""
        return stamp_of(self.nodes)

    def beside(self, other: "Installed | None") -> list[Rule]:
        """Return the rules that can stand beside all those of `other`."""
        return [rule for key, rule in self.rules.items() if not other or key not in other.rules]

    def replacing(self, other: "Installed") -> list[Rule]:
        """Return the rules that take the place of one of `other`, such as first hops."""
        return [rule for key, rule in self.rules.items() if other.rules.get(key, rule) != rule]


def needs_agent(request: Request) -> bool:
    """Whether a request has a node that must be made, rather than only machines that exist."""
    return any(node.attach is None for node in request.nodes)


def nodes_of(request: Request, deployment: Deployment, bw_unit: float) -> Nodes:
    """Return the nodes of a VN that is at rest. Their `Routes` are in hex."""
    ends, names = deployment.endpoints, hostnames(deployment.endpoints)
    routes, leaving, relayed, nodes = deployment.routes(), deployment.leaving(), deployment.relayed, {}
    for node in (node for node in request.nodes if not ends[node.id].attached):
        own = ends[node.id]
        links = {
            ends[tunnel.target].mac: {"slot": ends[tunnel.target].slot, "kbps": kbps_of(tunnel.bw, bw_unit)}
            for tunnel in leaving[node.id]
        }
        nodes[node.id] = {
            "hostname": names[node.id],
            "cpu": node.cpu,
            "mac": own.mac,
            "ip": own.ip,
            "links": links,
            "next_hops": routes[own.slot].next_hops.hex(),
            "distances": routes[own.slot].distances.hex(),
            "relayed": relayed,
            "sends_by": own.port.dpid,
            "receives_from": [own.port.dpid],
        }
    members = {end.slot: (end.ip, end.mac) for end in ends.values()}
    return {"nodes": nodes, "names": {names[node]: end.ip for node, end in ends.items()}, "members": members}


def ready_for(sending: Installed, receiving: Installed) -> Nodes:
    """The nodes during a change: they are as in `sending`, and can also receive as they would in `receiving`."""
    now, other = sending.nodes, receiving.nodes
    nodes = other["nodes"] | now["nodes"]
    for name in now["nodes"].keys() & other["nodes"].keys():
        own, also = now["nodes"][name], other["nodes"][name]
        uplinks = sorted({*own["receives_from"], *also["receives_from"]})
        nodes[name] = own | {"links": also["links"] | own["links"], "receives_from": uplinks}
    return now | {"nodes": nodes, "members": other["members"] | now["members"]}


def stamp_of(nodes: Nodes) -> str | None:
    """A short text that the agent reports back, by which an audit sees whether it has these very nodes."""
    digest = hashlib.blake2b(json.dumps(nodes, sort_keys=True).encode(), digest_size=8)
    return digest.hexdigest() if nodes["nodes"] else None
