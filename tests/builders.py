"""Small substrates and requests, in our JSON form."""

from itertools import pairwise

from embedders.model.energy import EnergyModel

PROFILE = {
    "server": {
        "watts": [100, 200],
        "off_watts": 10,
        "boot_seconds": 100,
        "boot_joules": 15000,
        "shutdown_seconds": 10,
        "shutdown_joules": 1000,
    }
}


def substrate(*walks, cpu=100, bw=100):
    """`substrate("1231")` is a triangle of s1, s2 and s3."""
    hops = sorted({tuple(sorted(hop)) for walk in walks for hop in pairwise(walk)})
    return {
        "nodes": [{"id": f"s{name}", "cpu": cpu} for name in sorted(set("".join(walks)))],
        "links": [{"source": f"s{one}", "target": f"s{other}", "bw": bw} for one, other in hops],
    }


def racks(*sizes, cpu=100, bw=100):
    """`racks(2, 1)` has the servers h1 and h2 on switch t1, h3 on t2, and both switches on `core`."""
    tops = [f"t{rack}" for rack, size in enumerate(sizes, 1) for _ in range(size)]
    uppers = {f"h{number}": top for number, top in enumerate(tops, 1)} | dict.fromkeys(tops, "core")
    nodes = [
        {"id": name, "role": "server", "cpu": cpu} if name[0] == "h" else {"id": name, "role": "switch"}
        for name in (*uppers, "core")
    ]
    return {"nodes": nodes, "links": [{"source": a, "target": b, "bw": bw} for a, b in uppers.items()]}


def chain(name, *hosts, cpu=20, bw=10, **more):
    """Nodes a, b, c... in a row, each pinned to its host unless that is None."""
    nodes = [
        {"id": node, "cpu": cpu, **({"host": host} if host else {})}
        for node, host in zip("abcdefgh", hosts, strict=False)
    ]
    links = [{"source": one["id"], "target": other["id"], "bw": bw} for one, other in pairwise(nodes)]
    return {"id": name, "nodes": nodes, "links": links, **more}


def changed(request, nodes=None, links=None, **more):
    """A copy with other fields for some nodes and links. One that is None is removed, and one that is new is added.

    `changed(blue, {"c": {"cpu": 5}}, {"bc": {"bw": 1}, "ab": None})` names each link by its two ends.
    """
    nodes, links = nodes or {}, links or {}
    own_nodes = {node["id"]: node for node in request["nodes"]}
    own_links = {link["source"] + link["target"]: link for link in request["links"]}
    own_nodes |= {key: new and {"id": key, **own_nodes.get(key, {}), **new} for key, new in nodes.items()}
    own_links |= {
        key: new and {"source": key[0], "target": key[1], **own_links.get(key, {}), **new}
        for key, new in links.items()
    }
    left = [link for key, link in own_links.items() if link and all(map(own_nodes.get, key))]
    return {**request, "nodes": list(filter(None, own_nodes.values())), "links": left, **more}


def with_energy(**settings):
    """A controller's settings, with the keys that belong to its energy model gathered there."""
    own = {key: settings.pop(key) for key in list(settings) if key in EnergyModel.__dataclass_fields__}
    return settings | {"energy": EnergyModel(**own)}
