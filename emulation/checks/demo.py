"""The demo: the whole job on a real topology, one claim at a time, each of them measured."""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from controller.protocol.agent_client import AgentClient
from controller.protocol.shapes import Network, Status
from controller.substrate.flows import COOKIE
from embedders.model import ends
from embedders.plugins.interpreter import python_module
from embedders.plugins.worker import COMPILE_LIMIT
from embedders.scheduling import warmup
from emulation.agent import enter
from emulation.agent.pings import FULL_SIZE
from emulation.checks import switches
from emulation.checks.traffic import Pair
from emulation.lab.process import LabProcess
from emulation.prerequisites import search_path

TOPOLOGY = "topozoo/Abilene"
TIMEOUT = 60.0
RESERVED, NARROWEST = 20, 10
PINGS_A_SECOND = 200
PINGS_A_SECOND_IN_A_FAILURE = 500


@dataclass(frozen=True)
class Claim:
    """The outcome of one claim: whether it held, the lines that say so, and the figures behind them."""

    ok: bool
    lines: list[str]
    measured: dict[str, Any]


def _request(name: str, cpus: dict[str, int], links: dict[tuple[str, str], int]) -> dict[str, Any]:
    return {
        "id": name,
        "nodes": [{"id": node, "cpu": cpu} for node, cpu in cpus.items()],
        "links": [{"source": source, "target": target, "bw": bw} for (source, target), bw in links.items()],
    }


_REQUESTS = {
    "e-aco": _request(
        "blue", {"web": 30, "app": 30, "db": 20}, {("web", "app"): RESERVED, ("app", "db"): 10}
    ),
    "anneal": _request("red", {"client": 20, "server": 20}, {("client", "server"): 10}),
    "rw-maxmatch": _request(
        "green",
        {"hub": 20, "east": 10, "west": 10, "north": 10},
        {("hub", "east"): 10, ("hub", "west"): 10, ("hub", "north"): 10},
    ),
}
_GOLD_AND_PLAIN = [
    {
        "id": name,
        "protect": protect,
        "nodes": [{"id": "west", "cpu": 1, "host": "Sunnyvale"}, {"id": "east", "cpu": 1, "host": "Chicago"}],
        "links": [{"source": "west", "target": "east", "bw": NARROWEST}],
    }
    for name, protect in (("gold", True), ("plain", False))
]


def _hops(network: Network) -> list[tuple[str, str]]:
    return [ends(*hop) for link in network["links"] for hop in pairwise(link["path"])]


@contextmanager
def compiling(reconfigurer: str) -> Iterator[None]:
    """Compile the demo's solvers during a block in which its lab starts. `anneal` takes longer than all the others."""
    others = [name for name in _REQUESTS if name != "anneal"]
    with ExitStack() as stack:
        processes = []
        for solvers in (["none", "anneal"], [reconfigurer, *others]):
            command = [*python_module(warmup.__name__), *solvers]
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        yield
        with suppress(subprocess.TimeoutExpired):  # the controller compiles what is left, or says why not
            for process in processes:
                process.wait(COMPILE_LIMIT)


def pings_a_second(bw_unit: float, size: int, most: int) -> int:
    """As many as fill a tenth of the narrowest virtual link, or less, so that a small unit spares a slow machine."""
    return max(1, min(most, int(NARROWEST * bw_unit * 1e6 / 10 / (8 * (size + 42)))))


class Demo:
    """The claims, to be made in order on an empty lab."""

    def __init__(self, lab: LabProcess) -> None:
        self.lab, self.client, self.state = lab, lab.client, lab.state
        self.bw_unit = lab.settings.bw_unit

    def steps(self) -> dict[str, Callable[[], Claim]]:
        """Return the claims in their order, by their titles. Calling one measures it."""
        return {
            "Discover the substrate": self.discover,
            "Embed three virtual networks": self.embed,
            "Send packets inside them": self.talk,
            "Keep them apart": self.isolate,
            "Hold bandwidth to the reservation": self.police,
            "Switch off what is idle": self.save,
            "Migrate under traffic": self.reconfigure,
            "Survive the failure of a link": self.survive,
            "Delete them, and sleep": self.delete,
        }

    def _pair(self, name: str, source: str, target: str) -> Pair:
        return Pair(self.state, self.client.show(name), source, target)

    def _if_too_slow(self) -> str:
        return f"if this machine is too slow for that, try --bw-unit {self.bw_unit / 10:g}"

    def discover(self) -> Claim:
        """Show that the controller has found the very switches and links that were built."""
        built, status = self.lab.settings.inventory, self.client.status()
        assert built
        found = {ends(link["source"], link["target"]) for link in status["links"]}
        same = found == set(built.link_names)
        line = (
            f"LLDP found {len(status['nodes'])} switches and {len(found)} links; "
            f"Mininet built {len(built.hosts)} and {len(built.links)}"
        )
        measured = {"switches": len(status["nodes"]), "links": len(found)}
        return Claim(same and len(status["nodes"]) == len(built.hosts), [line], measured)

    def embed(self) -> Claim:
        """Embed three VNs, each with another algorithm, and time them."""
        lines, measured, ok = [], {}, True
        for algorithm, request in _REQUESTS.items():
            self.client.submit(request, algorithm=algorithm, dry_run=True)  # loads the algorithm
            started = time.perf_counter()
            network = self.client.submit(request, algorithm=algorithm)
            took = measured[f"{network['id']}_ms"] = (time.perf_counter() - started) * 1000
            places = ", ".join(f"{node} on {host}" for node, host in network["nodes"].items())
            lines.append(f"{network['id']}, by {algorithm} in {took:.0f} ms: {network.get('reason', places)}")
            ok = ok and network["state"] == "active"
        return Claim(ok, lines, measured)

    def talk(self) -> Claim:
        """Send full-size pings across one VN, and TCP across another."""
        far = self._pair("blue", "web", "db")
        pings = far.ping(20, 1 / pings_a_second(self.bw_unit, FULL_SIZE, 100), size=FULL_SIZE)
        tcp = self._pair("red", "client", "server").throughput(1)
        lines = [
            f"blue: {pings.received} of {pings.sent} full-size pings from web reached db, by way of app",
            f"red: TCP carried {tcp:.3g} Mbit/s from client to server",
        ]
        return Claim(
            not pings.lost and tcp > 0,
            lines,
            {"sent": pings.sent, "received": pings.received, "duplicates": pings.duplicates, "tcp_mbps": tcp},
        )

    def isolate(self) -> Claim:
        """Show that frames aimed at another VN's node do not reach it."""
        blue, red = self._pair("blue", "web", "app"), self.client.show("red")
        before, interval = self._received_when_quiet(red), 1 / pings_a_second(self.bw_unit, 56, 100)
        self._aim(blue, red["macs"]["server"])
        forged = blue.ping(50, interval, timeout=0.5)
        self._aim(blue, blue.network["macs"]["app"])
        # These queue behind the forged ones, so none of those is still on its way afterwards.
        own = blue.ping(50, interval)
        leaked = self._received(red) - before
        lines = [
            f"{blue.address} is both app in blue and server in red; blue's {own.sent} pings got {own.received} answers",
            f"{forged.sent} more, addressed to the MAC of red's server, got {forged.received}",
            f"red's nodes received {leaked} frames meanwhile",
        ]
        ok = blue.address == red["addresses"]["server"] and not (own.lost or forged.received or leaked)
        return Claim(ok, lines, {"sent": own.sent + forged.sent, "leaked": leaked})

    def _aim(self, pair: Pair, mac: str) -> None:
        self._at_source(pair, "ip", "neighbour", "replace", pair.address, "lladdr", mac, "dev", "eth0")

    def _at_source(self, pair: Pair, *words: str) -> None:
        command = ["env", f"PATH={search_path()}", *words]
        enter.run(self.state, command, pair.network["id"], pair.source).check_returncode()

    def _received(self, network: Network) -> int:
        command = ["cat", "/sys/class/net/eth0/statistics/rx_packets"]
        return sum(
            int(enter.run(self.state, command, network["id"], node).stdout) for node in network["nodes"]
        )

    def _received_when_quiet(self, network: Network) -> int:
        """On a slow link, the last frames of its own TCP connection may still be on their way."""
        deadline, before = time.monotonic() + TIMEOUT, None
        while (now := self._received(network)) != before and time.monotonic() < deadline:
            before = now
            time.sleep(0.5)
        return now

    def police(self) -> Claim:
        """Show that a virtual link gives what it reserved, and that the switch lets no sender take more."""
        pair, reserved = self._pair("blue", "web", "app"), RESERVED * self.bw_unit
        tcp_tries = pair.throughputs(3, 0.85 * reserved)
        self._at_source(pair, "tc", "qdisc", "delete", "dev", "eth0", "root")
        before = self._dropped(pair)
        floods = pair.floods(2, 0.9 * reserved, 3 * reserved)
        dropped, udp_tries = self._dropped(pair) - before, [flood.received for flood in floods]
        best, tcp = max(floods, key=lambda one: one.policed), max(tcp_tries)
        udp, sent = best
        lines = [
            f"blue reserved {reserved:g} Mbit/s from web to app, and TCP got {tcp:.3g}",
            f"web then removed its own queue, and sent UDP at {sent:.3g} Mbit/s",
            f"{udp:.3g} Mbit/s arrived, and the switch's meter dropped {dropped:,} packets",
            *(
                f"{kind} took {len(tries)} tries, and that is the best of {', '.join(f'{rate:.3g}' for rate in tries)}"
                for kind, tries in (("UDP", udp_tries), ("TCP", tcp_tries))
                if len(tries) > 1
            ),
        ]
        kept_up = best.policed >= 0.9 * reserved and tcp >= 0.85 * reserved
        if not kept_up:
            lines.append(self._if_too_slow())
        ok = kept_up and dropped > 0 and max(*udp_tries, tcp) <= 1.1 * reserved
        measured = {"udp_mbps": udp, "tcp_mbps": tcp, "udp_tries": udp_tries, "tcp_tries": tcp_tries}
        measured |= {"udp_sent_mbps": sent, "meter_dropped": dropped}
        return Claim(ok, lines, measured)

    def _dropped(self, pair: Pair) -> int:
        rows = self.client.traffic(pair.network["id"])
        return sum(
            row["dropped"] for row in rows if (row["source"], row["target"]) == (pair.source, pair.target)
        )

    def save(self) -> Claim:
        """Show that idle links are really down, and what that saves in modelled watts."""
        status = self._once(
            lambda status: all(
                (link["state"] == "awake") == (link["bw_used"] > 0) for link in status["links"]
            )
        )
        enabled = {name: on for dump in self._dumps(status) for name, on in dump.enabled.items()}
        off = [link for link in status["links"] if not any(enabled[name] for name in link["interfaces"])]
        asleep = [
            sum(item["state"] == "asleep" for item in items) for items in (status["nodes"], status["links"])
        ]
        watts, all_on = status["watts"], status["all_on_watts"]
        lines = [
            f"{asleep[0]} of {len(status['nodes'])} hosts and {asleep[1]} of {len(status['links'])} links are asleep; "
            f"ovs-ofctl shows {len(off)} links down at both ends",
            f"modelled power is {watts:,.0f} W against {all_on:,.0f} W all-on: {1 - watts / all_on:.0%} saved",
        ]
        ok = len(off) == asleep[1] and watts < all_on
        return Claim(ok, lines, {"watts": watts, "all_on_watts": all_on})

    def reconfigure(self) -> Claim:
        """Run FA-VNR while every virtual link is pinged, and count what is lost."""
        rate = pings_a_second(self.bw_unit, 56, PINGS_A_SECOND)
        with ExitStack() as streams:
            counts = [streams.enter_context(pair.pinging(rate)) for pair in self._every_link()]
            moves = self.client.reconfigure("fa-vnr")["moves"]
        sent, lost, twice = (
            sum(getattr(count, key) for count in counts) for key in ("sent", "lost", "duplicates")
        )
        lines = [
            f"FA-VNR moved {move['node']} of {move['id']} from {move['from']} to {move['to']}"
            for move in moves
        ]
        lines.append(f"{sent} pings crossed the virtual links meanwhile: {lost} lost, {twice} duplicated")
        if lost and self.client.status()["datapath"] == "user":
            lines.append(f"a switch in user space drops what it cannot keep up with; {self._if_too_slow()}")
        measured = {"moves": moves, "sent": sent, "lost": lost, "duplicates": twice}
        return Claim(bool(moves) and not (lost or twice), lines, measured)

    def _every_link(self) -> Iterator[Pair]:
        for network in self.client.list():
            yield from (
                Pair(self.state, network, link["source"], link["target"]) for link in network["links"]
            )

    def survive(self) -> Claim:
        """Unplug a link under a protected VN and an unprotected one at once, and time the silence of each."""
        gold, plain = (self.client.submit(request) for request in _GOLD_AND_PLAIN)
        if refused := [f"{one['id']}: {one['reason']}" for one in (gold, plain) if "reason" in one]:
            return Claim(False, refused, {})
        link = next((hop for hop in _hops(gold) if hop in _hops(plain)), None)
        if link is None:
            return Claim(False, ["gold and plain share no link that could fail under both"], {})
        rate = pings_a_second(self.bw_unit, 56, PINGS_A_SECOND_IN_A_FAILURE)
        with ExitStack() as stack:
            pairs = (Pair(self.state, network, "west", "east") for network in (gold, plain))
            streams = [stack.enter_context(pair.pinging(rate, timeout=1.0)) for pair in pairs]
            before = all(pings.await_answer(TIMEOUT) for pings in streams)
            down = self.client.fail("link", *link)["state"] == "failed"
            after = all(pings.await_answer(TIMEOUT) for pings in streams)
        lines = [f"{'-'.join(link)} was unplugged under two VNs, each pinged {rate:,} times a second"]
        measured: dict[str, Any] = {"link": list(link)}
        ways = {"protected": "gold is protected", "unprotected": "plain had to be repaired"}
        for (key, words), pings in zip(ways.items(), streams, strict=True):
            start, end = pings.longest_silence()
            silence = 1000 * (end - start)
            lines.append(f"{words}: it was silent for {silence:,.0f} ms, and lost {pings.lost} pings")
            measured[key] = {"sent": pings.sent, "lost": pings.lost, "longest_silence_ms": silence}
        return Claim(before and down and after, lines, measured)

    def delete(self) -> Claim:
        """Delete every VN, and show that no rule, node or live port remains."""
        for link in self.client.status()["links"]:
            if link["state"] == "failed":
                self.client.restore("link", link["source"], link["target"])
        for network in self.client.list():
            self.client.delete(network["id"])
        status = self._once(lambda status: status["watts"] == 0)
        dumps = self._dumps(status)
        rules = sum(len(dump.meters) + sum(flow.cookie != COOKIE for flow in dump.flows) for dump in dumps)
        ports = sum(sum(dump.enabled.values()) for dump in dumps)
        nodes = sum(map(len, AgentClient(self.state).call("report")["networks"].values()))
        line = (
            f"{rules} flows and meters, {nodes} virtual nodes and {ports} live ports remain; "
            f"modelled power is {status['watts']:g} W"
        )
        measured = {"rules": rules, "nodes": nodes, "ports": ports, "watts": status["watts"]}
        return Claim(not any(measured.values()), [line], measured)

    def _dumps(self, status: Status) -> list[switches.Dump]:
        return [switches.dump(self.state, node["bridge"]) for node in status["nodes"]]

    def _once(self, holds: Callable[[Status], bool]) -> Status:
        """The status when a condition holds, or as it is when the time is up."""
        deadline = time.monotonic() + TIMEOUT
        while not holds(status := self.client.status()) and time.monotonic() < deadline:
            time.sleep(0.1)
        return status
