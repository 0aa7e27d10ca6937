"""Kernels and programs against slow computations that are plainly right."""

import math
from collections import Counter
from itertools import islice, pairwise, product
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedders.algorithms.e_aco.elm import Elm
from embedders.algorithms.e_aco.snp import Snp, next_shortest_path
from embedders.kernels.cuts import with_links_wide_enough
from embedders.kernels.ranking import global_capacity, node_rank
from embedders.kernels.routing import new_paths, new_search, one_quick_path
from embedders.model import Host, Link, Substrate
from embedders.model.footprint import footprint
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.scheduling.proofs import why_impossible
from embedders.simulation.scenarios import generate
from tests.property.cases import decide, every_algorithm, keeps_apart, may_host, request, requests, substrates

examples = settings(max_examples=60, deadline=None, derandomize=True, database=None)
UNSPLIT = [choice for choice in every_algorithm().values() if not choice.splits()]


def graph_of(network):
    graph = nx.Graph()
    graph.add_nodes_from(host.id for host in network.hosts)
    graph.add_edges_from(
        (link.source, link.target, {"bw": link.bw, "delay": link.delay}) for link in network.links
    )
    return graph


def placements(network, wanted):
    def suits(node, host):
        near = node.radius is None or math.dist((node.x, node.y), (host.x, host.y)) <= node.radius
        return (
            near
            and host.id in (node.hosts or [host.id])
            and node.host in (None, host.id)
            and may_host(network, host, node)
        )

    def amounts(part, host):
        return {(host.id, name): amount for name, amount in (("cpu", part.cpu), *part.resources)}

    capacity = {key: amount for host in network.hosts for key, amount in amounts(host, host).items()}
    for hosts in product(network.hosts, repeat=len(wanted.nodes)):
        nodes, load = {node.id: host.id for node, host in zip(wanted.nodes, hosts, strict=True)}, Counter()
        for taken in map(amounts, wanted.nodes, hosts):
            load.update(taken)
        fits = all(amount <= capacity.get(key, 0) + 1e-9 for key, amount in load.items())
        if fits and all(map(suits, wanted.nodes, hosts)) and keeps_apart(wanted, nodes):
            yield nodes


def paths_within(graph, source, target, limit):
    paths = [[source]] if source == target else nx.all_simple_paths(graph, source, target)
    return [path for path in paths if limit is None or nx.path_weight(graph, path, "delay") <= limit + 1e-9]


def routings(graph, wanted, nodes):
    """The load on each substrate link, for every choice of paths that fits."""
    choices = (
        paths_within(graph, nodes[link.source], nodes[link.target], link.max_delay) for link in wanted.links
    )
    for paths in product(*choices):
        load = Counter()
        for link, path in zip(wanted.links, paths, strict=True):
            load.update(dict.fromkeys(map(frozenset, pairwise(path)), link.bw))
        if all(amount <= graph.edges[tuple(hop)]["bw"] + 1e-9 for hop, amount in load.items()):
            yield load


def bw_cost(network, decision):
    if decision.embedding is None:
        return math.inf
    return sum(footprint(network, decision.request, decision.embedding).bw.values()) / 1e6


@settings(examples, max_examples=120)
@given(substrates(least=3, most=5), requests(most=3))
def test_ilp_equals_brute_force_and_no_heuristic_beats_it(network, wanted):
    graph = graph_of(network)
    costs = (load.total() for nodes in placements(network, wanted) for load in routings(graph, wanted, nodes))
    least = min(costs, default=math.inf)
    with patch.multiple("embedders.algorithms.ilp", rw_pso=lambda *_: None, anneal=lambda *_: None):
        assert bw_cost(network, decide(Ledger(network), wanted, "ilp")) == pytest.approx(least)
    exact = decide(Ledger(network), wanted, "ilp")
    assert bw_cost(network, exact) == pytest.approx(least)
    assert exact.embedding is None or exact.to_json(0)["optimal"] is True
    for algorithm in UNSPLIT:
        assert bw_cost(network, decide(Ledger(network), wanted, algorithm)) >= least - 1e-9


@settings(examples, max_examples=400)
@given(substrates(least=2, most=5), requests(most=3))
def test_a_proof_that_a_request_cannot_fit_agrees_with_brute_force(network, wanted):
    ledger, hosts = Ledger(network), list(placements(network, wanted))
    proof = why_impossible(ledger, Problem.of(ledger, wanted), splits=False)
    blames_nodes = proof is not None and proof.cause in ("hosts", "location", "cpu", "resources")
    # Whether nodes can be packed into shared hosts is too hard a question to be always settled.
    assert blames_nodes == (not hosts) or (wanted.share_hosts and not hosts)
    if proof:
        assert not any(True for nodes in hosts for _ in routings(graph_of(network), wanted, nodes))


def test_ilp_improves_on_the_swarm_that_it_starts_from():
    workload = generate(
        "vne-abc", 0, {"hosts": 12, "links": 18, "requests": 4, "nodes_min": 5, "nodes_max": 5}
    )
    network = workload.substrate
    exact, swarm = (
        np.array([bw_cost(network, decide(Ledger(network), each, name)) for each in workload.requests])
        for name in ("ilp", "rw-pso")
    )
    assert (exact <= swarm).all()
    assert (exact < swarm).any()


@pytest.mark.parametrize("seed", range(12))
def test_the_exact_link_mappers_add_the_least_power(seed):
    sizes = {"hosts": 6, "links": 9, "requests": 2, "nodes_min": 3, "nodes_max": 3, "bw_max": 70}
    workload = generate("e-aco-light", seed, sizes)
    network, (first, wanted) = workload.substrate, workload.requests
    ledger, graph = Ledger(network), graph_of(network)
    earlier = decide(ledger, request({"a": 1, "b": 1}, {"a b": 0}, first.id, a="s4", b="s5"), "cb-maxmatch")
    (route,) = ledger.book(earlier.request, earlier.embedding).embedding.routes
    awake_links = set(map(frozenset, route.hops()))

    def fitness(load):
        on_paths = set().union(*load)
        watts = 160 * len(on_paths - set(route.path)) + 1.1 * len(load.keys() - awake_links)
        return 7 * (watts + sum(node.cpu for node in wanted.nodes)) + len(on_paths)

    least = min(map(fitness, routings(graph, wanted, {"n0": "s0", "n1": "s1", "n2": "s2"})), default=math.inf)
    problem = Problem.of(ledger, wanted)
    usages = (
        Elm(problem, Snp(problem, 1), split, 60).usage(np.arange(3), math.inf) for split in (False, True)
    )
    unsplit, split = (usage.fitness(problem) if usage else math.inf for usage in usages)
    assert unsplit == pytest.approx(least)
    assert split <= least + 1e-6


@pytest.mark.parametrize("jump", [0.15, 0.6])
@pytest.mark.parametrize("seed", range(3))
def test_node_rank_is_the_eigenvector_of_the_dense_walk(seed, jump):
    network = generate("wx100", seed, {"hosts": 30, "links": 70, "requests": 1}).substrate
    bw = nx.to_numpy_array(graph_of(network), weight="bw")
    resource = np.array([host.cpu for host in network.hosts]) * bw.sum(axis=1)
    forward = (bw > 0) * resource
    walk = jump * resource / resource.sum() + (1 - jump) * forward / forward.sum(axis=1, keepdims=True)
    values, vectors = np.linalg.eig(walk.T)
    steady = vectors[:, values.real.argmax()].real
    state = Ledger(network).residual()
    assert node_rank(state.graph, state.cpu, state.bw, jump, 1e-12) == pytest.approx(steady / steady.sum())


@examples
@given(substrates())
def test_node_ranks_sum_to_one_whatever_has_run_out(network):
    state = Ledger(network).residual()
    ranks = node_rank(state.graph, state.cpu, state.bw, 0.15, 1e-4)
    assert ranks.min() >= 0
    assert ranks.sum() == pytest.approx(1)


@examples
@given(substrates(least=2, most=7), st.sampled_from([0.0, 4.0, 10.0]))
def test_the_k_shortest_paths_are_as_long_as_those_of_networkx(network, bw):
    problem, last = Problem.of(Ledger(network), request({"a": 0})), len(network.hosts) - 1
    graph, free = problem.residual.graph, problem.residual.bw_free
    found, lengths = new_paths(graph, 7)
    paths = []
    while len(paths) < 6 and next_shortest_path(
        graph, free, (0, last, bw), new_search(graph), found, lengths, len(paths)
    ):
        paths.append(problem.walk("s0", found[len(paths), : lengths[len(paths)]]))
    wide = graph_of(network)
    wide.remove_edges_from((link.source, link.target) for link in network.links if link.bw < bw)
    expected = nx.shortest_simple_paths(wide, "s0", f"s{last}") if nx.has_path(wide, "s0", f"s{last}") else []
    assert list(map(len, paths)) == list(map(len, islice(expected, 6)))
    assert len(set(paths)) == len(paths)
    assert all(nx.is_simple_path(wide, path) and path[-1] == f"s{last}" for path in paths)


@pytest.mark.parametrize("seed", range(40))
def test_a_quick_path_has_the_fewest_hops_of_all_that_keep_to_the_limit(seed):
    rng, shape = np.random.default_rng(seed), nx.gnm_random_graph(9, 17, seed)
    links = [
        Link(str(a), str(b), rng.choice([1, 5, 5]), delay=int(rng.integers(5)) ** 3) for a, b in shape.edges
    ]
    network = Substrate.of((Host(str(host), 1) for host in shape), links)
    problem, wide = Problem.of(Ledger(network), request({"a": 0})), graph_of(network)
    wide.remove_edges_from((link.source, link.target) for link in links if link.bw < 5)
    for target, limit in product(range(9), (0, 9, 30, 70, 100)):
        found = one_quick_path(
            problem.residual.graph, problem.residual.bw_free, (0, target, 5.0, limit * 10**6)
        )
        paths = paths_within(wide, "0", str(target), limit)
        assert (found is None) == (not paths)
        if paths:
            assert list(problem.walk("0", np.array(found, int))) in paths
            assert len(found) + 1 == min(map(len, paths))


@pytest.mark.parametrize("seed", range(3))
def test_global_capacity_is_pagerank_that_jumps_by_cpu_and_steps_by_bandwidth(seed):
    network = generate("geant", seed, {"requests": 1}).substrate
    cpu, residual = {host.id: host.cpu for host in network.hosts}, Ledger(network).residual()
    expected = nx.pagerank(graph_of(network), 0.85, cpu, max_iter=999, tol=1e-12, weight="bw")
    ranks = global_capacity(residual.graph, residual.cpu, residual.bw, 0.85, 1e-10)
    assert ranks == pytest.approx([expected[name] for name in cpu])


@settings(examples, max_examples=120)
@given(substrates(least=3, most=4), requests())
def test_no_host_that_an_embedding_uses_is_ruled_out_for_its_links(network, wanted):
    problem, graph = Problem.of(Ledger(network), wanted), graph_of(network)
    left = with_links_wide_enough(problem, np.ones_like(problem.demand.allowed))
    for nodes in placements(network, wanted):
        if not all(left[row, network.host_index[host]] for row, host in enumerate(nodes.values())):
            assert next(routings(graph, wanted, nodes), None) is None
