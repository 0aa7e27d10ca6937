"""What `anneal` does beyond the rules that hold of every algorithm."""

from itertools import combinations, pairwise, permutations, product
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest

from embedders.algorithms.anneal.prices import FORBIDDEN, prices_of
from embedders.errors import InputError
from embedders.model import Embedding, Host, Link, Request, Substrate
from embedders.model.energy import EnergyModel
from embedders.model.footprint import footprint
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.model.problem import Problem
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from tests.property.cases import along, assert_valid, decide, needing, request, substrate, within


def embed(ledger: Ledger, wanted: Request, seed: int = 0, **options: float) -> Embedding | None:
    embedding = decide(ledger, wanted, Policy.of("anneal", options=options).algorithm, seed).embedding
    if embedding:
        booked = [(each.request, each.embedding) for each in ledger.bookings.values()]
        assert_valid(ledger.substrate, [*booked, (wanted, embedding)])
    return embedding


def hops(embedding: Embedding) -> int:
    return sum(len(route.path) - 1 for route in embedding.routes)


def network_of(graph: nx.Graph, cpu: float = 100, bw: float = 100) -> Substrate:
    return substrate({f"s{node}": cpu for node in graph}, {f"s{a} s{b}": bw for a, b in graph.edges})


def request_of(graph: nx.Graph, cpu: float = 1, bw: float = 1, **pins: str) -> Request:
    return request({f"n{node}": cpu for node in graph}, {f"n{a} n{b}": bw for a, b in graph.edges}, **pins)


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_cheapest_placement_of_a_small_request(seed):
    graph = nx.connected_watts_strogatz_graph(9, 3, 0.5, seed=seed)
    widths = dict(
        zip(combinations(range(4), 2), np.random.default_rng(seed).integers(1, 9, 6).tolist(), strict=True)
    )
    wanted = request(
        {f"n{node}": 0 for node in range(4)}, {f"n{a} n{b}": bw for (a, b), bw in widths.items()}
    )
    apart = dict(nx.all_pairs_shortest_path_length(graph))
    least = min(
        sum(bw * apart[at[a]][at[b]] for (a, b), bw in widths.items()) for at in permutations(graph, 4)
    )
    ledger = Ledger(network_of(graph, bw=1000))
    assert ledger.check(wanted, embed(ledger, wanted, power=0)).footprint.cost == least


def test_a_chain_lies_in_one_piece_on_a_long_ring():
    assert hops(embed(Ledger(network_of(nx.cycle_graph(600))), request_of(nx.path_graph(12)))) == 11


def test_pins_further_apart_than_the_estimates_reach_are_joined_directly():
    wanted = request_of(nx.path_graph(3), n0="s0", n2="s250")
    assert hops(embed(Ledger(network_of(nx.cycle_graph(600))), wanted)) == 250


def test_a_ring_fills_a_ring_exactly():
    ring = nx.cycle_graph(10)
    assert hops(embed(Ledger(network_of(ring)), request_of(ring, cpu=100, bw=100))) == 10


def test_a_ring_fits_a_tree_when_each_link_may_carry_two():
    tree = network_of(nx.balanced_tree(2, 5), bw=20)
    assert embed(Ledger(tree), request_of(nx.cycle_graph(6), bw=10))
    assert embed(Ledger(tree), request_of(nx.cycle_graph(6), bw=10.000001)) is None


def test_hosts_are_found_when_only_one_assignment_fits():
    sizes = {f"x{size}": size for size in range(1, 13)}
    network = substrate(sizes, {f"{a} {b}": 100 for a, b in pairwise(sizes)})
    wanted = request(sizes, {f"x1 x{size}": 1 for size in range(2, 13)})
    assert embed(Ledger(network), wanted).nodes == {name: name for name in sizes}


def test_a_request_goes_to_the_only_island_that_holds_it():
    islands = nx.disjoint_union_all([*[nx.path_graph(3)] * 10, nx.path_graph(4)])
    embedding = embed(Ledger(network_of(islands)), request_of(nx.path_graph(4), bw=0))
    assert set(embedding.nodes.values()) == {"s30", "s31", "s32", "s33"}


def test_a_link_gives_up_its_shortest_path_to_one_that_has_no_other():
    links = {"a m": 10, "m n": 10, "n b": 10, "c m": 9, "n d": 9, "a p": 10, "p q": 10, "q r": 10, "r b": 10}
    network = substrate(dict.fromkeys("abcdmnpqr", 1), links)
    wanted = request(dict.fromkeys("abcd", 1), {"a b": 10, "c d": 9}, a="a", b="b", c="c", d="d")
    assert ["".join(route.path) for route in embed(Ledger(network), wanted).routes] == ["apqrb", "cmnd"]


def test_the_largest_request_is_embedded():
    network = network_of(nx.random_regular_graph(8, 300, seed=1), bw=1000)
    embedding = embed(Ledger(network), request_of(nx.gnm_random_graph(250, 5000, seed=1)))
    assert len(embedding.routes) == 5000


def test_what_has_failed_is_avoided_even_by_a_link_of_no_bandwidth():
    ledger = Ledger(network_of(nx.cycle_graph(6)))
    ledger.outage = Outage(hosts=frozenset(["s1"]))
    embedding = embed(ledger, request_of(nx.path_graph(2), bw=0, n0="s0", n1="s2"))
    assert embedding.routes[0].path == ("s0", "s5", "s4", "s3", "s2")


def test_awake_hosts_are_preferred_unless_power_is_ignored():
    ledger = Ledger(network_of(nx.complete_graph(12)))
    old = request_of(nx.path_graph(3), n0="s5", n1="s7", n2="s9")
    ledger.book(Request("old", old.nodes, old.links), embed(ledger, old))
    wanted = request_of(nx.path_graph(3))
    assert set(embed(ledger, wanted).nodes.values()) == {"s5", "s7", "s9"}
    assert set(embed(ledger, wanted, power=0).nodes.values()) != {"s5", "s7", "s9"}


def test_a_path_takes_a_detour_rather_than_wake_a_host():
    ledger = Ledger(
        substrate(dict.fromkeys("vwxyz", 10), dict.fromkeys(["v w", "w x", "x y", "v z", "z y"], 100))
    )
    ledger.book(request({"a": 1, "b": 1}, {"a b": 1}, "old"), along("vwxy"))
    wanted = request({"a": 1, "b": 1}, {"a b": 1}, a="v", b="y")
    assert embed(ledger, wanted) == along("vwxy")
    assert embed(ledger, wanted, power=0) == along("vzy")


@pytest.mark.parametrize("thrifty", [{"watts": 40}, {"cpu_watts": 0}])
def test_the_host_that_draws_least_is_woken(thrifty):
    hosts = [Host(name, 100, **(thrifty if name == "y" else {})) for name in "wxyz"]
    network = Substrate.of(hosts, [Link(a, b, 10) for a, b in combinations("wxyz", 2)])
    assert embed(Ledger(network), request({"a": 50})).nodes == {"a": "y"}


def test_an_energy_model_of_no_watts_is_no_obstacle():
    ledger = Ledger(network_of(nx.cycle_graph(5)), EnergyModel(0, 0, 0))
    assert hops(embed(ledger, request_of(nx.path_graph(3)))) == 2


def test_on_a_loaded_substrate_a_node_takes_the_gap_that_it_fills():
    ledger = Ledger(substrate(dict.fromkeys("wxyz", 100)))
    used = {"w": 90, "x": 80, "y": 70, "z": 95}
    ledger.book(request(used, name="old"), Embedding({name: name for name in used}, ()))
    assert embed(ledger, request({"a": 20})).nodes == {"a": "x"}


def test_more_effort_costs_less():
    workload = generate("wx100", 5, {"requests": 100})
    low, high = (simulate(workload, Policy.of("anneal", options={"effort": effort})) for effort in (0.02, 2))
    assert high.summary()["revenue_to_cost"] > low.summary()["revenue_to_cost"] + 0.02


def test_it_accepts_more_than_rw_maxmatch_and_for_less():
    workload = generate("wx100", 5, {"requests": 300})
    ours, theirs = (simulate(workload, Policy.of(name)).summary() for name in ("anneal", "rw-maxmatch"))
    assert ours["acceptance"] > max(0.95, theirs["acceptance"] + 0.1)
    assert ours["revenue_to_cost"] > max(0.75, theirs["revenue_to_cost"] + 0.2)


@pytest.mark.parametrize("options", [{"effort": 0}, {"effort": 101}, {"power": -1}])
def test_options_out_of_bounds_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Policy.of("anneal", options=options)


def test_a_node_that_needs_no_gpu_leaves_the_cpu_of_the_only_host_that_has_one():
    hosts = [Host("a", 100, resources=(("gpu", 4),)), *(Host(name, 100) for name in "bcde")]
    for seed in range(5):
        assert decide(
            Ledger(Substrate.of(hosts, [])), request({"n": 90}), "anneal", seed
        ).embedding.nodes != {"n": "a"}


def test_a_scarce_resource_is_packed_tightly_whichever_it_is():
    ledger = Ledger(Substrate.of((Host(name, 100, resources=(("ram", 100),)) for name in "abcd"), []))
    for host, ram in zip("abcd", (100, 100, 90, 70), strict=True):
        ledger.book(needing(request({"n": 1}, name=host), ram=ram), Embedding({"n": host}, ()))
    assert decide(ledger, needing(request({"n": 1}), ram=10), "anneal").embedding.nodes == {"n": "c"}


def test_a_chain_between_two_pins_is_spaced_out_to_keep_its_limits():
    names = [f"s{number}" for number in range(41)]
    line = Substrate.of(
        (Host(name, 1) for name in names), (Link(*pair, 9, delay=1) for pair in pairwise(names))
    )
    wanted = request(
        dict.fromkeys("abcde", 1), {f"{a} {b}": 1 for a, b in pairwise("abcde")}, a="s0", e="s40"
    )
    nodes = decide(Ledger(line), within(wanted, 10), "anneal").embedding.nodes
    assert list(nodes.values()) == names[::10]


@pytest.mark.parametrize(
    ("widths", "fits"), [((40, 40), True), ((40, 40, 36), False), ((50, 30, 20, 20), True)]
)
def test_no_search_starts_if_a_nodes_links_cannot_leave_any_host_whole(widths, fits):
    """Each host of the ring has two links of 70."""
    ledger = Ledger(network_of(nx.cycle_graph(8), bw=70))
    wanted = request(
        dict.fromkeys("abcde", 1), {f"a {end}": bw for end, bw in zip("bcde", widths, strict=False)}
    )
    assert (prices_of(Problem.of(ledger, wanted), 1).place[0] < FORBIDDEN).any() == fits
    assert bool(embed(ledger, wanted)) == fits


def test_a_small_request_leaves_the_best_connected_hosts_to_a_large_one():
    ledger = Ledger(network_of(nx.lollipop_graph(12, 3)))
    for seed in range(5):
        hosts = embed(ledger, request_of(nx.path_graph(2), bw=10), seed, power=0).nodes.values()
        assert set(hosts) < {"s12", "s13", "s14"}


@pytest.mark.parametrize(("bw", "power", "priced"), [(10, 1, True), (60, 1, False), (60, 10, True)])
def test_power_has_no_price_for_a_request_that_fills_a_hosts_links_unless_its_weight_is_high(
    bw, power, priced
):
    problem = Problem.of(Ledger(network_of(nx.cycle_graph(8))), request_of(nx.path_graph(2), bw=bw))
    assert prices_of(problem, power).wake_host.all() == priced


def test_moving_nodes_by_real_routing_makes_embeddings_cheaper():
    """Over five seeds it saves about 1%, and on a single one as little as 0.3%."""
    costs = {0: [], 1000: []}
    for seed, draws in product(range(5), costs):
        workload = generate("geant", seed, {"requests": 60, "nodes_min": 7, "nodes_max": 7})
        with patch.multiple("embedders.algorithms.anneal.untangling", DRAWS=draws, ROUTINGS=10**6):
            for each in workload.requests:
                found = embed(Ledger(workload.substrate), each, effort=0.02)
                costs[draws].append(found and footprint(workload.substrate, each, found).cost)
    before, after = np.array([pair for pair in zip(*costs.values(), strict=True) if all(pair)]).sum(axis=0)
    assert after < 0.997 * before


@pytest.mark.parametrize("power", [0, 1, 100])
def test_a_long_way_round_is_taken_where_the_short_one_would_be_overbooked_by_a_hair(power):
    """Both links would cross s1-s2."""
    ledger = Ledger(network_of(nx.cycle_graph(60), bw=10))
    wanted = request(dict.fromkeys("abc", 1), {"a b": 5, "a c": 5.1}, a="s1", b="s2", c="s3")
    assert hops(embed(ledger, wanted, power=power)) == 1 + 58


def test_hosts_are_woken_where_those_that_are_awake_would_be_overbooked():
    graph = nx.disjoint_union(nx.path_graph(3), nx.complete_graph(3))
    graph.add_edges_from([(0, 6), (2, 7)])
    ledger = Ledger(network_of(graph, bw=1))
    ledger.book(
        request(dict.fromkeys("abc", 1), name="old"), Embedding({"a": "s0", "b": "s1", "c": "s2"}, ())
    )
    embedding = embed(ledger, request_of(nx.complete_graph(3), bw=0.51), power=100)
    assert set(embedding.nodes.values()) == {"s3", "s4", "s5"}
