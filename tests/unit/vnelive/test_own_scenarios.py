"""A user's function as a scenario, and results that are split by a label."""

import json
from collections import Counter

import networkx as nx
import pytest

import vnelive
from embedders.simulation.scenarios import generate
from tests.builders import chain, changed, substrate
from tests.places import EXAMPLES

OWN = """
import random
import numpy as np

def make(rng, rate=1, name="x", fast=False, extra=None, sizes=(1, 2)):
    node = {"id": "v", "cpu": rng.integers(1000), "labels": {"drawn": random.random() + np.random.rand()}}
    labels = {"rate": rate, "name": name, "fast": fast, "extra": str(type(extra).__name__)}
    request = {"arrival": np.float64(1), "lifetime": 5, "nodes": [node], "labels": labels}
    return {"substrate": {"nodes": [{"id": "own", "cpu": 9}]}, "requests": [request]}

def doubled(rng, substrate):
    for host in substrate.nodes.values():
        host["cpu"] *= 2
    return make(rng) | {"substrate": substrate}

def bare(rng):
    return {"requests": make(rng)["requests"]}
"""


@pytest.fixture
def made(command, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "net.json").write_text(json.dumps(substrate("12")))
    return lambda words: json.loads(command(f"generate {words}"))


def test_a_seed_decides_all_that_a_function_draws_and_parameters_take_their_defaults_types(made):
    assert made("own.py --seed 1") == made("own.py:make --seed 1") != made("own.py --seed 2")
    (request,) = made("own.py -o rate=0.5 -o name=7 -o fast=true -o extra=3")["requests"]
    assert request["labels"] == {"rate": 0.5, "name": "7", "fast": True, "extra": "int"}
    assert made("own.py --describe --json -o rate=2") == {
        "rate": 2,
        "name": "x",
        "fast": False,
        "extra": None,
    }


@pytest.mark.parametrize(("function", "cpu"), [("make", 100), ("bare", 100), ("doubled", 200)])
def test_a_given_substrate_goes_to_a_function_that_takes_one_and_else_replaces_its_own(made, function, cpu):
    hosts = made(f"own.py:{function} --substrate net.json")["substrate"]["nodes"]
    assert hosts == [{"id": "s1", "cpu": cpu}, {"id": "s2", "cpu": cpu}]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("own.py -o rat=1", "did you mean rate"),
        ("own.py -o rate=fast", "rate=fast: must be a number"),
        ("own.py:doubled", "give --substrate"),
        ("own.py:bare", "has no substrate"),
        ("own.py:mak", "did you mean 'make'"),
        ("absent.py", "no such file"),
    ],
)
def test_a_call_that_will_not_do_is_refused(made, command, words, message):
    assert message in command(f"generate {words}", 2)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            "def make(rng): 1 / 0",
            "bad.py:make with seed 0: ZeroDivisionError: division by zero (bad.py, line 1)",
        ),
        ("def make(rng): raise SystemExit", "SystemExit"),
        ("def make(rng): pass", "must return a vnelive.Workload or a dict in our format, not NoneType"),
        ("def make(rng, rate): pass", "missing a required argument: 'rate'"),
        ("make = 3", "called as f(rng)"),
        ("def make(rng): return {'requests': []}", "no requests"),
        ("def make(rng): return {'request': []}", "did you mean requests"),
        (
            "def make(rng): return {'requests': [{'nodes': [{'id': 1, 'cpu': 1}]}]}",
            "requests[0]: arrival is missing",
        ),
        ("def make(rng): return {'requests': [7]}", "requests[0]: cannot read one"),
    ],
)
def test_a_function_that_fails_is_told_of_in_one_line(made, command, tmp_path, code, message):
    (tmp_path / "bad.py").write_text(code)
    (line,) = command("generate bad.py --substrate net.json", 2).splitlines()
    assert message in line


def test_the_example_makes_a_request_of_each_row_of_its_trace(made):
    requests = made(f"{EXAMPLES}/from_csv.py --substrate net.json -o speed=2")["requests"]
    assert [requests[1][key] for key in ("arrival", "lifetime", "labels")] == [
        70,
        360,
        {"tier": "interactive"},
    ]
    assert (len(requests), len(requests[0]["nodes"])) == (12, 3)


def test_requests_have_the_shape_that_is_asked_for(command):
    def degrees(shape):
        requests = generate(
            "wx100", 0, {"shape": shape, "requests": 60, "nodes_min": 5, "nodes_max": 5}
        ).requests
        graphs = [nx.Graph((link.source, link.target) for link in one.links) for one in requests]
        assert all(nx.is_tree(graph) and len(graph) == 5 for graph in graphs)
        return {max(degree for _, degree in graph.degree) for graph in graphs}

    assert [degrees(shape) for shape in ("chain", "star", "tree")] == [{2}, {4}, {2, 3, 4}]
    assert (
        generate("wx100", 0, {"shape": "tree", "requests": 1, "nodes_min": 1, "nodes_max": 1})
        .requests[0]
        .links
        == ()
    )
    assert "no effect with shape=star" in command("generate wx100 -o shape=star -o connectivity=1", 2)


def test_results_are_split_by_a_label_and_what_has_none_is_told_of(command, tmp_path):
    values = ["gold", "gold", 3, 3.0, True, None]
    requests = [
        chain(
            f"r{time}",
            None,
            cpu=60 if time < 2 else 1,
            arrival=time,
            lifetime=99,
            labels=value and {"class": value},
        )
        for time, value in enumerate(values)
    ]
    requests[-1] = changed(requests[-1], {"a": {"hosts": ["s1", "s7"]}})
    (tmp_path / "w.json").write_text(json.dumps({"substrate": substrate("1"), "requests": requests}))
    results = json.loads(command("simulate w.json --by class --json"))
    assert results["by"] == {
        "3": {"requests": 2, "accepted": 2, "acceptance": 1, "revenue": 2},
        "gold": {"requests": 2, "accepted": 1, "acceptance": 0.5, "revenue": 60},
        "true": {"requests": 1, "accepted": 1, "acceptance": 1, "revenue": 1},
    }
    assert (
        "1 of 6 requests have no label 'class'" in command.remarks and "lists the host s7" in command.remarks
    )
    assert results["joules_per_revenue"] == results["joules"] / 64
    assert vnelive.simulate(vnelive.load("w.json"), by="class")["by"] == results["by"]
    assert Counter(command("simulate w.json --by class").split())["gold"] == 1
    assert "did you mean 'class'" in command("simulate w.json --by clas", 2)
    assert "by" not in vnelive.simulate("w.json")
    assert vnelive.simulate("w.json", lambda substrate, request: None)["joules_per_revenue"] is None
