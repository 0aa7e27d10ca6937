"""Pings that show that what is booked carries packets: on VNs that were just placed, and on older ones."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from controller.protocol.shapes import Network
from controller.protocol.state import StateFolder
from emulation.checks.verify import answers, our_nodes


class SpotChecks:
    """The pings of one replay, and those of them that failed."""

    def __init__(self, state: StateFolder) -> None:
        self.state = state
        self.made = 0
        self.failures: list[dict[str, Any]] = []
        self._turns: Counter[str] = Counter()
        self._last_checked: dict[str, int] = {}

    def check(self, now: float, networks: Mapping[str, Network], placed: Collection[str]) -> None:
        """Ping one link of each VN in `placed`, and one of the VN that has gone unchecked for longest."""
        linked = [name for name, network in networks.items() if _own_links(network)]
        older = sorted(set(linked).difference(placed), key=lambda name: self._last_checked.get(name, 0))
        for name in [name for name in linked if name in placed] + older[:1]:
            links = _own_links(networks[name])
            source, target = links[self._turns[name] % len(links)]
            self._turns[name] += 1
            self.made += 1
            self._last_checked[name] = self.made
            if not answers(self.state, networks[name], source, target):
                self.failures.append({"t": now, "id": name, "source": source, "target": target})


def _own_links(network: Network) -> list[tuple[str, str]]:
    """The links to ping. A machine that was attached is its user's, so no ping starts there."""
    ours = our_nodes(network)
    return [(link["source"], link["target"]) for link in network["links"] if link["source"] in ours]
