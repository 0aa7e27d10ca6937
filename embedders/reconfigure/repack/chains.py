"""Gathering scattered room: a node displaces a smaller one, that one a smaller still, and the last fits a gap.

Chains are planned on CPU and the other resources of hosts alone, which is quick, and only a whole plan is given paths.
"""

from typing import NamedTuple

import numpy as np

from embedders.model import Request, VirtualNode
from embedders.model.arrays import Flags, Floats
from embedders.model.problem import in_reach
from embedders.reconfigure.repack.draft import DraftPlan

MOST_DEAD_ENDS = 10
LONGEST_CHAIN = 5
SHORTFALL = 2.0
"""A victim too small to make room counts as larger, by this many times its shortfall."""


class Resident(NamedTuple):
    """A virtual node that is embedded, and the id of its VN."""

    vn: str
    node: VirtualNode


class Shift(NamedTuple):
    """A resident and two hosts, by number."""

    resident: int
    source: int
    target: int


class Occupancy:
    """The residents of each host, as the shifts planned so far would leave them."""

    def __init__(self, draft: DraftPlan, fixed: set[tuple[str, str]]) -> None:
        """`fixed` names the VN and the id of each node that must stay, besides those that are pinned."""
        bookings, place = draft.ledger.untouched(), draft.ledger.substrate.host_index
        self.ledger, self.budget = draft.ledger, draft.budget
        self.residents = [Resident(b.request.id, node) for b in bookings for node in b.request.nodes]
        self.vn = np.repeat(np.arange(len(bookings)), [len(b.request.nodes) for b in bookings])
        self.host = np.array(
            [place[b.embedding.nodes[n.id]] for b in bookings for n in b.request.nodes], np.int64
        )
        self.shares = [b.request.share_hosts for b in bookings]
        self.needs = np.array([self.needs_of(r.node) for r in self.residents]).reshape(
            -1, 1 + len(self.ledger.resources)
        )
        self.movable = np.array(
            [r.node.pin is None and (r.vn, r.node.id) not in fixed for r in self.residents], np.bool_
        )
        residual, (free, capacity) = (
            self.ledger.residual(),
            self.ledger.amounts_of(list(self.ledger.resources)),
        )
        self.free = np.column_stack((residual.cpu_free, free))
        totals = np.column_stack((residual.cpu, capacity)).sum(axis=0)
        self.worth = (totals[0] or 1) / np.where(totals > 0, totals, totals[0] or 1)
        """What a unit of each resource counts for, in units of CPU: the rarer, the more."""
        self.shifts: list[Shift] = []
        self.dead_ends = 0

    def needs_of(self, node: VirtualNode) -> Floats:
        """Return a node's CPU, and then its amount of each of the substrate's other resources."""
        amounts = dict(node.resources)
        return np.array([node.cpu, *(amounts.get(name, 0.0) for name in self.ledger.resources)])

    def reach(self, node: VirtualNode) -> Flags:
        """Return the hosts that a node's pin, list and radius permit."""
        return in_reach(self.ledger, Request("", (node,), ()))[0]

    def find_room(self, needs: Floats, wanted: Flags, usable: Flags, depth: int = 0) -> int | None:
        """The `wanted` host that `needs` fit best, once residents have been shifted to `usable` hosts."""
        while not (fitting := np.flatnonzero(wanted & (needs <= self.free).all(axis=1))).size:
            if (
                depth >= LONGEST_CHAIN
                or len(self.shifts) + depth >= self.budget
                or self.dead_ends >= MOST_DEAD_ENDS
            ):
                return None
            victim = self._victim(needs, wanted)
            if victim is None:
                return None
            self.dead_ends += not self._evict(victim, usable, depth + 1)
        return int(fitting[(self.free[fitting] @ self.worth).argmin()])

    def _victim(self, needs: Floats, wanted: Flags) -> int | None:
        """The smallest resident whose leaving makes room, or failing that comes close."""
        leaving = [np.bincount(self.host, column * self.movable, len(self.free)) for column in self.needs.T]
        hopeful = wanted & (needs <= self.free + np.array(leaving).T).all(axis=1)
        helps = ((self.needs > 0) & (needs > self.free)[self.host]).any(axis=1)
        useful = np.flatnonzero(self.movable & helps & hopeful[self.host])
        if not useful.size:
            return None
        missing = np.maximum(needs - self.free[self.host[useful]] - self.needs[useful], 0)
        burden = self.needs[useful] + SHORTFALL * missing
        return int(useful[(burden @ self.worth).argmin()])

    def _evict(self, victim: int, usable: Flags, depth: int) -> bool:
        """Plan to move `victim` elsewhere. Whether or not that works, it is not picked again."""
        source, planned = int(self.host[victim]), len(self.shifts)
        self.movable[victim] = False
        usable = usable & (self.ledger.standby.wait == 0)
        usable[source] = False
        siblings = (self.vn == self.vn[victim]) & (not self.shares[self.vn[victim]])
        wanted = usable & self.reach(self.residents[victim].node)
        wanted[self.host[siblings]] = False
        target = self.find_room(self.needs[victim], wanted, usable, depth)
        if target is None or target in self.host[siblings]:
            while len(self.shifts) > planned:
                undone = self.shifts.pop()
                self._put(undone.resident, undone.source)
            return False
        self._put(victim, target)
        self.shifts.append(Shift(victim, source, target))
        return True

    def _put(self, resident: int, host: int) -> None:
        self.free[self.host[resident]] += self.needs[resident]
        self.free[host] -= self.needs[resident]
        self.host[resident] = host

    def carry_out(self, draft: DraftPlan, closed: Flags | None = None) -> Resident | None:
        """Make the shifts in `draft`. Returns the first resident whose links find no paths, if any."""
        for shift in self.shifts:
            resident = self.residents[shift.resident]
            if not draft.relocate(resident.vn, {resident.node.id}, closed=closed, to=shift.target):
                return resident
        return None
