"""What each paper's algorithm is for, on cases small enough to reason about or to run at once."""

import numpy as np
import pytest

from embedders.kernels.sampling import roulette
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.scheduling.decisions import Admit, Reconfigure
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from tests.property.cases import along, assert_valid, decide, request, substrate

DIAMOND = substrate(dict.fromkeys("wxyz", 10), dict.fromkeys(["w x", "x z", "w y", "y z"], 1))


def run(workload, algorithm, reconfigure="none", **options):
    return simulate(workload, Policy.of(algorithm, reconfigure, options)).summary()


def choice(algorithm, **options):
    return Policy.of(algorithm, options=options).algorithm


def test_roulette_draws_in_proportion_among_what_is_left():
    weights, candidate = np.array([1.0, 9, 3, 9, 0]), np.array([True, True, True, False, True])
    taken = np.array([False, True, False, False, False])
    drawn = [roulette(weights, candidate, taken, draw) for draw in np.arange(100) / 100]
    assert drawn == [0] * 25 + [2] * 75


@pytest.mark.parametrize("algorithm", ["rw-maxmatch", "cb-maxmatch"])
def test_maxmatch_gives_the_largest_node_the_largest_host(algorithm):
    network = substrate({"x": 50, "y": 90, "z": 20}, dict.fromkeys(["x y", "y z", "x z"], 10))
    wanted = request({"a": 1, "b": 3, "c": 9}, dict.fromkeys(["a b", "b c", "a c"], 1))
    assert decide(Ledger(network), wanted, algorithm).embedding.nodes == {"c": "y", "b": "x", "a": "z"}


@pytest.mark.parametrize("algorithm", ["rw-pso", "cb-pso", "r-pso", "vne-abc"])
def test_iterating_finds_cheaper_embeddings_than_the_first_population(algorithm):
    workload = generate("vne-abc", 0, {"requests": 150, "lifetime": 1})
    first, last = run(workload, algorithm, iterations=0), run(workload, algorithm)
    assert last["revenue_to_cost"] > 1.08 * first["revenue_to_cost"]


def test_e_aco_saves_power_by_iterating_and_by_its_pheromone():
    workload = generate("e-aco-light", 0, {"requests": 400})
    colony = run(workload, "e-aco")
    assert colony["acceptance"] >= 0.99
    assert colony["watts"] < 0.85 * run(workload, "rw-maxmatch")["watts"]
    assert colony["watts"] < 0.85 * run(workload, "e-aco", iterations=0)["watts"]
    assert colony["watts"] < run(workload, "e-aco", alpha1=0)["watts"]


@pytest.mark.parametrize(
    ("options", "path"), [({"k": 1}, "vwz"), ({}, "vxyz"), ({"links": "us-mip"}, "vxyz")]
)
def test_e_aco_takes_a_longer_path_rather_than_wake_a_host(options, path):
    ledger = Ledger(
        substrate(dict.fromkeys("vwxyz", 10), dict.fromkeys(["v w", "w z", "v x", "x y", "y z"], 9))
    )
    ledger.book(request({"a": 1, "b": 1}, {"a b": 1}, "earlier"), along("xy"))
    wanted = request({"a": 1, "b": 1}, {"a b": 1}, a="v", b="z")
    assert decide(ledger, wanted, choice("e-aco", **options)).embedding == along(path)


@pytest.mark.parametrize(
    "algorithm", [choice("d-vine-lb"), choice("e-aco", links="s-mip")], ids=["lb", "s-mip"]
)
@pytest.mark.parametrize("bw", [2, 1.000001, 5 / 3])
def test_a_link_too_wide_for_one_path_is_split_into_exact_shares(algorithm, bw):
    wanted = request({"a": 1, "b": 1}, {"a b": round(bw, 6)}, a="w", b="z")
    embedding = decide(Ledger(DIAMOND), wanted, algorithm).embedding
    assert {route.path for route in embedding.routes} == {tuple("wxz"), tuple("wyz")}
    assert_valid(DIAMOND, [(wanted, embedding)])


def test_an_ilp_that_runs_out_of_time_answers_and_says_so():
    workload = generate("wx100", 0, {"requests": 1, "nodes_min": 8})
    decision = decide(Ledger(workload.substrate), workload.requests[0], choice("ilp", time_limit=1e-3))
    assert decision.to_json(0)["optimal"] is False


def test_a_relaxation_that_runs_out_of_time_names_the_option():
    workload = generate("wx100", 0, {"requests": 1, "nodes_min": 8})
    decision = decide(Ledger(workload.substrate), workload.requests[0], choice("d-vine-sp", time_limit=1e-9))
    assert "time_limit" in decision.reason


def test_a_program_too_large_to_build_is_refused():
    workload = generate("large", 0, {"requests": 1, "nodes_min": 40, "nodes_max": 40, "bw_max": 1})
    assert "variables" in decide(Ledger(workload.substrate), workload.requests[0], "d-vine-sp").reason


@pytest.mark.parametrize(("algorithm", "accepted"), [("wine", {"big"}), ("vm-aco", {"one", "two"})])
def test_vm_aco_sees_that_two_small_requests_earn_more_than_the_largest(algorithm, accepted):
    window = tuple(request({"a": cpu}, name=name) for name, cpu in (("one", 5), ("big", 6), ("two", 5)))
    decisions = Admit(window, choice(algorithm)).decide(Ledger(substrate({"x": 10})))
    assert {decision.request.id for decision in decisions if decision.embedding} == accepted


def test_vm_aco_earns_more_than_wine_and_than_its_own_first_iteration():
    sizes = {"hosts": 16, "links": 30, "batches": 4, "rate": 0.02, "radius": 0}
    workloads = [generate("vm-aco", seed, sizes) for seed in range(3)]

    def revenue(algorithm, **options):
        return sum(run(workload, algorithm, **options)["revenue"] for workload in workloads)

    assert revenue("wine") < revenue("vm-aco", iterations=0) < revenue("vm-aco")


def test_vm_aco_learns_from_a_blank_start():
    workload, options = generate("vm-aco", 0, {"batches": 3}), {"start": "blank", "candidates": "noderank"}
    first = run(workload, "vm-aco", iterations=0, **options)
    assert run(workload, "vm-aco", **options)["revenue"] > 1.05 * first["revenue"]


def stretched(**pins):
    """Node b, on a small host, lies two hops from a. Host y is on the way and has room; v is asleep."""
    ledger = Ledger(
        substrate({"v": 900, "x": 100, "y": 100, "z": 20}, dict.fromkeys(["v x", "x y", "y z"], 100))
    )
    ledger.book(request({"a": 1, "b": 18}, {"a b": 10}, **pins), along("xyz"))
    return ledger


def planned(ledger, **options):
    decisions = Reconfigure(Policy.of("wine", "fa-vnr", options).reconfigurer).decide(ledger)
    return [decision.embedding for decision in decisions]


def test_fa_vnr_moves_a_node_off_the_fragmented_host_and_wakes_one_only_if_it_may():
    ledger = stretched()
    assert planned(ledger, wake=False) == [along("xy")]
    assert planned(ledger, beta=0) == [along("xv")]


def test_fa_vnr_leaves_pinned_nodes_and_broken_networks_alone():
    assert planned(stretched(b="z")) == []
    broken = stretched()
    broken.outage = Outage(links=frozenset([("y", "z")]))
    assert planned(broken) == []


def test_fa_vnr_never_raises_a_cost_and_lifts_the_timed_revenue_to_cost():
    workload = generate("fa-vnr", 0, {"requests": 300})
    wanted, costs = {each.id: each for each in workload.requests}, {}

    def check(line):
        if line["event"] != "reject":
            bw = {(link.source, link.target): link.bw for link in wanted[line["id"]].links}
            cost = sum(bw[link["source"], link["target"]] * len(link["path"]) for link in line["links"])
            assert cost <= costs.get(line["id"], cost) + 1e-6
            costs[line["id"]] = cost

    moved = simulate(workload, Policy.of("rw-maxmatch", "fa-vnr"), trace=check).summary()
    # Seeds differ from a gain of about 5% to one of 17%.
    assert moved["timed_revenue_to_cost"] > 1.02 * run(workload, "rw-maxmatch")["timed_revenue_to_cost"]
