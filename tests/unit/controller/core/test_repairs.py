"""Getting VNs off what has failed, on a lab in memory."""

import time

from embedders.scheduling.repair import Repair
from tests.builders import chain, substrate
from tests.memory.agreement import carries, wait_for_agreement
from tests.memory.lab import memory_lab


def slow_for(lab, seconds):
    """Let the repair of each named VN take that long. Returns a list that gets each attempt's id and time."""
    attempts = []

    def solving_time(task):
        if not isinstance(task, Repair):
            return 0
        attempts.append((task.id, time.monotonic()))
        return seconds.get(task.id, 0)

    lab.solving_time = solving_time
    return attempts


def test_each_network_has_a_time_limit_of_its_own(lab):
    names = ("one", "two", "three")
    for name in names:
        lab.client.submit(chain(name, "s1", "s2"))
    slow_for(lab, dict.fromkeys(names, 3))
    lab.cable("s1", "s2").change(plugged=False)
    lab.until(lambda: all(lab.path(name) == "132" for name in names))
    assert [event for event in lab.events if event["event"] == "degrade"] == []


def test_a_repair_that_times_out_degrades_no_other_and_is_tried_ever_more_rarely(lab):
    for name in ("before", "hard", "after"):
        lab.client.submit(chain(name, "s1", "s2"))
    attempts = slow_for(lab, seconds := {"hard": 99})
    lab.cable("s1", "s2").change(plugged=False)
    lab.wait(120)
    assert [lab.path(name) for name in ("before", "hard", "after")] == ["132", "degraded", "132"]
    assert {event["id"] for event in lab.events if event["event"] == "degrade"} == {"hard"}
    assert "link s1-s2 has failed, and the solver ran past" in lab.client.show("hard")["reason"]
    assert 3 <= sum(name == "hard" for name, _ in attempts) <= 5
    seconds.clear()
    lab.until(lambda: lab.path("hard") == "132", 90)


def test_a_slow_repair_holds_up_no_request(lab):
    lab.client.submit(chain("hard", "s1", "s2"))
    slow_for(lab, {"hard": 4})
    lab.cable("s1", "s2").change(plugged=False)
    lab.wait(0.5)
    assert (lab.client.submit(chain("red", "s4", "s5"))["state"], lab.path("hard")) == ("active", "12")


def test_a_network_that_cannot_be_mended_is_degraded_until_there_is_room(lab):
    lab.client.submit(chain("hog", "s1", "s3", bw=100))
    lab.client.submit(chain("blue", "s2", "s3"))
    lab.cable("s2", "s3").change(plugged=False)
    lab.until(lambda: lab.path("blue") == "degraded")
    assert (
        lab.client.show("blue")["reason"]
        == "link s2-s3 has failed, and no room was found for it on what still works"
    )
    lab.client.delete("hog")
    lab.until(lambda: lab.path("blue") == "213", 1)


def test_a_degraded_network_is_whole_again_when_its_link_is(lab):
    lab.client.submit(chain("hog", "s1", "s3", bw=100))
    lab.client.submit(chain("blue", "s2", "s3"))
    for plugged, state in ((False, "degraded"), (True, "23")):
        lab.cable("s2", "s3").change(plugged=plugged)
        lab.until(lambda state=state: lab.path("blue") == state)
    assert [event["event"] for event in lab.events if event.get("id") == "blue"] == [
        "accept",
        "degrade",
        "recover",
    ]


def test_a_repair_that_a_switch_refuses_is_degraded_and_tried_again(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    lab.switches["s3"].room = 1
    attempts = slow_for(lab, {})
    lab.cable("s1", "s2").change(plugged=False)
    lab.wait(12)
    assert ("s3 has run out of flow table space" in lab.client.show("blue")["reason"], len(attempts) < 9) == (
        True,
        True,
    )
    lab.switches["s3"].room = 100
    lab.until(lambda: lab.path("blue") == "132", 6)


def test_a_switch_that_reconnects_at_once_keeps_its_nodes_and_one_that_does_not_loses_them(lab):
    lab.client.submit(chain("blue", "s1", None))
    lab.client.migrate("blue", "b", "s3")
    for absence, stays in ((0.5, True), (3, False)):
        lab.cut_off("s3")
        lab.wait(absence)
        lab.switches["s3"].reachable = True
        wait_for_agreement(lab)
        assert (lab.client.show("blue")["nodes"]["b"] == "s3") == stays


def test_a_parallel_cable_takes_over():
    with memory_lab(substrate("12")) as lab:
        lab.add_cable("s1", "s2")
        lab.wait(3)
        blue = lab.client.submit(chain("blue", "s1", "s2"))
        lab.cable("s1", "s2").change(plugged=False)
        assert not carries(lab, blue)
        lab.until(lambda: carries(lab, blue), 1)
