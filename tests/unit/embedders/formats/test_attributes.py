"""Capacities under other names, labels and lists of hosts in files, and tables that are refused and not guessed at."""

import json
import re

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

import vnelive
from embedders.errors import InputError
from embedders.formats import load_request, load_substrate
from embedders.schema import parse_request, request_json
from tests.builders import chain, changed, substrate
from tests.unit.embedders.formats.reading import remarks
from vnelive.cli.commands.convert import app

NESTED = """graph [
  node [ id 1 label "big" cpu 1 has [ compute [ Cores 12 ] ram 64 ] Site "Oslo" ]
  node [ id 2 label "small" has [ compute [ Cores 3 ] ] ]
  node [ id 3 label "tor" capacity 9 ]
  edge [ source 1 target 3 bandwidth 1 pipe [ rate "2 Gbps" rtt_us 500 ] ]
  edge [ source 2 target 3 pipe [ rate 70 ] ]
]"""
LABELS = {"Class": "gold", "rack": 3, "share": 1.5, "code": "7"}


def convert(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return json.loads(result.stdout), result.stderr


def named(**attributes):
    return [
        word
        for key, path in attributes.items()
        for word in ("--attribute", f"{key.replace('__', '.')}={path}")
    ]


def test_named_attributes_beat_our_own_keys_and_nothing_is_drawn(saved):
    words = named(
        cpu="has.compute.cores",
        bw="pipe.rate",
        delay="pipe.rtt_us",
        resources__ram="has.ram",
        labels__Site="site",
    )
    data, told = convert(saved(NESTED), *words)
    assert data["nodes"] == [
        {"id": "big", "cpu": 12, "resources": {"ram": 64}, "labels": {"Site": "Oslo"}},
        {"id": "small", "cpu": 3},
        {"id": "tor", "cpu": 0},
    ]
    assert [(link["bw"], link.get("delay")) for link in data["links"]] == [(2000, 0.5), (70, None)]
    assert ("drew" in told, "did not use" in told, "these have none: 'tor'" in told) == (False, False, True)


@pytest.mark.parametrize("marks", [{}, {"directed": False}])
def test_one_name_may_serve_nodes_and_links_whether_or_not_the_json_shows_its_format(saved, marks):
    file = saved(
        json.dumps(
            {
                **marks,
                "nodes": [{"id": 1, "c": 7}, {"id": 2, "c": 5}],
                "links": [{"source": 1, "target": 2, "c": 2}],
            }
        )
    )
    graph = vnelive.load(file, attributes={"cpu": "c", "bw": "c"})
    assert (dict(graph.nodes(data="cpu")), graph.size("bw")) == ({"1": 7, "2": 5}, 2)


def test_attributes_apply_to_each_file_that_has_them(files, saved):
    request = saved('graph [ at 4 for 9 kind "gold" node [ id 0 need 6 ] ]', "one.gml")
    words = named(cpu="need", arrival="at", lifetime="for", labels__class="kind")
    data, _ = convert(files / "ring.gml", request, *words)
    assert data["substrate"]["nodes"] == convert(files / "ring.gml")[0]["nodes"]
    assert data["requests"] == [
        {
            "id": "one",
            "arrival": 4,
            "lifetime": 9,
            "labels": {"class": "gold"},
            "nodes": [{"id": "0", "cpu": 6}],
            "links": [],
        }
    ]


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        ("cpu=has.compute.core", "did you mean 'has.compute.cores'"),
        ("cpu=pipe.rate", "found no 'pipe.rate' in the nodes"),
        ("cpu=site", "line 2: cpu: must be one finite number"),
        ("ram=has.ram", "KEY is one of cpu"),
        ("cpu=", "write KEY=ATTRIBUTE"),
        ("cpu", "write --attribute KEY=VALUE"),
    ],
)
def test_an_attribute_that_will_not_do_is_refused(saved, pair, words):
    with pytest.raises(InputError, match=words):
        convert(saved(NESTED), "--attribute", pair)


def test_the_remark_on_unused_numbers_names_the_option(saved):
    file = saved("graph [ node [ id 1 a [ b [ c 4 ] ] ] node [ id 2 ] edge [ source 1 target 2 c 3 ] ]")
    assert [re.search(r"--attribute (\w+)=", remark)[1] for remark in remarks(file)] == ["cpu", "bw"]


def test_a_cpu_is_drawn_among_stated_ones_only_if_a_range_is_given(saved):
    file = saved("graph [ node [ id 1 cpu 4 ] node [ id 2 ] edge [ source 1 target 2 ] ]")
    cpus = [[node["cpu"] for node in convert(file, *words)[0]["nodes"]] for words in ((), ("--cpu-range", 9))]
    assert cpus == [[4, 0], [4, 9]]


def test_labels_keep_their_names_and_types_in_yaml_and_so_do_listed_hosts(saved):
    text = "labels: {a: true, b: 'true', c: no, D: 1.50, e: 1234567890123456, f: ''}\n"
    text += "nodes: [{id: true, cpu: 1, hosts: [1.10, 7, false]}]"
    data = request_json(load_request(saved(text), name="vn"))
    assert (
        json.dumps(data["labels"])
        == '{"D": 1.5, "a": true, "b": "true", "c": "no", "e": 1234567890123456, "f": ""}'
    )
    assert data["nodes"] == [{"id": "true", "cpu": 1, "hosts": ["1.10", "7", "false"]}]


@pytest.mark.parametrize("hosts", [["s1"], ["s1", "s2"]])
@pytest.mark.parametrize("form", ["graph", "gml", "node-link"])
def test_labels_and_hosts_come_through_a_graph_and_its_files(tmp_path, form, hosts):
    graph, file = nx.Graph(labels=LABELS, lifetime=5), tmp_path / "request"
    graph.add_node("a", cpu=1, labels=LABELS, hosts=hosts)
    graph.add_node("b", cpu=1)
    graph.add_edge("a", "b", bw=1, labels=LABELS)
    if form == "gml":
        nx.write_gml(graph, file)
    else:
        file.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    data = vnelive.request_json(graph if form == "graph" else file)
    assert [part["labels"] for part in (data, data["nodes"][0], data["links"][0])] == [LABELS] * 3
    assert (data["nodes"][0]["hosts"], vnelive.request_json(vnelive.load(file))["labels"]) == (hosts, LABELS)


def test_a_script_may_give_numpys_values_and_its_own_nodes_as_hosts():
    graph = nx.Graph(labels={np.str_("k"): np.int64(3), "t": np.bool_(True)})
    graph.add_node("a", cpu=1, hosts={(1, 0), (0, 1)})
    assert vnelive.request_json(graph)["labels"] == {"k": 3, "t": True}
    assert vnelive.embed(nx.grid_2d_graph(2, 2), graph).nodes["a"] in {(1, 0), (0, 1)}


@pytest.mark.parametrize(
    "attribute", ['labels "core"', "labels [ a [ b 1 ] ]", "hosts 24", 'hosts [ name "x" ]']
)
def test_another_tools_labels_or_hosts_are_left_unused_with_one_remark(saved, attribute):
    file = saved(f"graph [ node [ id 1 cpu 1 {attribute} ] node [ id 2 cpu 1 {attribute} ] ]")
    (remark,) = remarks(file, load_request)
    assert remark.startswith("did not use") and attribute.split()[0] in remark
    assert {(node.labels, node.hosts) for node in load_request(file).nodes} == {((), None)}
    assert {host.labels for host in load_substrate(file).hosts} == {()}


@pytest.mark.parametrize(
    ("node", "words"),
    [
        (
            {"labels": {"a": [1]}},
            r"nodes\[0\].labels.a: must be text, a finite number, true or false; found a list",
        ),
        ({"labels": {"a": None}}, "must be text, a finite"),
        ({"labels": {"a": float("nan")}}, "must be text, a finite"),
        ({"labels": {"a": "x\n"}}, "control character"),
        ({"labels": "gold"}, "must be a mapping"),
        ({"labels": dict.fromkeys(map(str, range(70)), 1)}, "has 70 entries, and the limit is 64"),
        ({"resources": dict.fromkeys(map(str, range(65)), 1)}, "has 65 entries, and the limit is 64"),
        ({"hosts": []}, "hosts: must not be empty"),
        ({"hosts": "s1"}, "hosts: must be a list"),
        ({"hosts": ["s1"], "host": "s2"}, "pinned to 's2', which is not among its hosts"),
    ],
)
def test_labels_and_hosts_that_will_not_do_are_refused_in_our_own_format(node, words):
    with pytest.raises(InputError, match=words):
        parse_request(changed(chain("blue", None), {"a": node}), "blue")


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (
            "2 1\n0 8\n1 9\n0 1 50 3\n",
            "--format edgelist --columns source,target,bw,delay",
            "'2 1' has 2 cells, and 4",
        ),
        ("a,b,5\nb,c\n", "--columns source,target,bw", "line 2: the row 'b,c' has 2 cells"),
        ("a b 5 6\nb c 5 6\n", "--columns source,target,bw", "has 4 cells, and 3"),
        ("2 1\n5 5 8\n9 2 9\n0 1 50\n", "--columns source,target,bw,delay", "'0 1 50' has 3 cells"),
        ("3 1\n0 8 32\n1 8 16\n2 4 16\n0 1 50 3\n", "", "ambiguous: the first column of the nodes counts up"),
        ("3 1\n11 8 32\n12 8 16\n13 4 16\n0 1 50 3\n", "", "ambiguous"),
        ("5 1 2\n4\n0 4 1Gbps 1us 0\n1 4 1Gbps 1us 0\n", "", r"and the file has 3$"),
        (
            "source,target,bw\na,b,5\nTotal,,5\n",
            "",
            "line 3: the row 'Total,,5' is no link: target is missing",
        ),
        ("```csv\nsource,target,bw\na,b,5\n```\n", "", "line 4: the row '```' is no link"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(saved, text, flags, words):
    with pytest.raises(InputError, match=words):
        convert(saved(text), *flags.split())


@pytest.mark.parametrize(
    "text", ["3 1\n0 8 32\n1 8 16\n2 4 16\n0 1 50 3\n", "a b 1 2 3 4\nb c 1 2 3 4\n", "4 9\n0 1 5\n1 2 5\n"]
)
def test_the_advice_of_a_refusal_works(saved, text):
    with pytest.raises(InputError) as refusal:
        convert(file := saved(text))
    advice = re.findall(r"(--\w+) ([\w,-]+)", str(refusal.value))
    assert advice and all(convert(file, *words)[0]["links"] for words in advice)


def test_a_blank_cell_counts_as_one_of_the_named_columns(saved):
    data, _ = convert(saved("a,b,5,2\nb,c,6,\n"), "--columns", "source,target,bw,delay")
    assert [link.get("delay") for link in data["links"]] == [2, None]


def test_a_machine_may_be_attached_by_name_where_a_controller_can_look_it_up(saved):
    file = saved("id: pair\nnodes: [{id: one, attach: h2}]")
    assert vnelive.request_json(vnelive.load(file))["nodes"] == [{"id": "one", "cpu": 0, "attach": "h2"}]
    with pytest.raises(
        InputError, match=r"nodes\[0\].attach: only a controller with an agent can look 'h2' up"
    ):
        vnelive.embed(substrate("12"), file)
    with pytest.raises(InputError, match=r"nodes\[0\].attach: unknown key 'swich' \(did you mean switch"):
        load_request(saved("nodes: [{id: one, attach: {swich: s1}}]"))
