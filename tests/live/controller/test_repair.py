"""Links and switches that fail, and flows that someone edits."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.builders import chain, substrate
from tests.live import rig
from tests.live.rig import faults, link_status, reaches, set_link, sh, tenant_rules, until
from vnelive import Lab, UnavailableError

RECONNECT = "ovs-vsctl set-controller {0} tcp:127.0.0.1:6653 -- set Controller {0} max_backoff=1000"


@pytest.fixture(scope="module")
def running():
    with Lab(
        substrate("12", "132", "1452"), algorithm="rw-maxmatch", reconfigure="none", sleep_after=0.2
    ) as lab:
        yield lab


@pytest.fixture
def lab(running):
    yield running
    rig.delete_all(running)
    for link in running.client.status()["links"]:
        set_link(running, link["source"], link["target"], up=True)
    until(lambda: running.client.status()["watts"] == 0)


def path(lab, name="blue"):
    network = lab.client.show(name)
    return (
        "".join(host[1] for host in network["links"][0]["path"])
        if network["state"] == "active"
        else network["state"]
    )


def test_two_failures_in_a_row_are_mended_and_what_recovers_is_used_again(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    direct = link_status(lab, "s1", "s2")["interfaces"][0]
    sh(lab, f"ip link set {direct} down")
    until(lambda: path(lab) == "132")
    assert reaches(lab, "blue")
    sh(lab, f"ip link set {link_status(lab, 's2', 's3')['interfaces'][1]} down")
    until(lambda: path(lab) == "1452")
    assert reaches(lab, "blue")
    assert link_status(lab, "s1", "s2")["state"] == "failed"
    sh(lab, f"ip link set {direct} up")
    until(lambda: link_status(lab, "s1", "s2")["state"] != "failed")
    lab.client.submit(chain("red", "s1", "s2"))
    assert (path(lab, "red"), faults(lab)) == ("12", [])


def test_a_link_that_stays_up_but_drops_everything_is_found(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    sh(lab, f"tc qdisc replace dev {link_status(lab, 's1', 's2')['interfaces'][1]} root pfifo limit 0")
    until(lambda: path(lab) == "132")
    assert (reaches(lab, "blue"), link_status(lab, "s1", "s2")["state"]) == (True, "failed")


def test_a_link_that_will_not_wake_has_failed_and_the_request_goes_round_it(lab):
    until(lambda: link_status(lab, "s1", "s2")["state"] == "asleep")
    set_link(lab, "s1", "s2", up=False)
    lab.client.submit(chain("blue", "s1", "s2"))
    assert (path(lab), reaches(lab, "blue"), link_status(lab, "s1", "s2")["state"]) == ("132", True, "failed")


def test_a_link_whose_carrier_comes_late_has_not_failed(lab):
    until(lambda: link_status(lab, "s1", "s2")["state"] == "asleep")
    port = link_status(lab, "s1", "s2")["interfaces"][0]
    sh(lab, f"ip link set {port} mode dormant")  # it shows no carrier until it is told to
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(lab.client.submit, chain("blue", "s1", "s2"))
        until(lambda: rig.interfaces(lab)[port]["operstate"] == "DORMANT")
        time.sleep(4)  # twice what a link that has carrier gets
        assert not answer.done()
        sh(lab, f"ip link set {port} mode default state up")
    assert (path(lab), reaches(lab, "blue")) == ("12", True)


def test_a_link_whose_frames_come_seconds_late_has_not_failed(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    port = link_status(lab, "s1", "s2")["interfaces"][0]
    sh(lab, f"tc qdisc replace dev {port} root tbf rate 800bit burst 100 limit 9999")  # too slow for LLDP
    until(lambda: json.loads(sh(lab, f"tc -json -statistics qdisc show dev {port}"))[0]["qlen"] >= 6, 60)
    assert (path(lab), link_status(lab, "s1", "s2")["state"]) == ("12", "awake")


def test_a_network_that_cannot_be_mended_is_kept_as_degraded_and_comes_back(lab):
    lab.client.submit(chain("hog", "s1", "s3", bw=100))
    lab.client.submit(chain("blue", "s2", "s3"))
    set_link(lab, "s2", "s3", up=False)
    until(lambda: path(lab) == "degraded")
    assert "link s2-s3 has failed" in lab.client.show("blue")["reason"]
    assert [fault.subject for fault in faults(lab)] == ["blue"]
    lab.client.delete("hog")
    until(lambda: path(lab) == "213")
    assert reaches(lab, "blue")


def test_a_node_leaves_a_switch_that_is_lost_and_the_switch_is_cleaned_on_its_return(lab):
    lab.client.submit(chain("blue", "s1", None))
    lab.client.migrate("blue", "b", "s3")
    sh(lab, "ovs-vsctl set Controller s3 target='\"tcp:127.0.0.1:1\"'")
    try:
        until(lambda: lab.client.show("blue")["nodes"]["b"] != "s3")
        assert reaches(lab, "blue")
        assert [node["id"] for node in lab.client.status()["nodes"] if node["state"] == "failed"] == ["s3"]
    finally:
        sh(lab, RECONNECT.format("s3"))
    until(lambda: "failed" not in str(lab.client.status()["nodes"]) and not faults(lab))
    lab.client.migrate("blue", "b", "s3")
    assert reaches(lab, "blue")


def test_a_node_leaves_a_switch_that_stays_up_but_drops_everything(lab):
    lab.client.submit(chain("blue", "s1", None))
    lab.client.migrate("blue", "b", "s3")
    sh(lab, "for port in s3-eth1 s3-eth2; do tc qdisc replace dev $port root pfifo limit 0; done")
    until(lambda: lab.client.show("blue")["nodes"]["b"] != "s3")
    assert reaches(lab, "blue")


@pytest.mark.parametrize(
    "edit",
    [
        "ovs-ofctl -O OpenFlow13 del-flows s1",
        "ovs-ofctl -O OpenFlow13 del-meters s1",
        "ovs-ofctl -O OpenFlow13 mod-flows s2 in_port=1,vlan_tci=0x1000/0x1000,actions=drop",
        "ovs-ofctl -O OpenFlow13 add-flow s2 priority=60000,ip,actions=drop",
        "ovs-vsctl del-controller s1; " + RECONNECT.format("s1"),
        "kill -9 $(cat /run/openvswitch/ovs-vswitchd.pid)",
    ],
)
def test_flows_that_were_lost_or_edited_are_put_right(lab, edit):
    lab.client.submit(chain("blue", "s1", "s2"))
    rules = tenant_rules(lab)
    sh(lab, edit)
    until(lambda: reaches(lab, "blue") and not faults(lab))
    assert (path(lab), tenant_rules(lab)) == ("12", rules)


def test_switches_that_stall_in_an_install_cause_a_rollback_and_no_hang(lab):
    before = rig.namespaces(lab)
    sh(lab, "kill -STOP $(cat /run/openvswitch/ovs-vswitchd.pid)")
    try:
        with ThreadPoolExecutor() as pool:
            answer = pool.submit(lab.client.submit, chain("blue", "s1", "s2"))
            while not answer.done():
                assert lab.client.status()["networks"] == 0
                time.sleep(0.2)
    finally:
        sh(lab, "kill -CONT $(cat /run/openvswitch/ovs-vswitchd.pid)")
    with pytest.raises(UnavailableError, match="did not answer"):
        answer.result()
    until(lambda: lab.client.status()["watts"] == 0 and not faults(lab))
    assert (tenant_rules(lab), rig.namespaces(lab)) == (0, before)
    assert lab.client.submit(chain("blue", "s1", "s2"))["state"] == "active"


def test_a_deleted_bridge_and_a_deleted_cable_are_gone_round():
    with Lab(substrate("12", "132", "1452", "46"), algorithm="rw-maxmatch", reconfigure="none") as lab:
        lab.client.submit(chain("blue", "s1", "s2"))
        sh(lab, f"ip link delete {link_status(lab, 's1', 's2')['interfaces'][0]}")
        until(lambda: path(lab) == "132")
        sh(lab, "ovs-vsctl del-br s3")
        until(lambda: path(lab) == "1452")
        assert reaches(lab, "blue")
        until(lambda: not faults(lab))
        assert [node["id"] for node in lab.client.status()["nodes"] if node["state"] == "failed"] == ["s3"]
        assert "Traceback" not in (lab.state / "lab.log").read_text()
