"""The power model of Chang et al., "Green Cloud Virtual Network Provisioning Based Ant Colony Optimization".

An active host or link draws a fixed power, each CPU unit in use adds to it, and the rest is off.
"""

from dataclasses import dataclass

from embedders.model import Host, Link


@dataclass(frozen=True)
class EnergyModel:
    """Watts for an active node, an active link and a CPU unit in use. The paper gives the first two."""

    node_watts: float = 160.0
    link_watts: float = 1.1
    cpu_watts: float = 1.0

    def of_host(self, host: Host) -> float:
        """Return the watts of a host while it is active, without its load."""
        return self.node_watts if host.watts is None else host.watts

    def of_link(self, link: Link) -> float:
        """Return the watts of a link while it is active."""
        return self.link_watts if link.watts is None else link.watts

    def of_cpu_unit(self, host: Host) -> float:
        """Return the watts of each unit of CPU in use on a host."""
        return self.cpu_watts if host.cpu_watts is None else host.cpu_watts
