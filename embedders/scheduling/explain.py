"""Why a request was rejected. A resource is blamed only where it is proved that no embedding exists."""

from collections.abc import Iterable, Sequence

from embedders.model import Request, Substrate
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.model.solver import DeadEnd
from embedders.scheduling.proofs import Rejection, why_impossible

CAUSES = {
    "hosts": "too few hosts",
    "location": "pins, radii or lists of hosts",
    "failure": "failed hosts or links",
    "cpu": "not enough CPU",
    "resources": "not enough of another resource",
    "connectivity": "no path",
    "bandwidth": "not enough bandwidth",
    "delay": "too much delay",
    "protection": "no backup",
    "node_mapping": "none found in node mapping",
    "link_mapping": "none found in link mapping",
    "selection": "passed over in a window",
    "other": "other causes",
}
"""The key under which each cause is counted, and its words. Those before `node_mapping` are proved."""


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


def unknown_hosts(substrate: Substrate, requests: Iterable[Request]) -> str | None:
    """What to say if nodes list hosts that the substrate lacks, which may be misspelt."""
    listers = {
        name: f"node {node.id} of {request.id}"
        for request in requests
        for node in request.nodes
        for name in node.hosts or ()
        if name not in substrate.host_index
    }
    if not listers:
        return None
    (name, lister), *others = listers.items()
    more = f"; {len(others):,} more such names are listed" if others else ""
    return f"{lister} lists the host {name}, which is not in the substrate{more}"
