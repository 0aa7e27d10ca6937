"""Switching cables off and on, and the watts that follow, on a lab in memory."""

import pytest

from tests.builders import chain, substrate
from tests.memory.agreement import wait_for_agreement
from tests.memory.lab import memory_lab


def test_a_link_sleeps_only_once_it_has_been_idle_for_long_enough():
    with memory_lab(substrate("12"), sleep_after=10) as lab:
        for _ in range(2):
            lab.client.submit(chain("blue", "s1", "s2"))
            lab.client.delete("blue")
            lab.wait(9)
            assert lab.cable("s1", "s2").live
        lab.wait(2)
        assert not lab.cable("s1", "s2").enabled


def test_watts_and_joules_follow_the_ports(lab):
    lab.client.submit(chain("blue", "s4", "s2"))
    wait_for_agreement(lab)
    before = lab.client.status()
    lab.wait(100)
    joules = lab.client.status()["totals"]["joules"] - before["totals"]["joules"]
    assert (before["watts"], before["all_on_watts"]) == pytest.approx(
        (3 * 160 + 2 * 1.1 + 40, 5 * 160 + 6 * 1.1 + 40)
    )
    assert joules == pytest.approx(100 * before["watts"], rel=0.01)


def test_a_link_that_will_not_wake_has_failed_and_the_request_goes_round_it(lab):
    wait_for_agreement(lab)
    lab.cable("s1", "s2").change(plugged=False)
    lab.client.submit(chain("blue", "s1", "s2"))
    assert (lab.path("blue"), lab.link_state("s1", "s2"), lab.counts()) == ("132", "failed", (1, 0, 0))
    lab.cable("s1", "s2").change(plugged=True)
    wait_for_agreement(lab)


def test_a_link_whose_carrier_comes_late_has_not_failed(lab):
    wait_for_agreement(lab)
    lab.cable("s1", "s2").change(plugged=False)
    answer = lab.meanwhile(lab.client.submit, chain("blue", "s1", "s2"))
    lab.wait(8)
    lab.cable("s1", "s2").change(plugged=True)
    assert answer.wait()["links"][0]["path"] == ["s1", "s2"]


def test_a_port_that_someone_switches_on_is_switched_off_again(lab):
    wait_for_agreement(lab)
    lab.cable("s1", "s2").change(enabled=True)
    lab.until(lambda: not lab.cable("s1", "s2").enabled, 1)


def test_a_link_that_was_woken_while_the_disk_was_full_is_watched_after_a_restart(lab):
    wait_for_agreement(lab)
    lab.faults.broken.add("store")
    assert lab.http("POST", "/api/v1/networks", chain("blue", "s1", "s2")).status_code == 503
    lab.faults.mend()
    lab.client.submit(chain("blue", "s1", "s2"))
    lab.restart()
    lab.cable("s1", "s2").change(plugged=False)
    lab.until(lambda: lab.path("blue") == "132")


def test_a_controller_that_stops_by_itself_switches_everything_on_again(lab):
    wait_for_agreement(lab)
    lab.life.core.close(wake_all=True)
    assert all(port.live for switch in lab.switches.values() for port in switch.ports.values())


def test_a_link_that_fails_before_any_has_slept_is_still_known_after_a_restart():
    with memory_lab(substrate("1231"), sleep_after=1000) as lab:
        lab.cable("s1", "s2").change(plugged=False)
        lab.restart()
        assert sorted(link["state"] for link in lab.client.status()["links"]) == ["awake", "awake", "failed"]
