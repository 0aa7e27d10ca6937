"""Mininet's `--topo`, `--custom` and `--link`, and its `Topo` objects, as substrates."""

from collections import Counter

import pytest
from mininet.topo import Topo

import vnelive
from embedders.errors import InputError
from embedders.formats import load_substrate
from emulation.lab.layout import with_dpids
from emulation.lab.topologies import graph_of
from vnelive.cli.options import MininetTopology

CUSTOM = """
from mininet.topo import Topo

class Pair(Topo):
    def build(self, bw=7):
        left, right = self.addSwitch("s1", dpid="00:2a"), self.addSwitch("s2")
        self.addLink(left, right, bw=bw, delay="2ms", loss=1)
        self.addLink(self.addHost("web", ip="10.0.0.9"), left)
        self.addLink(self.addHost("router"), left)
        self.addLink("router", right)
"""
NAMED = CUSTOM + "topos = {'pair': Pair}"


def built(named, custom=None, link=None, notify=None):
    return load_substrate(graph_of(named, custom and str(custom), link), notify)


def links(network):
    return {" ".join(sorted((link.source, link.target))): (link.bw, link.delay) for link in network.links}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="topo.py"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("named", "servers", "switches"),
    [
        ("tree,2,3", 9, 4),
        ("tree,depth=2,fanout=2", 4, 3),
        ("linear,3", 3, 3),
        ("torus,3,3", 9, 9),
        (None, 2, 1),
    ],
)
def test_hosts_become_servers_and_switches_keep_their_datapath_ids(named, servers, switches):
    network = built(named)
    assert Counter((host.role, host.cpu) for host in network.hosts) == {
        ("server", 100): servers,
        ("switch", 0): switches,
    }
    assert set(links(network).values()) == {(100, 0)}
    assert {host.id: host.dpid for host in with_dpids(network).hosts}.get("s1", 1) == 1


def test_a_link_has_its_own_figures_before_those_of_the_option_and_what_is_unused_is_said(saved):
    heard = []
    network = built("pair,bw=9", saved(NAMED), "tc,bw=10,delay=5ms", heard.append)
    assert links(network) == {"s1 s2": (9, 2), "s1 web": (10, 5), "router s1": (10, 5), "router s2": (10, 5)}
    assert {host.id: (host.role, host.dpid) for host in network.hosts} == {
        "s1": ("switch", 42),
        "s2": ("switch", None),
        "web": ("server", None),
        "router": ("both", None),
    }
    assert [line.split()[-1] for line in heard] == ["'ip'", "'loss'"]


def test_a_file_with_no_topos_offers_its_classes(saved):
    assert built("Pair", saved(CUSTOM, "bare.py")) == built("pair", saved(NAMED))


def test_a_script_hands_over_a_topo_and_switches_alone_are_hosts():
    topo = Topo()
    topo.addLink(topo.addSwitch("s1"), topo.addSwitch("s2"), bw=5)
    graph = vnelive.load(topo)
    assert (dict(graph.nodes(data="cpu")), graph.edges["s1", "s2"]["bw"]) == ({"s1": 100, "s2": 100}, 5)


@pytest.mark.parametrize(
    ("named", "text", "link", "words"),
    [
        ("tre,2", None, None, "unknown topology 'tre' .did you mean 'tree'"),
        ("tree,two", None, None, "--topo tree,two: "),
        ("single,0", None, "bw=10", "--link bw=10: give one of"),
        ("single", None, "tc,delay=soon", "delay"),
        (None, NAMED, None, "with --topo pair"),
        ("pair", "def broken(:", None, "topo.py: .*SyntaxError"),
        ("pair", NAMED.replace("bw=bw", "bw=xrange(2)"), None, r"NameError: .* \(topo.py, line 7\)$"),
        ("pair", "x = 1", None, "no `topos` and no subclass of Topo"),
        ("pair", "topos = {'pair': lambda: 5}", None, "not a Topo"),
        (
            "pair",
            NAMED + "\nfrom mininet.net import Mininet\nMininet(Pair())",
            None,
            "makes a Mininet network",
        ),
    ],
)
def test_what_cannot_be_built_is_refused_with_its_cause(saved, named, text, link, words):
    with pytest.raises(InputError, match=words):
        built(named, text and saved(text), link)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("topo.py", "up --custom topo.py --topo NAME"),
        ("tree,2,3", "up --topo tree,2,3"),
        (None, "name a file"),
    ],
)
def test_a_topology_in_place_of_a_file_is_told_what_to_type(file, words):
    with pytest.raises(InputError, match=words):
        MininetTopology().graph("up", file)
