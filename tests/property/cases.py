"""Small substrates and requests, and a check of embeddings that shares no code with the ledger."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

from hypothesis import strategies as st

from embedders.model import Embedding, Host, Link, Request, Route, Substrate, VirtualLink, VirtualNode
from embedders.model.ledger import Ledger
from embedders.scheduling import registry
from embedders.scheduling.decisions import Admit, Decision
from embedders.scheduling.policy import Choice, Policy

AMOUNTS = st.sampled_from([0, 0.1, 0.2, 0.3, 1, 2, 3, 5, 10])


def substrate(cpu: Mapping[str, float], links: Mapping[str, float] | None = None) -> Substrate:
    """A link's key is its two ends, with a space between."""
    joined = (Link(*pair.split(), bw) for pair, bw in (links or {}).items())
    return Substrate.of((Host(name, amount) for name, amount in cpu.items()), joined)


def request(
    cpu: Mapping[str, float], links: Mapping[str, float] | None = None, name: str = "vn", **pins: str
) -> Request:
    nodes = (VirtualNode(node, amount, host=pins.get(node)) for node, amount in cpu.items())
    return Request(
        name, tuple(nodes), tuple(VirtualLink(*pair.split(), bw) for pair, bw in (links or {}).items())
    )


def needing(wanted: Request, **amounts: float) -> Request:
    """The request, with these resources for each node."""
    resources = tuple(sorted(amounts.items()))
    return replace(wanted, nodes=tuple(replace(node, resources=resources) for node in wanted.nodes))


def within(wanted: Request, limit: float) -> Request:
    """The request, with this limit on the delay of each link."""
    return replace(wanted, links=tuple(replace(link, max_delay=limit) for link in wanted.links))


def along(path: str) -> Embedding:
    """Nodes a and b at the two ends of a path of one-letter hosts."""
    return Embedding({"a": path[0], "b": path[-1]}, (Route("a", "b", tuple(path)),))


def every_algorithm() -> dict[str, Choice]:
    choices = {name: Policy.of(name).algorithm for name in registry.algorithm_names()}
    for name, options in (
        ("e-aco", {"links": "us-mip", "iterations": 1}),
        ("e-aco", {"links": "s-mip", "iterations": 1}),
        ("vm-aco", {"start": "blank"}),
        ("vm-aco", {"candidates": "noderank"}),
    ):
        choices[f"{name}-{next(iter(options.values()))}"] = Policy.of(name, options=options).algorithm
    return choices


def decide(ledger: Ledger, wanted: Request, algorithm: Choice | str, seed: int = 0) -> Decision:
    choice = Policy.of(algorithm).algorithm if isinstance(algorithm, str) else algorithm
    (decision,) = Admit((wanted,), choice, seed=seed).decide(ledger)
    assert "invalid" not in (decision.reason or "")
    return decision


def assert_valid(
    network: Substrate, embedded: Iterable[tuple[Request, Embedding]], may_lack_backups: bool = False
) -> None:
    """The embeddings are whole, keep their own rules, and fit the substrate together."""
    left: dict[object, float] = {host.id: host.cpu for host in network.hosts}
    left |= {frozenset((link.source, link.target)): link.bw for link in network.links}
    left |= {(host.id, name): amount for host in network.hosts for name, amount in host.resources}
    delays = {frozenset((link.source, link.target)): link.delay for link in network.links}
    for wanted, embedding in embedded:
        assert len(embedding.nodes) == len(wanted.nodes)
        assert keeps_apart(wanted, embedding.nodes)
        for route in embedding.routes:
            (link,) = (
                link for link in wanted.links if {link.source, link.target} == {route.source, route.target}
            )
            protected = (wanted.protect if link.protect is None else link.protect) and len(route.path) > 1
            assert bool(route.backup) == bool(protected) or (protected and may_lack_backups)
            for way in (route.path, route.backup):
                delay = sum(delays[frozenset(hop)] for hop in pairwise(way))
                assert link.max_delay is None or delay <= link.max_delay + 1e-9
        for node in wanted.nodes:
            host = next(host for host in network.hosts if host.id == embedding.nodes[node.id])
            assert node.host in (None, host.id)
            assert node.hosts is None or host.id in node.hosts
            assert may_host(network, host, node)
            assert node.radius is None or math.dist((node.x, node.y), (host.x, host.y)) <= node.radius + 1e-9
            left[host.id] -= node.cpu
            for name, amount in node.resources:
                left[host.id, name] = left.get((host.id, name), 0) - amount
        for hop, amount in _carried(wanted, embedding).items():
            left[hop] -= amount
    assert min(left.values()) >= -1e-9


def may_host(network: Substrate, host: Host, node: VirtualNode) -> bool:
    """A switch takes no node. Another host with nothing to give takes only a pinned one, unless no host has CPU."""
    gives = host.cpu or any(amount for _, amount in host.resources)
    return host.role != "switch" and bool(gives or node.host or not any(one.cpu for one in network.hosts))


def keeps_apart(wanted: Request, hosts: Mapping[str, str]) -> bool:
    """Whether nodes share a host only where they may."""
    together = (pair for pair in combinations(wanted.nodes, 2) if hosts[pair[0].id] == hosts[pair[1].id])
    return wanted.share_hosts or all(one.host and other.host for one, other in together)


def _carried(wanted: Request, embedding: Embedding) -> Counter:
    carried = Counter()
    for link in wanted.links:
        routes = [
            route for route in embedding.routes if {route.source, route.target} == {link.source, link.target}
        ]
        shares = [link.bw if route.share is None else route.share for route in routes]
        assert routes
        assert math.isclose(sum(shares), link.bw, abs_tol=1e-9)
        for route, share in zip(routes, shares, strict=True):
            hops = [frozenset(hop) for way in (route.path, route.backup) for hop in pairwise(way)]
            for way in filter(None, (route.path, route.backup)):
                assert (way[0], way[-1]) == (embedding.nodes[route.source], embedding.nodes[route.target])
                assert len(set(way)) == len(way)
            assert len(set(hops)) == len(hops)
            carried.update(dict.fromkeys(hops, share))
    return carried


@st.composite
def _links(draw: st.DrawFn, names: Sequence[str], amounts: st.SearchStrategy) -> list[tuple[str, str, float]]:
    return [(*pair, draw(amounts)) for pair in combinations(names, 2) if draw(st.integers(0, 2)) < 2]


@st.composite
def substrates(draw: st.DrawFn, least: int = 1, most: int = 6) -> Substrate:
    names = [f"s{number}" for number in range(draw(st.integers(least, most)))]
    capacities = st.sampled_from([10, 5, 20, 0, 0.3, 3])
    resources = st.sampled_from([(("gpu", 2), ("ram", 3)), (("gpu", 1), ("ram", 0.3)), (("ram", 3),), ()])
    hosts = [
        Host(name, draw(capacities), number, 0, resources=draw(resources))
        for number, name in enumerate(names)
    ]
    delays = st.sampled_from([1, 0, 0.1, 0.2, 5])
    links = [Link(*link, delay=draw(delays)) for link in draw(_links(names, capacities))]
    degrees = Counter(name for link in links for name in (link.source, link.target))
    for number, host in enumerate(hosts):
        role = draw(st.sampled_from(["both"] * 3 + ["server", "switch"]))
        if role == "switch":
            hosts[number] = replace(host, role=role, cpu=0, resources=())
        elif degrees[host.id] == 1:
            hosts[number] = replace(host, role=role)
    return Substrate.of(hosts, links)


@st.composite
def requests(draw: st.DrawFn, name: str = "vn", most: int = 4, protection: bool = False) -> Request:
    limits = st.sampled_from(
        [{}] * 6
        + [{"host": "s0"}, {"host": "s2"}, {"x": 1, "y": 0, "radius": 1}, {"hosts": ("s1", "s3", "s0")}]
    )
    resources = st.sampled_from([()] * 3 + [(("gpu", 1),), (("gpu", 0), ("ram", 0.1)), (("ram", 2),)])
    nodes = [
        VirtualNode(f"n{n}", draw(AMOUNTS), resources=draw(resources), **draw(limits))
        for n in range(draw(st.integers(1, most)))
    ]
    delays = st.sampled_from([None, None, 0, 0.3, 1, 2])
    links = [VirtualLink(*link, draw(delays)) for link in draw(_links([node.id for node in nodes], AMOUNTS))]
    seldom = st.sampled_from([False, False, True])
    wanted = Request(name, tuple(nodes), tuple(links), share_hosts=draw(seldom))
    if not protection:
        return wanted
    links = [replace(link, protect=draw(st.sampled_from([None, None, True, False]))) for link in links]
    return replace(wanted, links=tuple(links), protect=draw(seldom))


@st.composite
def trivially_feasible(draw: st.DrawFn) -> tuple[Substrate, Request]:
    """A ring with ample links, and a request whose every node is made to fit one host, and perhaps no other."""
    size = draw(st.integers(3, 6))
    hosts = [Host(f"s{number}", draw(st.sampled_from([10, 50, 100])), number, 0) for number in range(size)]
    ring = (Link(hosts[number - 1].id, hosts[number].id, 100) for number in range(size))
    nodes = []
    for number, home in enumerate(draw(st.permutations(hosts))[: draw(st.integers(2, size))]):
        near = {"x": home.x + 0.5, "y": 0, "radius": 0.5}
        limit = draw(
            st.sampled_from([{}, {"host": home.id}, near, near | {"x": home.x}, {"hosts": (home.id, "s0")}])
        )
        nodes.append(VirtualNode(f"n{number}", draw(st.sampled_from([home.cpu, 1])), **limit))
    links = draw(_links([node.id for node in nodes], st.sampled_from([0, 1])))
    return Substrate.of(hosts, ring), Request("vn", tuple(nodes), tuple(VirtualLink(*link) for link in links))


def request_lists(count: int) -> st.SearchStrategy:
    return st.tuples(*(requests(f"vn{number}", protection=True) for number in range(count)))
