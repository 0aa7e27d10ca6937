"""`vnelive verify`: does what the controller says is booked agree with the switches, and with packets?"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from controller.install.deployment import kbps_of
from controller.protocol.agent_client import AgentClient
from controller.protocol.client import Client
from controller.protocol.errors import ChangeError, NotFoundError
from controller.protocol.shapes import Network, Status
from controller.protocol.state import StateFolder
from controller.substrate.flows import COOKIE
from embedders.errors import UnavailableError
from emulation.checks import switches
from emulation.checks.switches import Dump, DumpedFlow
from emulation.linux import ToolError

SECOND_LOOK = 1.0


@dataclass(frozen=True)
class Finding:
    """The outcome of one check, on a VN or on the substrate."""

    subject: str
    check: str
    ok: bool
    detail: str


class _Mismatch(Exception):
    pass


def verify(state: StateFolder, name: str | None = None) -> list[Finding]:
    """A dump can catch a migration half done, so if anything happened meanwhile it looks again."""
    client = Client(state.path)
    for _ in range(3):
        before = _outline(client)
        findings = list(_Verification(state, client, name).findings())
        if all(finding.ok for finding in findings):
            break
        time.sleep(SECOND_LOOK)
        if before == _outline(client) and not any(
            finding.check == "leftovers" and not finding.ok for finding in findings
        ):
            break
    return findings


def _outline(client: Client) -> object:
    status = client.status()
    places = [(network["id"], network["links"]) for network in client.list()]
    return places, [node["state"] for node in status["nodes"]], [link["state"] for link in status["links"]]


def _finding(subject: str, check: str, faults: list[str], otherwise: str) -> Finding:
    more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
    return Finding(subject, check, not faults, "; ".join(faults[:3]) + more or otherwise)


class _Verification:
    def __init__(self, state: StateFolder, client: Client, name: str | None) -> None:
        self.state, self.whole = state, name is None
        self.status: Status = client.status()
        self.networks: list[Network] = []
        for network in client.list() if name is None else [client.show(name)]:
            with suppress(NotFoundError):
                self.networks.append(client.show(network["id"], rules=True))
        self.dumps: dict[str, Dump] = {}
        for node in self.status["nodes"]:
            try:
                self.dumps[node["id"]] = switches.dump(state, node["bridge"])
            except ToolError as error:
                if node["state"] != "failed":
                    raise UnavailableError(f"cannot read switch {node['id']}: {error}") from None
        self.facing: dict[tuple[str, str], str] = {}
        for link in self.status["links"]:
            ends = (link["source"], link["target"])
            self.facing.update(zip((ends, ends[::-1]), link["interfaces"], strict=False))

    def findings(self) -> Iterator[Finding]:
        for network in self.networks:
            name = network["id"]
            if network["state"] == "active":
                yield _finding(name, "flows", self._flow_faults(network), "each path and meter is as booked")
                yield self._pings(network)
            else:
                yield Finding(
                    name, "state", network["state"] == "pending", network.get("reason", network["state"])
                )
        if self.whole:
            yield _finding(
                "substrate", "bookings", list(self._booking_faults()), "they add up, within capacity"
            )
            yield _finding(
                "substrate", "ports", list(self._port_faults()), "on where awake, and off where asleep"
            )
            yield _finding(
                "substrate", "leftovers", list(self._leftovers()), "no flow, meter or node without a VN"
            )

    def _flow_faults(self, network: Network) -> list[str]:
        faults, cookie = [], int(network["cookie"], 16)
        flows = {
            host: [flow for flow in dump.flows if flow.cookie == cookie] for host, dump in self.dumps.items()
        }
        bw = _bandwidths(network)
        for link in network["links"]:
            nodes, path = (link["source"], link["target"]), link["path"]
            for (source, target), hosts in ((nodes, path), (nodes[::-1], path[::-1])):
                try:
                    self._walk(
                        flows, network["macs"][source], network["macs"][target], hosts, bw[frozenset(nodes)]
                    )
                except _Mismatch as mismatch:
                    faults.append(f"{source} to {target}: {mismatch}")
        found, wanted = (
            sum(map(len, flows.values())),
            sum(rule["kind"] == "flow" for rule in network["rules"]),
        )
        return faults + [f"{found} flows where there should be {wanted}"] * (found != wanted)

    def _walk(
        self, flows: dict[str, list[DumpedFlow]], source: str, target: str, path: list[str], bw: float
    ) -> None:
        """Follow one direction of a virtual link through the dumps, as a frame would."""

        def step(host: str, **fields: str | None) -> DumpedFlow:
            for flow in flows.get(host, ()):
                if all(flow.match.get(key) == value for key, value in fields.items()):
                    return flow
            raise _Mismatch(f"{host} has no flow for it")

        flow = step(path[0], dl_src=source, dl_dst=target)
        rate, booked = (
            self.dumps[path[0]].meters.get(int(flow.argument(r"meter:(\d+)") or 0)),
            kbps_of(bw, self.status["bw_unit"]),
        )
        if rate != booked and not any("no meters" in warning for warning in self.status["warnings"]):
            raise _Mismatch(f"its meter on {path[0]} passes {rate or 'any number of'} kbit/s, not {booked}")
        label = str(int(flow.argument(r"set_field:(\d+)->vlan_vid") or 0) & 0xFFF)
        for here, there in pairwise(path):
            leaves = self.facing.get((here, there), "")
            if flow.argument(r"output:([^,]+)$") != leaves or not self.dumps[here].enabled.get(leaves):
                raise _Mismatch(f"{here} does not send it on to {there}")
            flow = step(there, in_port=self.facing.get((there, here)), dl_vlan=label, dl_dst=None)
        if not flow.actions.startswith("pop_vlan,output:"):
            raise _Mismatch(f"{path[-1]} does not deliver it")

    def _pings(self, network: Network) -> Finding:
        """Each virtual link is pinged from an end that is ours; an attached machine is its user's."""
        ours = {node["id"] for node in network["request"]["nodes"] if "attach" not in node}
        faults, count = [], 0
        for link in network["links"]:
            source, target = sorted((link["source"], link["target"]), key=lambda node: node not in ours)
            if source in ours:
                count += 1
                if not answers(self.state, network, source, target):
                    faults.append(f"{target} does not answer {source}")
        detail = (
            f"{count} of {count} links pass full-size pings" if count else "it has no link that we can ping"
        )
        return _finding(network["id"], "packets", faults, detail)

    def _booking_faults(self) -> Iterator[str]:
        taken: Counter[object] = Counter()
        for network in (network for network in self.networks if network["nodes"]):
            for node in network["request"]["nodes"]:
                taken[network["nodes"][node["id"]]] += node["cpu"]
            bw = _bandwidths(network)
            for link in network["links"]:
                for hop in pairwise(link["path"]):
                    taken[frozenset(hop)] += bw[frozenset((link["source"], link["target"]))]
        books = [
            (node["id"], taken[node["id"]], node["cpu_used"], node["cpu"]) for node in self.status["nodes"]
        ]
        for row in self.status["links"]:
            ends = row["source"], row["target"]
            books.append(("-".join(ends), taken[frozenset(ends)], row["bw_used"], row["bw"]))
        for where, summed, used, capacity in books:
            if abs(summed - used) > 1e-3 or used > capacity + 1e-6:
                yield f"{where} has {used:g} of {capacity:g} booked, and its VNs take {summed:g}"

    def _port_faults(self) -> Iterator[str]:
        for link in self.status["links"]:
            for host, interface in zip((link["source"], link["target"]), link["interfaces"], strict=False):
                enabled = host in self.dumps and self.dumps[host].enabled.get(interface)
                if link["state"] != "failed" and enabled != (link["state"] == "awake"):
                    yield f"{interface} is {'on' if enabled else 'off'}, though its link is {link['state']}"
        for node in self.status["nodes"]:
            if node["state"] == "asleep" and any(self.dumps[node["id"]].enabled.values()):
                yield f"{node['id']} is asleep with a port on"

    def _leftovers(self) -> Iterator[str]:
        cookies = {COOKIE} | {int(network["cookie"], 16) for network in self.networks if "cookie" in network}
        for host, dump in self.dumps.items():
            strays = [flow for flow in dump.flows if flow.cookie not in cookies]
            if stale := [
                flow for flow in strays if flow.cookie >> 48 == COOKIE >> 48 or not self.status["apps"]
            ]:
                yield f"{host} has {len(stale)} flows of no VN"
            used = {int(flow.argument(r"meter:(\d+)") or 0) for flow in dump.flows}
            yield from (f"{host} has meter {meter} of no VN" for meter in dump.meters.keys() - used)
        with suppress(ChangeError):
            kept = AgentClient(self.state).call("report")["networks"].keys()
            yield from (
                f"the nodes of {name} remain" for name in kept - {network["id"] for network in self.networks}
            )


def _bandwidths(network: Network) -> dict[frozenset[str], int]:
    return {frozenset((link["source"], link["target"])): link["bw"] for link in network["request"]["links"]}


def answers(state: StateFolder, network: Network, source: str, target: str) -> bool:
    """Whether a full-size ping gets through. A flooded link may drop one, so it has three tries."""
    ping = {"network": network["id"], "node": source, "ip": network["addresses"][target], "count": 1}
    try:
        return any(AgentClient(state).call("ping", **ping)["received"] for _ in range(3))
    except (ChangeError, NotFoundError):
        return False
