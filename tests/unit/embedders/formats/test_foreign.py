import gzip
import json
import unicodedata

import networkx as nx
import pytest

from embedders.errors import InputError
from embedders.formats import load_request, load_substrate
from tests.unit.embedders.formats.reading import bandwidths, remarks

RINGS = [
    "ring.yaml",
    "ring.json",
    "ring.nodelink.json",
    "ring.gml",
    "ring.graphml",
    "ring.sndlib",
    "ring.csv",
    "ring.sndlib.xml",
    "ring.edgelist",
    "ring.matrix.csv",
    "ring.mn",
]
RING = {("Genève", "Zürich"): 1250, ("Basel", "Genève"): 40.5, ("Basel", "Zürich"): 100}
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-16-le without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "accents apart": lambda text: unicodedata.normalize("NFD", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in two members, padded as on a tape": lambda text: (
        gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()) + bytes(512)
    ),
}


@pytest.mark.parametrize("name", RINGS)
def test_each_format_gives_the_same_links(files, name):
    assert bandwidths(load_substrate(files / name)) == RING


@pytest.mark.parametrize("name", RINGS[1:5])
def test_each_format_that_has_cpu_gives_the_same_substrate(files, name):
    assert load_substrate(files / name) == load_substrate(files / "ring.yaml")


@pytest.mark.parametrize(
    "name",
    [*RINGS, "line.alt", "line.brite", "line.inet", "line.counted", "line.alevin.xml", "vineyard/sub.txt"],
)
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


@pytest.mark.parametrize(
    "name",
    [
        "ring.gml",
        "ring.graphml",
        "ring.sndlib.xml",
        "line.alt",
        "line.brite",
        "line.inet",
        "line.counted",
        "vineyard/sub.txt",
    ],
)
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
        ("<network/>", "not a format that vnelive reads; it is XML with the root 'network'"),
        ('{"graph": {}, "nodes": [{"id": 1}], "adjacency": [[]]}', "only node-link is read"),
        ("2 1\n1 2 3\n4 5\n0 1 9 9", "line 3: expected `x y cpu`"),
        ("NODES (\na\nb\n)\nLINKS (\nL ( a b ) 1\n)", "line 6: expected `id"),
    ],
    ids=lambda value: value[:30],
)
def test_what_could_be_misread_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_substrate(saved(content))


def test_a_request_is_never_given_random_demands(files):
    request = load_request(files / "ring.csv")
    assert ({node.cpu for node in request.nodes}, bandwidths(request)) == ({0}, RING)


@pytest.mark.parametrize(
    ("unit", "mbits"),
    [
        *[(unit, 2) for unit in ("Mb/s", "Mbps", "mbps", "MBPS", "Mbit/s", "M")],
        *[(unit, 16) for unit in ("MB/s", "MBps", "MByte/s", "Mbytes/sec")],
        ("GB/s", 16_000),
        ("kB/s", 0.016),
        ("MiB/s", 16.777216),
        ("bps", 2e-6),
    ],
)
def test_a_unit_keeps_its_case_in_a_title_a_key_and_a_value(saved, unit, mbits):
    key = f'<key id="k" for="edge" attr.name="Capacity [{unit}]"/>'
    nodes, edge = '<node id="a"/><node id="b"/>', '<edge source="a" target="b"><data key="k">2</data></edge>'
    gml = 'graph [ node [ id "a" ] node [ id "b" ] edge [ source "a" target "b" %s ] ]'
    for content in (
        f"source,target,Bandwidth ({unit})\na,b,2",
        f"source target bandwidth ({unit})\na b 2",
        f"source,target,bw\na,b,2 {unit}",
        f"<graphml>{key}<graph>{nodes}{edge}</graph></graphml>",
        gml % f'bw "2{unit}"',
        *([] if "/" in unit else [gml % f"bw_{unit} 2"]),
    ):
        assert bandwidths(load_substrate(path := saved(content))) == {("a", "b"): mbits}, content
        assert remarks(path) == []


@pytest.mark.parametrize(
    ("default", "own", "bw"),
    [
        ("undirected", ("true", "true"), 4),
        ("directed", ("false", "false"), 14),
        ("undirected", (), 14),
        ("undirected", ("true", "true", "false"), 5),
    ],
)
def test_an_edge_may_say_for_itself_whether_it_is_directed(saved, default, own, bw):
    flags = [f' directed="{flag}"' for flag in own] or ["", ""]
    edges = "".join(
        f'<edge source="{ends[0]}" target="{ends[1]}"{flag}><data key="bw">{amount}</data></edge>'
        for flag, ends, amount in zip(flags, ("ab", "ba", "ab"), (10, 4, 1), strict=False)
    )
    graph = f'<graph edgedefault="{default}"><node id="a"/><node id="b"/>{edges}</graph>'
    assert bandwidths(load_substrate(saved(f'<graphml><key id="bw"/>{graph}</graphml>'))) == {("a", "b"): bw}


def test_each_number_of_a_request_that_is_not_enforced_gets_one_remark(saved):
    nodes = " ".join(f'node [ id {n} label "{n}" cpu 1 disk 40 limits [ io 3 ] os "bsd" ]' for n in range(2))
    path = saved(f'graph [ priority 3 {nodes} edge [ source 0 target 1 bw 1 capacity 2 jitter "5 ms" ] ]')
    assert remarks(path, load_request) == [
        f"{name} is not enforced"
        for name in (
            "the nodes' 'disk'",
            "the nodes' 'limits'",
            "the links' 'capacity'",
            "the links' 'jitter'",
            "its 'priority'",
        )
    ]


def test_sndlib_says_what_it_chose_and_keeps_positions(files):
    assert [(host.id, host.x) for host in load_substrate(files / "ring.sndlib.xml").hosts][:2] == [
        ("Basel", None),
        ("Genève", 6.1),
    ]
    assert remarks(files / "ring.sndlib.xml") == [
        "no capacity is installed on 1 of 3 links; took the largest module of each",
        "capacities are in 'KBITPERSEC'; converted them to Mbit/s",
        "skipped its demands, which are traffic and not virtual networks",
    ]


def test_miniedit_gives_its_switches_and_says_what_it_leaves_out(files):
    hosts = load_substrate(files / "ring.mn").hosts
    assert [(host.id, host.x, host.dpid) for host in hosts] == [
        ("Basel", 76, None),
        ("Genève", 61, None),
        ("Zürich", 85, 16),
    ]
    left_out, legacy, unused = remarks(files / "ring.mn")
    assert ("'laptop'" in left_out, "'Genève'" in legacy, unused) == (
        True,
        True,
        "did not use the links' 'loss'",
    )


@pytest.mark.parametrize(
    "content",
    [
        "strict graph net {\n  graph [splines=true];\n  node [shape=box];\n  1 -- 2;\n}",
        "1 -- 2\n2 -- 3",
        "Report of the run\nSeed: given: 7\nNodes: 4",
        "Nodes: 4\nModel: waxman: 2",
        "version: '3'\nservices:\n  web: {image: nginx}",
        '{"name": "app", "version": "1.0"}',
        "[section]\nkey = 1",
        "<!DOCTYPE html>\n<html><body><p>nodes<br></body></html>",
        '*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2',
        "1 Oslo\n2 Bergen\n#\n1 2",
        "Oslo 59 10\nBergen 60 5",
        "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5",
        'He said "hello\nand left, 2',
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    ],
    ids=lambda content: repr(content[:20]),
)
def test_a_file_of_no_known_format_is_told_so(saved, content):
    with pytest.raises(InputError, match="not a format that vnelive reads"):
        load_substrate(saved(content))
