"""Labs of switches and servers: one of Mininet's own topologies, and what their ports show of the watts."""

import json

import pytest

from controller.substrate.topology import UPLINK_PREFIX
from tests.builders import chain, racks
from tests.live.rig import (
    VNELIVE,
    RunningLab,
    cli,
    faults,
    foreground,
    kill_controller,
    reaches,
    saved,
    sh,
    until,
)


def named(lab, state):
    return {node["id"] for node in lab.client.status()["nodes"] if node["state"] == state}


def test_a_tree_carries_a_network_sleeps_elsewhere_and_outlives_a_failed_switch(tmp_path):
    words = ("--topo", "tree,2,2", "--link", "tc,bw=50", "--sleep-after", 0, "--reconfigure", "none")
    with foreground(VNELIVE, "up", *words, "--state", tmp_path, "--port", 0) as up:
        assert up.first_line.startswith("ready: ")
        lab = RunningLab(tmp_path)
        ports = {
            node["id"]: sh(lab, f"ovs-vsctl list-ports {node['bridge']}")
            for node in lab.client.status()["nodes"]
        }
        assert {name for name in ports if UPLINK_PREFIX in ports[name]} == {"h1", "h2", "h3", "h4"}
        lab.client.submit(chain("blue", None, None))
        assert reaches(lab, "blue")
        path = lab.client.show("blue")["links"][0]["path"]
        until(lambda: named(lab, "awake") == set(path))
        assert len(path) == 3
        assert cli(tmp_path, "fail", "host", path[1]).returncode == 0
        until(lambda: path[1] not in lab.client.show("blue")["links"][0]["path"])
        kill_controller(lab)
        assert (named(lab, "failed"), reaches(lab, "blue")) == ({path[1]}, True)
        assert cli(tmp_path, "restore", "host", path[1]).returncode == 0
        until(lambda: not named(lab, "failed"))
        lab.client.submit(chain("red", "h1", "h4"))
        assert (reaches(lab, "red"), faults(lab)) == (True, [])


def test_the_ports_show_each_part_only_for_as_long_as_it_is_needed(tmp_path):
    """For half of the time, two servers, their switch and two links are on. For the rest, nothing is."""
    requests = [
        chain("pair", "h1", "h2", arrival=0, lifetime=50),
        chain("end", "h3", arrival=100, lifetime=1),
    ]
    workload = saved(tmp_path, "w.json", {"substrate": racks(2, 1), "requests": requests})
    profile = saved(
        tmp_path, "p.json", {"server": {"watts": 100}, "switch": {"watts": 7}, "link": {"watts": 2}}
    )
    words = ("--power-profile", profile, "--sleep-after", 0, "--speed", 100, "--json")
    done = cli(tmp_path / "state", "replay", workload, *words)
    assert done.returncode == 0, done.stdout + done.stderr
    energy = json.loads(done.stdout)["energy"]
    assert energy["observed"]["base_watts"] == pytest.approx((2 * 100 + 7 + 2 * 2) / 2)
    assert energy["all_on"]["base_watts"] == 3 * 100 + 3 * 7 + 5 * 2
