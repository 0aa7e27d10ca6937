"""The key `role`, in our own files and in other tools' graphs."""

import json

import networkx as nx
import pytest

from embedders.errors import InputError
from embedders.formats import load_substrate
from embedders.schema import parse_substrate, substrate_json
from tests.builders import racks
from tests.unit.embedders.formats.reading import remarks


def roles(network):
    return {host.id: (host.role, host.cpu > 0) for host in network.hosts}


def test_a_switch_needs_no_cpu_and_roles_survive_being_written(saved):
    text = "nodes:\n- {id: tor, role: Switch}\n- {id: h1, role: server}\n- {id: pop}\nlinks: []"
    network = load_substrate(saved(text))
    assert roles(network) == {"tor": ("switch", False), "h1": ("server", True), "pop": ("both", True)}
    assert parse_substrate(substrate_json(network), "a copy") == network


@pytest.mark.parametrize(
    ("node", "words"),
    [
        ({"role": "switch", "cpu": 5}, "a switch has no cpu"),
        ({"role": "switch", "resources": {"gpu": 1}}, "a switch has no cpu and no resources"),
        ({"role": "server", "cpu": 5}, "a server has one link, and 't1' has 3; leave role out"),
        ({"role": "router", "cpu": 5}, "'switch', 'server' or 'both'"),
    ],
)
def test_a_role_that_cannot_be_is_refused_with_its_file_and_node(saved, node, words):
    network = racks(2)
    network["nodes"][2] |= node
    with pytest.raises(InputError, match=rf"input: nodes\[2\].*{words}"):
        load_substrate(saved(json.dumps(network)))


@pytest.mark.parametrize(("middle", "used"), [("switch", True), ("router", False), ("server", False)])
def test_another_tools_roles_are_used_only_if_all_will_do(tmp_path, middle, used):
    graph = nx.path_graph(["a", "b", "c"])
    nx.set_node_attributes(graph, {"a": "server", "b": middle}, "role")
    nx.write_graphml(graph, file := tmp_path / "line.graphml")
    assert (roles(load_substrate(file))["b"] == ("switch", False)) == used
    assert any("did not use the nodes' role" in line for line in remarks(file)) != used
