"""Compile, or load from the cache, every kernel that a policy needs, so that its first decision is quick."""

import sys
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from embedders.errors import InfeasibleError
from embedders.kernels.backups import backed_up
from embedders.kernels.cuts import link_without_ring
from embedders.model import Embedding, Host, Link, Request, Route, Substrate, VirtualLink, VirtualNode
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.scheduling import registry
from embedders.scheduling.decisions import Admit, Reconfigure, generator
from embedders.scheduling.policy import Choice, Policy
from embedders.scheduling.relocation import Migrate


def warm(policy: Policy) -> None:
    """Run the policy's algorithm and reconfigurer on a ring of six hosts. Of a user's own, only the routing is run."""
    algorithm = policy.algorithm if registry.is_built_in(policy.algorithm.name) else Choice("cb-maxmatch")
    for request in (_pair("easy", 10, 10), _pair("too-wide", 10, 95)):
        Admit((request,), algorithm).decide(_fragmented_ring())
    nodes = VirtualNode("a", 1, host="0"), VirtualNode("b", 1, host="3")
    too_slow = Request("too-slow", nodes, (VirtualLink("a", "b", 1, max_delay=1),))
    for request in (too_slow, replace(_pair("protected", 10, 10), protect=True)):
        Admit((request,), algorithm).decide(_fragmented_ring())
    if policy.reconfigurer and registry.is_built_in(policy.reconfigurer.name):
        _warm_reconfigurer(policy.reconfigurer)


def warm_relocation() -> None:
    """Run what migrations on request and repairs need, whichever algorithm made the embedding."""
    Migrate("0123", "b").decide(ledger := _fragmented_ring())
    protected = replace(_pair("protected", 10, 10), protect=True)
    backed_up(problem := Problem.of(ledger, protected), _along("012").routes)
    link_without_ring(problem, problem.demand.bw)


def main() -> None:
    """Compile the reconfigurer and the algorithms that the command line names, in a process that does nothing else."""
    reconfigurer, *algorithms = sys.argv[1:]
    for algorithm in algorithms:
        warm(Policy.of(algorithm, reconfigurer))
    warm_relocation()


def _warm_reconfigurer(choice: Choice) -> None:
    reconfigurer = registry.reconfigurer(choice.name)
    with suppress(InfeasibleError):
        Reconfigure(choice).decide(_fragmented_ring())
    options = choice.options_for(reconfigurer)
    if reconfigurer.improve:
        request, embedding = _pair("easy", 10, 10), _along("01")
        with suppress(InfeasibleError):
            reconfigurer.improve(_fragmented_ring(), request, embedding, options, generator(0, request.id))
    if reconfigurer.make_room:
        for request in (_pair("too-large", 95, 10), _pair("too-wide", 10, 95)):
            with suppress(InfeasibleError):
                reconfigurer.make_room(_fragmented_ring(), request, options, generator(0, request.id))


def _pair(name: str, cpu: float, bw: float) -> Request:
    return Request(name, (VirtualNode("a", cpu), VirtualNode("b", cpu)), (VirtualLink("a", "b", bw),))


def _along(path: str) -> Embedding:
    return Embedding({"a": path[0], "b": path[-1]}, (Route("a", "b", tuple(path)),))


def _fragmented_ring() -> Ledger:
    """Every host and link is in use, over long paths, so that a reconfigurer finds moves worth making."""
    links = (Link(source, target, 100, delay=1) for source, target in pairwise("0123450"))
    ledger = Ledger(Substrate.of((Host(name, 100) for name in "012345"), links))
    for path, cpu in (("0123", 10), ("0543", 40), ("1234", 10), ("2105", 10)):
        ledger.book(_pair(path, cpu, 10), _along(path))
    return ledger
