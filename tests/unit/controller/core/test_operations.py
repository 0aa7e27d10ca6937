"""What users can ask for, on a lab in memory."""

from collections import Counter

import pytest

from controller.core import store
from controller.protocol.errors import BusyError, NotFoundError
from embedders.errors import InfeasibleError, InputError
from embedders.scheduling.decisions import Admit, Reconfigure
from tests.builders import chain, substrate
from tests.memory.agreement import wait_for_agreement
from tests.memory.lab import memory_lab

WINDOW = {"algorithm": "wine", "options": {"window": 1}, "wait": False}


def test_the_same_request_again_is_safe_and_another_under_its_id_is_a_conflict(lab):
    first = lab.client.submit(chain("blue", None, None))
    assert lab.client.submit(chain("blue", None, None)) == first
    with pytest.raises(InputError, match="already exists"):
        lab.client.submit(chain("blue", None, None, bw=11))
    assert lab.client.list() == [first]


def test_a_move_that_breaks_a_rule_is_refused_with_the_rule(lab):
    lab.client.submit(chain("full", "s5", cpu=95))
    lab.client.submit(chain("blue", "s1", None))
    for node, host, reason in (
        ("a", "s2", "pinned"),
        ("b", "s1", "another node"),
        ("b", "s5", "not enough CPU"),
    ):
        with pytest.raises(InfeasibleError, match=reason):
            lab.client.migrate("blue", node, host)


def test_a_dry_run_books_nothing_and_foretells_the_embedding(lab):
    planned = lab.client.submit(chain("blue", None, None, None), dry_run=True)
    assert (planned["state"], lab.client.list(), lab.counts()) == ("planned", [], (0, 0, 0))
    wait_for_agreement(lab)
    assert lab.client.submit(chain("blue", None, None, None))["links"] == planned["links"]


@pytest.mark.parametrize("algorithm", ["anneal", "rw-maxmatch", "e-aco"])
def test_two_links_that_fit_a_bottleneck_alone_but_not_together_are_refused(algorithm):
    with memory_lab(substrate("1231", "34", "45")) as lab:
        answer = lab.client.submit(chain("blue", "s1", "s5", "s2", bw=60), algorithm=algorithm)
        assert (answer["state"], "bandwidth" in answer["reason"], lab.client.list()) == ("rejected", True, [])
        wait_for_agreement(lab)


def test_calls_beyond_the_queue_are_refused_at_once(lab):
    lab.solving_time = lambda task: 2 * (task.requests[0].id == "slow")
    names = ["slow", *["waits"] * 259]
    calls = [lab.meanwhile(lab.client.submit, chain(name, None), dry_run=True) for name in names]
    assert Counter(type(call.wait()) for call in calls) == {dict: 256, BusyError: 4}


def test_a_request_that_a_repair_has_overtaken_is_decided_again(lab):
    lab.client.submit(chain("blue", "s1", "s2", bw=60))
    lab.solving_time = lambda task: 2 * isinstance(task, Admit)
    late = lab.meanwhile(lab.client.submit, chain("red", "s1", "s2", bw=60))
    lab.wait(0.5)
    lab.cable("s1", "s2").change(plugged=False)
    lab.until(lambda: lab.path("blue") == "132")
    steps = len(lab.faults.steps)
    late.wait()
    assert (lab.path("blue"), lab.path("red"), lab.counts()) == ("132", "1452", (2, 0, 0))
    assert ("s3", "add") not in lab.faults.steps[steps:]


def test_a_request_that_is_deleted_while_its_window_is_decided_stays_deleted(lab):
    lab.solving_time = lambda _task: 2
    for name in ("blue", "red"):
        lab.client.submit(chain(name, None, None), **WINDOW)
    lab.wait(1.5)
    lab.client.delete("blue")
    lab.until(lambda: lab.path("red") != "pending")
    with pytest.raises(NotFoundError):
        lab.client.show("blue")
    wait_for_agreement(lab)


def test_a_pending_request_that_was_rejected_can_be_shown_after_a_restart_until_it_is_deleted(lab):
    lab.client.submit(chain("huge", None, cpu=101), **WINDOW)
    lab.until(lambda: lab.path("huge") == "rejected")
    lab.restart()
    assert (lab.path("huge"), lab.client.list()) == ("rejected", [])
    lab.client.delete("huge")
    lab.restart()
    with pytest.raises(NotFoundError):
        lab.client.show("huge")


def test_a_lifetime_runs_on_through_a_restart_and_a_move(lab):
    lab.client.submit(chain("blue", "s1", None, lifetime=20))
    lab.restart()
    lab.wait(lab.client.migrate("blue", "b")["expires_in"] - 0.5)
    assert lab.client.list()
    lab.wait(1)
    assert lab.client.list() == []


def test_slow_rounds_do_not_pile_up_and_delay_no_departure():
    with memory_lab(substrate("1231"), reconfigure="fa-vnr", period=1) as lab:
        lab.client.submit(chain("brief", None, lifetime=3))
        rounds = []
        lab.solving_time = lambda task: isinstance(task, Reconfigure) and (rounds.append(task) or 9)
        lab.wait(3.2)
        assert lab.client.list() == []
        lab.wait(25)
        assert len(rounds) == 3


def test_totals_that_were_shown_outlive_a_crash(lab):
    lab.client.submit(chain("blue", None, None))
    lab.wait(0.5)
    shown = lab.client.status()["totals"]
    lab.life.kill()
    stored = store.inspect(lab.settings.state.database, lab.settings.inventory).totals
    assert (stored.accepted, stored.joules) == (1, shown["joules"])


def test_a_window_decides_its_requests_together():
    with memory_lab(substrate("12")) as lab:
        for name, bw in (("small", 60), ("large", 70)):
            assert lab.client.submit(chain(name, "s1", "s2", bw=bw), **WINDOW)["state"] == "pending"
        lab.until(lambda: [lab.path(name) for name in ("small", "large")] == ["rejected", "12"])
        wait_for_agreement(lab)
