"""What `repack` moves, and what it leaves alone. `decide` has the ledger check each move in turn."""

from dataclasses import replace
from itertools import combinations, pairwise

import pytest

from embedders.model import Embedding, Host, Request, Substrate
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.scheduling.decisions import Admit, Decision, Reconfigure, Task
from embedders.scheduling.policy import Policy
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from tests.property.cases import along, assert_valid, needing, request, substrate


def mesh(hosts: str) -> Substrate:
    return substrate(dict.fromkeys(hosts, 100), {f"{a} {b}": 100 for a, b in combinations(hosts, 2)})


def with_singles(network: Substrate, *singles: tuple[str, float], pinned: bool = False) -> Ledger:
    """A VN of one node for each host and amount, named after both."""
    ledger = Ledger(network)
    for host, cpu in singles:
        pins = {"a": host} if pinned else {}
        ledger.book(request({"a": cpu}, name=f"{host}{cpu}", **pins), Embedding({"a": host}, ()))
    return ledger


def perform(ledger: Ledger, task: Task) -> list[tuple[str, str]]:
    decisions = task.decide(ledger)
    for decision in decisions:
        assert "invalid" not in (decision.reason or "")
        if decision.embedding:
            ledger.book(decision.request, decision.embedding)
            assert_valid(ledger.substrate, [(b.request, b.embedding) for b in ledger.bookings.values()])
    return [(decision.event, decision.request.id) for decision in decisions]


def admit(ledger: Ledger, wanted: Request, **options: float) -> list[tuple[str, str]]:
    policy = Policy.of("anneal", "repack", options)
    return perform(ledger, Admit((wanted,), policy.algorithm, policy.reconfigurer))


def one_round(ledger: Ledger, number: int = 0, **options: float) -> list[tuple[str, str]]:
    return perform(ledger, Reconfigure(Policy.of("anneal", "repack", options).reconfigurer, round=number))


def awake(ledger: Ledger) -> str:
    return "".join(
        host.id for host, users in zip(ledger.substrate.hosts, ledger.host_users, strict=True) if users
    )


def pair(name: str, bw: float, **pins: str) -> Request:
    return request({"a": 1, "b": 1}, {"a b": bw}, name, **pins)


def test_one_move_makes_room_for_a_large_node():
    ledger = with_singles(mesh("xy"), ("x", 30), ("y", 60))
    assert admit(ledger, request({"a": 100})) == [("migrate", "x30"), ("accept", "vn")]


def test_a_chain_of_moves_gathers_scattered_cpu_last_link_first():
    ledger = with_singles(mesh("xyz"), ("x", 40), ("x", 35), ("y", 62), ("y", 20), ("z", 80))
    assert admit(ledger, request({"a": 60})) == [("migrate", "y20"), ("migrate", "x35"), ("accept", "vn")]


def test_a_larger_node_gives_way_to_a_pinned_one():
    ledger = with_singles(mesh("xy"), ("x", 95))
    assert admit(ledger, request({"a": 10}, a="x")) == [("migrate", "x95"), ("accept", "vn")]


@pytest.mark.parametrize(("others", "event"), [(0, "accept"), (1, "reject")])
def test_no_path_gives_way_to_a_request_that_would_take_more_than_its_share_of_bandwidth(others, event):
    ledger = Ledger(substrate(dict.fromkeys("xyz", 10), {"x y": 100, "x z": 40, "z y": 40}))
    ledger.book(pair("old", 30, a="x", b="y"), along("xy"))
    for number in range(others):
        ledger.book(pair(f"other{number}", 1, a="x", b="z"), along("xz"))
    assert admit(ledger, pair("vn", 100))[-1] == (event, "vn")


@pytest.mark.parametrize(("bw", "event"), [(40, "accept"), (60, "reject")])
def test_no_node_gives_way_if_its_longer_path_would_take_too_much_bandwidth(bw, event):
    # The move adds two hops. Four VNs share 300, so one and a half shares are 112.5.
    ledger = Ledger(substrate({"w": 10, "x": 10, "y": 3, "z": 6}, {"w x": 100, "x y": 100, "y z": 100}))
    ledger.book(request({"a": 10, "b": 6}, {"a b": bw}, "old", a="w"), along("wx"))
    for number in range(3):
        ledger.book(request({"a": 1}, name=f"other{number}", a="y"), Embedding({"a": "y"}, ()))
    assert admit(ledger, request({"a": 10}))[-1] == (event, "vn")


def test_a_path_gives_way_to_a_link_that_has_no_other():
    ledger = Ledger(substrate(dict.fromkeys("xyz", 10), {"x y": 100, "x z": 40, "z y": 40}))
    ledger.book(pair("old", 30, a="x", b="y"), along("xy"))
    assert admit(ledger, pair("vn", 100), budget=0) == [("migrate", "old"), ("accept", "vn")]
    assert ledger.bookings["old"].embedding == along("xzy")


def test_nodes_give_way_when_their_path_cannot():
    ledger = Ledger(substrate(dict.fromkeys("xyz", 10), {"x y": 100, "y z": 40}))
    ledger.book(pair("old", 30), along("xy"))
    assert admit(ledger, pair("vn", 100)) == [("migrate", "old"), ("accept", "vn")]
    assert ledger.bookings["old"].embedding == along("zy")


@pytest.mark.parametrize(("pinned", "budget", "cpu"), [(True, 24, 100), (False, 0, 100), (False, 24, 101)])
def test_nothing_moves_for_a_request_that_stays_refused(pinned, budget, cpu):
    ledger = with_singles(mesh("xy"), ("x", 30), ("y", 60), pinned=pinned)
    assert admit(ledger, request({"a": cpu}), budget=budget) == [("reject", "vn")]


def test_a_move_lets_a_request_fit_without_waking_a_host():
    ledger = with_singles(mesh("xyz"), ("x", 30), ("y", 60))
    assert admit(ledger, request({"a": 75})) == [("migrate", "x30"), ("accept", "vn")]
    assert len(awake(ledger)) == 2


def test_an_arrival_empties_a_spare_host():
    ledger = with_singles(mesh("xy"), ("x", 10), ("y", 50))
    assert admit(ledger, request({"a": 10}, a="y")) == [("migrate", "x10"), ("accept", "vn")]
    assert awake(ledger) == "y"


@pytest.mark.parametrize(
    ("pinned", "cpu", "options"),
    [(True, 10, {}), (False, 10, {"budget": 0}), (False, 10, {"power": 0}), (False, 35, {})],
    ids=["pinned", "no budget", "power ignored", "too tight"],
)
def test_an_arrival_moves_nothing_that_may_not_or_need_not_move(pinned, cpu, options):
    ledger = with_singles(mesh("xyz"), ("x", 10), ("y", 50), pinned=pinned)
    assert admit(ledger, request({"a": cpu}, a="y"), **options) == [("accept", "vn")]


def test_a_request_is_placed_anew_at_no_cost_to_the_budget():
    ledger = with_singles(mesh("xy"), ("x", 30))
    policy = Policy.of("rw-maxmatch", "repack", {"budget": 0})
    task = Admit((request({"a": 10}),), policy.algorithm, policy.reconfigurer)
    assert Admit(task.requests, policy.algorithm).decide(ledger)[0].embedding.nodes == {"a": "y"}
    assert perform(ledger, task) == [("accept", "vn")]
    assert awake(ledger) == "x"


def test_nothing_moves_for_a_request_that_a_batch_accepts():
    ledger = with_singles(mesh("xy"), ("x", 10), ("y", 50))
    policy = Policy.of("wine", "repack")
    task = Admit((request({"a": 10}, a="y"),), policy.algorithm, policy.reconfigurer)
    assert perform(ledger, task) == [("accept", "vn")]


def test_a_round_gathers_nodes_on_the_fewest_hosts():
    ledger = with_singles(mesh("wxyz"), ("w", 50), ("x", 20), ("y", 15), ("z", 10))
    one_round(ledger)
    assert len(awake(ledger)) == 1


@pytest.mark.parametrize("budget", range(4))
def test_a_round_keeps_to_its_budget(budget):
    ledger = with_singles(mesh("uvwxyz"), *((host, 10) for host in "uvwxyz"))
    assert len(one_round(ledger, budget=budget)) == budget
    assert len(awake(ledger)) == 6 - budget


def test_a_round_moves_a_path_so_that_a_transit_host_sleeps():
    ledger = Ledger(mesh("xyz"))
    ledger.book(pair("vn", 10, a="x", b="z"), along("xyz"))
    one_round(ledger)
    assert awake(ledger) == "xz"


@pytest.mark.parametrize(("detour", "path"), [("klmno", "xklmnoz"), ("klmnopq", "xyz")])
@pytest.mark.parametrize("arrival", [False, True])
def test_a_host_is_emptied_only_if_that_is_worth_the_longer_paths(detour, path, arrival):
    # A host is worth five hops, and the detours add four and six.
    links = {f"{one} {other}": 100 for one, other in pairwise(f"xyz{detour[::-1]}x")}
    network = substrate(dict.fromkeys(f"xyz{detour}", 100), links)
    ledger = with_singles(network, *((host, 1) for host in detour), pinned=True)
    ledger.book(pair("old", 1, a="x", b="z"), along("xyz"))
    if arrival:
        admit(ledger, request({"a": 1}, a="x"))
    else:
        one_round(ledger)
    assert ledger.bookings["old"].embedding == along(path)


def test_a_host_that_paths_cannot_avoid_does_not_end_a_round():
    ledger = with_singles(
        substrate(dict.fromkeys("wxyz", 100), {"w x": 100, "x y": 100, "y z": 100}), ("w", 10), ("w", 20)
    )
    ledger.book(pair("vn", 1, a="x", b="z"), along("xyz"))
    one_round(ledger)
    assert awake(ledger) == "xyz"


def test_a_round_leaves_pinned_nodes_where_they_are():
    assert one_round(with_singles(mesh("xy"), ("x", 10), ("y", 10), pinned=True)) == []


def test_a_round_leaves_alone_a_vn_that_a_failure_touches():
    ledger = Ledger(mesh("wxyz"))
    ledger.book(pair("vn", 10), along("wxyz"))
    ledger.outage = Outage(links=frozenset([("x", "y")]))
    assert one_round(ledger) == []


def test_with_power_ignored_a_round_only_shortens_paths():
    ledger = with_singles(mesh("uvwxyz"), ("u", 10), ("v", 10))
    ledger.book(pair("vn", 10), along("wxyz"))
    assert one_round(ledger, power=0) == [("migrate", "vn")]
    assert ledger.bookings["vn"].embedding == along("wz")


def scattered() -> Ledger:
    workload = generate("e-aco-light", 3, {"requests": 15})
    ledger, algorithm = Ledger(workload.substrate), Policy.of("rw-maxmatch").algorithm
    for wanted in workload.requests:
        perform(ledger, Admit((wanted,), algorithm))
    return ledger


def test_rounds_come_to_rest_at_far_fewer_watts():
    ledger = scattered()
    before = ledger.base_watts()
    moves = [len(one_round(ledger, number)) for number in range(20)]
    assert moves[-5:] == [0] * 5
    assert ledger.base_watts() < before / 2


def test_the_order_of_the_bookings_changes_no_move():
    ledger = scattered()
    turned = ledger.copy()
    turned.bookings = dict(reversed(ledger.bookings.items()))
    task = Reconfigure(Policy.of("anneal", "repack").reconfigurer)
    assert task.decide(ledger) == task.decide(turned) != []


def within_the_budget(workload):
    """The summary of a run with `repack`, and how many requests it took that `anneal` alone would have refused then."""
    rescued = 0

    def decide(task: Task, ledger: Ledger) -> list[Decision]:
        nonlocal rescued
        decisions, trial, moved = task.decide(ledger), ledger.copy(), 0
        for move in (decision for decision in decisions if decision.event == "migrate"):
            moved += len(move.embedding.moved_from(trial.bookings[move.request.id].embedding))
            trial.book(move.request, move.embedding)
        assert moved <= (8 if isinstance(task, Admit) else 30)
        if isinstance(task, Admit) and len(decisions) > 1:
            rescued += replace(task, reconfigurer=None).decide(ledger)[0].event == "reject"
        return decisions

    summary = simulate(workload, Policy.of("anneal", "repack"), decide=decide).summary()
    assert summary["node_moves"] < 2 * summary["requests"]  # where CPU is short, seeds give up to 1.7
    return summary, rescued


def test_more_requests_are_accepted_where_cpu_is_short():
    workload = generate("fa-vnr", 1, {"hosts": 40, "links": 200, "lifetime": 400, "requests": 300})
    repacked, rescued = within_the_budget(workload)
    assert (
        rescued and repacked["acceptance"] > simulate(workload, Policy.of("anneal")).summary()["acceptance"]
    )


def test_refused_requests_are_admitted_where_bandwidth_is_short():
    """They displace later ones, so over many seeds the acceptance is level here."""
    options = {"hosts": 30, "links": 45, "rate": 0.15, "nodes_max": 5, "requests": 300}
    assert within_the_budget(generate("wx100", 1, options))[1]


def test_room_is_made_of_any_resource():
    ledger = Ledger(Substrate.of((Host(name, 100, resources=(("gpu", 4),)) for name in "xy"), []))
    for host in "xy":
        ledger.book(needing(request({"n": 1}, name=host), gpu=2), Embedding({"n": host}, ()))
    policy = Policy.of("anneal", "repack")
    decisions = Admit((needing(request({"n": 1}), gpu=3),), policy.algorithm, policy.reconfigurer).decide(
        ledger
    )
    assert [decision.event for decision in decisions] == ["migrate", "accept"]


def test_a_round_gathers_the_nodes_of_a_vn_that_shares_hosts():
    ledger, policy = Ledger(substrate({"x": 10, "y": 10}, {"x y": 10})), Policy.of("anneal", "repack")
    ledger.book(replace(request({"a": 1, "b": 1}, {"a b": 1}), share_hosts=True), along("xy"))
    (move,) = Reconfigure(policy.reconfigurer).decide(ledger)
    assert len(set(move.embedding.nodes.values())) == 1


@pytest.mark.parametrize(("bw", "hosts"), [(5, 2), (25, 4)])
def test_no_host_is_emptied_where_the_vns_are_large_for_a_hosts_links(bw, hosts):
    ledger = Ledger(
        substrate(dict.fromkeys("stuvwxyz", 100), dict.fromkeys(["s t", "u v", "w x", "y z"], 100))
    )
    for name, path in (("one", "st"), ("other", "uv")):
        ledger.book(request({"a": 10, "b": 10}, {"a b": bw}, name), along(path))
    one_round(ledger)
    assert len(awake(ledger)) == hosts
