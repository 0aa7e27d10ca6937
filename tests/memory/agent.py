"""The agent in memory. It keeps what the real one does: each switch's uplink, and where each node is joined."""

from dataclasses import dataclass, field

from controller.protocol.errors import InfrastructureError
from controller.substrate.topology import UPLINK_PREFIX
from emulation.agent.plugs import Plugs


@dataclass(eq=False)
class Node:
    """`links` has the rate to each neighbour's MAC."""

    links: dict[str, int] = field(default_factory=dict)
    sends_by: int | None = None
    receives_from: set[int] = field(default_factory=set)


class Agent:
    """`networks` has each VN's nodes by their MAC. It will not keep the VNs named in `refuses`.

    The switches that are `elsewhere` are no bridges of its machine, and get no uplink.
    """

    def __init__(self, switches):
        self._switches = {switch.dpid: switch for switch in switches}
        self.running, self.rates, self.delays, self.elsewhere = True, {}, {}, set()
        self.uplinks, self.networks, self.stamps, self.refuses = {}, {}, {}, set()
        self._plugs = Plugs(self._set_link)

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
            "unplugged": self._plugs.hosts(),
            "rates": dict(self.rates),
            "delays": dict(self.delays),
            "networks": networks,
            "stamps": {name: self.stamps.get(name) for name in networks},
        }

    def provide_uplinks(self, dpids):
        for dpid in dpids:
            if dpid not in self.uplinks and dpid not in self.elsewhere:
                self.uplinks[dpid] = self._switches[dpid].add_port(f"{UPLINK_PREFIX}{dpid}")

    def keep(self, network, nodes, names, members, stamp=None, keep_others=False):
        specs = nodes.values()
        if network in self.refuses or any(set(spec["receives_from"]) - self.uplinks.keys() for spec in specs):
            raise InfrastructureError(f"the agent: cannot keep {network}")
        present = self.networks.pop(network, {})
        kept = dict(present) if keep_others else {}
        for spec in specs:
            node = kept[spec["mac"]] = present.get(spec["mac"]) or Node()
            node.links = {mac: link["kbps"] for mac, link in spec["links"].items()}
            node.sends_by = spec["sends_by"]
            node.receives_from = {*spec["receives_from"], *(node.receives_from if keep_others else ())}
        if kept:
            self.networks[network], self.stamps[network] = kept, stamp

    def remove(self, network, exit_reason=""):
        self.networks.pop(network, None)

    def link(self, source, target, up):
        return self._plugs.change([(source, target)], "itself", up)

    def host(self, dpid, links, up):
        if dpid in self.uplinks:
            self.uplinks[dpid].change(plugged=up)
        return self._plugs.change(links, dpid, up)

    def _set_link(self, source, target, up):
        (switch,) = (one for one in self._switches.values() if one.name == source)
        for port in switch.ports.values():
            if port.peer and port.peer.switch.name == target:
                port.change(plugged=up)

    def drops(self, networks):
        return {}
