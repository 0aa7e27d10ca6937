"""Other resources, delays and shared hosts, in each format that has them."""

import json

import pytest

from embedders.errors import InputError
from embedders.formats import load_request, load_substrate, load_workload
from embedders.model.geography import with_geographic_delays
from embedders.scheduling.policy import Policy
from embedders.schema import parse_request, request_json, substrate_json
from embedders.simulation.simulator import simulate
from tests.unit.embedders.formats.reading import remarks

REQUEST = """
share_hosts: yes
nodes: [{id: a, cpu: 1, resources: {ram: 0.5, GPU: 2}}, {id: b, cpu: 1}]
links: [{source: a, target: b, bw: 1, max_latency: 2.5}]
"""


def test_our_keys_survive_being_written_and_read(saved):
    request = load_request(saved(REQUEST))
    assert (request.share_hosts, request.nodes[0].resources) == (True, (("GPU", 2), ("ram", 0.5)))
    assert (request.links[0].max_delay, parse_request(request_json(request), "again")) == (2.5, request)
    nodes, link = (
        [{"id": "a", "cpu": 1, "resources": {"gpu": 2}}, {"id": "b", "cpu": 1}],
        {"source": "a", "target": "b", "bw": 1},
    )
    data = {"version": 1, "nodes": nodes, "links": [link | {"delay": 5}]}
    assert substrate_json(load_substrate(saved(json.dumps(data)))) == data


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("True", True),
        ("yes", True),
        ("1", True),
        ("false", False),
        ("NO", False),
        ("0", False),
        ("none", False),
    ],
)
def test_another_tools_file_has_the_same_words_for_true_and_false_in_every_key(saved, word, meant):
    theirs = f'graph [ share_hosts "{word}" protect "{word}" node [ id 1 cpu 1 ] ]'
    request = load_request(saved(theirs))
    assert (request.share_hosts, request.protect) == (meant, meant)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ram: 0.5", "ram: -1", r"nodes\[0\].resources.ram: must be 0 or more"),
        ("ram: 0.5", "CPU: 1", "cpu is a key of the node itself"),
        ("yes", "perhaps", "share_hosts: must be true or false"),
        ("max_latency", "delay", "did you mean max_delay"),
    ],
)
def test_a_wrong_one_is_named(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        load_request(saved(REQUEST.replace(old, new)))


@pytest.mark.parametrize(
    ("title", "cell", "said"),
    [
        ("delay", "2.5", True),
        ("Latency (us)", "2500", False),
        ("delay_s", "0.0025", False),
        ("Delay [ms]", '"2,5"', False),
        ("latency", "2500 µs", False),
    ],
)
def test_a_delay_is_read_with_its_unit_and_taken_as_ms_without_one(saved, title, cell, said):
    path = saved(f"source,target,bw,{title}\na,b,1,{cell}")
    assert load_substrate(path).links[0].delay == 2.5
    assert remarks(path) == ["took the links' 'delay' as a delay in ms"] * said


def test_merged_links_have_the_longer_delay_and_a_requests_own_delay_is_no_limit(saved):
    path = saved("a b {'delay': '3ms'}\na b {'delay': '4ms'}")
    assert load_substrate(path).links[0].delay == 4
    assert load_request(path).links[0].max_delay is None
    assert "the links' 'delay' is not enforced" in remarks(path, load_request)


def test_miniedit_has_microseconds_and_vineyards_distance_is_no_delay(files, saved):
    text = (files / "ring.mn").read_text("utf-8").replace('"loss": 2', '"delay": "500"')
    text = text.replace('{"bw": 100}', '{"bw": 100, "delay": "7ms"}')
    assert [link.delay for link in load_substrate(saved(text)).links] == [0.5, 7, 0]
    workload = load_workload(files / "vineyard")
    assert {link.delay for link in workload.substrate.links} == {0}
    assert {link.max_delay for request in workload.requests for link in request.links} == {None}


@pytest.mark.parametrize(
    ("disk", "limit", "rejections"), [(4, 30, {}), (5, 30, {"resources": 1}), (4, 29, {"delay": 1})]
)
def test_what_virne_declares_is_enforced(saved, disk, limit, rejections):
    def graph(amount, wait, more=""):
        declared = (
            'node_attrs_setting "_networkx_list_start" node_attrs_setting [ name "disk" type "resource" ] '
            'link_attrs_setting [ name "wait" type "latency" ]'
        )
        nodes = " ".join(f"node [ id {number} cpu 1 disk {amount} heat 9 ]" for number in range(2))
        return f"graph [ {declared} {more} {nodes} edge [ source 0 target 1 bw 1 wait {wait} ] ]"

    folder = saved(graph(4, 30), "set/p_net.gml").parent
    saved(graph(disk, limit, "arrival_time 1 lifetime 1"), "set/v_nets/v_net-0.gml")
    assert simulate(load_workload(folder), Policy.of("rw-maxmatch")).rejections() == rejections
    assert [line for line in remarks(folder, load_workload) if "enforced" in line] == [
        "the nodes' 'heat' is not enforced"
    ]


def test_delays_are_derived_along_the_globe_where_both_ends_have_a_place(saved):
    places = {"a": "x 0 y 0", "b": "x 90 y 0", "c": "x 180 y 60", "d": "", "e": "x 0 y 60"}
    nodes = " ".join(f'node [ id "{name}" {place} ]' for name, place in places.items())
    links = (("a", "b", ""), ("a", "c", "delay 3"), ("a", "d", ""), ("c", "e", ""))
    edges = " ".join(f'edge [ source "{one}" target "{other}" {more} ]' for one, other, more in links)
    substrate, remark = with_geographic_delays(load_substrate(saved(f"graph [ {nodes} {edges} ]")), "it")
    assert [link.delay for link in substrate.links] == pytest.approx([50.04, 3, 0, 33.36], abs=0.01)
    assert "1 have an end with no position" in remark
    with pytest.raises(InputError, match="190, 0, which is no longitude and latitude"):
        with_geographic_delays(load_substrate(saved("graph [ node [ id 1 x 190 y 0 ] ]")), "it")


def test_a_float_that_networkx_wrote_under_numpy_2_is_a_number(saved):
    text = "graph [ node [ id 1 cpu NP.FLOAT64(6.25) ] node [ id 2 cpu NP.FLOAT64(1E-02) ] ]"
    assert [node.cpu for node in load_request(saved(text)).nodes] == [6.25, 0.01]
