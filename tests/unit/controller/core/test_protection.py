"""Protected VNs on a lab in memory: failover by the switches, and what the controller does after it."""

from itertools import pairwise

import pytest

from controller.substrate.flows import GROUPS, Group
from tests.builders import chain, changed, substrate
from tests.memory.agreement import carries, wait_for_agreement
from tests.memory.lab import memory_lab

BLUE = chain("blue", "s1", "s2", protect=True)


def ways(lab):
    link = lab.client.show("blue")["links"][0]
    return ["".join(link.get(key, ())).replace("s", "") for key in ("path", "backup")]


def watching(lab):
    """Return a list that gets an entry whenever a change leaves blue unable to carry a frame."""
    lost, blue = [], lab.client.show("blue")
    lab.on_change = lambda: lost.extend([] if carries(lab, blue) else [lab.faults.steps[-1:]])
    return lost


def test_each_hop_can_break_while_the_controller_is_dead():
    with memory_lab(substrate("13452", "167892")) as lab:
        blue = lab.client.submit(BLUE)
        lab.life.kill()
        for hop in pairwise(blue["links"][0]["path"]):
            lab.cable(*hop).change(plugged=False)
            assert carries(lab, blue), hop
            lab.cable("s7", "s8").change(plugged=False)
            assert not carries(lab, blue), hop
            for cable in (lab.cable(*hop), lab.cable("s7", "s8")):
                cable.change(plugged=True)
        lab.restart()
        wait_for_agreement(lab)


def test_the_backup_becomes_the_path_and_another_is_found_whenever_there_is_a_way(lab):
    lab.client.submit(BLUE)
    lost = watching(lab)
    for change, cable, expected in (
        (lab.client.fail, "12", ["132", "1452"]),
        (lab.client.fail, "45", ["132", ""]),
        (lab.client.restore, "12", ["132", "12"]),
    ):
        change("link", *(f"s{end}" for end in cable))
        lab.until(lambda expected=expected: ways(lab) == expected)
        blue = lab.client.show("blue")
        assert (blue["state"], blue["unprotected"]) == ("active", [] if expected[1] else [["a", "b"]])
    lab.client.restore("link", "s4", "s5")
    wait_for_agreement(lab)
    assert lost == []
    assert [event["message"] for event in lab.events if event["event"] in ("migrate", "degrade")] == [
        "blue: its links took their backups (repair)",
        "blue: its backups have changed (repair); there is no backup for a-b",
        "blue: its backups have changed (repair)",
    ]


def test_a_network_is_degraded_only_while_neither_way_works():
    with memory_lab(substrate("1231")) as lab:
        lab.client.submit(BLUE)
        lab.client.fail("host", "s3")
        lab.client.fail("link", "s1", "s2")
        lab.until(lambda: lab.path("blue") == "degraded")
        lab.client.restore("link", "s1", "s2")
        lab.until(lambda: lab.path("blue") == "12")
        lab.restart()
        assert lab.client.show("blue")["unprotected"] == [["a", "b"]]
        lab.client.restore("host", "s3")
        lab.until(lambda: ways(lab) == ["12", "132"])


def test_moves_and_changes_of_protection_lose_no_frame(lab):
    free = changed(BLUE, {"b": {"host": None}})
    lab.client.submit(free | {"protect": False})
    lost = watching(lab)
    assert "with the backup" in lab.client.apply(free)["changes"][-1]
    lab.client.migrate("blue", "b", "s5")
    assert sorted(ways(lab)) == ["125", "145"]
    wait_for_agreement(lab)
    assert "backup" not in lab.client.apply(free | {"protect": False})["links"][0]
    wait_for_agreement(lab)
    assert lost == []


def test_the_audit_puts_groups_right(lab):
    lab.client.submit(BLUE)
    wait_for_agreement(lab)
    before = {name: dict(switch.rules) for name, switch in lab.switches.items()}
    one, other = (
        next(rule for rule in before[name].values() if isinstance(rule, Group)) for name in ("s1", "s2")
    )
    lab.switches["s1"].take([one])
    for wrong in (Group(2, other.id, other.buckets[:1]), Group(2, GROUPS | 999, ()), Group(2, 7, ())):
        lab.switches["s2"].rules[wrong.key] = wrong
    lab.until(lambda: {name: switch.rules for name, switch in lab.switches.items()} == before)


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_switch_without_groups_is_said_to_be_so_and_a_repair_takes_the_backup(lab, from_the_start):
    if not from_the_start:
        lab.client.submit(BLUE)
    lab.switches["s1"].groups = False
    lab.switches["s1"].take([rule for rule in lab.switches["s1"].rules.values() if isinstance(rule, Group)])
    lab.restart()
    lab.until(lambda: carries(lab, lab.client.submit(BLUE)))
    assert (lab.client.show("blue")["no_failover"], ways(lab)) == (["s1"], ["12", "132"])
    assert ["s1 has no fast-failover groups" in warning for warning in lab.client.status()["warnings"]] == [
        True
    ]
    lab.client.fail("link", "s1", "s2")
    lab.until(lambda: ways(lab) == ["132", "1452"])
    assert carries(lab, lab.client.show("blue"))
