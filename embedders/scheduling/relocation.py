"""Moving as little of one VN as will do: a node on request, or whatever a failure has cut off."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from embedders.errors import InfeasibleError
from embedders.model import Embedding, Request
from embedders.model.ledger import Booking, Ledger
from embedders.model.problem import in_reach
from embedders.scheduling.decisions import Admit, Decision
from embedders.scheduling.draft import Draft
from embedders.scheduling.policy import Choice

MOST_TRIES = 16
"""A repair tries so many sets of nodes to move."""


@dataclass(frozen=True)
class Migrate:
    """The task of moving one node to `host`, or else to the one that costs least in waiting, bandwidth and watts."""

    id: str
    node: str
    host: str | None = None

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return the move, or raise InfeasibleError with the reason why it cannot be made."""
        if self.id not in ledger.bookings:
            raise InfeasibleError(f"{self.id} is no longer embedded")
        trial = ledger.copy()
        booking = trial.release(self.id)
        draft = Draft(trial, booking.request, booking.embedding)
        index = list(draft.place).index(self.node)
        pin = booking.request.nodes[index].pin
        if pin is not None:
            raise InfeasibleError(f"node {self.node} is pinned to {pin}")
        draft.lift([index])
        wanted = draft.open_to(index) & (np.arange(len(trial.cpu)) != draft.before[index])
        if self.host is not None:
            self._check_host(draft, trial, index, self.host)
            wanted &= np.arange(len(trial.cpu)) == trial.substrate.host_index[self.host]
        if not wanted.any():
            raise InfeasibleError(f"no other host is permitted for node {self.node} and has room for it")
        if not (draft.route_loose() and draft.place_cheapest(index, wanted)) or trial.outage.touches(
            draft.embedding()
        ):
            where = self.host or "any other host that has room"
            limits = ", within their max_delay" if _without_limits(booking.request) != booking.request else ""
            raise InfeasibleError(f"found no paths for the links of node {self.node} from {where}{limits}")
        return [Decision("migrate", booking.request, draft.embedding())]

    def _check_host(self, draft: Draft, trial: Ledger, index: int, name: str) -> None:
        host, request = trial.substrate.host_index[name], draft.problem.request
        room = draft.problem.room
        if host in draft.hosts and not request.share_hosts:
            raise InfeasibleError(
                f"host {name} already has another node of {self.id}, which has no share_hosts"
            )
        if room.free[host, 0] < 0:
            raise InfeasibleError(f"host {name} has failed")
        if fault := trial.substrate.bars(request.nodes[index], name):
            raise InfeasibleError(fault)
        if name in trial.outage.no_uplink:
            raise InfeasibleError(f"host {name} has no uplink, so it can have no virtual node")
        if not request.nodes[index].lists(name):
            raise InfeasibleError(f"{name} is not among the hosts of node {self.node}")
        if not in_reach(trial, request)[index, host]:
            raise InfeasibleError(f"host {name} is outside the radius of node {self.node}")
        for what, needed, free in zip(
            ("CPU", *room.resources), room.needs[index], room.left_by(draft.hosts)[host], strict=True
        ):
            if needed > free:
                raise InfeasibleError(
                    f"not enough {what}: node {self.node} needs {needed:g}, and {name} has {round(free, 6):g} free"
                )


@dataclass(frozen=True)
class Repair:
    """The task of getting one VN off what has failed. If it cannot be, there is no decision, or one that says why.

    It tries new paths alone, then moving a node or two, then a fresh embedding by `algorithm`.
    """

    id: str
    algorithm: Choice

    def decide(self, ledger: Ledger) -> list[Decision]:
        """Return the move; or a rejection, if only its limits on delay stand in the way; or nothing."""
        trial = ledger.copy()
        booking = trial.release(self.id)
        request, lax = booking.request, _without_limits(booking.request)
        if embedding := self._mended(trial, booking):
            return [_move(ledger, request, embedding)]
        if lax == request or not (embedding := self._mended(trial, replace(booking, request=lax))):
            return []
        try:
            return [_move(ledger, request, embedding)]
        except InfeasibleError as error:
            return [
                Decision(
                    "reject",
                    request,
                    reason=f"the only repair that was found is too slow: {error}",
                    cause="delay",
                )
            ]

    def _mended(self, trial: Ledger, booking: Booking) -> Embedding | None:
        return _mend(trial, booking) or Admit((booking.request,), self.algorithm).decide(trial)[0].embedding


def _move(ledger: Ledger, request: Request, embedding: Embedding) -> Decision:
    ledger.check(request, embedding)
    return Decision("migrate", request, embedding)


def _without_limits(request: Request) -> Request:
    return replace(request, links=tuple(replace(link, max_delay=None) for link in request.links))


def _mend(trial: Ledger, booking: Booking) -> Embedding | None:
    for nodes in islice(_nodes_to_move(Draft(trial, booking.request, booking.embedding)), MOST_TRIES):
        draft = Draft(trial, booking.request, booking.embedding)
        draft.lift(nodes)
        if draft.route_loose() and all(draft.place_cheapest(node, draft.open_to(node)) for node in nodes):
            return draft.embedding()
    return None


def _nodes_to_move(draft: Draft) -> Iterator[list[int]]:
    """Those on failed hosts or on switches; then those and one more whose link is broken, the most broken first."""
    problem, hosts = draft.problem, draft.problem.substrate.hosts
    stranded = [
        index
        for index, (node, host) in enumerate(zip(problem.request.nodes, draft.before.tolist(), strict=True))
        if problem.residual.cpu_free[host] < 0 or (hosts[host].role == "switch" and not node.attach)
    ]
    yield stranded
    link_ends = draft.problem.demand.graph.link_ends
    broken = [link for link in range(len(link_ends)) if link not in draft.routes]
    breaks = np.bincount(link_ends[broken].ravel(), minlength=len(draft.before))
    for node in np.argsort(-breaks, kind="stable").tolist():
        if breaks[node] and node not in stranded:
            yield [*stranded, node]
