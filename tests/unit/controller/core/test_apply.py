"""Changing a VN in place, on the doubles. `tests/live/controller/test_changes.py` does it under traffic."""

import json
from itertools import pairwise

import pytest

from embedders.errors import InputError
from tests.builders import chain, changed
from tests.memory.agreement import wait_for_agreement

BLUE = chain("blue", None, None, None)
IDENTITY = ("nodes", "addresses", "macs")


def of_nodes(network, nodes):
    return [[network[key][node] for key in IDENTITY] for node in nodes]


def test_apply_creates_then_repeats_and_then_changes(lab):
    answers = [
        lab.http("PUT", "/api/v1/networks/blue", body)
        for body in (BLUE, BLUE, changed(BLUE, {"a": {"cpu": 5}}))
    ]
    assert [answer.status_code for answer in answers] == [201, 200, 200]
    assert [answer.json["changes"] for answer in answers[1:]] == [[], ["the cpu of node a goes from 20 to 5"]]
    assert lab.counts() == (1, 0, 0)
    assert [event["changes"] for event in lab.events if event["event"] == "change"] == [
        answers[2].json["changes"]
    ]
    wait_for_agreement(lab)


def test_nodes_that_stay_keep_host_address_and_mac_and_new_ones_take_none_that_is_leaving(lab):
    before = lab.client.apply(BLUE)
    nodes = dict(lab.agent.networks["blue"])
    request = changed(BLUE, {"a": None, "d": {"cpu": 5}}, {"cd": {"bw": 3}, "bc": {"bw": 30}})
    after = lab.client.apply(request | {"nodes": request["nodes"][::-1]})
    assert of_nodes(after, "bc") == of_nodes(before, "bc")
    assert (after["addresses"]["d"], after["macs"]["d"][-2:]) == ("198.18.0.4", "04")
    assert [mac for mac, node in lab.agent.networks["blue"].items() if nodes.get(mac) is node] == [
        after["macs"][node] for node in "cb"
    ]
    lab.restart()
    assert of_nodes(lab.client.show("blue"), "bcd") == of_nodes(after, "bcd")
    wait_for_agreement(lab)


def test_a_dry_run_shows_the_plan_that_is_then_carried_out_and_changes_nothing(lab):
    lab.client.submit(chain("other", "s2", cpu=60))
    request = chain("blue", "s1", None)
    lab.client.apply(request)
    lab.client.migrate("blue", "b", "s2")
    wait_for_agreement(lab)
    before, grown = lab.client.list(), changed(request, {"b": {"cpu": 50}, "c": {"cpu": 1}})
    lab.faults.steps.clear()
    plan = lab.client.apply(grown, dry_run=True)
    assert (plan["state"], lab.client.list(), lab.faults.steps) == ("planned", before, [])
    assert f"node b moves from s2 to {plan['nodes']['b']}" in plan["changes"]
    done = lab.client.apply(grown)
    assert [done[key] for key in ("nodes", "links", "addresses", "changes")] == [
        plan[key] for key in ("nodes", "links", "addresses", "changes")
    ]


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"nodes": {"a": {"cpu": 101}}}, "not enough CPU"),
        ({"links": {"ab": {"bw": 101}}}, "not enough bandwidth"),
        ({"nodes": {"d": {"cpu": 1, "ip": "198.18.0.2"}}}, "198.18.0.2, which node b has"),
        (
            {"nodes": {f"n{n}": {"cpu": 0} for n in range(248)} | {"a": None}, "share_hosts": True},
            "more than 250",
        ),
    ],
)
def test_a_change_that_does_not_fit_changes_nothing_and_says_why(lab, change, words, dry_run):
    lab.client.apply(BLUE)
    before = lab.client.list()
    answer = lab.client.apply(changed(BLUE, **change), dry_run=dry_run)
    assert (answer["state"], words in answer["reason"], answer["changes"]) == ("rejected", True, [])
    assert (lab.client.list(), lab.counts()) == (before, (1, 0, 0))
    wait_for_agreement(lab)


def test_a_lifetime_counts_from_the_change_that_sets_it_and_runs_on_through_others(lab):
    lab.client.apply(BLUE | {"lifetime": 10})
    lab.wait(6)
    assert lab.client.apply(changed(BLUE, {"a": {"cpu": 1}}, lifetime=10))["expires_in"] < 4
    assert lab.client.apply(BLUE)["expires_in"] is None
    lab.wait(20)
    assert 7 < lab.client.apply(BLUE | {"lifetime": 8})["expires_in"] <= 8
    lab.wait(9)
    assert lab.client.list() == []


def test_a_node_takes_the_ip_that_it_asks_for_and_others_go_round_it(lab):
    addresses = lab.client.apply(changed(BLUE, {"b": {"ip": "198.18.0.1"}, "c": {"ip": "10.0.0.1"}}))[
        "addresses"
    ]
    assert addresses == {"a": "198.18.0.2", "b": "198.18.0.1", "c": "10.0.0.1"}
    assert lab.client.apply(changed(BLUE, {"c": {"ip": "10.0.0.9"}}))["addresses"] == addresses | {
        "c": "10.0.0.9"
    }


def test_a_node_becomes_an_attached_machine_and_comes_back(lab):
    port = lab.switches["s1"].add_port()
    machine = {"switch": "s1", "port": port.number, "mac": "02:00:00:00:00:01", "ip": "10.0.0.1"}
    ours, theirs = chain("blue", "s1"), changed(chain("blue", "s1"), {"a": {"attach": machine}})
    for request, nodes in ((ours, 1), (theirs, 0), (changed(theirs, {"a": {"cpu": 1}}), 0), (ours, 1)):
        assert lab.client.apply(request)["state"] == "active"
        assert len(lab.agent.networks.get("blue", ())) == nodes


def test_apply_needs_one_id_and_leaves_a_pending_request_alone(lab):
    with pytest.raises(InputError, match="id is missing"):
        lab.client.apply(BLUE | {"id": None})
    assert lab.http("PUT", "/api/v1/networks/red", BLUE).status_code == 400
    assert lab.http("PUT", "/api/v1/networks/red", "[]").status_code == 400
    assert lab.http("PUT", "/api/v1/networks/a%2Fb", BLUE | {"id": None}).json["id"] == "a/b"
    assert lab.client.apply(BLUE, algorithm="wine", options={"window": 5}, wait=False)["state"] == "pending"
    with pytest.raises(InputError, match="pending"):
        lab.client.apply(changed(BLUE, {"a": {"cpu": 1}}))


def test_a_change_of_one_link_of_a_large_vn_costs_one_short_call_of_the_agent(lab):
    names = [f"n{number}" for number in range(250)]
    links = [{"source": one, "target": other, "bw": 0.1} for one, other in pairwise(names)]
    big = {
        "id": "big",
        "share_hosts": True,
        "nodes": [{"id": name, "cpu": 0} for name in names],
        "links": links,
    }
    lab.client.submit(big, algorithm="anneal")
    sizes, keep = [], lab.agent.keep
    lab.agent.keep = lambda **call: sizes.append(len(json.dumps(call))) or keep(**call)
    assert lab.client.apply(big | {"links": [links[0] | {"bw": 0.2}, *links[1:]]})["state"] == "active"
    assert (len(sizes), sum(sizes) < 500_000) == (1, True)
