"""How fast the live controller is, measured with packets. It needs root, and starts labs of its own.

    sudo .venv/bin/python benchmarks/live.py [PART...] [--substrate FILE] [--partitions N|auto]
    sudo .venv/bin/python benchmarks/live.py --sizes 50 200 1000

The VN is a ring of five nodes. It counts as provisioned once a packet has crossed each of its links.
"""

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
from contextlib import AbstractContextManager
from itertools import count, islice
from pathlib import Path
from typing import Any

import networkx as nx
from live_probe import await_packets, ends_of, streaming, tcp_mbps

from controller.install.deployment import kbps_of
from controller.protocol.agent_client import AgentClient
from controller.protocol.settings import Settings
from controller.protocol.shapes import Network
from controller.protocol.state import StateFolder
from embedders.errors import InfeasibleError, VneliveError
from embedders.formats import load_substrate
from embedders.model import Substrate
from embedders.model.energy import EnergyModel
from embedders.plugins.user_code import live_policy
from embedders.simulation import scenarios
from emulation.agent import enter
from emulation.lab.partitions import free_mb
from emulation.lab.process import LabProcess, quiet_lab

VERSION = 1
NODES = "abcde"
CPU = BW = 1
CLIENTS = 4
TIMEOUT = 300.0

WIDE_UNIT = 50.0
"""The Mbit/s of a unit of bandwidth where TCP is measured, so that the switches limit it and no reservation does."""

IDLE_APP = "os_ken.controller.ofp_handler"
"""It always runs. Named as a user's app, it makes the controller leave the baseline's flows alone."""

Figures = dict[str, Any]
_numbers = count(1)


def ring() -> dict[str, Any]:
    links = zip(NODES, NODES[1:] + NODES[0], strict=True)
    return {
        "id": f"vn{next(_numbers)}",
        "nodes": [{"id": node, "cpu": CPU} for node in NODES],
        "links": [{"source": source, "target": target, "bw": BW} for source, target in links],
    }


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

    def tcp(self) -> Figures:
        """The median rate of TCP over three hops, while all other links sleep."""
        links = self.client.status()["links"]
        bw, graph = (
            min(link["bw"] for link in links),
            nx.Graph((link["source"], link["target"]) for link in links),
        )
        far = (
            (one, other)
            for one, hops in nx.all_pairs_shortest_path_length(graph, 3)
            for other in hops
            if hops[other] == 3
        )
        rates = []
        for hosts in islice(far, 5):
            nodes = [{"id": node, "cpu": CPU, "host": host} for node, host in zip("ab", hosts, strict=True)]
            network = self.client.submit(
                {"id": "tcp", "nodes": nodes, "links": [{"source": "a", "target": "b", "bw": bw}]}
            )
            self._await_sleep()
            if len(network["links"][0]["path"]) == 4:
                rates.append(tcp_mbps(self.state, network))
            self.client.delete("tcp")
        if not rates:
            raise InfeasibleError("the substrate has no two hosts that are three hops apart")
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
        """Moving a node under 1,000 packets a second. The call returns once the old paths are gone."""
        network, seconds, streams = self._submit(), [], []
        with ends_of(self.state, network) as ends:
            for number in range(self.given.moves):
                self._await_sleep()
                with streaming(ends["a"], ends["b"]) as stream:
                    started = time.monotonic()
                    self.client.migrate(network["id"], "ab"[number % 2])
                    seconds.append(time.monotonic() - started)
                streams.append(stream)
        self.client.delete(network["id"])
        return spread(seconds) | {
            "packets": sum(stream.counted for stream in streams),
            "lost": sum(stream.lost for stream in streams),
            "longest_silence_ms": 1000 * max(stream.longest_silence for stream in streams),
        }

    def repair(self) -> Figures:
        """The silence at the receiver when a link under a stream loses its carrier."""
        network, agent, seconds = self._submit(), AgentClient(self.state), []
        with ends_of(self.state, network) as ends:
            for _ in range(self.given.moves):
                self._await_sleep()
                link = self.client.show(network["id"])["links"][0]
                cut = {"source": link["path"][0], "target": link["path"][1]}
                with streaming(ends[link["source"]], ends[link["target"]]) as stream:
                    agent.call("link", **cut, up=False)
                seconds.append(stream.longest_silence)
                agent.call("link", **cut, up=True)
        self.client.delete(network["id"])
        return spread(seconds)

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


ALL_ON = ("memory", "idle", "awake", "baseline", "rate", "scale", "change")
POWERED_DOWN = ("waking", "tcp", "migration", "repair")

SIZES = {
    "50": ("vne-abc", {}, (1, "auto")),
    "200": ("fa-vnr", {"hosts": 200, "links": 1000}, (1, "auto")),
    "1000": ("large", {}, ("auto",)),
}
"""For `--sizes`: each substrate's scenario and parameters, and the partitions to try on it."""

SIZE_PARTS = ("idle", "awake", *POWERED_DOWN)


def lab_for(
    given: argparse.Namespace, substrate: Substrate, partitions: int | str, power_down: bool
) -> AbstractContextManager[LabProcess]:
    policy, plugins = live_policy(given.algorithm, "none", {}, 0, 0)
    settings = Settings(
        StateFolder.find(given.state),
        policy,
        substrate,
        plugins=plugins,
        energy=EnergyModel(sleep_after=0.0),
        bw_unit=WIDE_UNIT if power_down else 1.0,
        power_down=power_down,
        partitions=partitions,
        apps=(IDLE_APP,) if "baseline" in given.parts and not power_down else (),
    )
    return quiet_lab(settings, temporary=given.state is None)


def measure(given: argparse.Namespace, substrate: Substrate, partitions: int | str) -> Figures:
    results: Figures = {}
    for power_down, parts in ((False, ALL_ON), (True, POWERED_DOWN)):
        if not (chosen := [part for part in parts if part in given.parts]):
            continue
        started, free = time.monotonic(), free_mb()
        with lab_for(given, substrate, partitions, power_down) as lab:
            status = lab.client.status()
            results["lab"] = {
                "switches": len(status["nodes"]),
                "links": len(status["links"]),
                "partitions": len(AgentClient(lab.state).call("partitions")),
                "datapath": status["datapath"],
                "algorithm": status["algorithm"],
                "start_seconds": time.monotonic() - started,
                "memory_mb": free - free_mb(),
            }
            print(f"lab: {_in_words(results['lab'])}", file=sys.stderr)
            for part in chosen:
                results[part] = getattr(Bench(lab, given), part)()
                print(f"{part}: {_in_words(results[part])}", file=sys.stderr)
    if "baseline" in results:
        slow = results["baseline"]["median_ms"]
        results["speedup"] = {
            part: slow / results[part]["median_ms"] for part in ("awake", "waking") if part in results
        }
    return results


def measure_sizes(given: argparse.Namespace) -> Figures:
    """Each size's `gain` is how many times better `auto` is, and its `slowdown` is against the first size."""
    results: Figures = {}
    for size in given.sizes:
        scenario, parameters, tried = SIZES[size]
        substrate = scenarios.generate(scenario, options=parameters).substrate
        runs = results[size] = {
            str(partitions): measure(given, substrate, partitions) for partitions in tried
        }
        if "1" in runs:
            runs["gain"] = _times_better(runs["auto"], runs["1"])
        runs["slowdown"] = _times_better(results[given.sizes[0]]["auto"], runs["auto"])
    return results


def _times_better(one: Figures, other: Figures) -> Figures:
    times = [part for part in ("awake", "waking", "repair") if part in one]
    ratios = {part: other[part]["median_ms"] / one[part]["median_ms"] for part in times}
    return ratios | ({"tcp": one["tcp"]["mbps"] / other["tcp"]["mbps"]} if "tcp" in one else {})


def _in_words(figures: Any) -> str:
    if not isinstance(figures, dict):
        return f"{figures:.2f}" if isinstance(figures, float) else str(figures)
    return "(" + ", ".join(f"{key} {_in_words(value)}" for key, value in figures.items()) + ")"


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def main() -> None:
    parts = (*ALL_ON, *POWERED_DOWN)
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {part:10} {getattr(Bench, part).__doc__}" for part in parts),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="default: all, or with --sizes those that it compares"
    )
    parser.add_argument("--substrate", help="default: that of `vnelive generate vne-abc`")
    parser.add_argument(
        "--partitions", default=1, type=lambda text: text if text == "auto" else _positive(text)
    )
    parser.add_argument(
        "--sizes", nargs="+", choices=SIZES, help="compare `auto` with one partition on these"
    )
    parser.add_argument("--algorithm", help="default: the controller's")
    parser.add_argument("--samples", type=_positive, default=100, help="VNs for each figure")
    parser.add_argument("--baseline-samples", type=_positive, default=10)
    parser.add_argument("--moves", type=_positive, default=20, help="migrations, and link failures")
    parser.add_argument("--few", type=_positive, default=20, help="VNs installed at first in `scale`")
    parser.add_argument("--many", type=_positive, default=200, help="and then")
    parser.add_argument("--state", help="a state folder, to keep the lab's log or to look into the lab")
    given = parser.parse_args()
    given.parts = given.parts or (SIZE_PARTS if given.sizes else parts)
    if "baseline" in given.parts and (given.sizes or given.partitions != 1):
        parser.error("the baseline is a script for one Open vSwitch; name the other parts")
    if unknown := set(given.parts) - set(parts):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(parts)}")
    if given.few > given.many:
        parser.error("--few must not be above --many")
    try:
        if given.sizes:
            results = measure_sizes(given)
        else:
            own = (
                load_substrate(given.substrate)
                if given.substrate
                else scenarios.generate("vne-abc").substrate
            )
            results = measure(given, own, given.partitions)
        print(json.dumps({"version": VERSION} | results, indent=1))
    except (VneliveError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
