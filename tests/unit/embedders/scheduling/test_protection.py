"""Backups: who finds them, what the ledger demands of them, and how moves and repairs keep them."""

from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import vnelive
from embedders.errors import InfeasibleError
from embedders.kernels.cuts import rings
from embedders.model import Embedding, Host, Link, Route, Substrate, ends
from embedders.model.arrays import graph_of
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.scheduling.change import Change
from embedders.scheduling.policy import Choice
from embedders.scheduling.relocation import Migrate
from embedders.scheduling.repair import Repair, needing_repair
from tests import builders
from tests.property.cases import along, decide, every_algorithm, request, within

ALGORITHMS = every_algorithm()


def network(*walks, delays=None):
    hops = {ends(*walk[at : at + 2]) for walk in walks for at in range(len(walk) - 1)}
    links = (Link(*hop, 10, delay=(delays or {}).get("".join(hop), 0)) for hop in hops)
    return Substrate.of((Host(name, 10) for name in set("".join(walks))), links)


def protected(bw=10, name="vn", **pins):
    return replace(request({"a": 1, "b": 1}, {"a b": bw}, name, **pins), protect=True)


def both(path, backup):
    return Embedding({"a": path[0], "b": path[-1]}, (Route("a", "b", tuple(path), backup=tuple(backup)),))


def ways(decision):
    return ["".join(way) for way in decision.embedding.routes[0].ways]


def down(*links, hosts=""):
    return Outage(frozenset(hosts), frozenset(ends(*link) for link in links))


TRAP = network("SpqT", "Suvq", "pxyT")
"""The one shortest path, S p q T, leaves no second one."""


@pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=list(ALGORITHMS))
def test_every_algorithm_gets_a_pair_where_the_shortest_path_blocks_every_backup(algorithm):
    decision = decide(ledger := Ledger(TRAP), protected(4, a="S", b="T"), algorithm)
    assert sorted(ways(decision)) == ["SpxyT", "SuvqT"]
    assert ledger.check(decision.request, decision.embedding).footprint.cost == 2 + 8 * 4


@pytest.mark.parametrize("algorithm", ["anneal", "rw-maxmatch"])
def test_a_backup_keeps_to_the_limit_on_delay(algorithm):
    hosts = network("ST", "SpT", "SuvT", delays={"Sp": 9, "Su": 2})
    assert ways(decide(Ledger(hosts), within(protected(a="S", b="T"), 5), algorithm)) == ["ST", "SuvT"]
    refusal = decide(Ledger(hosts), within(protected(a="S", b="T"), 1), algorithm)
    assert (refusal.cause, "a-b had no path left for a backup" in refusal.reason) == ("link_mapping", True)


def test_the_pair_of_least_delay_serves_where_that_of_fewest_hops_is_too_slow():
    hosts = network("SpqT", "Suvq", "pxyT", "Sijklq", delays={"uv": 9})
    assert ways(decide(Ledger(hosts), within(protected(a="S", b="T"), 5), "grc")) == ["SpxyT", "SijklqT"]


@pytest.mark.parametrize("woken", "pq")
def test_of_equally_short_backups_one_that_wakes_no_host_is_taken(woken):
    ledger = Ledger(network("ST", "SpT", "SqT"))
    ledger.book(request({"a": 1}, name="other"), Embedding({"a": woken}, ()))
    for algorithm in ("anneal", "rw-maxmatch"):
        assert ways(decide(ledger, protected(0.1, a="S", b="T"), algorithm)) == ["ST", f"S{woken}T"]


def test_anneal_takes_the_hosts_whose_backup_is_short():
    ledger = Ledger(network("abcdefgha", "hxg"))
    assert {sum(map(len, ways(decide(ledger, protected(), "anneal", seed)))) for seed in range(5)} == {5}


@pytest.mark.parametrize(
    ("hosts", "wanted", "words"),
    [
        (network("xyzx", "zT"), protected(a="x", b="T"), "joined by two paths that share no link"),
        (network("xyz"), protected(), "joined by two paths that share no link"),
        (
            network("xyzx"),
            replace(request(dict.fromkeys("abc", 1), {"a b": 6, "a c": 6}), protect=True),
            "with them, the links of node a need 24",
        ),
    ],
)
def test_the_cause_is_protection_where_that_is_proved(hosts, wanted, words):
    refusal = decide(Ledger(hosts), wanted, "anneal")
    assert (refusal.cause, words in refusal.reason) == ("protection", True), refusal.reason
    assert decide(Ledger(hosts), wanted.without_backups(), "anneal").event == "accept"


@pytest.mark.parametrize("seed", range(30))
def test_two_hosts_are_in_one_ring_just_if_two_disjoint_paths_join_them(seed):
    graph = nx.gnm_random_graph(12, 8 + seed % 12, seed)
    pairs = list(graph.edges)
    ring = rings(graph_of(12, pairs, [0] * len(pairs)), np.arange(len(pairs)) > 0)
    graph.remove_edge(*pairs[0])
    for one, other in combinations(graph, 2):
        assert (ring[one] == ring[other]) == (nx.edge_connectivity(graph, one, other) > 1)


@pytest.mark.parametrize(
    ("wanted", "embedding", "words"),
    [
        (protected(), along("xy"), "a-b is protected, and has no backup"),
        (protected(), both("xy", "xy"), "shares a link"),
        (protected(), both("xy", "xz"), "backup of link a-b does not join"),
        (protected(), both("xy", "xwy"), "no link x-w"),
        (protected().without_backups(), both("xy", "xzy"), "is not wanted"),
        (within(protected(), 1), both("xy", "xzy"), "backup of link a-b has a delay of 2 ms"),
    ],
)
def test_the_ledger_refuses_a_backup_that_breaks_a_rule(wanted, embedding, words):
    with pytest.raises(InfeasibleError, match=words):
        Ledger(network("xyzx", delays={"xz": 2})).check(wanted, embedding)


def booked(hosts, path, backup, **pins):
    ledger = Ledger(hosts)
    ledger.book(protected(**pins), both(path, backup))
    return ledger


def test_a_repair_makes_the_backup_the_path_and_finds_the_next_once_there_is_a_way():
    ledger = booked(network("xy", "xzy", "xuvy"), "xy", "xuvy")
    for outage, expected in (
        (down("xy"), ["xuvy", "xzy"]),
        (down("xy", "xz"), ["xuvy"]),
        (down("xz"), ["xuvy", "xy"]),
    ):
        ledger.outage = outage
        assert needing_repair(ledger) == ["vn"]
        (repair,) = Repair("vn").decide(ledger)
        assert ways(repair) == expected
        ledger.book(repair.request, repair.embedding)
        assert len(expected) == 2 or Repair("vn").decide(ledger) == []
    assert needing_repair(ledger) == []


def test_a_node_of_a_failed_host_goes_where_it_can_have_a_backup():
    ledger = booked(network("xyzx", "xn", "xuvwx"), "xy", "xzy", a="x")
    ledger.outage = down(hosts="y")
    (repair,) = Repair("vn").decide(ledger)
    assert sorted(map(len, ways(repair))) == [2, 4]


def test_a_node_moves_on_request_only_where_it_stays_protected():
    ledger = booked(network("xyzx", "xn"), "xy", "xzy")
    assert ways(*Migrate("vn", "b").decide(ledger)) == ["xz", "xyz"]
    with pytest.raises(InfeasibleError, match="no paths with backups"):
        Migrate("vn", "b", "n").decide(ledger)


def test_a_change_adds_and_drops_a_backup_and_leaves_the_path():
    ledger, bare = Ledger(network("xyzx")), protected().without_backups()
    ledger.book(bare, along("xzy"))
    for wanted, expected in ((protected(), ["xzy", "xy"]), (bare, ["xzy"])):
        (change,) = Change(wanted, Choice("anneal")).decide(ledger)
        assert ways(change) == expected
        ledger.book(wanted, change.embedding)


WAYS = builders.substrate("12", "132", "1452")
PAIR = builders.chain("vn", "s1", "s2", protect=True)


def test_a_plugin_sees_what_is_protected_and_may_give_its_own_backup():
    def own(_substrate, wanted):
        backups = {
            (b, a): ["s2", "s5", "s4", "s1"] for a, b, protect in wanted.edges(data="protect") if protect
        }
        return dict(wanted.nodes(data="host")), {("a", "b"): ["s1", "s2"]}, backups

    assert vnelive.embed(WAYS, PAIR, own).backups == {("a", "b"): ["s1", "s4", "s5", "s2"]}
    assert vnelive.embed(WAYS, PAIR, lambda *graphs: own(*graphs)[:2]).backups == {
        ("a", "b"): ["s1", "s3", "s2"]
    }
    assert vnelive.embed(WAYS, builders.changed(PAIR, links={"ab": {"protect": False}}), own).backups == {}


def test_a_plugins_move_keeps_a_network_protected():
    def away(_substrate, networks):
        seen.extend(backup for one in networks.values() for *_, backup in one.edges(data="backup"))
        return [(name, {"b": "s5"}) for name in networks]

    seen, lines = [], []
    requests = [
        builders.chain("vn", "s1", None, protect=True, arrival=0, lifetime=9),
        builders.chain("last", None, arrival=2, lifetime=1),
    ]
    vnelive.simulate(vnelive.Workload(WAYS, requests), reconfigure=away, period=2, trace=lines.append)
    assert seen == [lines[0]["links"][0]["backup"]]
    assert {lines[1]["links"][0][key][1] for key in ("path", "backup")} == {"s2", "s4"}
