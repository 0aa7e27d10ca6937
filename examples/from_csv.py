"""A scenario of your own, whose arrivals come from a trace. Try it:

./run compare examples/from_csv.py --substrate topozoo/Abilene -p speed=1,4,16 -a grc,anneal --by tier
"""

import csv
from pathlib import Path

import networkx as nx

import vnelive

TRACE = Path(__file__).with_name("arrivals.csv")


def make(rng, substrate, trace=TRACE, speed=1.0):
    """Each row is a star of machines. The trace gives no bandwidth, so each seed draws that."""
    requests = []
    with trace.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            start, end = float(row["start"]), float(row["end"])
            request = nx.star_graph(int(row["machines"]) - 1)
            request.graph.update(arrival=start / speed, lifetime=end - start, labels={"tier": row["tier"]})
            nx.set_node_attributes(request, float(row["cores"]), "cpu")
            nx.set_edge_attributes(request, {link: rng.integers(5, 30) for link in request.edges}, "bw")
            requests.append(request)
    return vnelive.Workload(substrate, requests)
