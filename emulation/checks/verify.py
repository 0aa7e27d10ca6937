"""`vnelive verify`: does what the controller says is booked agree with the switches, and with packets?"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from controller.install.deployment import kbps_of
from controller.install.rules import GUARD_PRIORITY
from controller.protocol.agent_client import AgentClient, NoAgentError
from controller.protocol.client import Client
from controller.protocol.errors import ChangeError, NotFoundError
from controller.protocol.shapes import Network, Status
from controller.protocol.state import StateFolder
from controller.substrate.flows import COOKIE, is_our_cookie, is_our_group
from embedders.errors import UnavailableError
from embedders.schema.faults import listed
from emulation.checks import switches
from emulation.checks.counters import Counts, Direction, LinkCount, losing_all
from emulation.checks.switches import Dump, DumpedFlow
from emulation.checks.tunnels import Flows, MismatchError, interfaces_facing, tunnels_of
from emulation.linux import ToolError

SECOND_LOOK = 1.0


@dataclass(frozen=True)
class Finding:
    """The outcome of one check, on a VN or on the substrate.

    `ok` says that no fault was found. Unless it is also `checked`, `detail` says what could not be looked at.
    """

    subject: str
    check: str
    ok: bool
    detail: str
    checked: bool = True


def verify(state: StateFolder, name: str | None = None) -> list[Finding]:
    """Check one VN, or all. A dump can catch a migration half done, so if anything happened it looks again."""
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


def _finding(
    subject: str, check: str, faults: list[str], otherwise: str, gaps: Sequence[str] = ()
) -> Finding:
    """`otherwise` is what holds if there is no fault, and `gaps` are what could not be checked."""
    if faults:
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        return Finding(subject, check, False, "; ".join(faults[:3]) + more)
    detail = "; ".join(filter(None, [otherwise, *(f"not checked: {gap}" for gap in gaps)]))
    return Finding(subject, check, True, detail, checked=not gaps)


class _Verification:
    """One comparison of the controller's bookings with the switches and with packets."""

    def __init__(self, state: StateFolder, client: Client, name: str | None) -> None:
        self.state, self.whole = state, name is None
        self.status: Status = client.status()
        self.networks: list[Network] = []
        for network in client.list() if name is None else [client.show(name)]:
            with suppress(NotFoundError):
                self.networks.append(client.show(network["id"], rules=True))
        self.dumps = self._dump_all()
        self.facing = interfaces_facing(self.status)

    def _dump_all(self) -> dict[str, Dump]:
        dumps = {}
        for node in self.status["nodes"]:
            try:
                dumps[node["id"]] = switches.dump(
                    self.state, node["bridge"], not self._lacks(node["id"], "fast-failover groups")
                )
            except ToolError as error:
                if node["state"] != "failed":
                    raise UnavailableError(f"cannot read switch {node['id']}: {error}") from None
        return dumps

    def _lacks(self, host: str, what: str) -> bool:
        return any(f"switch {host} has no {what}" in warning for warning in self.status["warnings"])

    def findings(self) -> Iterator[Finding]:
        counts = self._counts(self.dumps)
        lost = losing_all(counts, lambda: self._counts(self._dump_all()))
        for network in self.networks:
            name = network["id"]
            if network["state"] == "active":
                yield self._flows(network)
                yield self._packets(network, counts, lost)
                if self.status["apps"]:
                    yield self._isolation(network)
            elif network["state"] in ("pending", "booting"):
                yield _finding(name, "state", [], "", [f"it is {network['state']}"])
            else:
                yield Finding(name, "state", False, network.get("reason", network["state"]))
        if self.whole:
            unread = [
                f"switch {node['id']} has failed"
                for node in self.status["nodes"]
                if node["id"] not in self.dumps
            ]
            yield _finding(
                "substrate", "bookings", list(self._booking_faults()), "they add up, within capacity"
            )
            yield _finding(
                "substrate",
                "ports",
                list(self._port_faults()),
                "on where awake, and off where asleep",
                unread,
            )
            yield self._leftovers(unread)

    def _flows(self, network: Network) -> Finding:
        faults, unmetered, flows = [], set(), Flows(network, self.dumps, self.facing)
        for tunnel in tunnels_of(network):
            try:
                first, _ = flows.follow(tunnel)
                if self._lacks(tunnel.path[0], "meters"):
                    unmetered.add(tunnel.path[0])
                else:
                    self._check_meter(first, tunnel.path[0], tunnel.bw)
            except MismatchError as mismatch:
                faults.append(f"{tunnel.source} to {tunnel.target}: {mismatch}")
        found, wanted = len(flows), sum(rule["kind"] == "flow" for rule in network["rules"])
        if found != wanted:
            faults.append(f"{found} flows where there should be {wanted}")
        checked, gaps = ["path"], []
        if any("backup" in link for link in network["links"]) and "no_failover" not in network:
            checked.append("backup")
        if unmetered:
            gaps.append(f"bandwidth, as {listed(sorted(unmetered))} has no meters")
        else:
            checked.append("meter")
        if "no_failover" in network:
            gaps.append(f"failover, as {listed(network['no_failover'])} has no fast-failover groups")
        if network.get("unprotected"):
            gaps.append(
                f"failover of {listed(list(map('-'.join, network['unprotected'])), 3)}, which has no backup"
            )
        return _finding(network["id"], "flows", faults, f"each {listed(checked)} is as booked", gaps)

    def _isolation(self, network: Network) -> Finding:
        faults = [
            f"a flow of your app on {host}, at priority {flow.priority}, can take its frames ahead of ours; "
            f"keep your priorities below {GUARD_PRIORITY}"
            for host, flow in Flows(network, self.dumps, self.facing).overriding()
        ]
        attached = sorted(network["nodes"].keys() - our_nodes(network))
        gaps = (
            [f"whether your app floods the broadcasts of others to {listed(attached, 3)}"] if attached else []
        )
        return _finding(network["id"], "isolation", faults, "no flow of an app gets its frames", gaps)

    def _mtu_faults(self, name: str) -> list[str]:
        carried, mtus = self.status["mtu"], dict[str, int]()
        with suppress(ChangeError):  # its pings fail too
            mtus = AgentClient(self.state).call("mtus", network=name)
        return [
            f"{node} has an MTU of {mtu}, and its links carry {carried}; lower it, or start the lab with --mtu"
            for node, mtu in mtus.items()
            if mtu > carried
        ]

    def _check_meter(self, flow: DumpedFlow, host: str, bw: float) -> None:
        rate = self.dumps[host].meters.get(int(flow.argument(r"meter:(\d+)") or 0))
        if rate != (booked := kbps_of(bw, self.status["bw_unit"])):
            raise MismatchError(f"its meter on {host} passes {rate or 'any number of'} kbit/s, not {booked}")

    def _counts(self, dumps: dict[str, Dump]) -> Counts:
        """The counters of each tunnel between two attached machines."""
        counts = {}
        for network in (network for network in self.networks if network["state"] == "active"):
            flows, ours = Flows(network, dumps, self.facing), our_nodes(network)
            for tunnel in (tunnel for tunnel in tunnels_of(network) if ours.isdisjoint(tunnel[:2])):
                with suppress(MismatchError):
                    first, last = flows.follow(tunnel)
                    counts[network["id"], tunnel.source, tunnel.target] = LinkCount(
                        first.packets, last.packets
                    )
        return counts

    def _packets(self, network: Network, counts: Counts, lost: list[Direction]) -> Finding:
        """A link is pinged from an end that is ours. An attached machine is its user's, so we send nothing from it."""
        name, ours = network["id"], our_nodes(network)
        faults = [
            f"packets from {source} to {target} enter, and none is delivered"
            for vn, source, target in lost
            if vn == name
        ]
        if ours:
            faults += self._mtu_faults(name)
        pinged, counted, idle = 0, 0, []
        for link in network["links"]:
            source, target = sorted((link["source"], link["target"]), key=lambda node: node not in ours)
            ways = (counts.get((name, *way), LinkCount(0, 0)) for way in ((source, target), (target, source)))
            if source in ours:
                pinged += 1
                if not answers(self.state, network, source, target):
                    faults.append(f"{target} does not answer {source}")
            elif all(way.delivered for way in ways):
                counted += 1
            else:
                idle.append(f"{source}-{target}")
        total = len(network["links"])
        shown = [f"{pinged} of {total} links pass full-size pings"] if pinged else []
        if counted:
            shown.append(
                f"by the flows' counters, {counted} of {total} links have delivered packets each way"
            )
        gaps = [] if total else ["it has no link"]
        if idle:
            gaps.append(
                f"{listed(idle, 3)}, between attached machines that have not yet exchanged packets there"
            )
        return _finding(name, "packets", faults, "; ".join(shown), gaps)

    def _booking_faults(self) -> Iterator[str]:
        taken: defaultdict[object, float] = defaultdict(float)
        for network in (network for network in self.networks if network["nodes"]):
            for node in network["request"]["nodes"]:
                taken[network["nodes"][node["id"]]] += node["cpu"]
                for name, amount in node.get("resources", {}).items():
                    taken[network["nodes"][node["id"]], name] += amount
            for tunnel in (tunnel for tunnel in tunnels_of(network) if tunnel.source < tunnel.target):
                for hop in (*pairwise(tunnel.path), *pairwise(tunnel.backup)):
                    taken[frozenset(hop)] += tunnel.bw
        books = [
            (node["id"], taken[node["id"]], node["cpu_used"], node["cpu"]) for node in self.status["nodes"]
        ]
        books += [
            (f"{node['id']}'s {name}", taken[node["id"], name], node["resources_used"][name], capacity)
            for node in self.status["nodes"]
            for name, capacity in node["resources"].items()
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

    def _leftovers(self, gaps: list[str]) -> Finding:
        faults = list(self._stray_rules())
        try:
            kept = AgentClient(self.state).call("report")["networks"].keys()
        except NoAgentError:
            return _finding("substrate", "leftovers", faults, "no flow or meter without a VN", gaps)
        except ChangeError as error:
            return _finding(
                "substrate", "leftovers", faults, "no flow or meter without a VN", [*gaps, f"nodes: {error}"]
            )
        faults += [
            f"the nodes of {name} remain" for name in kept - {network["id"] for network in self.networks}
        ]
        return _finding("substrate", "leftovers", faults, "no flow, meter or node without a VN", gaps)

    def _stray_rules(self) -> Iterator[str]:
        cookies = {COOKIE} | {int(network["cookie"], 16) for network in self.networks if "cookie" in network}
        for host, dump in self.dumps.items():
            strays = [flow for flow in dump.flows if flow.cookie not in cookies]
            if stale := [flow for flow in strays if is_our_cookie(flow.cookie) or not self.status["apps"]]:
                yield f"{host} has {len(stale)} flows of no VN"
            used = {int(flow.argument(r"meter:(\d+)") or 0) for flow in dump.flows}
            yield from (f"{host} has meter {meter} of no VN" for meter in dump.meters.keys() - used)
            unused = dump.groups.keys() - {int(flow.argument(r"group:(\d+)") or 0) for flow in dump.flows}
            yield from (
                f"{host} has group {group} of no VN"
                for group in unused
                if is_our_group(group) or not self.status["apps"]
            )


def our_nodes(network: Network) -> set[str]:
    """The nodes of a VN that the agent has made, which are all but the attached machines."""
    return {node["id"] for node in network["request"]["nodes"] if "attach" not in node}


def answers(state: StateFolder, network: Network, source: str, target: str) -> bool:
    """Whether a full-size ping gets through. A flooded link may drop one, so it has three tries."""
    ping = {"network": network["id"], "node": source, "ip": network["addresses"][target], "count": 1}
    ping["delay"] = sum(link["delay"] for link in network["links"])
    try:
        return any(AgentClient(state).call("ping", **ping)["received"] for _ in range(3))
    except (ChangeError, NotFoundError):
        return False
