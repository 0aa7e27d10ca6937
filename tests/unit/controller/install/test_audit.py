"""Reconciling the switches and the agent, on a lab in memory."""

from dataclasses import replace

import pytest

from controller.install import allocation
from controller.install.deployment import Tunnel
from controller.substrate.flows import Flow, Meter
from tests.builders import chain, substrate
from tests.memory.agreement import carries, wait_for_agreement
from tests.memory.lab import memory_lab

FOREIGN = Flow(1, 60000, frozenset(), (), cookie=7)

EDITS = {
    "wiped": lambda rules: {},
    "no meters": lambda rules: {key: rule for key, rule in rules.items() if isinstance(rule, Flow)},
    "dropping": lambda rules: {
        key: replace(rule, actions=()) if isinstance(rule, Flow) else rule for key, rule in rules.items()
    },
    "slowed": lambda rules: {
        key: replace(rule, kbps=1) if isinstance(rule, Meter) else rule for key, rule in rules.items()
    },
    "foreign": lambda rules: rules | {FOREIGN.key: FOREIGN},
}


@pytest.mark.parametrize("edit", EDITS)
def test_rules_that_were_edited_are_put_right(lab, edit):
    lab.client.submit(chain("blue", "s1", "s2"))
    switch, right = lab.switches["s1"], dict(lab.switches["s1"].rules)
    switch.rules = EDITS[edit](right)
    assert switch.rules != right
    lab.wait(6)
    wait_for_agreement(lab)


def test_what_is_right_is_never_touched(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    wait_for_agreement(lab)
    lab.faults.steps.clear()
    lab.wait(20)
    lab.restart()
    lab.wait(20)
    assert lab.faults.steps == []


def test_foreign_flows_and_meters_stay_if_other_apps_are_loaded_and_a_meter_that_we_left_goes():
    theirs, left = Meter(1, 5000, 1000, 100), Meter(1, 7, 1000, 150)
    with memory_lab(substrate("12"), apps=("theirs.py",)) as lab:
        lab.switches["s1"].rules |= {rule.key: rule for rule in (FOREIGN, theirs, left)}
        lab.wait(20)
        assert [rule.key in lab.switches["s1"].rules for rule in (FOREIGN, theirs, left)] == [
            True,
            True,
            False,
        ]


def test_a_network_whose_nodes_cannot_be_made_stops_no_other_and_is_named_in_status(lab):
    networks = [lab.client.submit(chain(name, "s1", "s2")) for name in ("first", "second", "third")]
    lab.agent.networks, lab.agent.refuses = {"stray": {}}, {"first"}
    lab.wait(12)
    assert [carries(lab, network) for network in networks] == [False, True, True]
    assert lab.client.status()["warnings"] == [
        "the nodes of first could not be put right: the agent: cannot keep first"
    ]
    lab.agent.refuses.clear()
    wait_for_agreement(lab)


@pytest.mark.parametrize("operation", ["remove", "provide_uplinks"])
def test_another_step_that_fails_keeps_no_network_from_its_nodes(lab, operation):
    blue = lab.client.submit(chain("blue", "s1", "s2"))
    lab.faults.broken.add(("agent", operation))
    lab.agent.networks = {"stray": {}}
    lab.switches["s5"].remove_port(lab.agent.uplinks.pop(5))
    lab.until(lambda: carries(lab, blue))
    assert ("agent", operation) in lab.faults.steps[-3:]


def test_a_new_agent_gets_every_network_back(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    lab.agent.stop()
    lab.until(lambda: lab.path("blue") == "degraded" and lab.client.status()["agent"] is None)
    lab.agent.running = True
    wait_for_agreement(lab)


def restart_with_meters(lab, name, meters):
    switch = lab.switches[name]
    switch.rules, switch.meters = {}, meters
    switch.connection.drop()


def test_a_switch_that_comes_back_with_no_meters_carries_its_networks_and_says_so_until_it_has_some(lab):
    def flows_and_meters():
        kinds = [type(rule) for rule in lab.switches["s1"].rules.values()]
        return kinds.count(Flow), kinds.count(Meter)

    lab.client.submit(chain("before", "s1", "s2"))
    flows, _ = flows_and_meters()
    restart_with_meters(lab, "s1", 0)
    lab.until(lambda: flows_and_meters() == (flows, 0) and lab.client.show("before").get("unmetered"))
    assert lab.client.submit(chain("meanwhile", "s1", "s2"))["unmetered"] == ["s1"]
    lab.restart()
    assert lab.client.status()["warnings"] == [
        "no meter holds before and meanwhile to the booked bandwidth; `vnelive show` says where",
        "switch s1 has no meters, so it cannot enforce bandwidth",
    ]
    restart_with_meters(lab, "s1", 1000)
    lab.until(lambda: flows_and_meters()[1] == 2)
    wait_for_agreement(lab)
    assert [network.get("unmetered") for network in lab.client.list()] == [None, None]
    assert lab.client.status()["warnings"] == []


def test_a_network_that_was_stored_with_no_meters_is_said_to_have_none(lab, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(allocation, "Tunnel", lambda *fields: Tunnel(*fields[:5], meter=None))
        lab.client.submit(chain("old", "s1", "s2"))
    lab.restart()
    assert lab.client.show("old")["unmetered"] == ["s1", "s2"]


def test_beside_an_app_a_node_is_guarded_at_its_switch_wherever_it_moves_and_no_longer_once_it_has_gone():
    def guarded():
        flows = ((name, rule) for name, switch in lab.switches.items() for rule in switch.rules.values())
        return sorted(name for name, rule in flows if isinstance(rule, Flow) and not rule.actions)

    with memory_lab(substrate("1231"), apps=("theirs.py",)) as lab:
        lab.client.submit(chain("blue", "s1", None))
        for _ in range(2):
            network = lab.client.migrate("blue", "b")
            lab.wait(20)
            assert (guarded(), carries(lab, network)) == (["s1", "s1", *[network["nodes"]["b"]] * 2], True)
        lab.client.delete("blue")
        wait_for_agreement(lab)
        assert guarded() == []
