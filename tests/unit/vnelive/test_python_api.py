import random
import runpy

import networkx as nx
import numpy as np
import pytest

import vnelive
from embedders.formats import load_substrate
from tests.examples import NEED_A_LAB, run_example
from tests.places import EXAMPLES, FILES


def sized(graph: nx.Graph, cpu: float, bw: float) -> nx.Graph:
    nx.set_node_attributes(graph, cpu, "cpu")
    nx.set_edge_attributes(graph, bw, "bw")
    return graph


@pytest.fixture
def ring() -> nx.Graph:
    return sized(nx.cycle_graph(4), 100, 100)


@pytest.fixture
def pair() -> nx.Graph:
    return sized(nx.Graph([("a", "b")]), 10, 20)


def test_every_public_name_exists_and_is_documented():
    manual = (EXAMPLES.parent / "docs" / "python.md").read_text("utf-8")
    assert all(getattr(vnelive, name) and f"`{name}" in manual for name in vnelive.__all__)
    assert not hasattr(vnelive, "Ledger")


def test_an_embedding_is_in_the_callers_own_nodes_and_leaves_the_graphs_alone(ring, pair):
    ring.nodes[1].update(cpu=np.int64(70), pos=np.array([1.0, 2.0]), label="renamed")
    pair.nodes["a"]["host"], pair.nodes["b"]["host"] = 0, 1
    assert vnelive.embed(ring, pair) == vnelive.Embedding({"a": 0, "b": 1}, {("a", "b"): [0, 1]}, 40, 40)
    assert (ring.nodes[1]["cpu"], ring.edges[0, 1]["bw"]) == (70, 100)


def test_files_dicts_and_loaded_graphs_are_interchangeable(pair):
    written = {
        "nodes": [{"id": name, "cpu": 10} for name in "ab"],
        "links": [{"source": "a", "target": "b", "bw": 20}],
    }
    loaded = vnelive.load(FILES / "ring.gml")
    assert loaded.nodes["Basel"] == {"cpu": 70, "x": 7.6, "y": 47.6}
    assert vnelive.embed(FILES / "ring.yaml", written) == vnelive.embed(loaded, pair)


def test_graphs_can_go_on_to_a_lab_and_its_client(pair):
    pair.graph["id"] = "blue"
    assert vnelive.request_json(pair) == {
        "id": "blue",
        "nodes": [{"id": "a", "cpu": 10}, {"id": "b", "cpu": 10}],
        "links": [{"source": "a", "target": "b", "bw": 20}],
    }
    assert load_substrate(vnelive.load(FILES / "ring.gml")) == load_substrate(FILES / "ring.gml")


def test_bad_graphs_and_arguments_are_input_errors(ring, pair):
    with pytest.raises(vnelive.InputError, match="did you mean anneal"):
        vnelive.embed(ring, pair, "aneal")
    with pytest.raises(vnelive.InputError, match="a value of type int"):
        vnelive.embed(5, pair)
    with pytest.raises(vnelive.InputError, match=r"requests\[0\]: arrival is missing"):
        vnelive.simulate(vnelive.Workload(ring, [pair]))
    pair.nodes["b"]["cpu"] = float("nan")
    with pytest.raises(vnelive.InputError, match="request: node 'b': cpu: must be one finite number"):
        vnelive.embed(ring, pair)


def test_a_loaded_workload_simulates_like_its_folder():
    from_graphs, from_folder = [], []
    results = vnelive.simulate(vnelive.load(FILES / "vineyard"), trace=from_graphs.append)
    vnelive.simulate(FILES / "vineyard", trace=from_folder.append)
    assert from_graphs == from_folder
    assert (results["accepted"], results["revenue"]) == (2, 46)


def test_a_function_sees_what_is_free_and_where_each_node_may_go(ring, pair):
    seen = []

    def first_two(substrate, request):
        seen.append((substrate.nodes["0"], substrate.edges["0", "1"]["bw"], request.nodes["a"]["hosts"]))
        return {"a": "0", "b": "1"}

    pair.graph.update(arrival=0, lifetime=9)
    pair.nodes["a"]["host"] = 0
    pair.nodes["a"]["resources"], ring.nodes[0]["resources"] = {"gpu": 1}, {"gpu": 4, "ram": 8}
    vnelive.simulate(vnelive.Workload(ring, [pair, pair]), first_two)
    resources = {"resources": {"gpu": 3, "ram": 8}, "resources_total": {"gpu": 4, "ram": 8}}
    wanted = {"cpu": 90, "cpu_total": 100, "awake": True, "x": None, "y": None, "role": "both"} | resources
    host, *others = seen[-1]
    assert ({key: host[key] for key in wanted}, others) == (wanted, [80, ["0"]])


def test_a_function_may_share_a_host_and_gets_a_path_within_the_limit(ring, pair):
    pair.graph["share_hosts"] = True
    assert vnelive.embed(ring, pair, lambda *_: {"a": 0, "b": 0}).paths == {("a", "b"): [0]}
    ring.edges[0, 1]["delay"], pair.edges["a", "b"]["max_delay"] = 9, 8
    assert vnelive.embed(ring, pair, lambda *_: {"a": 0, "b": 1}).paths == {("a", "b"): [0, 3, 2, 1]}
    with pytest.raises(vnelive.InfeasibleError, match="a delay of 9 ms, and its max_delay is 8"):
        vnelive.embed(ring, pair, lambda *_: ({"a": 0, "b": 1}, {("a", "b"): [0, 1]}))


def test_a_function_may_choose_paths_in_either_direction(ring, pair):
    embedding = vnelive.embed(ring, pair, lambda *_: ({"a": 0, "b": 1}, {("b", "a"): [1, 2, 3, 0]}))
    assert (embedding.paths, embedding.cost) == ({("a", "b"): [0, 3, 2, 1]}, 80)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (None, "found no embedding"),
        (42, r"invalid embedding: expected \{node: host\}.*found 42"),
        ({"a": "0"}, "node b has no host"),
        ({"a": "0", "b": "9"}, "9, which is not in the substrate"),
        ({"a": "0", "b": "0"}, "would share host 0"),
        ({"a": "0", "b": ["1"]}, "expected an id"),
        ({"a": "0", "b": "1", "c": "2"}, "node c was not requested"),
        (({"a": "0", "b": "1"}, {}), "link a-b has no path"),
        (({"a": "0", "b": "1"}, {("a", "b"): "01"}), "expected a list"),
        (({"a": "0", "b": "2"}, {("a", "b"): ["0", "2"]}), "no link 0-2"),
    ],
)
def test_a_wrong_answer_is_a_rejection_with_its_reason(ring, pair, answer, reason):
    with pytest.raises(vnelive.InfeasibleError, match=reason):
        vnelive.embed(ring, pair, lambda *_: answer)


@pytest.mark.parametrize("error", [KeyError("oops"), SystemExit(3)])
def test_what_a_function_raises_is_a_rejection_and_its_prints_stay_off_standard_output(
    ring, pair, error, capsys
):
    def broken(substrate, request):
        print("chatter")
        raise error

    with pytest.raises(
        vnelive.InfeasibleError, match=rf"{type(error).__name__}.*test_python_api.py, line \d+"
    ):
        vnelive.embed(ring, pair, broken)
    assert tuple(capsys.readouterr()) == ("", "chatter\n")


def test_a_functions_defaults_are_options_and_its_draws_follow_the_seed(ring, pair):
    draws = []

    def drawing(substrate, request, rng, depth=1):
        draws.append((depth, rng.random(), random.random(), np.random.random()))
        return {"a": "0", "b": "1"}

    before = random.getstate()
    for seed in (1, 1, 2):
        vnelive.embed(ring, pair, drawing, options={"depth": "3"}, seed=seed)
    assert draws[0] == draws[1] != draws[2]
    assert (draws[0][0], random.getstate()) == (3, before)


@pytest.mark.parametrize(
    ("example", "expected"),
    [("embed_graphs.py", "rejected: not enough CPU"), ("simulate_workload.py", "cb-maxmatch: ")],
)
def test_an_example_runs(example, expected, capsys):
    runpy.run_path(str(EXAMPLES / example), run_name="__main__")
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("name", [name for name in vnelive.__all__ if name not in NEED_A_LAB])
def test_each_public_name_has_an_example_that_holds(name):
    run_example(name)


@pytest.mark.parametrize(("given", "taken"), [("10.0.0.1", "10.0.0.1"), ("10.0.0.1/24", None)])
def test_a_graph_gives_a_node_its_ip_and_one_that_will_not_do_is_only_remarked_on(given, taken, caplog):
    graph = nx.Graph()
    graph.add_node("a", cpu=1, ip=given)
    assert vnelive.request_json(graph)["nodes"][0].get("ip") == taken
    assert ("did not use the nodes' ip" in caplog.text) == (taken is None)
