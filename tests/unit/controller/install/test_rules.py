"""Deployments and their rules, checked by sending frames through a model of the switches."""

import random
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import networkx as nx
import pytest

from controller.install.addressing import addresses
from controller.install.allocation import LABELS, Allocator
from controller.install.rules import BACK_OUT, GROUP, TAGGED, UNTAGGED, network_rules
from controller.substrate.flows import Flow, Group
from controller.substrate.topology import Cable, Port, PortReport, Topology
from embedders.errors import InfeasibleError
from embedders.model import Attachment, Embedding, Request, Route, VirtualLink, VirtualNode

UPLINK, EDGE = 100, 101


def full_mesh(size, meters=1000):
    """On each switch, port n leads to switch n."""
    topology = Topology(None, 100, 100)
    for dpid in range(1, size + 1):
        switch = topology.add_switch(dpid, f"s{dpid}")
        switch.connected, switch.synced, switch.awaited, switch.meters = True, True, False, meters
        for number in (*range(1, size + 1), EDGE):
            topology.report_port(switch, number, PortReport(f"s{dpid}-eth{number}", "mac", True, True))
        topology.report_port(switch, UPLINK, PortReport(f"vneup{dpid}", "mac", True, True))
    for one, other in combinations(range(1, size + 1), 2):
        topology.add_cable(Cable((Port(one, other), Port(other, one)), ("mac", "mac")))
    return topology


def failed_over(rules, *down):
    """The flows, each with the output in place of its group that it has while the link between two hosts is down."""
    groups = {(rule.dpid, rule.id): rule.buckets for rule in rules if isinstance(rule, Group)}

    def resolved(dpid, action):
        if action[0] != "group":
            return action
        live = (port for watched, port in groups[dpid, action[1]] if {f"s{dpid}", f"s{watched}"} != set(down))
        return "output", next(live)

    flows = (rule for rule in rules if isinstance(rule, Flow))
    return [replace(flow, actions=tuple(resolved(flow.dpid, one) for one in flow.actions)) for flow in flows]


def forward(topology, rules, at, source, target, meters=None):
    """The switches that a frame crosses and the port by which it leaves, or None if it is dropped.

    The meters that it passes are added to `meters`.
    """
    frame, crossed, table = {"vlan_vid": UNTAGGED, "eth_src": source, "eth_dst": target}, [], 0
    while True:
        fields = {**frame, "in_port": at.number}.items()
        here = (
            rule for rule in rules if isinstance(rule, Flow) and (rule.dpid, rule.table) == (at.dpid, table)
        )
        flows = [flow for flow in here if flow.match <= fields]
        if not flows:
            return None
        for action in max(flows, key=lambda flow: flow.priority).actions:
            assert action[0] not in ("push", "pop") or bool(frame["vlan_vid"]) == (action[0] == "pop")
            if action[0] in ("set", "pop"):
                frame[action[1] if action[0] == "set" else "vlan_vid"] = (
                    action[2] if action[0] == "set" else UNTAGGED
                )
            if action[0] == "meter" and meters is not None:
                meters.append((at.dpid, action[1]))
        if action[0] == "goto":
            assert table < action[1] < 254
            table = action[1]
            continue
        crossed.append(f"s{at.dpid}")
        assert action[1] != at.number, "OpenFlow drops a frame that is sent out of its own port by number"
        leaves, table = at if action[1] == BACK_OUT else Port(at.dpid, action[1]), 0
        if leaves.number in (UPLINK, EDGE):
            return None if frame["vlan_vid"] & TAGGED else (crossed, leaves)
        (at,) = set(topology.cable_at[leaves].ports) - {leaves}


def random_network(draw, name, hosts, attach=False):
    placed = dict(zip("abcd", draw.sample(hosts, 4), strict=True))
    nodes = tuple(
        VirtualNode(
            node,
            1,
            attach=Attachment(host, EDGE, f"02:00:00:00:00:0{node}", f"10.0.0.{ord(node)}")
            if attach
            else None,
        )
        for node, host in placed.items()
    )
    routes = []
    for source, target in pairwise(draw.sample("abcd", 4)):
        others = [host for host in hosts if host not in (placed[source], placed[target])]
        routes.append(
            Route(source, target, (placed[source], *draw.sample(others, draw.randint(0, 3)), placed[target]))
        )
    links = tuple(VirtualLink(route.source, route.target, 5) for route in routes)
    return Request(name, nodes, links), Embedding(placed, tuple(routes))


@pytest.mark.parametrize("seed", range(10))
def test_frames_follow_their_own_path_and_reach_no_other_network(seed):
    draw, topology = random.Random(seed), full_mesh(6)
    allocator, networks, rules = Allocator(topology), [], {}
    for number in range(1, 9):
        request, embedding = random_network(draw, f"vn{number}", list(topology.named))
        deployment = allocator.allocate(number, request, embedding)
        allocator.hold(deployment)
        own = network_rules(deployment, 1.0)
        assert rules.keys().isdisjoint(own)
        rules |= own
        networks.append((embedding, deployment.endpoints))
    for (embedding, ends), (_, strangers) in pairwise(networks):
        for route in embedding.routes:
            source, target = ends[route.source], ends[route.target]
            assert forward(topology, rules.values(), source.port, source.mac, target.mac) == (
                list(route.path),
                target.port,
            )
            assert forward(topology, rules.values(), target.port, target.mac, source.mac) == (
                list(route.path[::-1]),
                source.port,
            )
            assert not any(
                forward(topology, rules.values(), source.port, source.mac, end.mac)
                for end in strangers.values()
            )


@pytest.mark.parametrize("seed", range(20))
def test_attached_machines_that_are_not_neighbours_reach_each_other(seed):
    topology = full_mesh(5)
    deployment = Allocator(topology).allocate(
        1, *random_network(random.Random(seed), "vn", list(topology.named), attach=True)
    )
    rules = network_rules(deployment, 1.0).values()
    for source in deployment.endpoints.values():
        for target in set(deployment.endpoints.values()) - {source}:
            assert forward(topology, rules, source.port, source.mac, target.mac)[1] == target.port


def pair_on(*path):
    request = Request("vn", (VirtualNode("a", 1), VirtualNode("b", 1)), (VirtualLink("a", "b", 1),))
    return request, Embedding({"a": path[0], "b": path[-1]}, (Route("a", "b", path),))


def test_a_new_path_gets_fresh_labels_and_an_unchanged_one_keeps_its_own():
    allocator = Allocator(full_mesh(3))
    before = allocator.allocate(1, *pair_on("s1", "s2"))
    allocator.hold(before)
    assert allocator.allocate(1, *pair_on("s1", "s2"), before) == before
    after = allocator.allocate(1, *pair_on("s1", "s2", "s3"), before)
    assert {tunnel.label for tunnel in after.tunnels}.isdisjoint(tunnel.label for tunnel in before.tunnels)


@pytest.mark.parametrize(
    ("meters", "fit", "words"), [(3, 3, "run out of meters"), (0, LABELS, "no VLAN label")]
)
def test_running_out_of_meters_or_labels_is_a_clean_refusal_until_one_is_released(meters, fit, words):
    allocator = Allocator(full_mesh(2, meters))
    for number in range(fit):
        allocator.hold(last := allocator.allocate(number, *pair_on("s1", "s2")))
    with pytest.raises(InfeasibleError, match=words):
        allocator.allocate(fit, *pair_on("s1", "s2"))
    allocator.release(last)
    assert len(allocator.allocate(fit, *pair_on("s1", "s2")).tunnels) == 2


def test_our_nodes_take_addresses_beside_attached_machines():
    theirs = VirtualNode("h", 0, attach=Attachment("s1", 1, "02:00:00:00:00:01", "10.1.2.254"))
    assert addresses(Request("vn", (VirtualNode("a", 1), theirs), ())) == {
        "a": "10.1.2.253",
        "h": "10.1.2.254",
    }


@pytest.mark.parametrize("seed", range(30))
def test_a_frame_that_is_relayed_within_and_between_hosts_passes_the_meter_of_every_link(seed):
    draw, topology = random.Random(seed), full_mesh(2)
    shape = nx.relabel_nodes(nx.random_labeled_tree(7, seed=seed), str)
    placed = {node: draw.choice(["s1", "s1", "s2"]) for node in shape}
    machines = {
        node: Attachment(placed[node], EDGE, f"02:00:00:00:00:0{node}", f"10.0.0.{node}") for node in "123"
    }
    nodes = tuple(VirtualNode(node, 1, attach=machines.get(node)) for node in shape)
    request = Request("vn", nodes, tuple(VirtualLink(*link, 5) for link in shape.edges), share_hosts=True)
    routes = (Route(*link, tuple(dict.fromkeys(map(placed.get, link)))) for link in shape.edges)
    deployment = Allocator(topology).allocate(1, request, Embedding(placed, tuple(routes)))
    rules, ends = network_rules(deployment, 1.0).values(), deployment.endpoints
    own = {(one.source, one.target): (ends[one.source].port.dpid, one.meter) for one in deployment.tunnels}
    for source, target in permutations(shape, 2):
        meters = []
        assert (
            forward(topology, rules, ends[source].port, ends[source].mac, ends[target].mac, meters)[1]
            == ends[target].port
        )
        assert meters == [own[link] for link in pairwise(nx.shortest_path(shape, source, target))]


def flood(topology, rules, at, source, vlan=UNTAGGED, table=0):
    """Yield each meter that a broadcast and its copies pass, and each edge port by which one leaves."""
    fields = {"in_port": at.number, "vlan_vid": vlan, "eth_src": source, "eth_dst": GROUP}.items()
    here = (rule for rule in rules if isinstance(rule, Flow) and (rule.dpid, rule.table) == (at.dpid, table))
    for kind, *values in (action for flow in here if flow.match <= fields for action in flow.actions):
        if kind == "meter":
            yield "meter", at.dpid, values[0]
        elif kind in ("set", "pop"):
            vlan = values[1] if values else UNTAGGED
        elif kind == "goto":
            assert values[0] > table
            yield from flood(topology, rules, at, source, vlan, values[0])
        elif kind == "output":
            leaves = at if values[0] == BACK_OUT else Port(at.dpid, values[0])
            if leaves.number in (UPLINK, EDGE):
                yield "leaves", leaves, vlan
            else:
                (far,) = set(topology.cable_at[leaves].ports) - {leaves}
                yield from flood(topology, rules, far, source, vlan)


@pytest.mark.parametrize("seed", range(30))
def test_a_broadcast_leaves_once_at_each_neighbours_port_and_is_charged_to_every_link(seed):
    draw, topology = random.Random(seed), full_mesh(4)
    shape = nx.relabel_nodes(nx.gnp_random_graph(7, 0.5, seed=seed), str)
    placed = {node: draw.choice(list(topology.named)) for node in shape}
    machines = {"1": Attachment(placed["1"], EDGE, "02:00:00:00:00:01", "10.0.0.1")} if seed % 2 else {}
    nodes = tuple(VirtualNode(node, 1, attach=machines.get(node)) for node in shape)
    request = Request("vn", nodes, tuple(VirtualLink(*link, 5) for link in shape.edges), share_hosts=True)
    routes = (Route(*link, tuple(dict.fromkeys(map(placed.get, link)))) for link in shape.edges)
    deployment = Allocator(topology).allocate(1, request, Embedding(placed, tuple(routes)))
    rules, ends = network_rules(deployment, 1.0).values(), deployment.endpoints
    for node, end in ends.items():
        meters = {("meter", end.port.dpid, one.meter) for one in deployment.tunnels if one.source == node}
        ports = {("leaves", ends[neighbour].port, UNTAGGED) for neighbour in shape[node]}
        assert Counter(flood(topology, rules, end.port, end.mac)) == Counter(meters | ports)


@pytest.mark.parametrize("seed", range(20))
def test_whichever_link_is_down_protected_frames_arrive_once_and_pass_each_meter_once(seed):
    """Several VNs share the switches. In every second, the switches relay between non-neighbours."""
    draw, topology = random.Random(seed), full_mesh(6)
    allocator, networks, rules = Allocator(topology), [], {}
    for number in range(1, 5):
        shape = nx.relabel_nodes(nx.random_labeled_tree(5, seed=seed + number), str)
        placed, routes = {node: f"s{draw.randint(1, 4)}" for node in shape}, []
        for link in shape.edges:
            source, target = map(placed.get, link)
            between = draw.sample(sorted(topology.named.keys() - {source, target}), draw.randint(1, 4))
            cut = draw.randint(0, len(between))
            path, backup = ((source, *part, target) for part in (between[:cut], between[cut:]))
            routes.append(Route(*link, (source,)) if source == target else Route(*link, path, backup=backup))
        machines = (
            {"1": Attachment(placed["1"], EDGE, f"02:00:00:00:00:0{number}", "10.0.0.1")}
            if number % 2
            else {}
        )
        nodes = tuple(VirtualNode(node, 1, attach=machines.get(node)) for node in shape)
        request = Request("vn", nodes, tuple(VirtualLink(*link, 5) for link in shape.edges), share_hosts=True)
        allocator.hold(deployment := allocator.allocate(number, request, Embedding(placed, tuple(routes))))
        own = network_rules(deployment, 1.0)
        assert rules.keys().isdisjoint(own)
        rules |= own
        networks.append((shape, deployment))
    for down in combinations(topology.named, 2):
        flows = failed_over(rules.values(), *down)
        for shape, deployment in networks:
            ends = deployment.endpoints
            own = {
                (one.source, one.target): (ends[one.source].port.dpid, one.meter)
                for one in deployment.tunnels
            }
            for source, target in permutations(shape, 2) if deployment.relayed else own:
                end, meters = ends[source], []
                assert (
                    forward(topology, flows, end.port, end.mac, ends[target].mac, meters)[1]
                    == ends[target].port
                )
                assert meters == [own[link] for link in pairwise(nx.shortest_path(shape, source, target))]
            for node, end in ends.items():
                copies = [
                    step[1] for step in flood(topology, flows, end.port, end.mac) if step[0] == "leaves"
                ]
                assert sorted(copies) == sorted({ends[neighbour].port for neighbour in shape[node]})
