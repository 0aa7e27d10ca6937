"""A switch with no uplink: one of another machine, to which the agent can give none, or one that has no server."""

import time

import pytest

from embedders.errors import InfeasibleError
from embedders.scheduling import registry
from embedders.scheduling.policy import Choice
from tests.builders import chain, racks, substrate
from tests.memory.agreement import carries
from tests.memory.lab import memory_lab

UNSPLIT = [
    name for name in registry.algorithm_names() if not Choice.of(registry.algorithm(name), {}, True).splits()
]


@pytest.fixture
def lab():
    """The switch with no uplink, s1, is the hub of a star, and the host that every solver would like best."""
    star = substrate("12", "13", "14", "15")
    star["nodes"][0]["cpu"] = 1000
    with memory_lab(star) as lab:
        lab.agent.elsewhere.add(1)
        lab.switches["s1"].remove_port(lab.agent.uplinks.pop(1))
        lab.wait(1)
        yield lab


def test_it_delays_no_admission_and_the_status_names_it(lab):
    for name in ("blue", "red"):
        started = time.monotonic()
        network = lab.client.submit(chain(name, "s2", "s3"))
        assert (time.monotonic() - started < 0.5, carries(lab, network)) == (True, True)
    assert "given s1 no uplink" in "".join(lab.client.status()["warnings"])


@pytest.mark.parametrize("algorithm", UNSPLIT)
def test_no_algorithm_chooses_it(lab, algorithm):
    network = lab.client.submit(chain("blue", None, None, None), algorithm=algorithm, dry_run=True)
    assert (network["state"], "s1" in network["nodes"].values()) == ("planned", False)


@pytest.mark.parametrize("reconfigurer", ["fa-vnr", "fa-vnr-ilp", "repack"])
def test_no_move_chooses_it(lab, reconfigurer):
    for name in ("blue", "red", "green"):
        lab.client.submit(chain(name, None, None, bw=30))
    lab.client.reconfigure(reconfigurer)
    lab.cut_off(lab.client.migrate("blue", "a")["nodes"]["a"])
    lab.wait(5)
    assert not [event for event in lab.events if "uplink" in event["message"]]
    with pytest.raises(InfeasibleError, match="s1 has no uplink"):
        lab.client.migrate("blue", "a", "s1")


def test_a_request_that_needs_it_is_told_why_and_fits_once_it_has_one(lab):
    five = chain("blue", *[None] * 5)
    assert "has an uplink" in lab.client.submit(five)["reason"]
    assert "s1 has no uplink" in lab.client.submit(chain("red", "s1"))["reason"]
    lab.agent.elsewhere.clear()
    lab.until(lambda: not lab.client.status()["warnings"])
    assert lab.client.submit(five)["state"] == "active"


def test_a_switch_with_no_server_gets_none_and_wakes_only_for_a_path():
    with memory_lab(racks(2, 1)) as lab:
        network = lab.client.submit(chain("blue", "h1", "h2"))
        lab.wait(5)
        status = lab.client.status()
        assert (carries(lab, network), status["warnings"]) == (True, [])
        assert {port.switch.name for port in lab.agent.uplinks.values()} == {"h1", "h2", "h3"}
        assert {node["id"]: node["role"] for node in status["nodes"] if node["state"] == "awake"} == {
            "h1": "server",
            "h2": "server",
            "t1": "switch",
        }
        with pytest.raises(InfeasibleError, match="t1 is a switch"):
            lab.client.migrate(lab.client.submit(chain("red", None, cpu=0))["id"], "a", "t1")
