"""Nodes on one host, and delay, with packets. The lab is a ring of seven hosts, whose first link is slow."""

import re
from itertools import pairwise

import pytest

from tests.builders import chain, substrate
from tests.live.frames import overhearing
from tests.live.rig import cli, faults, pair, reaches, round_trip, sh
from vnelive import Lab


@pytest.fixture(scope="module")
def running():
    ring = substrate("12345671")
    ring["links"][0]["delay"], ring["nodes"][3]["resources"] = 40, {"gpu": 2}
    with Lab(ring, reconfigure="none", sleep_after=0) as lab:
        yield lab


def test_twelve_nodes_run_on_seven_hosts(lab):
    nodes = [{"id": f"n{number}", "cpu": 45} for number in range(12)]
    nodes[5]["resources"] = {"gpu": 2}
    links = [{"source": one["id"], "target": other["id"], "bw": 5} for one, other in pairwise(nodes)]
    network = lab.client.submit({"id": "big", "share_hosts": True, "nodes": nodes, "links": links})
    assert (network["state"], network["nodes"]["n5"]) == ("active", "s4")
    assert any(len(link["path"]) == 1 for link in network["links"])
    assert reaches(lab, "big", "n0", "n11")
    assert not faults(lab)
    assert re.search(r"s4 .* 2 / 2 ", cli(lab.state, "status").stdout)
    assert re.search(r"CPU +gpu +Host.*n5 +45 +2 +s4 ", cli(lab.state, "show", "big").stdout, re.DOTALL)


@pytest.mark.alone
def test_a_link_within_a_host_is_metered_and_isolated(lab):
    for name in ("blue", "red"):
        assert lab.client.submit(chain(name, "s3", "s3", cpu=25, bw=10))["links"][0]["path"] == ["s3"]
    assert not any(link["bw_used"] for link in lab.client.status()["links"])
    sh(lab, "tc qdisc delete dev eth0 root", "blue", "a")
    assert max(pair(lab, "blue").floods(2, 9, 25)).received == pytest.approx(10, rel=0.15)
    sh(
        lab,
        f"ip neighbour replace 198.18.0.2 lladdr {lab.client.show('red')['macs']['b']} dev eth0",
        "blue",
        "a",
    )
    with overhearing(lab, red := lab.client.show("red")) as heard:
        assert not reaches(lab, "blue")
        assert {frame[6:12].hex(":") for frame in heard()["b"]} <= {red["macs"]["a"]}
    assert reaches(lab, "red")


@pytest.mark.alone
def test_a_node_moves_to_and_from_its_neighbours_hosts_without_loss(lab):
    lab.client.submit(chain("blue", "s3", None, "s5", cpu=40, share_hosts=True))
    with pair(lab, "blue", "a", "c").pinging(1000) as pings:
        for host in ["s3", "s4", "s5", "s3", "s5", "s6"] * 2:
            assert lab.client.migrate("blue", "b", host)["nodes"]["b"] == host
    assert (pings.sent > 1000, pings.lost, pings.duplicates) == (True, 0, 0)
    assert not faults(lab)


def test_a_limit_is_kept_and_delay_is_either_real_or_said_not_to_be(lab):
    lab.client.submit(chain("slow", "s1", "s2"))
    quick = chain("quick", "s1", "s2")
    quick["links"][0]["max_delay"] = 39
    paths = [
        (len(link["path"]), link["delay"])
        for link in (lab.client.submit(quick)["links"] + lab.client.show("slow")["links"])
    ]
    assert (paths, reaches(lab, "quick")) == ([(7, 0), (2, 40)], True)
    warned = any("delay is not emulated" in warning for warning in lab.client.status()["warnings"])
    assert warned == (round_trip(lab, "slow") < 80)
