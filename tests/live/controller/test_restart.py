"""A controller that is killed, at any moment."""

import re
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from tests.builders import chain, substrate
from tests.live import rig
from tests.live.rig import faults, pair, reaches, sh, tenant_rules, until
from vnelive import Lab, UnavailableError


@pytest.fixture(scope="module")
def running():
    apps = [str(Path(__file__).with_name("crashing_app.py"))]
    with Lab(substrate("12341", "15"), reconfigure="none", sleep_after=0.2, apps=apps) as lab:
        yield lab


@pytest.fixture
def lab(running):
    yield running
    rig.delete_all(running)


def flow_ages(lab):
    dump = sh(lab, "for bridge in $(ovs-vsctl list-br); do ovs-ofctl -O OpenFlow13 dump-flows $bridge; done")
    return [float(age) for age in re.findall(r"duration=([\d.]+)s", dump)]


def crash_at_each_step(lab, operation):
    """Yield after each restart, until the operation gets through with no step left to die at."""
    fuse = lab.state / "crash"
    for step in count(1):
        fuse.write_text(str(step))
        with suppress(UnavailableError):
            operation()
            fuse.unlink()
            return
        until(lambda: lab.client.status()["ready"], 60)
        yield step


def test_a_killed_controller_loses_no_packet_and_comes_back_with_everything(lab):
    lab.client.submit(chain("blue", "s1", "s3", lifetime=1000))
    lab.client.submit(chain("brief", "s1", "s2", lifetime=2))
    lab.client.submit(chain("waiting", "s1", "s2"), algorithm="wine", options={"window": 2}, wait=False)
    until(lambda: rig.link_status(lab, "s1", "s5")["state"] == "asleep")
    before, blue = lab.client.status(), lab.client.show("blue")
    with pair(lab, "blue").pinging(500) as pings:
        killed = time.monotonic()
        rig.kill_controller(lab)
        since = time.monotonic() - killed
        ages = flow_ages(lab)
    assert (pings.lost, pings.duplicates) == (0, 0)
    assert sum(age > since for age in ages) >= 5 + 6
    until(
        lambda: (
            [(vn["id"], vn["state"]) for vn in lab.client.list()]
            == [("blue", "active"), ("waiting", "active")]
        )
    )
    after, again = lab.client.status(), lab.client.show("blue")
    assert again["expires_in"] < blue["expires_in"]
    assert again | {"expires_in": 0} == blue | {"expires_in": 0}
    assert after["totals"]["joules"] >= before["totals"]["joules"] > 0
    assert rig.link_status(lab, "s1", "s5")["state"] == "asleep"
    assert lab.client.submit(chain("late", "s1", "s5"))["state"] == "active"
    assert not faults(lab)


def test_an_install_that_is_killed_ends_wholly_done_or_wholly_undone(lab):
    empty, outcomes = rig.namespaces(lab), []
    for _ in crash_at_each_step(lab, lambda: lab.client.submit(chain("blue", "s1", "s3"))):
        outcomes.append(bool(lab.client.list()))
        assert not faults(lab)
        rig.delete_all(lab)
        assert (tenant_rules(lab), rig.namespaces(lab)) == (0, empty)
    assert set(outcomes) == {False, True}


def test_a_migration_that_is_killed_ends_on_one_host_and_loses_no_packet(lab):
    lab.client.submit(chain("blue", "s1", None))
    lab.client.migrate("blue", "b", "s5")
    hosts = []
    with pair(lab, "blue").pinging(300) as pings:
        for _ in crash_at_each_step(lab, lambda: lab.client.migrate("blue", "b", "s3")):
            hosts.append(lab.client.show("blue")["nodes"]["b"])
            assert not faults(lab)
            lab.client.migrate("blue", "b", "s5")
    assert set(hosts) == {"s5", "s3"}
    assert (pings.lost, pings.duplicates) == (0, 0)


def test_a_delete_that_is_killed_is_finished(lab):
    empty, steps = rig.namespaces(lab), []
    lab.client.submit(chain("blue", "s1", "s3"))
    for step in crash_at_each_step(lab, lambda: lab.client.delete("blue")):
        steps.append(step)
        assert (lab.client.list(), tenant_rules(lab), rig.namespaces(lab)) == ([], 0, empty)
        lab.client.submit(chain("blue", "s1", "s3"))
        assert reaches(lab, "blue")
    assert steps == [1, 2, 3]
