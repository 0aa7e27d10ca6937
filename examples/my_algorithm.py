"""An algorithm of your own. Try it:

./run simulate WORKLOAD --algorithm examples/my_algorithm.py:embed -o pull=2
"""

import networkx as nx


def embed(substrate: nx.Graph, request: nx.Graph, pull: float = 1.0) -> dict[str, str] | None:
    """Put each node on a host with much bandwidth, near the hosts of its neighbours."""
    free = dict(substrate.degree(weight="bw"))
    placed: dict[str, str] = {}
    hops: dict[str, dict[str, int]] = {}
    for node in sorted(request, key=lambda node: -request.degree(node, weight="bw")):
        scores = {}
        for host in request.nodes[node]["hosts"]:
            if host not in placed.values() or request.nodes[node]["host"] == host:
                away = sum(hops[peer].get(host, len(substrate)) for peer in request[node] if peer in placed)
                scores[host] = free[host] / (1 + away) ** pull
        if not scores:
            return None
        placed[node] = max(scores, key=lambda host: scores[host])
        hops[node] = nx.single_source_shortest_path_length(substrate, placed[node])
    return placed
