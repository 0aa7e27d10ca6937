"""A ring of six switches in three Open vSwitches, so that every link leads from one to another."""

import json
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.builders import chain, substrate
from tests.live.rig import (
    VNELIVE,
    RunningLab,
    cli,
    delete_all,
    faults,
    foreground,
    namespaces,
    pair,
    reaches,
    saved,
    until,
)

RING = substrate("1234561")


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("partitions")
    words = [
        "--partitions=3",
        "--sleep-after=0",
        "--reconfigure=none",
        "--port=0",
        "--state",
        folder / "state",
    ]
    with foreground(VNELIVE, "up", saved(folder, "ring.json", RING), *words) as process:
        assert process.first_line.startswith("ready")
        lab = RunningLab(folder / "state")
        lab.process = process
        yield lab


@pytest.fixture
def lab(running):
    yield running
    delete_all(running)


def beside(lab, host, script):
    done = cli(lab.state, "exec", "--substrate", "--switch", host, "--", "sh", "-ec", script)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def path(lab, name):
    return "".join(host[1] for host in lab.client.show(name)["links"][0]["path"])


def test_each_partition_shows_its_own_switches_and_the_first_says_that_there_are_more(lab):
    shown = [beside(lab, host, "ovs-vsctl list-br").split() for host in ("s4", "s2", "s6")]
    assert shown == [["s1", "s4"], ["s2", "s5"], ["s3", "s6"]]
    assert "s2-eth1" in beside(lab, "s2", "ls /sys/class/net")
    first = cli(lab.state, "exec", "--substrate", "--", "ovs-ofctl", "-OOpenFlow13", "dump-flows", "s6")
    assert ("dl_type=0x88cc" in first.stdout, "the first of 3 partitions" in first.stderr) == (True, True)
    unknown = cli(lab.state, "exec", "--substrate", "--switch", "s7", "--", "true")
    assert (unknown.returncode, "the substrate has no host 's7'" in unknown.stderr) == (2, True)


def test_a_network_moves_without_loss_and_gets_round_a_link_and_off_a_host_that_fail(lab):
    lab.client.submit(chain("blue", "s2", None))
    with pair(lab, "blue").pinging(50) as pings:
        for host in ("s5", "s1", "s3"):
            lab.client.migrate("blue", "b", host)
    assert (pings.sent > 10, pings.lost, pings.duplicates, faults(lab)) == (True, 0, 0, [])
    for part in (("link", "s2", "s3"), ("host", "s3")):
        lab.client.migrate("blue", "b", "s3")
        assert lab.client.fail(*part)["state"] == "failed"
        until(lambda: "23" not in path(lab, "blue") and reaches(lab, "blue"))
        assert lab.client.restore(*part)["state"] != "failed"
    until(lambda: not faults(lab))


def test_a_daemon_is_not_woken_for_the_nodes_and_ports_of_other_partitions(lab):
    until(lambda: lab.client.status()["watts"] == 0)
    time.sleep(1)
    counter = "ovs-appctl coverage/read-counter netlink_received"
    before = int(beside(lab, "s3", counter))
    for number in range(10):
        lab.client.submit(chain(f"vn{number}", "s1", "s2", cpu=1, bw=1))
    time.sleep(1)  # it adds up its counters once a second
    assert int(beside(lab, "s3", counter)) - before < 20


def test_a_link_between_two_other_partitions_is_captured(lab, tmp_path):
    lab.client.submit(chain("blue", "s2", "s3"))
    with pair(lab, "blue").pinging(50):
        done = cli(
            lab.state, "capture", "--link", "s3", "s2", "--seconds", 2, "--output", tmp_path / "link.pcap"
        )
    mac = bytes.fromhex(lab.client.show("blue")["macs"]["a"].replace(":", ""))
    assert (done.returncode, (tmp_path / "link.pcap").read_bytes().count(mac) > 10) == (0, True)


def test_a_daemon_that_dies_comes_back_whole_and_disturbs_no_other(lab):
    lab.client.submit(chain("spared", "s1", "s2"))
    lab.client.submit(chain("hit", "s5", "s6"))
    pid = "cat /run/openvswitch/ovs-vswitchd.pid"
    before = [beside(lab, host, pid) for host in ("s1", "s2", "s3")]
    with pair(lab, "spared").pinging(50) as pings:
        beside(lab, "s6", f"kill -9 $({pid})")
        until(lambda: reaches(lab, "hit") and not faults(lab), 90)
    assert (pings.sent > 10, pings.lost) == (True, 0)
    assert [beside(lab, f"s{number}", pid) == was for number, was in enumerate(before, 1)] == [
        True,
        True,
        False,
    ]
    until(lambda: beside(lab, "s6", "tc qdisc show").count("qdisc tbf") == 4)


@pytest.mark.parametrize("clock", [[], ["--real-time"]])
def test_a_replay_observes_the_ports_of_every_partition(lab, tmp_path, clock):
    requests = [chain(f"vn{n}", f"s{n}", f"s{n + 1}", arrival=100 * n, lifetime=150) for n in (1, 2, 3, 5)]
    workload = saved(tmp_path, "workload.json", {"substrate": RING, "requests": requests})
    assert "runs with --partitions 3" in cli(lab.state, "replay", workload, "--partitions", 2).stderr
    done = cli(lab.state, "replay", workload, "--json", "--speed", 100 if clock else 1000, *clock)
    results = json.loads(done.stdout)
    assert (results["accepted"], results["decisions"]["equal"]) == (4, True)
    assert abs(results["energy"]["causes"]["stray"]) < 0.02
    assert clock or done.returncode == 0


def test_kill_9_leaves_no_process_and_so_no_namespace(running):
    running.client.submit(chain("blue", "s2", "s3"))
    daemons = processes_naming(f"OVS_LOGDIR={running.state}")
    assert len(daemons) == 2 * 3
    assert len(namespaces(running)) == 3 + 1 + 2  # the uplinks and each node have one too
    agent = Path("/proc", (daemons[0] / "stat").read_text().split()[3])
    running.process.kill()
    until(lambda: not any(process.exists() for process in (agent, *daemons)), 120)


def processes_naming(text):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            found += [process] * (text.encode() in (process / "environ").read_bytes())
    return found
