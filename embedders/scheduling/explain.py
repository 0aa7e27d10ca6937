"""Why a request was rejected. A resource is blamed only where it is proved that no embedding exists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from embedders.kernels.cuts import link_without_path
from embedders.kernels.matching import most_placed
from embedders.kernels.ranking import adjacent_bw, candidates
from embedders.model import Request, VirtualNode
from embedders.model.arrays import Flags
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem, in_reach
from embedders.model.solver import DeadEnd

CAUSES = {
    "hosts": "too few hosts",
    "location": "pins or radii",
    "failure": "failed hosts or links",
    "cpu": "not enough CPU",
    "connectivity": "no path",
    "bandwidth": "not enough bandwidth",
    "node_mapping": "none found in node mapping",
    "link_mapping": "none found in link mapping",
    "selection": "passed over in a window",
    "other": "other causes",
}
"""The key under which each cause is counted, and its words. Those before `node_mapping` are proved."""


class Rejection(NamedTuple):
    """One of `CAUSES`, and the sentence for the user."""

    cause: str
    reason: str


def why_rejected(
    ledger: Ledger, problem: Problem, algorithm: str, dead_end: DeadEnd | None, splits: bool
) -> Rejection:
    """Return the proof that a request cannot fit, or else the step at which the algorithm gave up."""
    if proof := why_impossible(ledger, problem, splits):
        return proof
    if dead_end is None:
        return Rejection("other", f"{algorithm} found no embedding")
    step = dead_end.step.replace("_", " ")
    return Rejection(dead_end.step, f"{algorithm} found no embedding, at its {step} step: {dead_end.detail}")


def why_impossible(ledger: Ledger, problem: Problem, splits: bool) -> Rejection | None:
    """The plainest reason why no algorithm could embed a request. With `splits`, a link may take several paths."""
    request = problem.request
    if most_placed(candidates(problem)) == len(request.nodes) and not _link_too_wide(problem):
        return None  # every proof below would break one of these two, and most rejections break neither
    reach = in_reach(ledger, request)
    return (
        _why_not_located(ledger, request, reach)
        or _why_no_room(problem, reach)
        or _why_no_path(problem)
        or _why_no_bandwidth(problem, splits)
    )


def hopeless(ledger: Ledger, requests: Sequence[Request], splits: bool) -> str | None:
    """What to say before a run, if some of its requests cannot fit even an empty `ledger`."""
    proofs = [
        (one.id, proof)
        for one in requests
        if (proof := why_impossible(ledger, Problem.of(ledger, one), splits))
    ]
    if not proofs:
        return None
    name, first = proofs[0]
    count = (
        "no request can"
        if len(proofs) == len(requests)
        else f"{len(proofs):,} of {len(requests):,} requests cannot"
    )
    return f"{count} be embedded, even on the empty substrate; for {name}: {first.reason}"


def _why_not_located(ledger: Ledger, request: Request, reach: Flags) -> Rejection | None:
    nodes, hosts = reach.shape
    if nodes > hosts:
        return Rejection(
            "hosts", f"not enough hosts: its {nodes} nodes need one each, and the substrate has {hosts}"
        )
    pinned: dict[str, str] = {}
    for node, permitted in zip(request.nodes, reach, strict=True):
        if not permitted.any():
            return Rejection("location", _why_out_of_reach(ledger, node))
        if node.pin is not None and (other := pinned.setdefault(node.pin, node.id)) != node.id:
            return Rejection(
                "location",
                f"nodes {other} and {node.id} are both pinned to {node.pin}, and they need a host each",
            )
    if (placed := most_placed(reach)) < nodes:
        return Rejection(
            "location",
            f"its {nodes} nodes need a host each, and their pins and radii leave one for only {placed}",
        )
    return None


def _why_out_of_reach(ledger: Ledger, node: VirtualNode) -> str:
    if node.pin is not None and node.pin not in ledger.substrate.host_index:
        return f"node {node.id} is pinned to {node.pin}, which is not in the substrate"
    if np.isnan(ledger.locations).all():
        return f"node {node.id} has a radius, and no host has a position"
    return f"no permitted host lies within radius {node.radius:g} of node {node.id}"


def _why_no_room(problem: Problem, reach: Flags) -> Rejection | None:
    nodes, free = problem.request.nodes, problem.residual.cpu_free
    working = reach & (free >= 0)
    for node, permitted, cpu in zip(nodes, working, problem.demand.cpu, strict=True):
        if not permitted.any():
            return Rejection("failure", f"every host that node {node.id} may use has failed")
        if cpu > (most := free[permitted].max()):
            where = f"its host {node.pin}" if node.pin is not None else "the best host that it may use"
            return Rejection(
                "cpu",
                f"not enough CPU: node {node.id} needs {node.cpu:g}, and {where} has {round(most, 6):g} free",
            )
    for cause, opening, hosts, what in (
        ("failure", "hosts have failed", working, "still works"),
        ("cpu", "not enough CPU", problem.demand.allowed, "has room"),
    ):
        if (placed := most_placed(hosts)) < len(nodes):
            return Rejection(
                cause,
                f"{opening}: its {len(nodes)} nodes need a host each, "
                f"and only {placed} of them can get one that is permitted and {what}",
            )
    return None


def _why_no_path(problem: Problem) -> Rejection | None:
    demand, residual = problem.demand, problem.residual
    wanted = demand.graph.link_ends, np.zeros(len(demand.bw)), demand.allowed
    index = link_without_path(residual.graph, residual.bw_free, *wanted)
    if index is None:
        return None
    link = problem.request.links[index]
    reason = f"no path joins the hosts that nodes {link.source} and {link.target} may use and that have room"
    if link_without_path(residual.graph, residual.bw, *wanted) is None:
        return Rejection("failure", f"{reason}, now that hosts or links have failed")
    return Rejection("connectivity", reason)


def _why_no_bandwidth(problem: Problem, splits: bool) -> Rejection | None:
    reason = (None if splits else _link_too_wide(problem)) or _node_too_busy(problem)
    return Rejection("bandwidth", f"not enough bandwidth: {reason}") if reason else None


def _link_too_wide(problem: Problem) -> str | None:
    demand, residual = problem.demand, problem.residual
    index = link_without_path(
        residual.graph, residual.bw_free, demand.graph.link_ends, demand.bw, demand.allowed
    )
    if index is None:
        return None
    link, most = problem.request.links[index], residual.bw_free.max()
    needs = f"link {link.source}-{link.target} needs {link.bw:g}"
    if demand.bw[index] > most:
        return f"{needs}, and no substrate link has more than {round(most, 6):g} free"
    return f"{needs}, and no path between hosts that can take its ends has that much free"


def _node_too_busy(problem: Problem) -> str | None:
    """All the links of a node leave by the links of its host."""
    demand, residual, candidate = problem.demand, problem.residual, candidates(problem)
    needed, around = adjacent_bw(demand.graph, demand.bw), adjacent_bw(residual.graph, residual.bw_free)
    if not (hosted := candidate.any(axis=1)).all():
        index = int(hosted.argmin())
        return (
            f"the links of node {problem.request.nodes[index].id} need {needed[index]:g} in all, and no host that "
            f"can take it has more than {round(around[demand.allowed[index]].max(), 5):g} free on its own"
        )
    if (placed := most_placed(candidate)) < len(candidate):
        return f"only {placed} of its {len(candidate)} nodes can get a host whose links have room for theirs"
    return None
