"""A fault of a switch, the agent or the store is a 503, is counted apart, and leaves nothing behind."""

import eventlet
import pytest

from controller.core import store
from embedders.errors import InfeasibleError, UnavailableError
from tests.builders import chain
from tests.memory.agreement import carries, wait_for_agreement

WINDOW = {"algorithm": "wine", "options": {"window": 1}}

FAULTS = {
    "disk is full": lambda lab: lab.faults.broken.add("store"),
    "switch s2 refused": lambda lab: lab.faults.broken.add("s2"),
    "switch s2 did not answer": lambda lab: setattr(lab.switches["s2"], "stalled", True),
    "host s2, which has failed": lambda lab: lab.cut_off("s2"),
    "the agent did not answer": lambda lab: lab.faults.broken.add("agent"),
    "no agent is running": lambda lab: lab.agent.stop(),
}


def mend(lab):
    lab.faults.mend()
    lab.switches["s2"].stalled, lab.switches["s2"].reachable, lab.agent.running = False, True, True


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_no_rejection(lab, cause):
    FAULTS[cause](lab)
    answer = lab.http("POST", "/api/v1/networks", chain("blue", "s1", "s2"))
    assert (answer.status_code, cause in answer.json["error"], lab.counts()) == (503, True, (0, 0, 1))
    assert [event["id"] for event in lab.events if event["event"] in ("fault", "reject")] == ["blue"]
    assert "vnelive_faults_total 1.0" in lab.http("GET", "/metrics").text
    mend(lab)
    wait_for_agreement(lab)
    lab.restart()
    assert (lab.client.submit(chain("blue", "s1", "s2"))["state"], lab.counts()) == ("active", (1, 0, 1))


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_as_a_window_closes_ends_the_clients_wait(lab, cause):
    answer = lab.meanwhile(lab.client.submit, chain("blue", "s1", "s2"), **WINDOW)
    lab.wait(0.9)
    FAULTS[cause](lab)
    lab.until(lambda: answer.dead)
    assert (type(answer.wait()), cause in str(answer.wait())) == (UnavailableError, True)
    assert (lab.client.list(), lab.counts()) == ([], (0, 0, 1))
    mend(lab)
    lab.wait(2)
    wait_for_agreement(lab)


def test_a_full_disk_as_a_window_closes_hides_no_rejection(lab):
    answer = lab.meanwhile(lab.client.submit, chain("huge", None, cpu=101), **WINDOW)
    lab.wait(0.5)
    lab.faults.broken.add("store")
    lab.until(lambda: answer.dead)
    assert (answer.wait()["state"], lab.counts()) == ("rejected", (0, 1, 0))


def test_a_bug_as_a_window_closes_leaves_nothing_pending(lab):
    lab.solving_time = lambda _task: 1 / 0
    answer = lab.meanwhile(lab.client.submit, chain("blue", None), **WINDOW)
    lab.until(lambda: answer.dead)
    assert "ZeroDivisionError" in str(answer.wait())
    assert "ZeroDivisionError" in lab.errors.pop()


def test_a_request_that_cannot_be_stored_as_pending_is_in_no_window(lab):
    lab.faults.broken.add("store")
    with pytest.raises(UnavailableError, match="disk is full"):
        lab.client.submit(chain("blue", None), **WINDOW)
    lab.faults.mend()
    lab.wait(3)
    assert (lab.client.list(), lab.counts()) == ([], (0, 0, 1))


def test_a_full_table_is_a_limit_of_capacity_and_so_a_rejection(lab):
    lab.switches["s2"].room = 2
    answer = lab.client.submit(chain("blue", "s1", "s2"))
    assert ("out of flow table space" in answer["reason"], lab.counts()) == (True, (0, 1, 0))
    wait_for_agreement(lab)


def test_a_link_that_will_not_wake_is_a_fault_if_there_is_no_way_round(lab):
    wait_for_agreement(lab)
    for far in ("s1", "s2"):
        lab.cable("s3", far).change(plugged=False)
    with pytest.raises(UnavailableError, match="did not wake"):
        lab.client.submit(chain("blue", "s1", "s3"))
    assert lab.counts() == (0, 0, 1)


@pytest.mark.parametrize("part", ["store", "agent"])
def test_a_move_that_fails_as_it_switches_over_or_is_stored_was_never_in_the_store(lab, part):
    lab.client.submit(chain("blue", "s1", None))
    before = lab.client.migrate("blue", "b", "s2")
    stored = []

    def fail_once_it_receives_there():
        stored.append(stored_hosts(lab))
        if any(3 in node.receives_from for node in lab.agent.networks["blue"].values()):
            eventlet.spawn_after(0.001, lab.faults.broken.add, part)

    lab.client.submit(chain("awake", "s1", "s3", lifetime=0.01))  # so that no cable is stored as it wakes
    lab.until(lambda: len(lab.client.list()) == 1)
    lab.on_change = fail_once_it_receives_there
    with pytest.raises(UnavailableError, match=r"the agent|disk is full"):
        lab.client.migrate("blue", "b", "s3")
    assert (lab.client.list(), carries(lab, before)) == ([before], True)
    assert all(hosts == before["nodes"] for hosts in [*stored, stored_hosts(lab)])
    lab.on_change = lambda: None
    lab.faults.mend()
    wait_for_agreement(lab)


def stored_hosts(lab):
    (record,) = store.inspect(lab.settings.state.database, lab.settings.inventory).records
    return record.embedding.nodes


def test_a_full_disk_keeps_no_network_past_its_lifetime_but_refuses_a_delete(lab):
    lab.client.submit(chain("brief", "s1", "s2", lifetime=1))
    blue = lab.client.submit(chain("blue", "s1", "s2"))
    lab.faults.broken.add("store")
    with pytest.raises(UnavailableError, match="disk is full"):
        lab.client.delete("blue")
    lab.wait(2)
    assert (lab.client.list(), carries(lab, blue)) == ([blue], True)
    lab.faults.mend()
    lab.wait(2)
    wait_for_agreement(lab)


def test_a_move_or_a_round_that_a_fault_stops_is_a_503_and_one_with_no_room_is_not(lab):
    lab.client.submit(chain("blue", "s1", None, bw=30))
    before = lab.client.migrate("blue", "b", "s5")
    lab.faults.broken.add("agent")
    for operation in (
        lambda: lab.client.migrate("blue", "b", "s2"),
        lambda: lab.client.reconfigure("repack"),
    ):
        with pytest.raises(UnavailableError, match="the agent"):
            operation()
    lab.faults.mend()
    lab.switches["s2"].room = 1
    with pytest.raises(InfeasibleError, match="table space"):
        lab.client.migrate("blue", "b", "s2")
    assert lab.client.list() == [before]
