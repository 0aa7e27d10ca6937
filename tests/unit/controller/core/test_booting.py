"""Servers that take 100 s to boot, on a lab in memory."""

from contextlib import contextmanager

import pytest

from controller.protocol.errors import ConflictError, NotFoundError
from embedders.errors import UnavailableError
from embedders.formats.profiles import load_profile
from tests.builders import PROFILE, chain, changed, substrate
from tests.memory.agreement import carries, wait_for_agreement
from tests.memory.lab import memory_lab

FIGURES = PROFILE | {"switch": {"watts": 30, "off_watts": 1}, "link": {"watts": 4}, "move_joules": 5000}


@contextmanager
def booting_lab(**settings):
    with memory_lab(
        substrate("12", "132", "1452"), "anneal", profile=load_profile(FIGURES), **settings
    ) as lab:
        lab.wait(2)
        yield lab


@pytest.fixture
def lab():
    with booting_lab() as lab:
        yield lab


def servers(lab, phase):
    return "".join(node["id"][1] for node in lab.client.status()["nodes"] if node["server"] == phase)


def movable(lab):
    """A VN whose node b may move, and the host that it is on. Only that server and s1's are on."""
    return lab.client.submit(chain("blue", "s1", None))["nodes"]["b"]


def test_a_vn_is_booked_at_once_and_starts_and_ages_once_its_servers_have_booted(lab):
    answer = lab.http("POST", "/api/v1/networks", chain("blue", "s4", "s2", lifetime=50))
    assert (answer.status_code, answer.json["state"]) == (202, "booting")
    assert (answer.json["ready_in"], answer.json["expires_in"]) == pytest.approx((100, 150), abs=1)
    lab.wait(98)
    states = {node["id"]: (node["state"], node["cpu_used"]) for node in lab.client.status()["nodes"]}
    assert (states["s4"], states["s2"], states["s3"]) == (("booting", 20), ("booting", 20), ("asleep", 0))
    assert (carries(lab, answer.json), lab.agent.networks, lab.client.show("blue", rules=True)["rules"]) == (
        False,
        {},
        [],
    )
    lab.wait(3)
    assert (carries(lab, lab.client.show("blue")), servers(lab, "on")) == (True, "24")
    wait_for_agreement(lab)
    lab.wait(50)
    assert (lab.client.list(), servers(lab, "shutting down")) == ([], "24")


def test_other_requests_and_repairs_go_on_while_one_waits(lab):
    lab.client.submit(chain("old", "s1", "s2"))
    waiting = lab.meanwhile(lab.client.submit, chain("slow", "s4", "s5"))
    lab.wait(1)
    assert lab.client.submit(chain("quick", "s1", "s2"), wait=False)["state"] == "active"
    lab.cable("s1", "s2").change(plugged=False)
    lab.until(lambda: lab.path("old") == "132", 10)
    assert (lab.path("slow"), waiting.wait()["state"]) == ("booting", "active")


def test_a_boot_is_not_cut_short_and_a_waiting_vn_survives_a_restart_and_a_failed_link(lab):
    lab.client.submit(chain("gone", "s5"), wait=False)
    lab.client.delete("gone")
    lab.client.submit(chain("blue", "s1", "s2"), wait=False)
    lab.wait(50)
    assert servers(lab, "booting") == "125"
    lab.restart()
    lab.cable("s1", "s2").change(plugged=False)
    lab.wait(20)
    assert (lab.path("blue"), servers(lab, "booting"), lab.agent.networks) == ("booting", "12", {})
    lab.until(lambda: lab.path("blue") == "132", 35)
    assert carries(lab, lab.client.show("blue"))


@pytest.mark.parametrize("verb", ["migrate", "apply"])
def test_a_change_that_needs_a_boot_waits_for_it_and_blocks_nobody(lab, verb):
    movable(lab)
    before = lab.client.show("blue")
    target = next(host for host in ("s5", "s4") if host not in before["nodes"].values())
    arguments = (
        ("blue", "b", target) if verb == "migrate" else (changed(before["request"], {"b": {"host": target}}),)
    )
    lost = []
    lab.on_change = lambda: lost.extend([True] * (not carries(lab, before)))
    call = lab.meanwhile(getattr(lab.client, verb), *arguments)
    lab.wait(90)
    assert (lab.client.show("blue")["nodes"], servers(lab, "booting")) == (before["nodes"], target[1])
    assert lab.client.submit(chain("quick", "s1"), wait=False)["state"] == "active"
    assert (call.wait()["nodes"]["b"], lost) == (target, [])
    wait_for_agreement(lab)


def test_a_vn_that_is_deleted_while_its_change_waits_is_not_made_anew(lab):
    lab.client.submit(blue := chain("blue", "s1"))
    call = lab.meanwhile(lab.client.apply, changed(blue, {"b": {"cpu": 5, "host": "s5"}}))
    lab.wait(10)
    lab.client.delete("blue")
    assert (type(call.wait()), lab.client.list()) == (NotFoundError, [])
    lab.until(lambda: servers(lab, "off") == "12345", 200)


def waiting_change(lab, verb):
    """Start moving node b of a new VN to a server that is off. Returns the VN, and the call."""
    movable(lab)
    blue = lab.client.show("blue")
    target = next(host for host in ("s5", "s4") if host not in blue["nodes"].values())
    pinned = changed(blue["request"], {"b": {"host": target}})
    call = lab.meanwhile(
        getattr(lab.client, verb), *(("blue", "b", target) if verb == "migrate" else [pinned])
    )
    lab.wait(10)
    return blue, call


def submit_anew(lab, blue):
    deleting = lab.meanwhile(lab.client.delete, "blue")
    answer = lab.meanwhile(lambda: deleting.wait() or lab.client.submit(blue["request"]))
    return answer.wait()


LATER_CALLS = {
    "another version": lambda lab, blue: lab.client.apply(changed(blue["request"], {"b": {"cpu": 7}})),
    "the version that runs": lambda lab, blue: lab.client.apply(blue["request"]),
    "a move to where it is": lambda lab, blue: lab.client.migrate("blue", "b", blue["nodes"]["b"]),
    "deleted and submitted": submit_anew,
}


@pytest.mark.parametrize("later", LATER_CALLS)
@pytest.mark.parametrize("verb", ["migrate", "apply"])
def test_a_change_that_is_overtaken_while_it_waits_ends_with_a_conflict(lab, verb, later):
    blue, call = waiting_change(lab, verb)
    acknowledged = LATER_CALLS[later](lab, blue)
    nodes = dict(lab.agent.networks["blue"])
    lab.wait(100)
    assert isinstance(call.wait(), ConflictError | NotFoundError if "deleted" in later else ConflictError)
    now = lab.client.show("blue")
    assert (now["request"], now["nodes"]) == (acknowledged["request"], acknowledged["nodes"])
    assert lab.agent.networks["blue"] == nodes


@pytest.mark.parametrize("verb", ["migrate", "apply"])
def test_a_change_whose_caller_has_gone_is_dropped(lab, verb):
    blue, call = waiting_change(lab, verb)
    call.kill()
    lab.wait(100)
    assert lab.client.show("blue")["nodes"] == blue["nodes"]
    assert any("its caller has gone" in event["message"] for event in lab.events)


def test_of_two_changes_that_wait_the_later_stands_and_neither_a_repair_nor_a_dry_run_overtakes(lab):
    lab.client.submit(blue := chain("blue", "s1", "s2"))
    calls = []
    for host in ("s4", "s5"):
        calls.append(lab.meanwhile(lab.client.apply, changed(blue, {"b": {"host": host}})))
        lab.wait(10)
    lab.client.apply(blue, dry_run=True)
    lab.cable("s1", "s2").change(plugged=False)
    lab.until(lambda: lab.path("blue") == "132", 10)
    assert [call.wait()["nodes"]["b"] for call in calls] == ["s4", "s5"]


@pytest.mark.parametrize(("walks", "path"), [(["12"], "degraded"), (["12", "132"], "132")])
def test_a_link_that_fails_during_an_install_beside_spares_leaves_the_vn_whole_and_booked(walks, path):
    settings = {"profile": load_profile(PROFILE), "spare": 2, "boot_scale": 0, "sleep_after": 20}
    with memory_lab(substrate(*walks), **settings) as lab:
        lab.switches["s2"].stalled = True
        submitting = lab.meanwhile(lab.client.submit, chain("blue", "s1", "s2", cpu=60))
        lab.until(lambda: lab.agent.networks)
        lab.cable("s1", "s2").change(plugged=False)
        lab.wait(0.5)
        lab.switches["s2"].stalled = False
        assert submitting.wait()["state"] == "active"
        lab.until(lambda: lab.path("blue") == path, 2)
        lab.restart()
        assert lab.client.submit(chain("red", "s1", cpu=60))["state"] == "rejected"
        lab.cable("s1", "s2").change(plugged=True)
        lab.client.delete("blue")
        wait_for_agreement(lab, 90)


def test_a_boot_that_outlasts_a_call_is_said_and_goes_on():
    with booting_lab(boot_scale=7) as lab:
        lab.client.submit(chain("blue", None))
        target = "s4" if servers(lab, "on") == "5" else "s5"
        with pytest.raises(UnavailableError, match=f"{target} has yet to boot, which takes 700 s"):
            lab.client.migrate("blue", "a", target)
        lab.wait(200)
        assert lab.client.migrate("blue", "a", target)["nodes"] == {"a": target}


def test_a_repair_boots_a_server_if_it_must_and_says_what_it_waits_for(lab):
    lab.cut_off(movable(lab))
    lab.until(lambda: "has yet to boot" in lab.client.show("blue").get("reason", ""), 10)
    lab.wait(95)
    assert lab.path("blue") == "degraded"
    lab.until(lambda: lab.path("blue") != "degraded", 7)
    assert carries(lab, lab.client.show("blue"))


def test_a_repair_takes_a_spare_without_waiting():
    with booting_lab(spare=1) as lab:
        host = movable(lab)
        lab.wait(101)
        lab.cut_off(host)
        lab.until(lambda: lab.client.show("blue")["nodes"]["b"] != host, 5)
        lab.until(lambda: servers(lab, "booting"), 2)


def test_a_spare_keeps_its_uplink_on_and_its_switch_off():
    with booting_lab(spare=2) as lab:
        lab.wait(100)
        lit = [uplink.enabled for uplink in lab.agent.uplinks.values()]
        assert (len(servers(lab, "on")), sum(lit), lab.client.status()["watts"]) == (
            2,
            2,
            2 * 100 + 3 * 10 + 5 * 1,
        )
        assert lab.client.submit(chain("blue", None, None), wait=False)["state"] == "active"


def test_with_no_power_down_every_server_is_on_from_the_start():
    with booting_lab(power_down=False) as lab:
        assert lab.client.submit(chain("blue", "s1", "s2"), wait=False)["state"] == "active"
        status = lab.client.status()
        assert status["watts"] == status["all_on_watts"] == 5 * 130 + 6 * 4 + 40


def test_a_vn_that_meets_a_fault_at_its_start_is_put_right(lab):
    lab.client.submit(chain("blue", "s1", "s2"), wait=False)
    lab.wait(95)
    lab.faults.broken.add("agent")
    lab.wait(10)
    assert any("could not be started" in event["message"] for event in lab.events)
    lab.faults.mend()
    wait_for_agreement(lab)


def test_the_shares_and_the_idle_rest_add_up_and_outlive_a_restart(lab):
    lab.client.submit(chain("blue", "s1", "s2", cpu=30, bw=30))
    lab.client.submit(chain("red", "s1", "s2", cpu=10, bw=10))
    lab.client.submit(chain("none", "s4", cpu=0))
    lab.wait(10)
    status = lab.client.status()
    watts = {name: share["watts"] for name, share in status["shares"].items()}
    assert watts == pytest.approx({"blue": 0.75 * 284 + 30, "red": 0.25 * 284 + 30, "none": 130})
    assert (status["idle_watts"], status["watts"]) == pytest.approx((22, 22 + sum(watts.values())))
    lab.wait(100)
    assert lab.client.show("red")["joules"] - status["shares"]["red"]["joules"] == pytest.approx(
        100 * watts["red"], rel=0.01
    )
    ended = lab.client.show("none")["joules"]
    lab.client.delete("none")
    before = lab.client.show("blue")["joules"]
    lab.restart()
    status = lab.client.status()
    totals, joules = status["totals"], [share["joules"] for share in status["shares"].values()]
    assert (
        totals["joules"] - totals["idle_joules"] - sum(joules)
        == pytest.approx(ended, abs=100)
        == totals["ended_joules"]
    )
    assert (lab.client.show("blue")["joules"] >= before, servers(lab, "on")) == (True, "12")


def test_a_move_is_charged_to_its_vn():
    with booting_lab(boot_scale=0) as lab:
        movable(lab)
        before = lab.client.show("blue")["joules"]
        lab.client.migrate("blue", "b")
        assert 5000 < lab.client.show("blue")["joules"] - before < 6000
