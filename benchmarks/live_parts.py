"""The parts of `live.py`: what is measured on one running lab."""

import argparse
import json
import math
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count, cycle, islice
from pathlib import Path
from typing import Any

import networkx as nx
from live_probe import await_packets, ends_of, silence_of, streaming, tcp_mbps

from controller.install.deployment import kbps_of
from controller.protocol.agent_client import AgentClient
from controller.protocol.shapes import Network
from embedders.errors import InfeasibleError
from emulation.agent import enter
from emulation.checks.traffic import Pair
from emulation.lab.process import LabProcess

NODES = "abcde"
CPU = BW = 1
CLIENTS = 4
TIMEOUT = 300.0

Figures = dict[str, Any]
_numbers = count(1)


def ring() -> dict[str, Any]:
    links = zip(NODES, NODES[1:] + NODES[0], strict=True)
    return {
        "id": f"vn{next(_numbers)}",
        "nodes": [{"id": node, "cpu": CPU} for node in NODES],
        "links": [{"source": source, "target": target, "bw": BW} for source, target in links],
    }


def pair(hosts: tuple[str, str], bw: float) -> dict[str, Any]:
    nodes = [{"id": node, "cpu": CPU, "host": host} for node, host in zip("ab", hosts, strict=True)]
    return {"id": "pair", "nodes": nodes, "links": [{"source": "a", "target": "b", "bw": bw}]}


def spread(seconds: Sequence[float]) -> Figures:
    """The 99th percentile is by nearest rank, so below 100 samples it is the slowest."""
    ordered = sorted(1000 * each for each in seconds)
    p99 = ordered[math.ceil(0.99 * len(ordered)) - 1]
    return {"samples": len(ordered), "median_ms": statistics.median(ordered), "p99_ms": p99}


def until(condition: Callable[[], object], what: str) -> None:
    """The status of a large lab is dear, so a slow condition is tried more rarely."""
    deadline = (asked := time.monotonic()) + TIMEOUT
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {TIMEOUT:g} s for {what}")
        time.sleep(max(0.05, 3 * (time.monotonic() - asked)))
        asked = time.monotonic()


class Bench:
    """The parts of the benchmark. Each starts and ends with an empty substrate."""

    def __init__(self, lab: LabProcess, given: argparse.Namespace) -> None:
        self.client, self.state, self.given = lab.client, lab.state, given

    def _submit(self, dry_run: bool = False) -> Network:
        network = self.client.submit(ring(), dry_run=dry_run)
        if network["state"] == "rejected":
            raise InfeasibleError(f"the substrate has no room for the benchmark: {network['reason']}")
        return network

    def _provision(self) -> float:
        started = time.monotonic()
        network = self._submit()
        with ends_of(self.state, network) as ends:
            await_packets([(ends[link["source"]], ends[link["target"]]) for link in network["links"]])
            seconds = time.monotonic() - started
        self.client.delete(network["id"])
        return seconds

    def _await_sleep(self) -> None:
        def idle_links_sleep() -> bool:
            status = self.client.status()
            idle = [link for link in status["links"] if not link["bw_used"]]
            nodes = [] if status["networks"] else status["nodes"]
            return all(part["state"] == "asleep" for part in (*idle, *nodes))

        until(idle_links_sleep, "idle links to sleep")

    def _wake_ups(self) -> float:
        return self.client.status()["totals"]["wake_ups"]

    def awake(self) -> Figures:
        """POST to first packet, with every link on."""
        return spread([self._provision() for _ in range(self.given.samples)])

    def baseline(self) -> Figures:
        """The same embedding by Mininet's addHost and addLink, ovs-vsctl and ovs-ofctl."""
        status = self.client.status()
        bridges = {node["id"]: node["bridge"] for node in status["nodes"]}
        facing: dict[str, dict[str, str]] = {bridge: {} for bridge in bridges.values()}
        for link in status["links"]:
            source, target = bridges[link["source"]], bridges[link["target"]]
            facing[source][target], facing[target][source] = link["interfaces"]
        jobs = []
        for plan in (self._submit(dry_run=True) for _ in range(self.given.baseline_samples)):
            links = [
                {**link, "path": [bridges[host] for host in link["path"]], "kbps": kbps_of(BW, 1.0)}
                for link in plan["links"]
            ]
            nodes = {node: bridges[host] for node, host in plan["nodes"].items()}
            jobs.append(json.dumps({"nodes": nodes, "links": links, "facing": facing}))
        command = [sys.executable, str(Path(__file__).resolve().with_name("live_scripted.py"))]
        with enter.spawn(
            self.state, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as script:
            printed = script.communicate("\n".join(jobs))[0]
        if script.returncode:
            raise ChildProcessError("the baseline script failed; the reason is above")
        return spread([float(line) for line in printed.split()])

    def waking(self) -> Figures:
        """POST to first packet, when every link and node of the VN must wake."""
        before, seconds = self._wake_ups(), []
        for _ in range(self.given.samples):
            self._await_sleep()
            seconds.append(self._provision())
        return spread(seconds) | {"wake_ups_each": (self._wake_ups() - before) / len(seconds)}

    def _far_apart(self) -> list[tuple[str, str]]:
        """Some pairs of hosts that are three hops apart."""
        graph = nx.Graph((link["source"], link["target"]) for link in self.client.status()["links"])
        reach = nx.all_pairs_shortest_path_length(graph, 3)
        far = ((one, other) for one, hops in reach for other in hops if hops[other] == 3)
        if not (pairs := list(islice(far, 5))):
            raise InfeasibleError("the substrate has no two hosts that are three hops apart")
        return pairs

    def tcp(self) -> Figures:
        """The median rate of TCP over three hops, while all other links sleep."""
        bw, rates = min(link["bw"] for link in self.client.status()["links"]), []
        for hosts in self._far_apart():
            network = self.client.submit(pair(hosts, bw))
            self._await_sleep()
            if len(network["links"][0]["path"]) == 4:
                rates.append(tcp_mbps(self.state, network))
            self.client.delete("pair")
        return {"samples": len(rates), "mbps": statistics.median(rates)}

    def idle(self) -> Figures:
        """The share of a core that the controller and the whole lab use with every link on, and no VN."""
        controller = str(self.client.status()["controller_pid"])

        def used() -> dict[str, int]:
            printed = enter.run(self.state, ["sh", "-c", "cat /proc/[0-9]*/stat"]).stdout
            rows = ((line.split()[0], line.rpartition(")")[2].split()) for line in printed.splitlines())
            return {pid: int(fields[11]) + int(fields[12]) for pid, fields in rows}

        before, started = used(), time.monotonic()
        time.sleep(20)
        ticks = {pid: count - before[pid] for pid, count in used().items() if pid in before}
        whole = (time.monotonic() - started) * os.sysconf("SC_CLK_TCK")
        return {"controller": ticks[controller] / whole, "lab": sum(ticks.values()) / whole}

    def migration(self) -> Figures:
        """Moving a node under 1,000 pings a second. The call returns once the old paths are gone."""
        network, seconds, streams = self._submit(), [], []
        for number in range(self.given.moves):
            self._await_sleep()
            with streaming(Pair(self.state, network, "a", "b")) as pings:
                started = time.monotonic()
                self.client.migrate(network["id"], "ab"[number % 2])
                seconds.append(time.monotonic() - started)
            streams.append(pings)
        self.client.delete(network["id"])
        return spread(seconds) | {
            "packets": sum(pings.sent for pings in streams),
            "lost": sum(pings.lost for pings in streams),
            "longest_silence_ms": 1000 * max(map(silence_of, streams)),
        }

    def _silence(self, name: str, hop: int) -> float:
        """Break one hop of a VN's first link, past the controller, and keep pinging until that has moved the link."""
        self._await_sleep()
        network, agent = self.client.show(name), AgentClient(self.state)
        link = network["links"][0]
        cut = dict(zip(("source", "target"), link["path"][hop % (len(link["path"]) - 1) :], strict=False))
        with streaming(Pair(self.state, network, link["source"], link["target"])) as pings:
            agent.call("link", **cut, up=False)
            until(lambda: self.client.list()[0]["links"][0]["path"] != link["path"], "a repair")
        agent.call("link", **cut, up=True)
        return silence_of(pings)

    def repair(self) -> Figures:
        """The silence of a stream of pings when a link under it loses its carrier."""
        name = self._submit()["id"]
        seconds = [self._silence(name, 0) for _ in range(self.given.moves)]
        self.client.delete(name)
        return spread(seconds)

    def failover(self) -> Figures:
        """The same on paths of three hops, each hop in turn: with a backup, and with a detour that sleeps."""
        seconds: dict[bool, list[float]] = {True: [], False: []}
        for number, hosts in enumerate(islice(cycle(self._far_apart()), self.given.moves)):
            for protect, own in seconds.items():
                if self.client.submit(pair(hosts, BW) | {"protect": protect})["state"] == "active":
                    own.append(self._silence("pair", number))
                    self.client.delete("pair")
        if not seconds[True]:
            raise InfeasibleError("the substrate has no backup between hosts that are three hops apart")
        protected, unprotected = map(spread, seconds.values())
        share = protected["median_ms"] / unprotected["median_ms"]
        return {"protected": protected, "unprotected": unprotected, "share": share}

    def rate(self) -> Figures:
        """VNs installed a second, and then deleted, by several clients at once."""
        with ThreadPoolExecutor(CLIENTS) as clients:
            started = time.monotonic()
            names = list(clients.map(lambda _: self._submit()["id"], range(self.given.samples)))
            installed = time.monotonic()
            list(clients.map(self.client.delete, names))
        return {
            "installs_a_second": len(names) / (installed - started),
            "deletes_a_second": len(names) / (time.monotonic() - installed),
        }

    def scale(self) -> Figures:
        """Provisioning time and memory with few VNs installed, and with many."""
        names, figures = [], {}
        for level, wanted in (("few", self.given.few), ("many", self.given.many)):
            names += [self._submit()["id"] for _ in range(wanted - len(names))]
            figures[level] = {"installed": wanted, **self.awake(), **self.memory()}
        for name in names:
            self.client.delete(name)
        return figures | {"slowdown": figures["many"]["median_ms"] / figures["few"]["median_ms"]}

    def change(self) -> Figures:
        """Changing one link of a VN of 250 nodes and 400 links, against installing that VN."""
        seconds: dict[str, list[float]] = {"install": [], "bandwidth": [], "add": [], "remove": []}
        for seed in range(5):
            graph = nx.random_labeled_tree(250, seed=seed)
            *more, extra = random.Random(seed).sample(list(nx.non_edges(graph)), 152)
            first, *links, added = (
                {"source": str(one), "target": str(other), "bw": 0.01}
                for one, other in (*graph.edges, *more, extra)
            )
            wider, nodes = first | {"bw": 0.02}, [{"id": str(node), "cpu": CPU} for node in graph]
            versions = [first, *links], [wider, *links], [wider, *links, added], [wider, *links]
            for times, version in zip(seconds.values(), versions, strict=True):
                started = time.monotonic()
                answer = self.client.apply(
                    {"id": "big", "share_hosts": True, "nodes": nodes, "links": version}
                )
                times.append(time.monotonic() - started)
                if answer["state"] != "active":
                    raise InfeasibleError(f"the substrate has no room for the benchmark: {answer['reason']}")
            self.client.delete("big")
        install = statistics.median(seconds["install"])
        return {
            key: spread(times) | {"share": statistics.median(times) / install}
            for key, times in seconds.items()
        }

    def memory(self) -> Figures:
        """Resident memory of the controller, and of its solver processes."""
        controller = self.client.status()["controller_pid"]
        printed = enter.run(self.state, ["ps", "-eo", "pid=,ppid=,rss="]).stdout
        rows = [[int(word) for word in line.split()] for line in printed.splitlines()]
        return {
            "controller_mib": sum(kib for pid, _, kib in rows if pid == controller) / 1024,
            "solvers_mib": sum(kib for _, parent, kib in rows if parent == controller) / 1024,
        }
