"""An algorithm of your own that saves energy. Try it:

./run compare e-aco-light -p requests=300 -a examples/energy_aware.py,e-aco --power-profile cluster
"""

import networkx as nx


def embed(substrate: nx.Graph, request: nx.Graph, impatience: float = 0.1) -> dict[str, str] | None:
    """Put each node where it adds the fewest watts. A unit of waiting counts as `impatience` watts."""
    placed: dict[str, str] = {}
    for node in sorted(request, key=lambda node: -request.degree(node, weight="bw")):
        needs, prices = request.nodes[node], {}
        ways = [
            way_watts(substrate, placed[peer], request.edges[node, peer]["bw"])
            for peer in request[node]
            if peer in placed
        ]
        for name in needs["hosts"]:
            host = substrate.nodes[name]
            if name not in placed.values() or needs["host"] == name:
                watts = host["added_watts"] + host["cpu_watts"] * needs["cpu"]
                watts += host["boot_joules"] / (request.graph["lifetime"] or 3600)
                watts += sum(way.get(name, float("inf")) for way in ways)
                prices[name] = watts + impatience * host["wait"], -host["cpu"]
        if not prices:
            return None
        placed[node] = min(prices, key=lambda name: prices[name])
    return placed


def way_watts(substrate: nx.Graph, start: str, bw: float) -> dict[str, float]:
    """What a path from `start` to each host would add. A hop counts as 10 W more, to spare bandwidth."""

    def hop(near: str, _far: str, link: dict) -> float | None:
        transit = 0 if near == start else substrate.nodes[near]["transit_watts"]
        return 10 + link["added_watts"] + transit if link["bw"] >= bw else None

    return nx.single_source_dijkstra_path_length(substrate, start, weight=hop)
