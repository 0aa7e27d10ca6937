"""Why a request was rejected: what ran out, from the plainest cause to the subtlest."""

import networkx as nx
import numpy as np

from embedders.model import Request, VirtualNode
from embedders.model.arrays import Flags
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem, in_reach


def why_rejected(ledger: Ledger, request: Request, algorithm: str) -> str:
    """Return the reason to give for a request that an algorithm could not embed."""
    hosts = len(ledger.substrate.hosts)
    if len(request.nodes) > hosts:
        return (
            f"not enough hosts: its {len(request.nodes)} nodes need one each, and the substrate has {hosts}"
        )
    problem = Problem.of(ledger, request)
    for node, reach, allowed in zip(
        request.nodes, in_reach(ledger, request), problem.demand.allowed, strict=True
    ):
        if not allowed.any():
            return _why_no_host(problem, node, reach)
    placed = _most_placed(problem.demand.allowed)
    if placed < len(request.nodes):
        return (
            f"not enough CPU: its {len(request.nodes)} nodes need a host each, "
            f"and only {placed} of them can get one that is permitted and has room"
        )
    return _why_no_paths(problem, algorithm)


def _why_no_host(problem: Problem, node: VirtualNode, reach: Flags) -> str:
    if node.pin is not None and node.pin not in problem.substrate.host_index:
        return f"node {node.id} is pinned to {node.pin}, which is not in the substrate"
    if not reach.any():
        return f"no permitted host lies within radius {node.radius:g} of node {node.id}"
    most = problem.residual.cpu_free[reach].max()
    if most < 0:
        return f"every host that node {node.id} may use has failed"
    where = f"its host {node.pin}" if node.pin is not None else "the best host that it may use"
    return f"not enough CPU: node {node.id} needs {node.cpu:g}, and {where} has {round(most, 6):g} free"


def _most_placed(allowed: Flags) -> int:
    """The size of a largest matching. A node with as many hosts as there are nodes always finds one."""
    tight = np.flatnonzero(allowed.sum(axis=1) < len(allowed)).tolist()
    choices = nx.Graph((node, -1 - host) for node in tight for host in np.flatnonzero(allowed[node]).tolist())
    return len(allowed) - len(tight) + len(nx.bipartite.maximum_matching(choices, tight)) // 2


def _why_no_paths(problem: Problem, algorithm: str) -> str:
    links = problem.request.links
    if not links:
        return f"not enough CPU: {algorithm} found no distinct hosts with room for all its nodes"
    widest = max(links, key=lambda link: link.bw)
    most = problem.residual.bw_free.max(initial=0)
    if widest.bw > most:
        return (
            f"not enough bandwidth: link {widest.source}-{widest.target} needs {widest.bw:g}, "
            f"and no substrate link has more than {round(most, 6):g} free"
        )
    return (
        f"not enough bandwidth: {algorithm} found no hosts with paths between them "
        f"for all its links ({sum(link.bw for link in links):g} in all, {widest.bw:g} on the widest)"
    )
