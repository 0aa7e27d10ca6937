"""Real files from other projects, which are not ours to ship. These tests skip where they are absent."""

from pathlib import Path

import pytest

from embedders.formats import load_substrate, load_workload

SAMPLES = Path(__file__).parents[4] / "shared" / "samples"

pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the published samples are not here")


@pytest.mark.parametrize(
    ("name", "nodes", "links"),
    [
        ("zoo/Abilene.gml", 11, 14),
        ("zoo/Geant2012.graphml", 40, 61),
        ("zoo/Airtel.gml", 16, 26),
        ("zoo/Arpanet19719.gml", 18, 22),
        ("zoo/Ai3.gml", 10, 9),
        ("zoo/DeutscheTelekom.gml", 39, 62),
        ("zoo/Interoute.gml", 110, 146),
        ("sndlib/polska.txt", 12, 18),
        ("gt-itm/sub.alt", 100, 570),
        ("brite/brite-bottomup.brite", 100, 200),
        ("vineyard/sub.txt", 100, 570),
        ("virne", 100, 528),
    ],
)
def test_a_published_topology_has_its_known_size_and_usable_links(name, nodes, links):
    substrate = load_substrate(SAMPLES / name)
    assert (len(substrate.hosts), len(substrate.links)) == (nodes, links)
    assert all(0 < link.bw <= 100_000 for link in substrate.links)


def test_gml_and_graphml_of_one_network_agree():
    assert load_substrate(SAMPLES / "zoo/Abilene.gml") == load_substrate(SAMPLES / "zoo/Abilene.graphml")


@pytest.mark.parametrize(("name", "arrival", "nodes"), [("vineyard", 20, 9), ("virne", 17, 7)])
def test_a_published_data_set_is_a_workload(name, arrival, nodes):
    requests = load_workload(SAMPLES / name).requests
    assert (len(requests), requests[0].arrival, len(requests[0].nodes)) == (10, arrival, nodes)
