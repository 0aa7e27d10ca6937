"""A virtual link carries what a cable would: broadcast, multicast, ARP and IPv6, to neighbours alone."""

import runpy
import subprocess
import sys
from collections import defaultdict

import pytest

from controller.substrate import lldp
from controller.substrate.topology import Port
from tests.builders import chain, changed
from tests.live.frames import beside_a_twin, overhearing, send
from tests.live.rig import faults, reaches, sh, until
from tests.places import EXAMPLES

GROUPS = ("ff:ff:ff:ff:ff:ff", "01:00:5e:00:00:05", "33:33:00:00:00:01", "01:80:c2:00:00:00")
KITE = changed(chain("blue", None, None, None, None, cpu=10), links={"ac": {"bw": 5}})
NEIGHBOURS = {"a": "bc", "b": "ac", "c": "abd", "d": "c"}
BABEL_PORT, HELLO = (6696).to_bytes(2, "big"), 4

LISTEN = """
import socket
own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
own.bind(("", 5000))
own.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton("239.1.1.1") + bytes(4))
print(flush=True)
print(*sorted(own.recv(99).decode() for _ in range(2)))
"""
CALL = """
import socket
own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
own.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
for group in ("239.1.1.1", "255.255.255.255"):
    own.sendto(group.encode(), (group, 5000))
"""


def who_hears(lab, network, node, target):
    """Send to a group, and return the nodes that get the very frame, each as often as it does."""
    with overhearing(lab, network) as heard:
        frame = send(lab, network, node, target)
        for link in network["links"] * 2:  # a frame that went astray or in circles has arrived after these
            assert reaches(lab, network["id"], link["source"], link["target"])
        return "".join(node * frames[frame] for node, frames in heard().items())


@pytest.mark.parametrize("hosts", ["1234", "1111", "1221", "1331"])
def test_broadcast_and_multicast_reach_each_neighbour_once_and_no_one_else(lab, hosts):
    request = changed(KITE, {node: {"host": f"s{host}"} for node, host in zip("abcd", hosts, strict=True)})
    with beside_a_twin(lab, request):
        blue = lab.client.submit(request)
        for (node, neighbours), target in zip(NEIGHBOURS.items(), GROUPS, strict=True):
            assert who_hears(lab, blue, node, target) == neighbours
    assert not faults(lab)


def test_they_follow_a_move_and_a_change_of_links(lab):
    lab.client.submit(KITE)
    assert who_hears(lab, lab.client.migrate("blue", "c"), "c", GROUPS[0]) == "abd"
    blue = lab.client.apply(changed(KITE, links={"ab": None, "ad": {"bw": 1}}))
    assert [who_hears(lab, blue, node, GROUPS[0]) for node in "abd"] == ["cd", "c", "ac"]


def test_ordinary_sockets_broadcast_and_join_groups(lab):
    lab.client.submit(chain("blue", None, None))
    with lab.popen(
        [sys.executable, "-c", LISTEN], "blue", "b", stdout=subprocess.PIPE, text=True
    ) as listener:
        listener.stdout.readline()
        lab.run([sys.executable, "-c", CALL], "blue", "a").check_returncode()
        assert listener.communicate(timeout=60)[0] == "239.1.1.1 255.255.255.255\n"


def test_arp_ipv6_and_addresses_of_ones_own_work(lab):
    request = changed(
        chain("blue", "s1", "s3", "s4"), {"a": {"ip": "10.0.0.1"}, "c": {"ip": "192.168.7.255"}}
    )
    with beside_a_twin(lab, request) as twin:
        blue = lab.client.submit(request)
        assert (
            blue["addresses"]
            == twin["addresses"]
            == {"a": "10.0.0.1", "b": "198.18.0.1", "c": "192.168.7.255"}
        )
        for name in ("blue", "twin"):
            for number, node in enumerate("abc", 1):
                sh(
                    lab,
                    f"for ip in 172.16.0.{number}/24 fd00::{number}/64; do ip a add $ip dev eth0; done",
                    name,
                    node,
                )
        for address in ("192.168.7.255", "172.16.0.2", "fd00::2"):
            sh(lab, f"ping -c1 -W30 {address}", "blue", "a")
        learnt = sh(lab, "ip neighbour show 172.16.0.2; ip neighbour show fd00::2", "blue", "a")
        assert learnt.count(blue["macs"]["b"]) == 2
        assert lab.run(["ping", "-c1", "-W1", "172.16.0.3"], "blue", "a").returncode == 1


def test_a_tenants_lldp_reaches_its_neighbour_and_changes_nothing(lab):
    def substrate_links():
        return [(link["source"], link["target"], link["state"]) for link in lab.client.status()["links"]]

    blue = lab.client.submit(chain("blue", "s1", "s4"))
    until(lambda: [state for *_, state in substrate_links()].count("awake") == 2)
    before = substrate_links()
    with overhearing(lab, blue) as heard:
        for node, far, dpid in (("a", "b", 1), ("b", "a", 4)):
            forged = lldp.frame(b"key", Port(dpid, 1), 0)[14:]
            frame = send(lab, blue, node, lldp.DESTINATION, lldp.ETHERTYPE, forged, count=5)
            until(lambda far=far, frame=frame: heard()[far][frame] == 5)
    assert (substrate_links(), faults(lab)) == (before, [])


def hellos(heard):
    """For each node and each neighbour, the sequence numbers of the Babel hellos that have arrived."""
    numbers = defaultdict(list)
    for node, frames in heard.items():
        for frame in frames.elements():
            rest = frame[66:] if frame[56:58] == BABEL_PORT else b""
            while rest:
                if rest[0] == HELLO:
                    numbers[node, frame[6:12]].append(int.from_bytes(rest[4:6], "big"))
                rest = rest[2 + rest[1] :]
    return [sorted(own) for own in numbers.values()]


@pytest.mark.alone
def test_bird_learns_routes_round_a_ring_and_keeps_its_neighbours_through_migrations(lab):
    example = runpy.run_path(EXAMPLES / "bird_ring.py")

    def routes():
        return [sh(lab, "ip -6 route show proto bird", "ring", node) for node in example["NODES"]]

    def adjacencies():
        """Babel gives a neighbour that it has lost the cost 65535."""
        tables = (example["neighbours"](lab, "ring", node) for node in example["NODES"])
        rows = (line.split() for table in tables for line in table.splitlines() if line.startswith("fe80"))
        return sum(int(row[2]) < 65535 for row in rows)

    def shortest():
        return [{line.split()[0]: line.split()[2][-1] for line in own.splitlines()} for own in routes()] == [
            {f"fd00::{(at + step) % 5 + 1}": str((at + step // abs(step)) % 5 + 1) for step in (-2, -1, 1, 2)}
            for at in range(5)
        ]

    with beside_a_twin(lab, example["RING"], "r1", "r2"):
        lab.client.submit(example["RING"])
        example["start_routers"](lab, "ring")
        until(lambda: adjacencies() == 10 and shortest(), 120)
        sh(lab, "ping -c1 -W30 fd00::3", "ring", "r1")
        with overhearing(lab, lab.client.show("ring")) as heard:

            def await_hellos(least):
                until(lambda: len(now := hellos(heard())) == 10 and min(map(len, now)) >= least)

            await_hellos(1)
            for _ in range(6):
                lab.client.migrate("ring", "r2")
                assert (adjacencies(), shortest()) == (10, True)
            await_hellos(max(map(len, hellos(heard()))) + 2)
            assert all(numbers == list(range(numbers[0], numbers[-1] + 1)) for numbers in hellos(heard()))
        assert (adjacencies(), shortest()) == (10, True)
        sh(lab, "ping -c1 -W30 fd00::3", "ring", "r1")
