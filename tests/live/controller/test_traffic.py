"""Packets in and between virtual networks."""

import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from emulation.checks.traffic import TRIES
from tests.builders import chain, changed
from tests.live.frames import overhearing
from tests.live.programs import SPIN, open_connection
from tests.live.rig import faults, interfaces, link_status, pair, reaches, received, sh, until

SEND_FRAMES = """
import socket, sys
with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
    raw.bind(("eth0", 0))
    for frame in sys.argv[1:]:
        raw.send(bytes.fromhex(frame) + bytes(64))
"""
FLOOD = """
import socket, sys
own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
own.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
while True:
    own.sendto(bytes(int(sys.argv[1])), ("255.255.255.255", 9))
"""


def test_the_first_ping_after_submit_succeeds_though_the_links_slept(lab):
    for _ in range(5):
        until(lambda: lab.client.status()["watts"] == 0)
        assert lab.client.submit(chain("blue", "s1", "s3", "s6"))["state"] == "active"
        assert reaches(lab, "blue", "a", "c")
        lab.client.delete("blue")


def test_packets_cross_the_embedded_path_and_no_other_link(lab):
    lab.client.submit(chain("other", "s1", "s5", "s4", "s3"))
    (link,) = lab.client.submit(chain("blue", "s1", "s3"), algorithm="rw-maxmatch")["links"]
    assert link["path"] == ["s1", "s2", "s3"]
    before = interfaces(lab)
    assert pair(lab, "blue").ping(100, interval=0.002, size=1472).lost == 0
    sent = {
        name: now["stats64"]["tx"]["bytes"] - before[name]["stats64"]["tx"]["bytes"]
        for name, now in interfaces(lab).items()
    }
    busy = {name for name, size in sent.items() if size >= 150_000 and "-eth" in name}
    assert busy == {*link_status(lab, "s1", "s2")["interfaces"], *link_status(lab, "s2", "s3")["interfaces"]}


@pytest.mark.alone
def test_non_neighbours_talk_through_the_nodes_between_them(lab):
    lab.client.submit(chain("blue", None, None, None, None, bw=20))
    far = pair(lab, "blue", "a", "d")
    assert far.ping(5, size=1472).lost == 0
    assert received(lab, "blue", "c") >= 10
    assert max(far.throughputs(1, 10)) >= 10


def test_a_node_that_poses_as_another_or_tags_its_frames_reaches_no_other_network(lab):
    blue, red = (lab.client.submit(chain(name, "s1", "s3")) for name in ("blue", "red"))
    assert blue["addresses"] == red["addresses"]
    labels = {
        rule["match"]["vlan_vid"] & 0xFFF
        for rule in lab.client.show("red", rules=True)["rules"]
        if "match" in rule
    }
    own, peer, victim, victims_peer = (
        mac.replace(":", "") for network in (blue, red) for mac in network["macs"].values()
    )
    frames = [
        f"{target}{source}{tag}0800"
        for target in (victims_peer, victim, "ffffffffffff")
        for source in (own, victim)
        for tag in ("", *(f"{kind}{label:04x}" for label in labels for kind in ("8100", "88a8")))
    ]
    frames += [f"{peer}{own}8100{label:04x}0800" for label in labels]
    with overhearing(lab, red) as in_red, overhearing(lab, blue) as in_blue:
        assert lab.run([sys.executable, "-c", SEND_FRAMES, *frames], "blue", "a").returncode == 0
        sh(lab, f"ip link set eth0 address {red['macs']['a']}", "blue", "a")
        sh(lab, f"ip neighbour replace 198.18.0.2 lladdr {red['macs']['b']} dev eth0", "blue", "a")
        assert not reaches(lab, "blue")
        heard = (*in_red().values(), in_blue()["b"])
    besides_ipv6 = [[frame[:14].hex() for frame in own if frame[12:14] != b"\x86\xdd"] for own in heard]
    assert besides_ipv6 == [[], [], [f"ffffffffffff{own}0800"]]
    assert reaches(lab, "red")


@pytest.mark.alone
def test_bandwidth_is_held_to_the_reservation(lab):
    lab.client.submit(chain("blue", "s1", "s3", bw=20, cpu=80))
    assert 17 <= max(pair(lab, "blue").throughputs(3, 17)) <= 21
    queued = (pair(lab, "blue").flood(2, 60) for _ in range(TRIES))
    assert any(list(flood) == pytest.approx([20, 20], rel=0.1) for flood in queued)
    sh(lab, "tc qdisc delete dev eth0 root", "blue", "a")
    arrived, sent = pair(lab, "blue").floods(2, 18, 60)[-1]
    assert (arrived, sent > 36) == (pytest.approx(20, rel=0.1), True)


@pytest.mark.alone
def test_the_meter_holds_a_flooder_that_removed_its_shaper_and_its_neighbour_keeps_its_share(lab):
    lab.client.submit(chain("blue", "s1", "s2", bw=10, cpu=50))
    lab.client.submit(chain("flood", "s1", "s2", bw=10, cpu=50))
    sh(lab, "tc qdisc delete dev eth0 root", "flood", "a")

    def share_beside_the_flood():
        before = received(lab, "flood", "b")
        with ThreadPoolExecutor() as pool:
            flood = pool.submit(pair(lab, "flood").flood, 4, 30)
            until(lambda: received(lab, "flood", "b") > before + 100)
            share = pair(lab, "blue").throughput(3)
        assert flood.result().received <= 11
        return share >= 8.5 and flood.result().received >= 9

    assert any(share_beside_the_flood() for _ in range(TRIES))


@pytest.mark.parametrize(
    ("size", "shaper"), [(1400, "true"), (18, "true"), (1400, "tc qdisc delete dev eth0 root")]
)
@pytest.mark.alone
def test_a_broadcast_flood_is_held_to_its_links_and_leaves_another_network_its_reservation(lab, size, shaper):
    lab.client.submit(chain("blue", "s1", "s2", bw=10, cpu=40))
    lab.client.submit(changed(chain("flood", "s2", "s1", "s3", bw=2, cpu=5), links={"bc": {"bw": 5}}))
    sh(lab, shaper, "flood", "b")

    def bytes_at_a():
        return int(sh(lab, "cat /sys/class/net/eth0/statistics/rx_bytes", "flood", "a"))

    started = time.monotonic()
    with lab.popen([sys.executable, "-S", "-c", FLOOD, str(size)], "flood", "b") as flood:
        try:
            until(lambda: received(lab, "flood", "c") > 100)
            assert max(pair(lab, "blue").throughputs(3, 8.5)) >= 8.5
            mbps = 8e-6 * bytes_at_a() / (time.monotonic() - started + 0.15)  # and the meter's burst
        finally:
            flood.kill()
    assert 0.2 < mbps <= 2


def test_a_link_of_no_bandwidth_is_best_effort(lab):
    lab.client.submit(chain("blue", "s1", "s2", bw=0))
    assert pair(lab, "blue").ping(3).lost == 0


@pytest.mark.alone
def test_twenty_migrations_under_traffic_lose_nothing_and_keep_a_connection_open(lab):
    lab.client.submit(chain("blue", "s1", None, "s4", cpu=50))
    with open_connection(lab, "blue") as echoed, pair(lab, "blue", "a", "c").pinging(1000) as pings:
        for move, host in enumerate(["s2", "s5", "s3", "s6"] * 5):
            assert lab.client.migrate("blue", "b", host)["nodes"]["b"] == host
            assert echoed(move)
    assert pings.sent > 3000
    assert (pings.lost, pings.duplicates) == (0, 0)
    assert not faults(lab)


def test_nodes_come_and_go_on_one_table_of_filters_which_older_kernels_would_not_free(lab):
    lab.client.submit(chain("stays", "s1", "s2"))
    for name in ("first", "second", "third"):
        lab.client.submit(chain(name, "s1", "s2"))
    lab.client.delete("second")
    lab.client.submit(chain("fourth", "s1", "s2"))
    everywhere = "for ns in $(find /proc/2/fd -lname 'net:*'); do nsenter --net=$ns {} || true; done"
    filters = sh(lab, everywhere.format("tc filter show dev vneup1 ingress"))
    assert sorted(re.findall(r" fh (\S+)", filters)) == ["800:", *(f"800::{n}" for n in range(1, 9))]
    assert all(reaches(lab, name) for name in ("stays", "first", "third", "fourth"))


@pytest.mark.alone
def test_a_command_runs_under_its_nodes_cpu_limit(lab):
    lab.client.submit(chain("blue", None, cpu=10))
    assert lab.client.status()["agent"]["cpu_limits"]
    assert float(lab.run([sys.executable, "-S", "-c", SPIN], "blue", "a").stdout) < 0.13
