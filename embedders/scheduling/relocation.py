"""Moving one node of a VN on request."""

from dataclasses import dataclass

import numpy as np

from embedders.errors import InfeasibleError
from embedders.model.ledger import Ledger
from embedders.model.problem import in_reach
from embedders.scheduling.decisions import Decision
from embedders.scheduling.draft import Draft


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
        draft = Draft(trial, booking.request, booking.embedding, ledger.may_lack(self.id))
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
            limits = ", within their max_delay" if booking.request.without_limits() != booking.request else ""
            paths = "paths with backups" if booking.request.protected else "paths"
            raise InfeasibleError(f"found no {paths} for the links of node {self.node} from {where}{limits}")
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
