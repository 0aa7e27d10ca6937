"""Seeded chaos on a live lab: submits, changes, deletes, migrations, failures of all kinds, controller kills.

At each checkpoint everything is mended, the dust settles, and the lab is held to account: every VN that was
acknowledged must be there, `vnelive verify` must be clean, and a count of our own must agree with the
switches' dumps and the kernel's interfaces. Then the lab is emptied and its footprint is measured.

    sudo .venv/bin/python benchmarks/chaos.py --power-profile cluster --spare 2
"""

import argparse
import json
import random
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import combinations, pairwise, product
from typing import Any

import vnelive
from controller.protocol.agent_client import AgentClient
from controller.protocol.state import StateFolder
from emulation.checks.verify import verify

WEIGHTS = {"submit": 26, "apply": 16, "delete": 16, "migrate": 15, "reconfigure": 3}
WEIGHTS |= {"link": 8, "overlap": 4, "host": 6, "switch": 5, "kill": 2}
SETTLING = 60.0
BOOT_SCALE = 0.005
PROTECTED = 0.4


class Chaos:
    def __init__(self, lab: vnelive.Lab, seed: int) -> None:
        self.lab, self.client, self.state = lab, lab.client, StateFolder(lab.state)
        self.random = random.Random(seed)
        status = self.client.status()
        self.links = [(link["source"], link["target"]) for link in status["links"]]
        self.hosts = [(node["id"],) for node in status["nodes"]]
        self.bridges = {node["id"]: node["bridge"] for node in status["nodes"]}
        self.partitions = [hosts[0] for hosts in AgentClient(self.state).call("partitions")]
        self.acknowledged: dict[str, dict[str, Any]] = {}
        self.failed: dict[str, list[tuple[str, ...]]] = {"link": [], "host": []}
        self.down_switches: list[str] = []
        self.counts: Counter[str] = Counter()

    def step(self, kind: str | None = None) -> None:
        kind = kind or self.random.choices(list(WEIGHTS), list(WEIGHTS.values()))[0]
        self.counts[kind] += 1
        try:
            getattr(self, kind)()
        except vnelive.InfeasibleError:
            pass
        except vnelive.UnavailableError:
            if not (self.down_switches or any(self.failed.values())):
                raise
            self.counts["faults"] += 1

    def request(self, name: str) -> dict[str, Any]:
        """Two requests mostly have some nodes and links in common, and seldom all."""
        draw, names = self.random, self.random.sample("abcde", self.random.randint(1, 4))
        pairs = {*pairwise(names), *(pair for pair in combinations(names, 2) if draw.random() < 0.3)}
        return {
            "id": name,
            "protect": draw.random() < PROTECTED,
            "nodes": [{"id": node, "cpu": draw.randint(1, 30)} for node in names],
            "links": [
                {"source": one, "target": other, "bw": draw.randint(1, 15)} for one, other in sorted(pairs)
            ],
        }

    def submit(self) -> None:
        request = self.request(f"vn{self.counts['submit']}")
        algorithm = self.random.choice(["anneal", "rw-maxmatch", "e-aco"])
        if self.client.submit(request, algorithm=algorithm)["state"] != "rejected":
            self.acknowledged[request["id"]] = request
            self.counts["accepted"] += 1
            self.counts["protected"] += request["protect"] and bool(request["links"])

    def apply(self) -> None:
        """A node that stays must keep its address and its MAC."""
        if self.acknowledged:
            name = self.random.choice(sorted(self.acknowledged))
            before, request = self.client.show(name), self.request(name)
            if (after := self.client.apply(request))["state"] != "rejected":
                self.acknowledged[name] = request
                self.counts["changed"] += 1
                for key, node in product(("addresses", "macs"), before["nodes"].keys() & after["nodes"]):
                    if before[key][node] != after[key][node]:
                        raise SystemExit(f"chaos: a change of {name} has altered the {key} of {node}")

    def delete(self) -> None:
        if self.acknowledged:
            name = self.random.choice(sorted(self.acknowledged))
            self.client.delete(name)
            del self.acknowledged[name]

    def migrate(self) -> None:
        if self.acknowledged:
            name = self.random.choice(sorted(self.acknowledged))
            self.client.migrate(name, self.random.choice(self.acknowledged[name]["nodes"])["id"])

    def reconfigure(self) -> None:
        self.client.reconfigure(self.random.choice(["fa-vnr", "repack"]))

    def link(self) -> None:
        self.fail_or_restore("link", self.links, most=3)

    def overlap(self) -> None:
        """A link fails while a VN is being installed, changed or moved."""
        if len(self.failed["link"]) > 2:
            self.restore("link")
        self.failed["link"].append(link := self.random.choice(self.links))
        delay, kind = self.random.uniform(0, 0.05), self.random.choice(["submit", "apply", "migrate"])

        def fail() -> None:
            time.sleep(delay)
            set_link(source=link[0], target=link[1], up=False)

        # Past the controller, which would not fail a link in the middle of a change.
        set_link = partial(AgentClient(self.state).call, "link")
        with ThreadPoolExecutor(1) as pool:
            failing = pool.submit(fail)
            self.step(kind)
            failing.result()

    def host(self) -> None:
        self.fail_or_restore("host", self.hosts, most=1)

    def fail_or_restore(self, kind: str, parts: Sequence[tuple[str, ...]], most: int) -> None:
        if len(self.failed[kind]) > self.random.randrange(most):
            self.restore(kind)
        else:
            self.failed[kind].append(part := self.random.choice(parts))
            self.client.fail(kind, *part)

    def restore(self, kind: str) -> None:
        self.client.restore(kind, *self.failed[kind][0])
        del self.failed[kind][0]
        self.counts["restored"] += 1

    def switch(self) -> None:
        """A switch loses its controller, or gets it back with its table wiped."""
        if self.down_switches:
            host = self.down_switches.pop()
            self.shell(f"ovs-ofctl -O OpenFlow13 del-flows {self.bridges[host]}")
        else:
            self.down_switches.append(host := self.random.choice(list(self.bridges)))
        port = 1 if self.down_switches else 6653
        self.shell(f"ovs-vsctl set Controller {self.bridges[host]} target='\"tcp:127.0.0.1:{port}\"'", host)

    def kill(self) -> None:
        """It may well be in the middle of a repair, or of switching ports off."""
        pid = self.client.status()["controller_pid"]
        self.shell(f"kill -9 {pid}")
        self.until(
            lambda: (
                []
                if (now := self.client.status())["ready"] and now["controller_pid"] != pid
                else ["not ready"]
            )
        )

    def shell(self, script: str, switch: str | None = None) -> str:
        done = self.lab.run(["sh", "-ec", script], switch=switch)
        done.check_returncode()
        return done.stdout

    def until(self, faults: Callable[[], list[Any]]) -> None:
        deadline = time.monotonic() + SETTLING
        while True:
            try:
                found = faults()
            except vnelive.UnavailableError as error:
                found = [error]
            if not found:
                return
            if time.monotonic() > deadline:
                raise SystemExit(f"chaos: {found}")
            time.sleep(0.2)

    def checkpoint(self) -> dict[str, int]:
        while self.down_switches:
            self.switch()
        for kind, failed in self.failed.items():
            while failed:
                self.restore(kind)
        self.until(self.disagreements)
        self.until(lambda: [finding for finding in verify(self.state) if not finding.ok])
        self.counts["verified"] += len(self.acknowledged)
        while self.acknowledged:
            self.delete()
        self.until(self.disagreements)
        return self.footprint()

    def disagreements(self) -> list[str]:
        """What the requests and their paths call for, against the switches, the kernel and the ledger."""
        networks, status = self.client.list(), self.client.status()
        if {network["id"]: network["state"] for network in networks} != dict.fromkeys(
            self.acknowledged, "active"
        ):
            return [
                f"acknowledged {sorted(self.acknowledged)}, but {[(n['id'], n['state']) for n in networks]}"
            ]
        flows, meters, groups, booked = Counter[str](), Counter[str](), Counter[str](), Counter[Any]()
        for network in networks:
            request = self.acknowledged[network["id"]]
            booked.update({network["nodes"][node["id"]]: node["cpu"] for node in request["nodes"]})
            for wanted, route in zip(request["links"], network["links"], strict=True):
                flows.update(route["path"] * 2)
                for counted in (meters, flows):  # each end has a meter, and a flow for broadcast
                    counted.update((route["path"][0], route["path"][-1]))
                booked.update(dict.fromkeys(map(frozenset, pairwise(route["path"])), wanted["bw"]))
                if backup := route.get("backup"):
                    path = route["path"]
                    groups.update([*path[1:], *path[:-1]])
                    flows.update(
                        [*backup[1:], *backup[:-1], *path[:-2], *path[2:]]
                    )  # the last are the ways back
                    booked.update(dict.fromkeys(map(frozenset, pairwise(backup)), wanted["bw"]))
        listings = (json.loads(self.shell("ip -json link", switch)) for switch in self.partitions)
        up = {link["ifname"] for listing in listings for link in listing if "UP" in link["flags"]}
        working = [(link["source"], link["target"]) for link in status["links"] if link["state"] != "failed"]
        faults = [f"link {link} is lost" for link in self.links if link not in working]
        for node in status["nodes"]:
            dump = self.shell(
                f"for what in flows meters groups; do ovs-ofctl -O OpenFlow13 dump-$what {node['bridge']}; done"
            )
            seen = (
                dump.count("cookie=") - 1,
                dump.count("group_id="),
                dump.count("rate="),
                node["cpu_used"],
                f"vneup{int(node['dpid'], 16):x}" in up,
            )
            lit = booked[node["id"]] > 0 or node.get("server") in ("booting", "on")
            if seen != (flows[node["id"]], groups[node["id"]], meters[node["id"]], booked[node["id"]], lit):
                faults.append(f"{node['id']} has flows, groups, meters, CPU and uplink {seen}")
        for link in status["links"]:
            bw = booked[frozenset((link["source"], link["target"]))]
            if (link["bw_used"], [name in up for name in link["interfaces"]]) != (bw, [bw > 0] * 2):
                faults.append(f"{link} should carry {bw}")
        return faults

    def footprint(self) -> dict[str, int]:
        """Of the whole lab, with no VN in it."""
        links = self.shell("readlink /proc/[0-9]*/ns/net /proc/[0-9]*/fd/* || true").split()
        memory = re.findall(r"VmRSS:\s*(\d+)", self.shell("cat /proc/[0-9]*/status || true"))
        dumps = self.shell(
            "; ".join(f"ovs-ofctl -O OpenFlow13 dump-flows {bridge}" for bridge in self.bridges.values())
        )
        return {
            "flows": dumps.count("actions="),
            "namespaces": len({link for link in links if link.startswith("net:")}),
            "descriptors": len(links),
            "processes": len(memory),
            "memory_mb": sum(map(int, memory)) // 1024,
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--operations", type=int, default=2000)
    parser.add_argument("--checkpoints", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--substrate", default="sndlib/polska")
    parser.add_argument(
        "--power-profile", help="such as `cluster`, whose servers then boot in a second or so"
    )
    parser.add_argument("--spare", type=int, default=0)
    parser.add_argument("--partitions", type=int, default=1)
    parser.add_argument("--state", help="keep the lab's log and database in this folder")
    given = parser.parse_args()
    power = {"power_profile": given.power_profile, "spare": given.spare, "boot_scale": BOOT_SCALE}
    with vnelive.Lab(
        given.substrate, state=given.state, period=10, sleep_after=0.5, partitions=given.partitions, **power
    ) as lab:
        chaos, footprints = Chaos(lab, given.seed), []
        for checkpoint in range(given.checkpoints):
            share = given.operations // given.checkpoints
            for index in range(share):
                chaos.step("kill" if index == share // 2 else None)
            footprints.append(chaos.checkpoint())
            print(f"after {(checkpoint + 1) * share} operations: {footprints[-1]}", file=sys.stderr)
        deaths = (lab.state / "lab.log").read_text().count("Traceback")
    print(json.dumps({"operations": chaos.counts, "footprints": footprints, "tracebacks": deaths}))


if __name__ == "__main__":
    main()
