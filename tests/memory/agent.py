"""The agent in memory. It keeps what the real one does: each switch's uplink, and where each node is joined."""

from dataclasses import dataclass, field

from controller.protocol.errors import InfrastructureError
from controller.substrate.topology import UPLINK_PREFIX


@dataclass(eq=False)
class Node:
    sends_by: int | None = None
    receives_from: set[int] = field(default_factory=set)


class Agent:
    """`networks` has each VN's nodes by their MAC. It will not keep the VNs named in `refuses`."""

    def __init__(self, switches):
        self._switches = {switch.dpid: switch for switch in switches}
        self.running, self.rates, self.delays = True, {}, {}
        self.uplinks, self.networks, self.refuses = {}, {}, set()

    def stop(self):
        for port in self.uplinks.values():
            port.switch.remove_port(port)
        self.running, self.uplinks, self.networks = False, {}, {}

    def report(self):
        networks = {
            name: {mac: [node.sends_by, sorted(node.receives_from)] for mac, node in nodes.items()}
            for name, nodes in self.networks.items()
        }
        facts = {"lab": True, "cpu_limits": True, "datapath": "user", "datapath_reason": None, "warnings": []}
        return facts | {
            "uplinks": list(self.uplinks),
            "rates": dict(self.rates),
            "delays": dict(self.delays),
            "networks": networks,
        }

    def provide_uplinks(self, dpids):
        for dpid in dpids:
            if dpid not in self.uplinks:
                self.uplinks[dpid] = self._switches[dpid].add_port(f"{UPLINK_PREFIX}{dpid}")

    def keep(self, network, nodes, keep_others=False):
        if network in self.refuses or any(set(spec["receives_from"]) - self.uplinks.keys() for spec in nodes):
            raise InfrastructureError(f"the agent: cannot keep {network}")
        if self.networks.get(network, {}).keys() != {spec["mac"] for spec in nodes}:
            self.networks[network] = {spec["mac"]: Node() for spec in nodes}
        for spec in nodes:
            node = self.networks[network][spec["mac"]]
            node.sends_by = spec["sends_by"]
            node.receives_from = {*spec["receives_from"], *(node.receives_from if keep_others else ())}

    def remove(self, network):
        self.networks.pop(network, None)
