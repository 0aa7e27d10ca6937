"""Failures in workloads: reading them, drawing them, and what a simulation makes of them."""

import json

import networkx as nx
import pytest

import vnelive
from embedders.errors import InputError
from embedders.formats import load_workload
from embedders.schema import parse_workload, workload_json
from embedders.simulation.scenarios import generate
from tests.builders import PROFILE, chain, substrate

TRIANGLE = substrate("1231")


def link(at, duration, ends):
    return {"at": at, "duration": duration, "link": [f"s{end}" for end in ends]}


def run(requests, failures, hosts=TRIANGLE, end=100, **settings):
    lines, last = [], chain("last", None, cpu=0, arrival=end, lifetime=1)
    results = vnelive.simulate(
        vnelive.Workload(hosts, [*requests, last], failures), trace=lines.append, **settings
    )
    return results, lines[:-1]


def pair(name, **more):
    return chain(name, "s1", "s2", **{"arrival": 0, "lifetime": 1000} | more)


def test_two_networks_on_a_triangle_of_which_one_is_protected():
    requests = [
        pair("gold", protect=True, labels={"class": "gold"}),
        pair("plain", labels={"class": "plain"}),
    ]
    results, lines = run(requests, [link(20, 30, "12"), link(40, 20, "13")], by="class")
    assert (results["availability"], results["interruptions"], results["failures"]) == (
        pytest.approx(0.9),
        3,
        2,
    )
    assert [(one["availability"], one["interruptions"]) for one in results["by"].values()] == [
        (0.9, 1),
        (0.9, 2),
    ]
    gold = [
        (line["t"], *map(len, (line["links"][0]["path"], line["links"][0].get("backup", ()))))
        for line in lines
        if line["id"] == "gold"
    ]
    assert gold == [(0, 2, 3), (20, 3, 0), (50, 2, 0), (60, 2, 3)]


def test_a_part_is_down_while_any_failure_names_it_in_either_direction():
    failures = [link(10, 20, "12"), link(20, 30, "21"), link(50, 10, "12"), link(70, 0, "12")]
    results, _ = run([pair("vn")], failures, substrate("12"))
    assert (results["availability"], results["interruptions"]) == (0.5, 1)


def test_a_request_that_arrives_as_a_part_fails_avoids_it_and_one_that_arrives_as_it_recovers_has_it():
    _, lines = run([pair("early", arrival=0.1), pair("late", arrival=0.3)], [link(0.1, 0.2, "12")])
    assert [len(line["links"][0]["path"]) for line in lines] == [3, 2]


def test_a_network_that_is_down_is_repaired_once_a_departure_leaves_room():
    requests = [pair("vn", bw=60), chain("in the way", "s1", "s3", bw=60, arrival=0, lifetime=30)]
    results, lines = run(requests, [link(10, 500, "12")])
    assert ((lines[-1]["t"], lines[-1]["id"]), results["availability"]) == (
        (30, "vn"),
        pytest.approx(1 - 20 / 130),
    )


def test_a_repair_waits_for_a_boot_and_time_counts_from_when_a_network_is_ready():
    request = chain("vn", None, arrival=0, lifetime=5000)
    host = run([request], [], power_profile=PROFILE)[1][0]["nodes"]["a"]
    results, lines = run(
        [request], [{"at": 200, "duration": 5000, "host": host}], end=1100, power_profile=PROFILE
    )
    assert ([line["t"] for line in lines], results["availability"]) == ([0, 300], 0.9)


def test_without_failures_all_is_available_and_classes_have_no_such_figure():
    results, _ = run([pair("vn", labels={"class": 1})], [], by="class")
    assert (results["availability"], results["interruptions"], "availability" in results["by"]["1"]) == (
        1,
        0,
        False,
    )


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        ({"host": "s11"}, r"failures\[0\].host: the substrate has no host 's11' .*s1"),
        ({"link": ["s1", "s3"]}, r"failures\[0\].link: the substrate has no link 's1'-'s3'"),
        ({"link": ["s1"]}, r"failures\[0\].*link"),
        ({"link": ["s1", "s2"], "host": "s1"}, "either a host or a link"),
        ({"host": "s1", "duration": -1}, r"failures\[0\].*duration"),
        ({"host": "s1", "until": 3}, "until"),
    ],
)
def test_a_bad_failure_is_refused_with_its_place(failure, words):
    data = {"substrate": substrate("123"), "requests": [], "failures": [{"at": 1, "duration": 1} | failure]}
    with pytest.raises(InputError, match=f"file: .*{words}"):
        parse_workload(data, "file")


def test_failures_and_protection_are_read_as_typed_and_survive_a_trip_through_graphs(tmp_path):
    (file := tmp_path / "typed.yaml").write_text(
        "substrate: {nodes: [{id: 1, cpu: 9}, {id: 02, cpu: 9}], links: [{source: 1, target: 02, bw: 9}]}\n"
        "requests:\n- {arrival: 0, lifetime: 9, Protect: yes, nodes: [{id: a, cpu: 1}, {id: b, cpu: 1}],\n"
        "   links: [{source: a, target: b, bw: 1, protect: no}]}\n"
        "Failures: [{At: 1e1, duration: 5, link: [02, 1]}, {at: 0, duration: 1, host: 1}]\n"
    )
    typed = load_workload(file, pytest.fail)
    assert [(one.at, one.part) for one in typed.failures] == [(10, ("02", "1")), (0, ("1",))]
    assert (typed.requests[0].protect, typed.requests[0].protected) == (True, frozenset())
    assert parse_workload(json.loads(json.dumps(workload_json(typed))), "again") == typed
    assert vnelive._graphs.workload_of(vnelive.load(file)) == typed


def test_a_graph_whose_protect_means_something_else_is_still_read(caplog):
    graph = nx.Graph(protect="1+1")
    graph.add_edge("a", "b", bw=1, protect=1)
    graph.add_edge("b", "c", bw=1, protect="shared")
    read = vnelive.request_json(graph)
    assert (read.get("protect"), [one.get("protect") for one in read["links"]]) == (None, [True, None])
    assert "did not use a 'protect'" in caplog.text


def test_drawn_failures_have_their_means_and_change_nothing_else():
    plain = generate("vne-abc", 1, {"requests": 1000})
    options = {"requests": 1000, "link_mtbf": 2000, "host_mtbf": 900, "repair_time": 100}
    some, more = (generate("vne-abc", 1, options | {"protect": share}) for share in (0.2, 0.6))
    assert (some.substrate, [one.links for one in some.requests]) == (
        plain.substrate,
        [one.links for one in plain.requests],
    )
    few, many = ({one.id for one in each.requests if one.protect} for each in (some, more))
    assert (few < many, len(many), some.failures) == (True, pytest.approx(600, abs=50), more.failures)
    end = plain.requests[-1].arrival
    for size, parts, cycle in ((1, 50, 1000), (2, 283, 2100)):
        durations = [one.duration for one in some.failures if len(one.part) == size]
        assert (len(durations), sum(durations) / len(durations)) == pytest.approx(
            (parts * end / cycle, 100), rel=0.1
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [({"repair_time": 5}, "no effect"), ({"link_mtbf": 1, "repair_time": 1}, "over 100,000")],
)
def test_options_of_failures_that_make_no_sense_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        generate("vne-abc", 0, options)
