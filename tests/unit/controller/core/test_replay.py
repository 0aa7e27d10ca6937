"""A replay's hold on the controller, on a lab in memory."""

import pytest

from controller.core.replay import LEASE
from controller.protocol.errors import ConflictError
from embedders.errors import UnavailableError
from tests.builders import chain
from tests.memory.agreement import wait_for_agreement


def begin(lab, **options):
    return lab.client._call("POST", "replay", {"algorithm": "rw-maxmatch", **options})


def step(lab, now, request=None):
    return lab.client._call("POST", "replay/step", {"now": now, "request": request})


def test_calls_that_are_queued_behind_its_start_do_not_join_it(lab):
    lab.solving_time = lambda _task: 2
    lab.meanwhile(lab.client.submit, chain("ahead", None), dry_run=True)
    lab.wait(0.1)
    starting = lab.meanwhile(begin, lab)
    lab.wait(0.1)
    behind = [lab.meanwhile(lab.client.submit, chain("behind", None)), lab.meanwhile(lab.client.reconfigure)]
    assert [type(call.wait()) for call in behind] == [ConflictError] * 2
    assert (starting.wait()["now"], lab.client.list()) == (0, [])


def test_lifetimes_and_idleness_follow_its_clock_alone(lab):
    begin(lab, sleep_after=20)
    assert step(lab, 10, chain("blue", "s1", "s2", lifetime=30))["next"] == 40
    lab.wait(50)
    assert (lab.client.show("blue")["expires_in"], step(lab, 40)["next"]) == (30, 60)
    lab.wait(50)
    assert lab.link_state("s1", "s2") == "awake"
    assert (step(lab, 60)["next"], lab.link_state("s1", "s2")) == (None, "asleep")


@pytest.mark.parametrize("ending", ["asked", "silent"])
def test_its_end_gives_the_controller_its_own_clock_and_settings_back(lab, ending):
    wait_for_agreement(lab)
    before = lab.client.status() | {"totals": None}
    begin(lab, algorithm="cb-maxmatch", power_down=False, node_watts=7)
    step(lab, 1, chain("blue", "s1", "s2"))
    assert lab.client.status()["watts"] == pytest.approx(5 * 7 + 6 * 1.1 + 40)
    lab.client._call("DELETE", "replay") if ending == "asked" else lab.wait(LEASE + 2)
    lab.client.submit(chain("brief", "s1", "s2", lifetime=1))
    lab.wait(2)
    assert lab.client.status() | {"totals": None} == before
    wait_for_agreement(lab)


def test_a_fault_stops_it_and_is_not_taken_for_a_rejection(lab):
    begin(lab, algorithm="wine", options={"window": 5})
    step(lab, 1, chain("blue", "s1", "s2"))
    lab.faults.broken.add("store")
    with pytest.raises(UnavailableError, match=r"blue could not be installed.*disk is full"):
        step(lab, 6)
    lab.client._call("DELETE", "replay")
    assert lab.counts() == (0, 0, 1)


LONG_STEPS = {
    "endless rounds": ({"reconfigure": "fa-vnr", "period": 1}, 0.001, None),
    "a slow decision": ({}, 25, chain("red", None)),
    "a slow window": ({"algorithm": "wine", "options": {"window": 5}}, 25, None),
}


@pytest.mark.parametrize("ending", ["asked", "its caller leaves"])
@pytest.mark.parametrize("kind", LONG_STEPS)
def test_a_long_step_can_be_cancelled(lab, kind, ending):
    options, seconds, arrival = LONG_STEPS[kind]
    begin(lab, **options)
    step(lab, 1, chain("blue", "s1", "s2"))
    counts, lab.solving_time = lab.counts(), lambda _task: seconds
    stepping = lab.meanwhile(step, lab, 1e9, arrival)
    lab.wait(1)
    cancelling = lab.meanwhile(
        *((lab.client._call, "DELETE", "replay") if ending == "asked" else [stepping.kill])
    )
    lab.wait(2)
    assert (cancelling.dead, stepping.dead, lab.client.list(), lab.counts()) == (True, True, [], counts)
    assert ending != "asked" or isinstance(stepping.wait(), ConflictError)
    lab.solving_time = lambda _task: 0.001
    assert lab.client.submit(chain("mine", "s1", "s2"))["state"] == "active"
    wait_for_agreement(lab)
