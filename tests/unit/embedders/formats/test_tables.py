"""Bare tables are told apart by evidence, and every guess is said."""

import io
import json

import networkx as nx
import numpy as np
import pytest

from embedders.errors import InputError
from embedders.formats import load_substrate, loading
from embedders.formats.graphs import limits
from embedders.formats.reading import Reading
from embedders.formats.tables import cells
from tests.unit.embedders.formats.reading import bandwidths, remarks

PATH = {("0", "1"): 5, ("1", "2"): 7.5}
NAMED = {("a", "b"): 5, ("b", "c"): 7.5}


def read(path, name=None, columns=""):
    return loading.substrate(path, Reading(format=name, columns=tuple(filter(None, columns.split(",")))))


@pytest.mark.parametrize(
    ("table", "links"),
    [
        ("0 5 0\n5 0 7.5\n0 7.5 0", PATH),
        ("0;5;0\n5;0;7,5\n0;7,5;0", PATH),
        ("sep=;\n0;5;0\n5;0;7,5\n0;7,5;0", PATH),
        ("0 5 Inf\n5 0 7.5\nInf 7.5 0", PATH),
        ("3\n0 5 0\n5 0 7.5\n0 7.5 0", PATH),
        ("3\n2\n0\t5\t0\n5\t0\t7.5\n0\t7.5\t0", PATH),
        ("0,1,2\n0,5,0\n5,0,7.5\n0,7.5,0", PATH),
        (",0,1,2\n0,0,5,0\n1,5,0,7.5\n2,0,7.5,0", PATH),
        ("\t5\t\n5\t\t7.5\n\t7.5\t", PATH),
        ('"a" "b" "c"\n"a" 0 5 0\n"b" 5 0 7.5\n"c" 0 7.5 0', NAMED),
        ("node,c,a,b\na,,,5\nb,7.5,9,\nc,,,", NAMED),
        ("a,b,c\n0,5,0\n5,0,7.5\n0,7.5,0", NAMED),
        ("a 0 5 0\nb 5 0 7.5\nc 0 7.5 0", NAMED),
        ("0 5 0 0\n0 0 7.5 0\n0 0 0 0\n0 0 0 0", PATH),
    ],
)
def test_a_matrix_is_read_in_the_forms_that_people_save(saved, table, links):
    assert bandwidths(load_substrate(path := saved(table))) == links
    assert "adjacency matrix" in remarks(path)[0]
    assert "entries as bw" in remarks(path)[0]


@pytest.mark.parametrize("size", [2, 3, 4, 9])
def test_a_matrix_of_ones_has_links_and_no_capacities(saved, size):
    np.savetxt(text := io.StringIO(), nx.to_numpy_array(nx.path_graph(size)))
    links = bandwidths(load_substrate(saved(text.getvalue())))
    assert list(links) == [(str(n), str(n + 1)) for n in range(size - 1)]
    assert min(links.values()) >= 50


def test_inet_has_positions_and_its_lengths_are_no_bandwidths(files):
    substrate = load_substrate(files / "line.inet")
    assert [(host.id, host.x, host.y) for host in substrate.hosts] == [
        ("0", 0, 0),
        ("1", 30, 40),
        ("2", 30, 95),
    ]
    assert "read it as Inet" in remarks(files / "line.inet")[0]
    assert bandwidths(read(files / "line.inet", columns="source,target,bw")) == {
        ("0", "1"): 50,
        ("1", "2"): 55,
    }
    assert bandwidths(substrate) == bandwidths(read(files / "line.inet", columns="source,target,-"))


@pytest.mark.parametrize(
    ("table", "nodes", "links"),
    [
        ("3 3\n0 1\n1 2\n2 0", "012", 3),
        ("4 6\n1 2\n1 3\n1 4\n2 3\n2 4\n3 4", "1234", 6),
        ("5 2\n0 1 9\n1 2 9", "01234", 2),
        ("3\n2\n1 2\n2 3", "123", 2),
        ("3\n0 1\n1 2", "012", 2),
        ("3 3 2\n1 2 9\n2 3 9", "123", 2),
        ("3,2\na,b\nb,c", "abc", 2),
    ],
)
def test_a_line_of_counts_is_no_link(saved, table, nodes, links):
    substrate = load_substrate(path := saved(table))
    assert ([host.id for host in substrate.hosts], len(substrate.links)) == (list(nodes), links)
    assert remarks(path)[0] == "took line 1 as counts, not as a link"


@pytest.mark.parametrize(
    ("table", "links"),
    [
        ("0 1\n1 2", 2),
        ("1 2\n2 3\n3 1", 3),
        ("0 1 10\n1 2 20\n2 0 30", 3),
        ("3 2 10\n1 2 5\n1 3 7", 3),
        ("a b\nb c", 2),
        ("Site 1\tSite 2\t10\nSite 2\tSite 3\t10", 2),
        ("Rome,+It1 Oslo,+No2 7\nOslo,+No2 Bern,+Ch3 2", 2),
        ("a b 2,5 # slow\nb\tc  3", 2),
    ],
)
def test_a_plain_edge_list_stays_one_and_its_columns_are_named(saved, table, links):
    path = saved(table)
    assert len(load_substrate(path).links) == links
    (remark,) = remarks(path)
    assert "no header" in remark
    assert ("column 3 as bw" in remark) == (len(table.partition("\n")[0].split()) > 2)


@pytest.mark.parametrize(
    ("table", "readings"),
    [
        ("3 2\n0 5 60\n1 5 70\n2 5 80\n0 1 30\n1 2 40", {"inet": (3, 2), "vineyard": (3, 2)}),
        ("4 3\n0 1\n1 2\n2 3", {"counted": (4, 3), "edgelist": (5, 4)}),
        ("0 1 5\n2 0 7\n3 4 0", {"matrix": (3, 3), "edgelist": (5, 3)}),
    ],
)
def test_where_two_readings_fit_both_are_named_and_either_can_be_chosen(saved, table, readings):
    with pytest.raises(InputError, match="it can be read as") as refusal:
        load_substrate(path := saved(table))
    for name, size in readings.items():
        assert f"--format {name}" in str(refusal.value)
        assert (len(read(path, name).hosts), len(read(path, name).links)) == size


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("4 6\n0 1\n1 2\n2 3", "promises 6 more rows .* or 10 .* has 3"),
        ("2 2\n0 1 5\n1 7 5", "promises 2 nodes, and the file has 3"),
        ("a b 10 3\nb c 10 4", "line 1: has 4 columns.*--columns"),
        (",a,b\na,0,1\nB,1,0", "line 3: the row 'B' of this adjacency matrix has no column"),
        ("0 1 0 0\n1 0 1 0\n0 1 0 n/a\n0 0 1 0", "line 3: column 4: .*found 'n/a'"),
        (",a,a\na,0,1\na,1,0", "two rows are named 'a'"),
        ("a b {'bw': 1}\nNew York b {}", "line 2: .*found 3 names"),
        ("a b {'bw': __import__('os').getpid()}", "line 1: expected a dict of plain values"),
    ],
)
def test_a_damaged_table_is_refused_with_its_fault(saved, table, message):
    with pytest.raises(InputError, match=message):
        load_substrate(saved(table))


def test_columns_can_be_named_and_then_nothing_is_guessed(saved):
    assert bandwidths(read(saved("a b 3 5\nb c 4 7.5"), columns="source,target,-,bw")) == NAMED
    assert bandwidths(read(saved("from,to,weight\na,b,2"), columns="source,target,bw (GB/s)")) == {
        ("a", "b"): 16000
    }
    assert min(bandwidths(read(saved("a b 3\nb c 4"), columns="source,target,delay")).values()) >= 50
    assert min(bandwidths(read(saved("0 3\n3 0"), columns="source,target,delay")).values()) >= 50


@pytest.mark.parametrize(
    ("rows", "links"),
    [
        ("a,b,1 b,a,1 b,c,2 c,b,2 c,d,5", [1, 2, 5]),
        ("a,b,1 b,a,1 b,c,2 c,d,5", [1, 2, 5]),
        ("a,b,1 b,a,3 b,c,4 c,b,2 c,d,5", [1, 2, 5]),
        ("a,b,1 a,b,1 b,a,1 b,a,1", [2]),
        ("a,b,1 a,b,1", [2]),
    ],
)
def test_a_row_that_mirrors_another_adds_nothing(saved, rows, links):
    table = "\n".join(["source,target,bw", *rows.split()])
    assert list(bandwidths(load_substrate(saved(table))).values()) == links


def test_a_header_is_found_below_any_number_of_comments_and_titles_are_counted(saved):
    path = saved("# from, to and more\n" * 20_000 + "Survey\n" * 80 + "source,target,bw\na,b,5\nb,c,7.5")
    assert (bandwidths(load_substrate(path)), remarks(path)) == (
        NAMED,
        ["lines above the header skipped as titles: 80"],
    )
    assert bandwidths(load_substrate(saved("Survey,,,\n,a,b,c\na,0,5,0\nb,5,0,7.5\nc,0,7.5,0"))) == NAMED
    assert bandwidths(load_substrate(saved("# note\n" * 20_000 + "a b 5\nb c 7.5"))) == NAMED


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("data", [True, ["bw"]])
def test_networkx_edge_lists_are_read_as_it_writes_them(saved, delimiter, data):
    graph = nx.Graph([("a", "b", {"bw": 5}), ("b", "c", {"bw": np.float64(7.5)})])
    assert bandwidths(load_substrate(saved("\n".join(nx.generate_edgelist(graph, delimiter, data))))) == NAMED


def test_a_grid_has_the_same_names_in_an_edge_list_as_in_memory(saved):
    grid = nx.grid_2d_graph(2, 3)
    assert load_substrate(saved("\n".join(nx.generate_edgelist(grid)))) == load_substrate(grid)


def _written(pairs):
    graph = nx.Graph(pairs)
    links = [{"source": source, "target": target, "bw": 1} for source, target in pairs]
    return {
        "csv": "source,target,bw\n" + "".join(f"{source},{target},1\n" for source, target in pairs),
        "bare": "".join(f"{source} {target} 1\n" for source, target in pairs),
        "networkx": "\n".join(nx.generate_edgelist(graph)),
        "matrix": "\n".join(" ".join(map(str, row)) for row in nx.to_numpy_array(graph).tolist()),
        "gml": "\n".join(nx.generate_gml(graph)),
        "graphml": "\n".join(nx.generate_graphml(graph)),
        "json": json.dumps({"nodes": [{"id": node, "cpu": 1} for node in graph], "links": links}),
    }


@pytest.mark.parametrize("name", _written([(0, 1)]))
def test_too_many_links_are_refused_before_any_is_interpreted(saved, monkeypatch, name):
    for module in (limits, cells):
        monkeypatch.setattr(module, "MOST_SUBSTRATE_LINKS", 20)
    pairs = list(nx.complete_graph(7).edges)
    assert len(load_substrate(saved(_written(pairs[:20])[name])).links) == 20
    monkeypatch.setattr(loading, "_substrate_in", lambda *_: pytest.fail("it was read to its end"))
    with pytest.raises(InputError, match="more than the limit of 20 links"):
        load_substrate(saved(_written(pairs)[name]))


def test_rows_that_merge_count_once_towards_the_limit(saved, monkeypatch):
    for module in (limits, cells):
        monkeypatch.setattr(module, "MOST_SUBSTRATE_LINKS", 2)
    assert bandwidths(load_substrate(saved("a b 5\nb a 5\nb c 7.5\nc b 7.5\n"))) == NAMED
