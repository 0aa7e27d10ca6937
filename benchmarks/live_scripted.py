"""The baseline of `live.py`: a VN set up as users script it today, with a call for each host, port and rule.

It runs inside a lab, beside the switches. For each embedding on standard input it builds the same meters
and labelled paths as the controller, and prints the seconds until every virtual link had passed a packet.
Starting Python, deciding the embedding and tearing down are not timed.
"""

import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from live_probe import End, await_packets, bound
from mininet.net import Mininet
from mininet.node import Host, OVSSwitch

from emulation import linux

COOKIE, FIRST_LABEL, FIRST_METER = 0xBA5E, 4000, 5000

Facing = dict[str, dict[str, str]]
"""For each bridge, its interface towards each neighbour."""


def _ofctl(command: str, bridge: str, rule: str) -> None:
    subprocess.run(["ovs-ofctl", "-O", "OpenFlow13", command, bridge, rule], check=True)


def _rules(links: list[dict[str, Any]], hosts: dict[str, Any], facing: Facing) -> Iterator[tuple[str, ...]]:
    forward = [(link["source"], link["target"], link["path"], link["kbps"]) for link in links]
    backward = [(target, source, path[::-1], kbps) for source, target, path, kbps in forward]
    for tunnel, (source, target, path, kbps) in enumerate(forward + backward):
        label, meter = FIRST_LABEL + tunnel, FIRST_METER + tunnel
        yield "add-meter", path[0], f"meter={meter},kbps,band=type=drop,rate={kbps}"
        match = f"in_port=to-{source},dl_src={hosts[source].MAC()},dl_dst={hosts[target].MAC()}"
        push = f"meter:{meter},push_vlan:0x8100,set_field:{0x1000 | label}->vlan_vid"
        yield "add-flow", path[0], f"cookie={COOKIE},{match},actions={push},output:{facing[path[0]][path[1]]}"
        onward = [f"output:{facing[here][there]}" for here, there in pairwise(path[1:])]
        for (before, here), action in zip(
            pairwise(path), [*onward, f"pop_vlan,output:to-{target}"], strict=True
        ):
            match = f"in_port={facing[here][before]},dl_vlan={label}"
            yield "add-flow", here, f"cookie={COOKIE},{match},actions={action}"


def _end_in(host: Host) -> End:
    with open(f"/proc/{host.pid}/ns/net") as namespace, linux.inside(namespace.fileno()):
        return bound(socket.socket(socket.AF_INET, socket.SOCK_DGRAM), host.IP())


def provision(job: dict[str, Any]) -> float:
    net = Mininet(switch=OVSSwitch, controller=None, build=False)
    switches = {node: net.addSwitch(bridge, dpid="1") for node, bridge in job["nodes"].items()}
    started, hosts = time.monotonic(), {}
    for number, (node, switch) in enumerate(switches.items(), 1):
        hosts[node] = net.addHost(f"h{number}")
        net.addLink(hosts[node], switch, intfName2=f"to-{node}")
        hosts[node].setIP(f"198.19.0.{number}/24")
        subprocess.run(["ovs-vsctl", "add-port", switch.name, f"to-{node}"], check=True)
    for link in job["links"]:
        one, other = hosts[link["source"]], hosts[link["target"]]
        one.setARP(other.IP(), other.MAC())
        other.setARP(one.IP(), one.MAC())
    rules = list(_rules(job["links"], hosts, job["facing"]))
    for rule in rules:
        _ofctl(*rule)
    ends = {node: _end_in(host) for node, host in hosts.items()}
    await_packets([(ends[link["source"]], ends[link["target"]]) for link in job["links"]])
    seconds = time.monotonic() - started
    for end in ends.values():
        end.socket.close()
    _tear_down(net, rules)
    return seconds


def _tear_down(net: Mininet, rules: list[tuple[str, ...]]) -> None:
    """`Mininet.stop` would delete the lab's bridges."""
    for bridge in {bridge for _, bridge, _ in rules}:
        _ofctl("del-flows", bridge, f"cookie={COOKIE}/-1")
    for command, bridge, rule in rules:
        if command == "add-meter":
            _ofctl("del-meter", bridge, rule.partition(",")[0])
    ports = [word for link in net.links for word in ("--", "del-port", link.intf2.name)]
    subprocess.run(["ovs-vsctl", *ports], check=True)
    for link in net.links:
        link.delete()
    for node in (*net.hosts, *net.switches):
        node.terminate()


if __name__ == "__main__":
    Mininet.inited = True  # or it would raise kernel limits for the whole machine
    for line in sys.stdin:
        print(provision(json.loads(line)), flush=True)
