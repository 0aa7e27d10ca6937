"""Fitting a changed request where its VN runs, moving as few of its nodes as will do."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from embedders.errors import InfeasibleError
from embedders.model import Embedding, Ends, Request
from embedders.model.ledger import Booking, Ledger
from embedders.scheduling.decisions import Admit, Decision
from embedders.scheduling.draft import Draft
from embedders.scheduling.policy import Choice

NODES_TRIED = 16


@dataclass(frozen=True)
class Change:
    """The task of giving an embedded VN another request. No other VN moves for it.

    It tries these in turn: placing only what is new or no longer fits; the same by `algorithm`, which may
    reroute every link; moving one more node; and a fresh embedding, whose nodes then go home where they can.
    """

    request: Request
    algorithm: Choice
    seed: int = 0

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return a move to the new request's embedding, or a rejection."""
        if self.request.id not in ledger.bookings:
            raise InfeasibleError(f"{self.request.id} is no longer embedded")
        trial = ledger.copy()
        old = trial.release(self.request.id)
        draft = partial(self._draft, trial, old, ledger.may_lack(self.request.id))
        if embedding := _completed(draft()):
            return [Decision("migrate", self.request, embedding)]
        start = draft()
        embedding = self._around(trial, start)
        for node in _by_loose_links(start)[:NODES_TRIED]:
            embedding = embedding or _completed(draft(), [node])
        if embedding is None:
            afresh = self._solve(trial, self.request)
            if afresh.embedding is None:
                return [afresh]
            embedding = self._homeward(trial, afresh.embedding, start)
        return [Decision("migrate", self.request, embedding)]

    def _draft(self, trial: Ledger, old: Booking, may_lack: Collection[Ends]) -> Draft:
        """What is pinned or unchanged has the first claim to its place. Labels do not count."""
        nodes = [replace(node, labels=()) for node in self.request.nodes]
        links = [replace(link, labels=()) for link in self.request.links]
        unchanged = {replace(node, labels=()) for node in old.request.nodes} | {
            replace(link, labels=()) for link in old.request.links
        }
        draft = Draft(trial, self.request, old.embedding, may_lack)
        draft.lift_misfits(
            sorted(range(len(nodes)), key=lambda node: (not nodes[node].pin, nodes[node] not in unchanged)),
            sorted(range(len(links)), key=lambda link: links[link] not in unchanged),
        )
        return draft

    def _solve(self, trial: Ledger, request: Request) -> Decision:
        return Admit((request,), self.algorithm, seed=self.seed).decide(trial)[0]

    def _around(self, trial: Ledger, start: Draft) -> Embedding | None:
        """The algorithm's embedding with every node that can stay pinned to its host."""
        nodes = (
            node if host < 0 else replace(node, host=trial.substrate.hosts[host].id)
            for node, host in zip(self.request.nodes, start.hosts.tolist(), strict=True)
        )
        return self._solve(trial, replace(self.request, nodes=tuple(nodes))).embedding

    def _homeward(self, trial: Ledger, embedding: Embedding, start: Draft) -> Embedding:
        for node in np.flatnonzero(start.hosts >= 0).tolist():
            draft = Draft(trial, self.request, embedding)
            if draft.hosts[node] != start.hosts[node]:
                draft.lift([node])
                if draft.place_cheapest(
                    node, draft.open_to(node) & (np.arange(len(trial.cpu)) == start.hosts[node])
                ):
                    embedding = draft.embedding()
        return embedding


def _completed(draft: Draft, also_lifted: Sequence[int] = ()) -> Embedding | None:
    """The node with the least choice is placed first, and then the one with the most neighbours placed."""
    draft.lift(also_lifted)
    link_ends = draft.problem.demand.graph.link_ends
    if not draft.route_loose():
        return None
    while lifted := np.flatnonzero(draft.hosts < 0).tolist():
        beside_placed = np.bincount(
            link_ends[draft.hosts[link_ends[:, ::-1]] >= 0], minlength=len(draft.hosts)
        )
        node = max(lifted, key=lambda node: (draft.problem.demand.ties[node], beside_placed[node]))
        if not draft.place_cheapest(node, draft.open_to(node)):
            return None
    return draft.embedding()


def _by_loose_links(draft: Draft) -> list[int]:
    """The nodes that could stay and may move, those with the most links that need a path first."""
    link_ends, nodes = draft.problem.demand.graph.link_ends, draft.problem.request.nodes
    loose = [link for link in range(len(link_ends)) if link not in draft.routes]
    counts = np.bincount(link_ends[loose].ravel(), minlength=len(nodes))
    order = np.argsort(-counts, kind="stable").tolist()
    return [node for node in order if draft.hosts[node] >= 0 and nodes[node].pin is None]
