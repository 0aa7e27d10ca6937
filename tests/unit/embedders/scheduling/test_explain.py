"""A reason names what is proved, or else the step at which the algorithm gave up."""

from dataclasses import replace

import pytest

from embedders.model import Host, Request, Substrate, VirtualNode
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.scheduling.decisions import Admit
from embedders.scheduling.explain import CAUSES, hopeless
from embedders.scheduling.policy import Policy
from tests.property.cases import along, decide, every_algorithm, needing, request, substrate

LINE = substrate({"w": 1, "x": 10, "y": 10, "z": 10}, {"x y": 10, "y z": 10})
PLACED = Substrate.of([Host("x", 9, 0, 0), Host("y", 9, 5, 0)], [])


def near(*places):
    return Request("vn", tuple(VirtualNode(f"n{at}", 1, x, 0, 1) for at, x in enumerate(places)), ())


@pytest.mark.parametrize(
    ("wanted", "cause", "reason"),
    [
        (request(dict.fromkeys("abcde", 0)), "hosts", "its 5 nodes need one each, and the substrate has 4"),
        (request({"a": 4, "b": 4}, a="x", b="x"), "cpu", "pinned to x need 8, and it has 6 free"),
        (needing(request({"a": 1}), gpu=2), "resources", "not enough gpu: node a needs 2"),
        (replace(request(dict.fromkeys("abcde", 3)), share_hosts=True), "cpu", "need 15 in all"),
        (near(0), "location", "node n0 has a radius, and no host has a position"),
        (request({"a": 1}, a="z"), "failure", "every host that node a may use has failed"),
        (request(dict.fromkeys("abcd", 0)), "failure", "only 3 of them can get one"),
        (request({"a": 7}, a="x"), "cpu", "node a needs 7, and its host x has 6 free"),
        (request(dict.fromkeys("abc", 2)), "cpu", "only 2 of them can get one"),
        (request({"a": 1, "b": 1}, {"a b": 0}, a="w"), "connectivity", "no path joins"),
        (
            request({"a": 1, "b": 1}, {"a b": 5}),
            "bandwidth",
            "needs 5, and no substrate link has more than 4 free",
        ),
    ],
)
def test_what_is_proved_is_named(wanted, cause, reason):
    ledger = Ledger(LINE)
    ledger.book(request({"a": 4, "b": 4}, {"a b": 6}, "first"), along("xy"))
    ledger.outage = Outage(hosts=frozenset("z"))
    decision = decide(ledger, wanted, "rw-maxmatch")
    assert (decision.cause, reason in decision.reason) == (cause, True), decision.reason


def test_radii_are_blamed_and_not_cpu():
    assert "within radius 1 of node n0" in decide(Ledger(PLACED), near(9), "anneal").reason
    assert (
        "only 1 of them can get one that pins and radii permit"
        in decide(Ledger(PLACED), near(0, 1), "anneal").reason
    )


def test_a_path_that_a_failure_has_cut_is_no_lack_of_bandwidth():
    ledger = Ledger(LINE)
    ledger.outage = Outage(links=frozenset([("x", "y")]))
    assert decide(ledger, request({"a": 1, "b": 1}, {"a b": 1}, a="x", b="z"), "anneal").cause == "failure"


def test_a_narrow_middle_is_proof_only_against_one_path():
    links = {"a b": 20, "b c": 6, "b d": 6, "c e": 6, "d e": 6, "e f": 20}
    ledger = Ledger(substrate(dict.fromkeys("abcdef", 1), links))
    wanted = request({"u": 1, "v": 1}, {"u v": 13}, u="a", v="f")
    assert (
        "no path between hosts that can take its ends has that much"
        in decide(ledger, wanted, "anneal").reason
    )
    assert decide(ledger, wanted, "d-vine-lb").cause == "link_mapping"


@pytest.mark.parametrize("name", every_algorithm())
def test_where_nothing_is_proved_the_algorithm_and_its_step_are_named(name):
    bridge = substrate(dict.fromkeys("abcdef", 1), {"a c": 9, "b c": 9, "c d": 9, "d e": 9, "d f": 9})
    wanted = request(dict.fromkeys("stuv", 1), {"s u": 5, "t v": 5}, s="a", t="b", u="e", v="f")
    algorithm = every_algorithm()[name]
    decision = decide(Ledger(bridge), wanted, algorithm)
    assert decision.cause == "link_mapping"
    assert decision.reason.startswith(f"{algorithm.name} found no embedding, at its link mapping step: ")


def test_a_greedy_choice_of_hosts_is_no_lack_of_cpu():
    ledger = Ledger(substrate(dict.fromkeys("xyz", 10), {"x y": 99, "x z": 99}))
    ledger.book(request({"a": 5, "b": 5}, {"a b": 0}, "first"), along("yxz"))
    wanted = request({"a": 6, "b": 5, "c": 5}, {"a b": 1, "b c": 9})
    assert decide(ledger, wanted, "cb-maxmatch").cause == "node_mapping"
    assert decide(ledger, wanted, "anneal").event == "accept"


def test_every_cause_of_a_window_is_a_known_one():
    window = tuple(request({"a": 6}, name=name) for name in ("one", "two"))
    decisions = Admit(window, Policy.of("vm-aco").algorithm).decide(Ledger(substrate({"x": 10})))
    assert [(one.event, one.cause in CAUSES) for one in decisions] == [("accept", True), ("reject", True)]
    assert "has 4 free" in decisions[1].reason


def test_requests_that_can_never_fit_are_counted_before_a_run():
    fits, never = request({"a": 10}), request({"a": 11}, name="big")
    assert hopeless(Ledger(LINE), [fits], splits=False) is None
    assert hopeless(Ledger(LINE), [fits, never], splits=False).startswith(
        "1 of 2 requests cannot be embedded"
    )
