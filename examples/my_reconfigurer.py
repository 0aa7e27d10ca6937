"""A reconfigurer of your own. Try it:

./run simulate WORKLOAD --algorithm rw-maxmatch --reconfigure examples/my_reconfigurer.py -o most=20
"""

import networkx as nx


def reconfigure(substrate: nx.Graph, networks: dict[str, nx.Graph], most: int = 5) -> list:
    """Move each VN's node that would gain most by being nearer to its neighbours, in up to `most` VNs."""
    hops = dict(nx.all_pairs_shortest_path_length(substrate))
    moves = []
    for name, network in networks.items():
        at = dict(network.nodes(data="at"))
        choices = [
            (cost(network, node, at[node], hops) - cost(network, node, host, hops), node, host)
            for node in network
            for host in network.nodes[node]["hosts"]
            if host not in at.values()
        ]
        gain, node, host = max(choices, default=(0, None, None))
        if gain > 0:
            moves.append((gain, name, {node: host}))
    return [(name, nodes) for _, name, nodes in sorted(moves, reverse=True)[:most]]


def cost(network: nx.Graph, node: str, host: str, hops: dict) -> float:
    """Bandwidth times hops of a node's links, if it were on `host`."""
    return sum(
        link["bw"] * hops[host].get(network.nodes[peer]["at"], len(hops))
        for peer, link in network[node].items()
    )
