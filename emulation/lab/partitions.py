"""Splitting a substrate among several Open vSwitches, and giving each its namespace and its way to the controller.

An ovs-vswitchd polls all its ports at each turn, and looks at them all again when any interface beside it changes.
So a switch is only as quick as its daemon is small. Each daemon needs a network namespace of its own, as the name
of its datapath is fixed.
"""

import heapq
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from ipaddress import IPv4Address
from pathlib import Path

from controller.process.open_files import allow_open_files
from embedders.errors import UnavailableError
from embedders.model import Host, Substrate
from emulation import linux
from emulation.agent.partition import Partition, folder_of

PORTS_EACH, MOST_BY_AUTO = 24, 200
"""What `auto` gives a partition, and how many it makes at most. Each costs memory and idle time."""

WORTH_SPLITTING = 16
"""A lab for which `auto` would make this many partitions is told so."""

MB_A_PARTITION, MB_A_PORT = 15, 0.15

_CONTROL_NETWORK, _CONTROL_MAC = IPv4Address("169.254.0.0"), "02:76:6e:65:00:01"


def ports_of(substrate: Substrate) -> Counter[str]:
    """How many ports each host's bridge has: its own, its uplink, and one for each link."""
    ports = Counter({host.id: 1 if host.role == "switch" else 2 for host in substrate.hosts})
    ports.update(end for link in substrate.links for end in (link.source, link.target))
    return ports


def count(substrate: Substrate, wanted: int | str) -> int:
    """How many partitions a lab gets. None is left without a switch."""
    if not isinstance(wanted, int):
        wanted = min(math.ceil(ports_of(substrate).total() / PORTS_EACH), MOST_BY_AUTO)
    return min(wanted, len(substrate.hosts))


def split(substrate: Substrate, wanted: int | str) -> list[list[Host]]:
    """The hosts of each partition. The largest switch that is left goes to the partition with the fewest ports."""
    ports, groups = ports_of(substrate), [list[Host]() for _ in range(count(substrate, wanted))]
    loads = [(0, index) for index in range(len(groups))]
    for host in sorted(substrate.hosts, key=lambda host: -ports[host.id]):
        load, index = loads[0]
        groups[index].append(host)
        heapq.heapreplace(loads, (load + ports[host.id], index))
    return groups


def advice(substrate: Substrate, wanted: int | str) -> str | None:
    """What `auto` would gain, for a large lab with one partition."""
    ports, better = ports_of(substrate).total(), count(substrate, "auto")
    if wanted != 1 or better < WORTH_SPLITTING:
        return None
    return (
        f"one Open vSwitch serves all {ports:,} ports, and each of them slows it. With `--partitions auto`, "
        f"{better} would serve about {ports / better:.0f} each, for {(better - 1) * MB_A_PARTITION:,} MB more: "
        "VNs would be made and repaired sooner, and in user space carry several times as much"
    )


def require_room(substrate: Substrate, groups: Sequence[Sequence[Host]]) -> None:
    """Raise UnavailableError unless the machine has the open files and the memory for a lab, and allow the files.

    Open vSwitch takes a few for each bridge and one for each port, and never raises its own limit. We ask for
    little more than is needed, since each of Mininet's shells closes every number up to the limit.
    """
    ports = ports_of(substrate)
    by_a_daemon = max(sum(4 + ports[host.id] for host in group) for group in groups)
    files = 100 + max(by_a_daemon, 3 * len(substrate.hosts) + len(groups))
    if (allowed := allow_open_files(1024 + 2 * files)) < files:
        raise UnavailableError(
            f"this substrate takes about {files:,} open files, and the hard limit is {allowed:,}; "
            "raise it (`ulimit -Hn`, or nofile in /etc/security/limits.conf), or use a smaller substrate"
        )
    needed = len(groups) * MB_A_PARTITION + ports.total() * MB_A_PORT
    if (free := free_mb()) < needed:
        fewer = "fewer --partitions or " if len(groups) > 1 else ""
        raise UnavailableError(
            f"these switches take about {needed:,.0f} MB of memory, and {free:,.0f} MB is free, swap included; "
            f"use {fewer}a smaller substrate"
        )


def free_mb() -> float:
    """The memory that the machine can still give, swap included."""
    found = re.findall(r"(?m)^(?:MemAvailable|SwapFree): *(\d+) kB", Path("/proc/meminfo").read_text())
    return sum(map(int, found)) / 1024


def make(number: int, hosts: Iterable[Host]) -> Partition:
    """Make a partition. The first is the lab's own namespace, and each other gets a new one."""
    dpids = {host.id: host.dpid or 0 for host in hosts}
    with linux.inside(None) if number > 1 else nullcontext():
        linux.set_network_options(linux.NO_IPV6)
        linux.run("ip", "link", "set", "lo", "up")
        partition = Partition(number, dpids)
    if number > 1:
        os.mkdir(folder_of(number))
        _join_to_loopback(partition)
    return partition


def _join_to_loopback(partition: Partition) -> None:
    """Let 127.0.0.1 in a partition be the lab's, by a veth. So the controller listens on loopback alone, as ever.

    The neighbours are permanent, as all namespaces share one ARP table of 1,024 entries.
    """
    name, address = f"control-{partition.number}", _CONTROL_NETWORK + partition.number
    end = f"name {name} address {_CONTROL_MAC}"
    far = f"netns /proc/self/fd/{partition.namespace}"
    linux.batch("ip", [f"link add {end} type veth peer {end} {far}"], [partition.namespace])

    def lead_to(goal: object, *first: str) -> None:
        linux.set_network_options({f"ipv4/conf/{name}/route_localnet": 1})
        neighbour = f"neighbour add {goal} lladdr {_CONTROL_MAC} dev {name} nud permanent"
        linux.batch("ip", [*first, f"link set {name} up", f"route add {goal} dev {name}", neighbour])

    lead_to(address)
    with partition.entered():
        lead_to("127.0.0.1", "address flush dev lo", f"address add {address}/32 dev {name}")
