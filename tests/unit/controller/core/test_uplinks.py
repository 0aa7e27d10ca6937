"""A switch to which the agent can give no uplink, such as one of another machine."""

import time

import pytest

from embedders.errors import InfeasibleError
from embedders.scheduling import registry
from embedders.scheduling.policy import Choice
from tests.builders import chain, substrate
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
