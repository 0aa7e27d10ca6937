"""Labels, lists of hosts and a plug-in's clock, on a lab in memory."""

import pytest

from embedders.errors import InfeasibleError
from embedders.plugins.functions import algorithm_of
from embedders.scheduling import registry
from tests.builders import chain, changed, substrate
from tests.memory.agreement import wait_for_agreement
from tests.memory.lab import memory_lab
from tests.unit.controller.core.test_replay import begin, step


def listing(*hosts):
    return changed(chain("blue", "s1", None), {"b": {"hosts": list(hosts)}})


def test_labels_are_shown_changed_without_a_move_and_kept_over_a_restart():
    hosts = substrate("123")
    hosts["nodes"][0]["labels"], hosts["links"][0]["labels"] = {"rack": 3}, {"leased": True}
    with memory_lab(hosts) as lab:
        blue = changed(
            listing("s2"),
            {"a": {"labels": {"x": 1.5}}},
            {"ab": {"labels": {"y": ""}}},
            labels={"class": "gold"},
        )
        lab.client.submit(blue | {"labels": {"class": "tin"}})
        assert lab.client.apply(blue)["changes"] == [
            "the labels of the network goes from {class: tin} to {class: gold}"
        ]
        lab.life.kill()
        lab.restart()
        wait_for_agreement(lab)
        status = lab.client.status()
        assert lab.client.show("blue")["request"] == blue
        assert [part["labels"] for part in (*status["nodes"], *status["links"])] == [
            {"rack": 3},
            {},
            {},
            {"leased": True},
            {},
        ]


def test_a_migration_a_repair_and_a_change_keep_to_a_nodes_hosts(lab):
    assert lab.client.submit(listing("s5"))["nodes"]["b"] == "s5"
    assert lab.client.apply(listing("s5", "s2"))["nodes"]["b"] == "s5"
    with pytest.raises(InfeasibleError, match="s3 is not among the hosts of node b"):
        lab.client.migrate("blue", "b", "s3")
    assert [lab.client.migrate("blue", "b")["nodes"]["b"] for _ in range(3)] == ["s2", "s5", "s2"]
    lab.cut_off("s2")
    lab.until(lambda: lab.client.show("blue")["nodes"]["b"] == "s5")
    lab.cut_off("s5")
    lab.until(lambda: lab.client.show("blue")["state"] == "degraded")
    assert lab.client.apply(listing("s3"))["nodes"]["b"] == "s3"


def test_a_listed_host_that_does_not_exist_is_named(lab):
    assert (
        lab.client.submit(listing("s9"))["reason"]
        == "none of the hosts that node b lists is in the substrate"
    )
    lab.client.submit(listing("s9", "s2"))
    assert (
        "node b of blue lists the host s9, which is not in the substrate" in lab.client.status()["warnings"]
    )


def test_in_a_replay_a_plugin_sees_the_workloads_time(lab):
    def by_the_clock(substrate, request):
        return dict.fromkeys(request, f"s{substrate.graph['time']:.0f}")

    registry.add(algorithm_of(by_the_clock, "by_the_clock()"))
    begin(lab, algorithm="by_the_clock()")
    step(lab, 4, chain("blue", None, lifetime=30))
    assert lab.client.show("blue")["nodes"] == {"a": "s4"}
