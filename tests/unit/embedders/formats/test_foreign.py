import gzip
import json
import unicodedata

import networkx as nx
import pytest

from embedders.errors import InputError
from embedders.formats import load_request, load_substrate, load_workload

RINGS = [
    "ring.yaml",
    "ring.json",
    "ring.nodelink.json",
    "ring.gml",
    "ring.graphml",
    "ring.sndlib",
    "ring.csv",
]
RING = {("Genève", "Zürich"): 1250, ("Basel", "Genève"): 40.5, ("Basel", "Zürich"): 100}
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "accents apart": lambda text: unicodedata.normalize("NFD", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def bandwidths(network) -> dict:
    return {tuple(sorted((link.source, link.target))): link.bw for link in network.links}


@pytest.mark.parametrize("name", RINGS)
def test_each_format_gives_the_same_links(files, name):
    assert bandwidths(load_substrate(files / name)) == RING


@pytest.mark.parametrize("name", RINGS[1:5])
def test_each_format_that_has_cpu_gives_the_same_substrate(files, name):
    assert load_substrate(files / name) == load_substrate(files / "ring.yaml")


@pytest.mark.parametrize("name", [*RINGS, "line.alt", "line.brite", "vineyard/sub.txt"])
def test_how_a_file_was_saved_changes_nothing(files, saved, name):
    for way, save in SAVED_AS.items():
        path = saved(save((files / name).read_text("utf-8")))
        assert load_substrate(path) == load_substrate(files / name), way


@pytest.mark.parametrize("name", RINGS)
def test_a_code_page_is_never_guessed(files, saved, name):
    with pytest.raises(InputError, match=r"line \d+: byte 0x.. is not UTF-8.*--encoding"):
        load_substrate(saved((files / name).read_text("utf-8").encode("cp1252")))


def test_xml_may_declare_its_code_page(files, saved):
    text = (files / "ring.graphml").read_text("utf-8").replace("utf-8", "windows-1252")
    assert bandwidths(load_substrate(saved(text.encode("cp1252")))) == RING


@pytest.mark.parametrize("name", ["ring.gml", "ring.graphml", "line.alt", "line.brite", "vineyard/sub.txt"])
def test_a_file_that_is_cut_short_is_refused(files, saved, name):
    with pytest.raises(InputError, match=r"cut short|promises|no element found"):
        load_substrate(saved("".join((files / name).read_text("utf-8").splitlines(keepends=True)[:-1])))


def test_what_is_merged_and_dropped_is_said(files):
    heard = []
    load_substrate(files / "ring.gml", heard.append)
    assert [line.partition(": ")[2] for line in heard] == [
        "self-loops dropped: 1",
        "parallel links merged into others, adding their capacities: 1",
    ]


def test_nodes_with_one_label_stay_distinct_and_may_be_unplaced_or_unconnected(saved):
    nodes = " ".join(
        f'node [ id {key} label "{label}" ]' for key, label in enumerate(("BBN", "BBN", "BBN (0)"))
    )
    substrate = load_substrate(saved(f"graph [ {nodes} edge [ source 0 target 1 ] ]"))
    assert {host.id for host in substrate.hosts} == {"BBN (0) (0)", "BBN (1)", "BBN (0)"}
    assert all(host.x is None and 50 <= host.cpu <= 100 for host in substrate.hosts)


def test_row_formats_give_positions_and_their_own_capacities(files):
    alt, brite, vineyard = (load_substrate(files / name) for name in ("line.alt", "line.brite", "vineyard"))
    assert bandwidths(brite) == bandwidths(vineyard) == {("0", "1"): 30.5, ("1", "2"): 40}
    assert all(50 <= bw <= 100 for bw in bandwidths(alt).values())
    assert {(one.hosts[1].x, one.hosts[1].y) for one in (alt, brite, vineyard)} == {(3, 4)}
    assert vineyard.hosts[0].cpu == 80.5


@pytest.mark.parametrize("lines", [nx.generate_gml, nx.generate_graphml])
def test_two_directions_of_a_link_are_not_added(saved, lines):
    graph = nx.DiGraph([("a", "b", {"bw": 10}), ("b", "a", {"bw": 8}), ("b", "c", {"bw": 5})])
    assert bandwidths(load_substrate(saved("\n".join(lines(graph))))) == {("a", "b"): 8, ("b", "c"): 5}


def test_node_link_ids_may_be_tuples_or_whole_floats_and_keys_may_carry_units(saved):
    data = {
        "graph": {},
        "nodes": [{"id": [0, 1]}, {"id": 2.0}],
        "links": [{"source": [0, 1], "target": 2, "capacity_gbps": 2}],
    }
    assert bandwidths(load_substrate(saved(json.dumps(data)))) == {("0,1", "2"): 2000}


@pytest.mark.parametrize(
    "table",
    [
        "sep=;\nLinks, from A to Z;;\n;;\nFrom;To;Capacity\na;b;1250\n\nb;c;40,5\n;;\n",
        "Source\tTarget\tBandwidth (Gbps)\tnote\na\tb\t1.25\tx\nb\tc\t0.0405\n",
        'bw, target, source\n"1.25 Gbit/s", b, a\n"40,5", c, b\n',
        "# a comment\na b 1250\nb c 40.5\n",
        "source,target,bw\na,b,1250\nb,a,1250\nb,c,40.5\nc,b,40.5\n",
        "source,target,bw\na,b,1000\nb,a,250\nb,c,40.5\n",
        "source;target;bw\na;b;1250,0\nb;c;40,500\n",
    ],
)
def test_an_edge_list_is_read_as_a_spreadsheet_saves_it(saved, table):
    assert bandwidths(load_substrate(saved(table))) == {("a", "b"): 1250, ("b", "c"): 40.5}


def test_names_that_differ_only_in_case_are_pointed_out(saved):
    heard = []
    load_substrate(saved("source,target\nRome,Oslo\nrome,Bern\n"), heard.append)
    assert "are taken as different nodes" in heard[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('source,target,bw\na,b,"1,250"', "line 2: bw: '1,250' may hold a thousands separator"),
        ("source;target;bw\na;b;1.250\nb;c;4,5", "line 2: bw: '1.250' may hold a thousands separator"),
        ("source,target,bw\na,b,40,5", "line 2: has 4 cells"),
        ("source,target,bandwith\na,b,4", "line 2: unknown key 'bandwith'"),
        ("source,target,bw,capacity\na,b,4,5", "two columns give bw"),
        ("source,target,bw\na,b,-4", "line 2: bw: must be 0 or more"),
        ("source,target\na,b\nsource,target\nb,c", "line 3: the header is repeated"),
        ('source,target\na,"b\x1b"', "line 2: id: must not hold a control character"),
        ("A end,Z end\na,b", "CSV with columns source and target"),
        ("graph [ node [ id 0 ]\nedge [ source 0 target 1 ] ]", "line 2: target: unknown node '1'"),
        ("graph [ node [ id 0 ]\nnode [ id 0 ] ]", "line 2: duplicate id '0'"),
        ("graph [ node [ id 0 cpu 1,5 ] ]", "write decimals with a point"),
        ("graph [ node [ id 0 cpu NAN ] ]", "cpu: must be one finite number"),
        ("graph [ node [ id 0 ] link [ source 0 target 0 ] ]", "did you mean edge"),
        ("graph [" + " a [" * 100, "nested more than 32"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "DOCTYPE is not allowed"),
        ("<network/>", "only GraphML is read"),
        ('{"graph": {}, "nodes": [{"id": 1}], "adjacency": [[]]}', "only node-link is read"),
        ("2 1\n1 2 3\n4 5\n0 1 9 9", "line 3: expected `x y cpu`"),
        ("NODES (\na\nb\n)\nLINKS (\nL ( a b ) 1\n)", "line 6: expected `id"),
    ],
    ids=lambda value: value[:30],
)
def test_what_could_be_misread_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_substrate(saved(content))


def test_a_vineyard_folder_is_a_workload(files):
    first, second = load_workload(files / "vineyard").requests
    assert (first.id, first.arrival, first.lifetime, second.id) == ("req2", 20, 600, "req10")
    assert [(node.x, node.cpu, node.radius) for node in first.nodes] == [(1, 5.5, 10), (4, 6, 10)]


def test_the_older_dialect_has_no_coordinates(saved):
    saved("2 1\n80\n60\n0 1 30\n", "old/sub.txt")
    workload = load_workload(saved("2 1 0 5 9 0\n3\n4\n0 1 7\n", "old/r/req0.txt").parent.parent)
    (request,) = workload.requests
    assert [(host.cpu, host.x) for host in workload.substrate.hosts] == [(80, None), (60, None)]
    assert (request.arrival, request.lifetime, request.revenue, request.nodes[0].radius) == (5, 9, 14, None)


def test_a_virne_folder_keeps_zero_demands_and_takes_missing_times_from_its_events(saved):
    body = "node [ id 0 pos 0.5 pos 0.25 cpu 0 ] node [ id 1 cpu 9 ] edge [ source 0 target 1 bw 0 ]"
    saved(f"graph [ {body} ]", "set/p_net.gml")
    saved(f"graph [ id 0 arrival_time 17.0 lifetime 3 {body} ]", "set/v_nets/v_net-00000.gml")
    saved(f"graph [ id 1 {body} ]", "set/v_nets/v_net-00001.gml")
    events = saved(
        "- {v_net_id: 1, type: 1, time: 20.0}\n- {v_net_id: 1, type: 0, time: 26}", "set/events.yaml"
    )
    workload = load_workload(events.parent)
    assert [(one.arrival, one.lifetime, one.revenue) for one in workload.requests] == [(17, 3, 9), (20, 6, 9)]
    assert (workload.substrate.hosts[0].y, workload.substrate.links[0].bw) == (0.25, 0)


def test_a_folder_with_two_sets_of_requests_is_not_merged(saved, tmp_path):
    for name in ("sub.txt", "light/req0.txt", "heavy/req0.txt"):
        saved("", name)
    with pytest.raises(InputError, match="several sets of requests"):
        load_workload(tmp_path)


def test_a_request_is_never_given_random_demands(files):
    request = load_request(files / "ring.csv")
    assert ({node.cpu for node in request.nodes}, bandwidths(request)) == ({0}, RING)
