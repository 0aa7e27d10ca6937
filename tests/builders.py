"""Small substrates and requests, in our JSON form."""

from itertools import pairwise


def substrate(*walks, cpu=100, bw=100):
    """`substrate("1231")` is a triangle of s1, s2 and s3."""
    hops = sorted({tuple(sorted(hop)) for walk in walks for hop in pairwise(walk)})
    return {
        "nodes": [{"id": f"s{name}", "cpu": cpu} for name in sorted(set("".join(walks)))],
        "links": [{"source": f"s{one}", "target": f"s{other}", "bw": bw} for one, other in hops],
    }


def chain(name, *hosts, cpu=20, bw=10, **more):
    """Nodes a, b, c... in a row, each pinned to its host unless that is None."""
    nodes = [
        {"id": node, "cpu": cpu, **({"host": host} if host else {})}
        for node, host in zip("abcdefgh", hosts, strict=False)
    ]
    links = [{"source": one["id"], "target": other["id"], "bw": bw} for one, other in pairwise(nodes)]
    return {"id": name, "nodes": nodes, "links": links, **more}
