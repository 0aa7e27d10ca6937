"""A controller that is killed, with real packets. `tests/property/test_controller.py` kills one at every step."""

import re
import time
from pathlib import Path

import pytest

from tests.builders import chain, changed, substrate
from tests.live import rig
from tests.live.rig import faults, pair, reaches, sh, tenant_rules, until
from vnelive import Lab, UnavailableError


@pytest.fixture(scope="module")
def running():
    apps = [str(Path(__file__).with_name("crashing_app.py"))]
    with Lab(substrate("12341", "15"), reconfigure="none", sleep_after=0.2, apps=apps) as lab:
        yield lab


def flow_ages(lab):
    dump = sh(lab, "for bridge in $(ovs-vsctl list-br); do ovs-ofctl -O OpenFlow13 dump-flows $bridge; done")
    return [float(age) for age in re.findall(r"duration=([\d.]+)s", dump)]


def crash(lab, moment, operation, *arguments):
    """Kill the controller just before or just after an operation's change is stored, and await the next."""
    (lab.state / "crash").write_text(moment)
    with pytest.raises(UnavailableError):
        operation(*arguments)
    until(lambda: lab.client.status()["ready"], 60)


@pytest.mark.alone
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
    assert again["joules"] >= before["shares"]["blue"]["joules"]
    until(lambda: lab.client.show("blue")["joules"] > again["joules"])
    figures = dict.fromkeys(("expires_in", "traffic", "watts", "joules"))
    assert again | figures == blue | figures
    assert after["totals"]["joules"] >= before["totals"]["joules"] > 0
    assert rig.link_status(lab, "s1", "s5")["state"] == "asleep"
    assert lab.client.submit(chain("late", "s1", "s5"))["state"] == "active"
    assert not faults(lab)


def test_an_install_or_a_delete_that_is_killed_ends_wholly_done_or_wholly_undone(lab):
    empty = [], 0, rig.namespaces(lab)
    crash(lab, "before", lab.client.submit, chain("blue", "s1", "s3"))
    assert (lab.client.list(), tenant_rules(lab), rig.namespaces(lab)) == empty
    crash(lab, "after", lab.client.submit, chain("blue", "s1", "s3"))
    assert (reaches(lab, "blue"), faults(lab)) == (True, [])
    crash(lab, "after", lab.client.delete, "blue")
    assert (lab.client.list(), tenant_rules(lab), rig.namespaces(lab)) == empty


@pytest.mark.alone
def test_a_migration_that_is_killed_ends_on_one_host_and_loses_no_packet(lab):
    lab.client.submit(chain("blue", "s1", None))
    lab.client.migrate("blue", "b", "s5")
    with pair(lab, "blue").pinging(300) as pings:
        for moment, host in (("before", "s5"), ("after", "s3")):
            crash(lab, moment, lab.client.migrate, "blue", "b", "s3")
            assert (lab.client.show("blue")["nodes"]["b"], faults(lab)) == (host, [])
    assert (pings.lost, pings.duplicates) == (0, 0)


@pytest.mark.alone
def test_a_change_that_is_killed_ends_wholly_done_or_wholly_undone_and_loses_no_packet(lab):
    old = chain("blue", "s1", "s2", "s3")
    new = changed(old, {"b": None, "d": {"cpu": 5}}, {"ad": {"bw": 30}, "dc": {"bw": 30}})
    lab.client.submit(old)
    with pair(lab, "blue", "a", "c").pinging(300) as pings:
        for moment, between, rate in (("before", "b", "9850Kbit"), ("after", "d", "29550Kbit")):
            crash(lab, moment, lab.client.apply, new)
            assert (set(lab.client.show("blue")["nodes"]), faults(lab)) == ({"a", between, "c"}, [])
            assert len(rig.namespaces(lab)) == 2 + 3
            assert set(re.findall(r" rate (\S+)", sh(lab, "tc class show dev eth0", "blue", "a"))) == {rate}
    assert (pings.lost, pings.duplicates) == (0, 0)
