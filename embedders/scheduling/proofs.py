"""Proofs that no algorithm could embed a request, from the plainest to the subtlest."""

from typing import NamedTuple

import numpy as np

from embedders.kernels.cuts import least_delay, link_without_path, link_without_ring, permitted
from embedders.kernels.matching import most_placed
from embedders.kernels.ranking import adjacent_bw, bw_leaving, candidates, well_connected
from embedders.model import VirtualNode
from embedders.model.arrays import NO_LIMIT, TICKS, Flags, Floats
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem, in_reach, pins_of


class Rejection(NamedTuple):
    """The key under which a rejection is counted, and the sentence for the user."""

    cause: str
    reason: str


def why_impossible(ledger: Ledger, problem: Problem, splits: bool) -> Rejection | None:
    """The plainest reason why no algorithm could embed a request. With `splits`, a link may take several paths."""
    # Every proof but those of delay and backups implies that one of these checks fails, and most requests pass both.
    passes = _can_be_placed(problem, candidates(problem)) and _cut_off(problem, problem.demand.bw) is None
    if passes and not problem.request.share_hosts:
        return _why_too_slow(problem, splits) or _why_no_backup(problem, splits)
    reach = in_reach(ledger, problem.request)
    return (
        _why_not_located(ledger, problem, reach)
        or _why_no_room(problem, reach)
        or _why_no_path(ledger, problem)
        or _why_no_bandwidth(problem, splits)
        or _why_too_slow(problem, splits)
        or _why_too_far(problem)
        or _why_no_backup(problem, splits)
    )


def _can_be_placed(problem: Problem, hosts: Flags) -> bool:
    solitary = hosts[problem.solitary]
    return bool(hosts.any(axis=1).all()) and most_placed(solitary) == len(solitary)


def _too_few(problem: Problem, hosts: Flags) -> str | None:
    """The words for it, if the nodes that need a host to themselves cannot all have one of `hosts`."""
    pins = pins_of(problem.substrate, problem.request)
    solitary = hosts[problem.solitary]
    solitary[:, pins[pins >= 0]] = False
    if (placed := most_placed(solitary)) == len(solitary):
        return None
    nodes = "unpinned nodes" if (pins >= 0).any() else "nodes"
    return f"its {len(solitary)} {nodes} need a host each, and only {placed} of them can get one"


def _why_not_located(ledger: Ledger, problem: Problem, reach: Flags) -> Rejection | None:
    request, usable = problem.request, ledger.open_hosts | reach.any(axis=0)
    for node in request.nodes:
        if node.pin in ledger.substrate.host_index and (fault := ledger.substrate.bars(node, node.pin)):
            return Rejection("location", f"node {node.id} is pinned, but {fault}")
    hosts, which = int(usable.sum()), "" if usable.all() else " that can take them"
    if request.fewest_hosts > hosts:
        needed = "one each" if request.fewest_hosts == len(reach) else request.fewest_hosts
        return Rejection(
            "hosts",
            f"not enough hosts: its {len(reach)} nodes need {needed}, and the substrate has {hosts}{which}",
        )
    for node, hosts_of_node in zip(request.nodes, reach, strict=True):
        if not hosts_of_node.any():
            return Rejection("location", _why_out_of_reach(ledger, node))
    words = _too_few(problem, reach)
    uplink = " and that has an uplink" if ledger.outage.no_uplink else ""
    limits = (
        "pins, radii and lists of hosts" if any(node.hosts for node in request.nodes) else "pins and radii"
    )
    return Rejection("location", f"{words} that {limits} permit{uplink}") if words else None


def _why_out_of_reach(ledger: Ledger, node: VirtualNode) -> str:
    if node.pin is not None and node.pin not in ledger.substrate.host_index:
        return f"node {node.id} is pinned to {node.pin}, which is not in the substrate"
    if node.hosts and ledger.substrate.host_index.keys().isdisjoint(node.hosts):
        return f"none of the hosts that node {node.id} lists is in the substrate"
    if node.radius is None:
        return f"no host that node {node.id} may use can take a virtual node"
    if np.isnan(ledger.locations).all():
        return f"node {node.id} has a radius, and no host has a position"
    return f"no permitted host lies within radius {node.radius:g} of node {node.id}"


def _why_no_room(problem: Problem, reach: Flags) -> Rejection | None:
    room, working = problem.room, reach & (problem.residual.cpu_free >= 0)
    for node, hosts in zip(problem.request.nodes, working, strict=True):
        if not hosts.any():
            return Rejection("failure", f"every host that node {node.id} may use has failed")
    if words := _too_few(problem, working):
        return Rejection("failure", f"hosts have failed: {words} that is permitted and still works")
    for column, name in enumerate(("CPU", *room.resources)):
        if words := _lacking(problem, working, room.needs[:, column], room.free[:, column]):
            return Rejection("resources" if column else "cpu", f"not enough {name}: {words}")
    if _can_be_placed(problem, problem.demand.allowed):
        return None
    others = problem.request.resources
    what, cause = (f"{' and '.join(('CPU', *others))} together", "resources") if others else ("CPU", "cpu")
    return Rejection(
        cause, f"not enough {what}: its nodes cannot all get a permitted host that has room for them"
    )


def _lacking(problem: Problem, working: Flags, needs: Floats, free: Floats) -> str | None:
    """How one resource alone stands in the way, if it does."""
    nodes, pins = problem.request.nodes, pins_of(problem.substrate, problem.request)
    for node, hosts, needed in zip(nodes, working, needs, strict=True):
        if needed > (most := free[hosts].max()):
            where = f"its host {node.pin}" if node.pin is not None else "the best host that it may use"
            return f"node {node.id} needs {needed:g}, and {where} has {round(most, 6):g} free"
    for host in np.unique(pins[pins >= 0]).tolist():
        if (needed := needs[pins == host].sum()) > free[host]:
            name = problem.substrate.hosts[host].id
            return f"the nodes that are pinned to {name} need {needed:g}, and it has {round(free[host], 6):g} free"
    if words := _too_few(problem, working & (needs[:, None] <= free)):
        return f"{words} that is permitted and has room"
    if needs.sum() > (total := free[working.any(axis=0)].sum()):
        return f"its nodes need {needs.sum():g} in all, and the hosts that they may use have {round(total, 4):g} free"
    return None


def _cut_off(problem: Problem, bw: Floats, bw_free: Floats | None = None) -> int | None:
    free = problem.residual.bw_free if bw_free is None else bw_free
    return link_without_path(problem, free, bw)


def _why_no_path(ledger: Ledger, problem: Problem) -> Rejection | None:
    nothing = np.zeros(len(problem.demand.bw))
    index = _cut_off(problem, nothing)
    if index is None:
        return None
    link = problem.request.links[index]
    reason = f"no path joins the hosts that nodes {link.source} and {link.target} may use and that have room"
    if _cut_off(problem, nothing, problem.residual.bw) is not None:
        return Rejection("connectivity", reason)
    if ledger.outage.hosts or ledger.outage.links:
        return Rejection("failure", f"{reason}, now that hosts or links have failed")
    return Rejection("bandwidth", f"not enough bandwidth: {reason}, but over links that are overbooked")


def _why_no_bandwidth(problem: Problem, splits: bool) -> Rejection | None:
    reason = (None if splits else _link_too_wide(problem)) or _node_too_busy(problem)
    return Rejection("bandwidth", f"not enough bandwidth: {reason}") if reason else None


def _link_too_wide(problem: Problem) -> str | None:
    index = _cut_off(problem, problem.demand.bw)
    if index is None:
        return None
    link, most = problem.request.links[index], problem.residual.bw_free.max()
    needs = f"link {link.source}-{link.target} needs {link.bw:g}"
    if problem.demand.bw[index] > most:
        return f"{needs}, and no substrate link has more than {round(most, 6):g} free"
    return f"{needs}, and no path between hosts that can take its ends has that much free"


def _node_too_busy(problem: Problem) -> str | None:
    """The links of a node leave by the links of its host."""
    residual, candidate = problem.residual, problem.demand.allowed & well_connected(problem)
    if not (hosted := candidate.any(axis=1)).all():
        index = int(hosted.argmin())
        most = adjacent_bw(residual.graph, residual.bw_free)[problem.demand.allowed[index]].max()
        return (
            f"the links of node {problem.request.nodes[index].id} need {bw_leaving(problem)[index]:g} in all, "
            f"and no host that can take it has more than {round(most, 5):g} free on its own"
        )
    words = _too_few(problem, candidate)
    return words and f"{words} whose links have room for theirs"


def _why_too_slow(problem: Problem, splits: bool) -> Rejection | None:
    limits = problem.demand.graph.delay
    for index in np.flatnonzero(limits != NO_LIMIT).tolist():
        link = problem.request.links[index]
        for bw in [0.0] if splits else [0.0, float(problem.demand.bw[index])]:
            if (least := least_delay(problem, index, bw)) > limits[index]:
                paths = f"every path with {bw:g} free" if bw else "every path"
                return Rejection(
                    "delay",
                    f"too much delay: link {link.source}-{link.target} allows {link.max_delay:g} ms, and "
                    f"{paths} between hosts that can take its ends has at least {least / TICKS:g}",
                )
    return None


def _why_too_far(problem: Problem) -> Rejection | None:
    if _can_be_placed(problem, permitted(problem)):
        return None
    return Rejection(
        "delay", "too much delay: no hosts that can take its nodes are near enough for all its limits"
    )


def _why_no_backup(problem: Problem, splits: bool) -> Rejection | None:
    if not len(problem.protected):
        return None
    nothing = np.zeros(len(problem.demand.bw))
    index = link_without_ring(problem, nothing if splits else problem.demand.bw)
    if index is None:
        words = _node_too_busy(problem.doubled)
        return Rejection("protection", f"no room for backups: with them, {words}") if words else None
    link = problem.request.links[index]
    wide = "" if link_without_ring(problem, nothing) == index else f" with {link.bw:g} free"
    return Rejection(
        "protection",
        f"no backup: link {link.source}-{link.target} is protected, and no two hosts that can take its ends "
        f"are joined by two paths{wide} that share no link",
    )
