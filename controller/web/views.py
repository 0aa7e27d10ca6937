"""The controller's state as the JSON that the API returns. Nothing here waits for a change, or makes one."""

import os
from collections.abc import Iterator
from typing import Any

from controller.core.assembly import Controller
from controller.core.records import Record
from controller.core.wattage import Draw
from controller.install.addressing import addresses
from controller.install.rules import network_rules
from controller.protocol.names import hostnames
from controller.substrate.flows import COOKIE, Group, Meter, Rule
from controller.substrate.topology import Port
from embedders.model import Host, Link, ends
from embedders.model.arrays import TICKS
from embedders.model.energy import E_ACO_FIGURES
from embedders.model.ledger import Ledger
from embedders.model.profiles import E_ACO
from embedders.scheduling.explain import unknown_hosts
from embedders.schema import request_json
from embedders.schema.faults import listed
from embedders.schema.profiles import profile_json

Json = dict[str, Any]


def network(core: Controller, record: Record, before: Record | None = None) -> Json:
    """Return one VN as the API shows it. The plan of a change needs the VN as it was `before`."""
    request = record.request
    reason = record.reason or (core.books.degraded.get(request.id) if record.deployment else None)
    view: Json = {
        "id": request.id,
        "state": _state(record, reason),
        "algorithm": record.algorithm.name,
        **(record.embedding.to_json() if record.embedding else {"nodes": {}, "links": []}),
        "addresses": {},
        "hostnames": {},
        "request": request_json(request),
    }
    if record.embedding:
        for link in view["links"]:
            link["delay"] = core.topology.substrate().delay_of(link["path"])
        routes = (route for route in record.embedding.routes if route.lacks_backup(request))
        view["unprotected"] = [[route.source, route.target] for route in routes]
        view["addresses"] = addresses(request, record.deployment or (before or record).deployment)
        view["hostnames"] = hostnames([node.id for node in request.nodes])
    if record.deployment:
        view["macs"] = {node: endpoint.mac for node, endpoint in record.deployment.endpoints.items()}
        view["cookie"] = f"{COOKIE | record.deployment.number:#x}"
        view["expires_in"] = None if record.due is None else max(0.0, round(record.due - core.books.now(), 3))
    if hosts := _unmetered(core, record):
        view["unmetered"] = hosts
    if hosts := _without_failover(core, record):
        view["no_failover"] = hosts
    if record.ready is not None:
        view["ready_in"] = max(0.0, round(record.ready - core.books.now(), 3))
    return view | ({"reason": reason} if reason else {})


def _unmetered(core: Controller, record: Record) -> list[str]:
    """The hosts at which a VN's traffic enters the fabric past no meter."""
    hosts = set()
    if deployment := record.deployment:
        for tunnel in deployment.tunnels:
            first = core.topology.switches[deployment.endpoints[tunnel.source].port.dpid]
            if tunnel.meter is None or (first.synced and not first.meters):
                hosts.add(first.name)
    return sorted(hosts)


def _without_failover(core: Controller, record: Record) -> list[str]:
    """The hosts on a VN's protected paths that have no fast-failover groups."""
    tunnels = record.deployment.tunnels if record.deployment else ()
    switches = (core.topology.switches[hop.leaves.dpid] for one in tunnels if one.backup for hop in one.hops)
    return sorted({switch.name for switch in switches if not switch.groups})


def _state(record: Record, reason: str | None) -> str:
    if record.deployment:
        return "booting" if record.ready is not None else "degraded" if reason else "active"
    if record.embedding:
        return "planned"
    return "rejected" if reason else "pending"


def rules(core: Controller, record: Record) -> list[Json]:
    """A VN's flows, meters and groups, switch by switch."""
    running, settings = record.deployment if record.ready is None else None, core.books.settings
    installed = network_rules(running, settings.bw_unit, settings.shares_switches) if running else {}
    described = [_rule(core, rule) for rule in core.fabric.fitted(installed.values())]
    return sorted(described, key=lambda rule: rule["host"])


def _rule(core: Controller, rule: Rule) -> Json:
    host = core.topology.switches[rule.dpid].name
    if isinstance(rule, Meter):
        return {"host": host, "kind": "meter", "meter": rule.id, "kbps": rule.kbps}
    if isinstance(rule, Group):
        buckets = [{"watch_port": watched, "output": port} for watched, port in rule.buckets]
        ports = _ports(core, rule.dpid, [watched for watched, _ in rule.buckets])
        return {"host": host, "kind": "group", "group": rule.id, "buckets": buckets, "ports": ports}
    actions = [list(action) for action in rule.actions]
    numbers = [dict(rule.match).get("in_port"), *(action[1] for action in actions if action[0] == "output")]
    return {
        "host": host,
        "kind": "flow",
        "table": rule.table,
        "priority": rule.priority,
        "match": dict(sorted(rule.match)),
        "actions": actions,
        "ports": _ports(core, rule.dpid, numbers),
    }


def _ports(core: Controller, dpid: int, numbers: list[Any]) -> dict[str, str]:
    return {str(number): leads for number in numbers if (leads := _behind(core, dpid, number))}


def _behind(core: Controller, dpid: int, number: Any) -> str | None:
    """What a switch's port leads to: another host, its own virtual nodes, or else whatever its interface does."""
    topology, port = core.topology, Port(dpid, number)
    if dpid in topology.uplinks and topology.uplinks[dpid].ports == (port,):
        return "uplink"
    if cable := topology.cable_at.get(port):
        return next((topology.switches[far.dpid].name for far in cable.ports if far != port), None)
    return report.name if (report := topology.report(port)) else None


def status(core: Controller) -> Json:
    """Return the answer to `GET status`."""
    draw, settings, agent = Draw.of(core.books, core.topology), core.books.settings, core.agent_state.report
    ledger, policy, energy, (networks, idle) = draw.ledger, settings.policy, settings.energy, draw.shares()
    bw_used = (ledger.bw_used / TICKS).tolist()
    return {
        "ready": core.readiness.obstacle() is None,
        "controller_pid": os.getpid(),
        "runtime": settings.runtime,
        "apps": list(settings.apps),
        "algorithm": policy.algorithm.name,
        "reconfigure": policy.reconfigure,
        "bw_unit": settings.bw_unit,
        "mtu": settings.mtu,
        "sleep_after": energy.sleep_after if settings.power_down else None,
        "spare": energy.spare,
        "boot_scale": energy.boot_scale,
        "energy_model": {key: getattr(energy, key) for key in E_ACO_FIGURES},
        "power_profile": profile_json(energy.profile) if energy.profile else E_ACO,
        "agent": agent and {key: agent[key] for key in ("lab", "cpu_limits")},
        "datapath": agent and agent["datapath"],
        "datapath_reason": agent and agent["datapath_reason"],
        "networks": len(core.books.records),
        "watts": round(draw.watts, 6),
        "all_on_watts": round(draw.all_on, 6),
        "idle_watts": round(idle, 6),
        "shares": {name: _share(core, name, watts) for name, watts in networks.items()},
        "totals": dict(core.books.totals),
        "warnings": list(_warnings(core)),
        "nodes": list(_nodes(core, ledger)),
        "links": [_link(core, *pair) for pair in zip(ledger.substrate.links, bw_used, strict=True)],
    }


def share(core: Controller, name: str) -> Json:
    """Return a VN's share of the modelled watts and joules, or nothing if it is not booked."""
    networks = Draw.of(core.books, core.topology).shares().networks
    return _share(core, name, networks[name]) if name in networks else {}


def _share(core: Controller, name: str, watts: float) -> Json:
    return {"watts": round(watts, 6), "joules": round(core.books.joules.get(name, 0.0), 6)}


def _warnings(core: Controller) -> Iterator[str]:
    if reason := core.readiness.obstacle():
        yield f"not ready: {reason}"
    elif core.agent_state.report is None:
        yield "no agent is running, so only requests that `attach` existing machines can be embedded"
    else:
        yield from core.agent_state.report["warnings"]
        if hosts := sorted(core.books.ledger().outage.no_uplink):
            yield f"the agent has given {listed(hosts)} no uplink, so only attached machines can be placed there"
    for name, fault in core.agent_state.faults.items():
        yield f"the nodes of {name} could not be put right: {fault}"
    if unmetered := [name for name, record in core.books.records.items() if _unmetered(core, record)]:
        yield f"no meter holds {listed(unmetered)} to the booked bandwidth; `vnelive show` says where"
    if warning := unknown_hosts(
        core.topology.substrate(), (one.request for one in core.books.records.values())
    ):
        yield warning
    yield from core.events.warnings.values()


def _nodes(core: Controller, ledger: Ledger) -> Iterator[Json]:
    states, phases = core.books.host_states(core.topology), core.books.servers().phases(core.books.now())
    for index, host in enumerate(ledger.substrate.hosts):
        node = _node(core, ledger, host, states[host.id])
        if host.power_profile:
            node["power_profile"] = profile_json(host.power_profile)
        if ledger.ratings.real[index]:
            node["server"] = next(phase for phase, servers in phases.items() if servers[index])
        yield node


def _node(core: Controller, ledger: Ledger, host: Host, state: str) -> Json:
    switch, index = core.topology.named[host.id], ledger.substrate.host_index[host.id]
    own = {
        key: value for key in ("x", "y", "watts", "cpu_watts") if (value := getattr(host, key)) is not None
    }
    return {
        "id": host.id,
        "role": host.role,
        "bridge": switch.bridge,
        "dpid": f"{switch.dpid:016x}",
        "state": state,
        "cpu": host.cpu,
        "cpu_used": int(ledger.cpu_used[index]) / TICKS,
        "resources": dict(host.resources),
        "resources_used": {
            name: int(ledger.resources_used[name][index]) / TICKS for name, _ in host.resources
        },
        "labels": dict(host.labels),
        **own,
    }


def _link(core: Controller, link: Link, used: float) -> Json:
    topology, key = core.topology, ends(link.source, link.target)
    cable = topology.cable_for(key) or next(iter(topology.links[key]), None)
    ports = sorted(
        cable.ports if cable else (), key=lambda port: port.dpid != topology.named[link.source].dpid
    )
    reports = (topology.switches[port.dpid].ports.get(port.number) for port in ports)
    return {
        "source": link.source,
        "target": link.target,
        "state": topology.cable_state(cable) if cable else "failed",
        "bw": link.bw,
        "bw_used": used,
        "delay": link.delay,
        "labels": dict(link.labels),
        "interfaces": [report.name for report in reports if report],
        **({} if link.watts is None else {"watts": link.watts}),
    }
