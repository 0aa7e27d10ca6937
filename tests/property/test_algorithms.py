"""What must hold of every algorithm and reconfigurer in the registry."""

from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedders.model import Host, Link, Substrate, ends
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.scheduling import registry
from embedders.scheduling.decisions import Admit, Reconfigure
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate
from tests.property.cases import (
    along,
    assert_valid,
    decide,
    every_algorithm,
    needing,
    request,
    request_lists,
    substrate,
    substrates,
    trivially_feasible,
    within,
)

ALGORITHMS = every_algorithm()
each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=list(ALGORITHMS))
examples = settings(max_examples=40, deadline=None, derandomize=True, database=None)

PAIR = substrate({"x": 10, "y": 10}, {"x y": 10})
ISLANDS = substrate(dict.fromkeys("wxyz", 10), {"w x": 10, "y z": 10})
TRIANGLE = substrate(dict.fromkeys("xyz", 0.3), {"x y": 0.3, "y z": 0.3, "x z": 0.3})
LINE = substrate({"x": 10, "y": 0, "z": 10}, {"x y": 10, "y z": 10})
BOTTLENECK = substrate(dict.fromkeys("wxyz", 10), {"w x": 10, "x y": 20, "x z": 20})
DETOUR = Substrate.of(
    (Host(name, 10) for name in ("x", "y", "p", "q", *"0123456789AB")),
    [Link(*ends, 10, delay=1) for ends in ("xp", "pq", "qy")]
    + [Link(end, middle, 10, delay=2) for end in "xy" for middle in "0123456789AB"],
)
ACROSS = request({"a": 1, "b": 1}, {"a b": 10}, a="x", b="y")

FEASIBLE = {
    "one node on one host": (substrate({"x": 1}), request({"a": 1})),
    "no links": (substrate({"x": 1, "y": 1}), request({"a": 1, "b": 1})),
    "disconnected request": (TRIANGLE, request(dict.fromkeys("abc", 0.1), {"a b": 0.1})),
    "disconnected substrate": (ISLANDS, request({"a": 1, "b": 1}, {"a b": 1}, a="y", b="z")),
    "nothing on nothing": (substrate({"x": 0, "y": 0}, {"x y": 0}), request({"a": 0, "b": 0}, {"a b": 0})),
    "exact fit": (PAIR, request({"a": 10, "b": 10}, {"a b": 10})),
    "exact fit of fractions": (TRIANGLE, request({"a": 0.1 + 0.2, "b": 0.3}, {"a b": 0.1 + 0.2})),
    "transit through a host with no CPU": (LINE, request({"a": 5, "b": 5}, {"a b": 10})),
    "pins": (LINE, request({"a": 1, "b": 1}, {"a b": 1}, a="z", b="x")),
    "a pinned node that needs all of the best host": (
        substrate(dict.fromkeys("vwxyz", 100), dict.fromkeys(("v w", "w x", "x y", "y z", "z v"), 100)),
        request({"a": 100, "b": 90, "c": 10}, {"a b": 1, "b c": 1}, a="v"),
    ),
    "pins that share the only host": (
        substrate({"x": 2}),
        request({"a": 1, "b": 1}, {"a b": 99}, a="x", b="x"),
    ),
    "pins that share a host beside a free node": (
        PAIR,
        request({"a": 5, "b": 5, "c": 1}, {"a b": 99, "a c": 5, "b c": 5}, a="x", b="x"),
    ),
    "a resource that one small host has": (
        Substrate.of([Host("x", 99), Host("y", 1, resources=(("gpu", 2),))], []),
        needing(request({"a": 1}), gpu=2),
    ),
    "a longer path that is quicker than a dozen shorter ones": (DETOUR, within(ACROSS, 3)),
    "the same for no bandwidth": (DETOUR, within(request({"a": 1, "b": 1}, {"a b": 0}, a="x", b="y"), 3)),
    "odd ids": (substrate({"é/1": 1, "007": 1}, {"é/1 007": 1}), request({"7": 1, "-": 1}, {"7 -": 1})),
    "huge amounts": (
        substrate({"x": 1e9, "y": 1e9}, {"x y": 1e9}),
        request({"a": 1e9, "b": 1e-6}, {"a b": 1e9}),
    ),
}
INFEASIBLE = {
    "more nodes than hosts": (PAIR, request(dict.fromkeys("abc", 0)), "not enough hosts"),
    "a tick too much CPU": (PAIR, request({"a": 10.000001}), "not enough CPU"),
    "a tick too much bandwidth": (
        PAIR,
        request({"a": 1, "b": 1}, {"a b": 10.000001}),
        "not enough bandwidth",
    ),
    "no path": (ISLANDS, request({"a": 1, "b": 1}, {"a b": 0}, a="w", b="z"), "no path"),
    "no substrate links": (substrate({"x": 1, "y": 1}), request({"a": 1, "b": 1}, {"a b": 0}), "no path"),
    "two pins that overfill a host": (PAIR, request({"a": 6, "b": 5}, a="x", b="x"), "pinned to x need 11"),
    "a resource that no host has": (PAIR, needing(request({"a": 1}), gpu=1), "not enough gpu"),
    "a tick too much delay": (DETOUR, within(ACROSS, 2.999999), "too much delay"),
    "a pin to nowhere": (PAIR, request({"a": 1}, a="q"), "not in the substrate"),
    "links that fit only one at a time": (
        BOTTLENECK,
        request(dict.fromkeys("abc", 1), {"a b": 5, "a c": 5.000001}, a="w", b="y", c="z"),
        "not enough bandwidth",
    ),
}


@each_algorithm
@pytest.mark.parametrize("case", FEASIBLE)
def test_awkward_requests_that_fit_are_embedded(algorithm, case):
    network, wanted = FEASIBLE[case]
    decision = decide(Ledger(network), wanted, algorithm)
    assert decision.event == "accept", decision.reason
    assert_valid(network, [(wanted, decision.embedding)])


@each_algorithm
@pytest.mark.parametrize("case", INFEASIBLE)
def test_requests_that_cannot_fit_are_refused_with_the_cause(algorithm, case):
    network, wanted, cause = INFEASIBLE[case]
    assert cause in decide(Ledger(network), wanted, algorithm).reason


@each_algorithm
def test_a_full_substrate_takes_only_a_request_for_nothing(algorithm):
    ledger = Ledger(PAIR)
    ledger.book(request({"a": 10, "b": 10}, {"a b": 10}, "full"), along("xy"))
    assert decide(ledger, request({"a": 0, "b": 0}, {"a b": 0}), algorithm).event == "accept"
    assert decide(ledger, request({"a": 0, "b": 0}, {"a b": 1e-6}), algorithm).event == "reject"
    assert decide(ledger, request({"a": 1e-6}), algorithm).event == "reject"


@each_algorithm
@examples
@given(trivially_feasible())
def test_a_request_is_accepted_if_its_nodes_can_have_hosts_and_its_links_ask_for_next_to_nothing(
    algorithm, case
):
    network, wanted = case
    decision = decide(Ledger(network), wanted, algorithm)
    assert decision.event == "accept", decision.reason
    assert_valid(network, [(wanted, decision.embedding)])


@pytest.mark.parametrize("name", ["anneal", "ilp"])
def test_twelve_nodes_that_share_fill_seven_hosts_to_the_brim(name):
    ring = substrate(dict.fromkeys("tuvwxyz", 100), {f"{a} {b}": 100 for a, b in pairwise("tuvwxyzt")})
    cpus = dict(zip("abcdefghijkl", (100, 100, 70, 30, 60, 40, 55, 45, 80, 20, 90, 10), strict=True))
    wanted = replace(request(cpus, {f"{a} {b}": 1 for a, b in pairwise("abcdef")}), share_hosts=True)
    assert_valid(ring, [(wanted, decide(Ledger(ring), wanted, name).embedding)])


def outages(network: Substrate) -> st.SearchStrategy:
    hosts = [Outage(hosts=frozenset([host.id])) for host in network.hosts]
    links = [Outage(links=frozenset([ends(link.source, link.target)])) for link in network.links]
    return st.just(Outage()) | st.sampled_from(hosts + links)


@each_algorithm
@examples
@given(substrates(), request_lists(3), st.data())
def test_no_embedding_is_invalid_or_uses_what_has_failed(algorithm, network, wanted, data):
    ledger, embedded = Ledger(network), []
    ledger.outage = data.draw(outages(network))
    solver = registry.algorithm(algorithm.name)
    for window in [wanted] if solver.solve_batch else zip(wanted):
        for decision in Admit(window, algorithm).decide(ledger):
            assert "invalid" not in (decision.reason or "")
            if decision.embedding:
                assert not ledger.outage.touches(decision.embedding)
                assert solver.splits(algorithm.options_for(solver)) or len(decision.embedding.routes) == len(
                    decision.request.links
                )
                embedded.append((decision.request, decision.embedding))
                ledger.book(*embedded[-1])
    assert_valid(network, embedded)


@each_algorithm
def test_the_seed_and_not_the_order_of_the_substrate_decides(algorithm):
    workload = generate("vne-abc", 1, {"hosts": 8, "links": 14, "requests": 3, "nodes_max": 4})
    network = workload.substrate
    turned = (replace(link, source=link.target, target=link.source) for link in reversed(network.links))
    shuffled = Substrate.of(reversed(network.hosts), turned)
    for wanted in workload.requests:
        decision = decide(Ledger(network), wanted, algorithm, seed=7)
        assert decision.event == "accept"
        assert decision == decide(Ledger(shuffled), wanted, algorithm, seed=7)


@pytest.mark.parametrize("reconfigurer", registry.reconfigurer_names())
@pytest.mark.parametrize("base", ["cb-maxmatch", "d-vine-lb"])
@examples
@given(substrates(least=4), request_lists(5), st.data())
def test_each_move_is_feasible_and_spares_what_has_failed(reconfigurer, base, network, wanted, data):
    ledger, policy = Ledger(network), Policy.of(base, reconfigurer)
    tasks = [Admit((each,), policy.algorithm, policy.reconfigurer) for each in wanted]
    for task in [*tasks, Reconfigure(policy.reconfigurer)]:
        if task is tasks[-1]:
            ledger.outage = data.draw(outages(network))
        for decision in task.decide(ledger):
            assert "invalid" not in (decision.reason or "")
            if decision.event == "migrate":
                assert not ledger.outage.touches(ledger.bookings[decision.request.id].embedding)
            if decision.embedding:
                ledger.book(decision.request, decision.embedding)
                assert_valid(network, [(each.request, each.embedding) for each in ledger.bookings.values()])
