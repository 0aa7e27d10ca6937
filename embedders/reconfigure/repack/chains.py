"""Gathering scattered CPU: a node displaces a smaller one, that one a smaller still, and the last fits a gap.

Chains are planned on CPU alone, which is quick, and only a whole plan is given paths.
"""

from typing import NamedTuple

import numpy as np

from embedders.model import Request, VirtualNode
from embedders.model.arrays import Flags
from embedders.model.problem import in_reach
from embedders.reconfigure.repack.draft import Draft

MOST_DEAD_ENDS = 10
LONGEST_CHAIN = 5
SHORTFALL = 2.0
SECOND_VICTIM = 0.3
"""A victim too small to make room counts as larger: by its shortfall, and by a share of what is wanted."""


class Resident(NamedTuple):
    """A virtual node that is embedded, and the id of its VN."""

    residual: str
    node: VirtualNode


class Shift(NamedTuple):
    """A resident and two hosts, by number."""

    resident: int
    source: int
    target: int


class Occupancy:
    """Which resident is on which host, as the shifts planned so far would leave it."""

    def __init__(self, draft: Draft, fixed: set[tuple[str, str]]) -> None:
        """`fixed` names the VN and the id of each node that must stay, besides those that are pinned."""
        bookings, place = draft.movable(), draft.ledger.substrate.host_index
        self.ledger, self.budget = draft.ledger, draft.budget
        self.residents = [Resident(b.request.id, node) for b in bookings for node in b.request.nodes]
        self.residual = np.repeat(np.arange(len(bookings)), [len(b.request.nodes) for b in bookings])
        self.host = np.array(
            [place[b.embedding.nodes[n.id]] for b in bookings for n in b.request.nodes], np.int64
        )
        self.cpu = np.array([resident.node.cpu for resident in self.residents], np.float64)
        self.movable = np.array(
            [r.node.pin is None and (r.residual, r.node.id) not in fixed for r in self.residents], np.bool_
        )
        self.free = draft.ledger.residual().cpu_free
        self.shifts: list[Shift] = []
        self.dead_ends = 0

    def reach(self, node: VirtualNode) -> Flags:
        """Return the hosts that a node's pin and radius permit."""
        return in_reach(self.ledger, Request("", (node,), ()))[0]

    def find_room(self, cpu: float, wanted: Flags, usable: Flags, depth: int = 0) -> int | None:
        """The `wanted` host that `cpu` fits best, once residents have been shifted to `usable` hosts."""
        while not (fitting := np.flatnonzero(wanted & (cpu <= self.free))).size:
            if (
                depth >= LONGEST_CHAIN
                or len(self.shifts) + depth >= self.budget
                or self.dead_ends >= MOST_DEAD_ENDS
            ):
                return None
            victim = self._victim(cpu, wanted)
            if victim is None:
                return None
            self.dead_ends += not self._evict(victim, usable, depth + 1)
        return int(fitting[self.free[fitting].argmin()])

    def _victim(self, cpu: float, wanted: Flags) -> int | None:
        """The smallest resident whose leaving makes room, or failing that comes close."""
        at_most = self.free + np.bincount(self.host, self.cpu * self.movable, len(self.free))
        useful = np.flatnonzero(self.movable & (self.cpu > 0) & (wanted & (cpu <= at_most))[self.host])
        if not useful.size:
            return None
        missing = np.maximum(cpu - self.free[self.host[useful]] - self.cpu[useful], 0)
        burden = self.cpu[useful] + SHORTFALL * missing + SECOND_VICTIM * cpu * (missing > 0)
        return int(useful[burden.argmin()])

    def _evict(self, victim: int, usable: Flags, depth: int) -> bool:
        """Plan to move `victim` elsewhere. Whether or not that works, it is not picked again."""
        source, planned = int(self.host[victim]), len(self.shifts)
        self.movable[victim] = False
        usable = usable.copy()
        usable[source] = False
        siblings = self.residual == self.residual[victim]
        wanted = usable & self.reach(self.residents[victim].node)
        wanted[self.host[siblings]] = False
        target = self.find_room(self.cpu[victim], wanted, usable, depth)
        if target is None or target in self.host[siblings]:
            while len(self.shifts) > planned:
                undone = self.shifts.pop()
                self._put(undone.resident, undone.source)
            return False
        self._put(victim, target)
        self.shifts.append(Shift(victim, source, target))
        return True

    def _put(self, resident: int, host: int) -> None:
        self.free[self.host[resident]] += self.cpu[resident]
        self.free[host] -= self.cpu[resident]
        self.host[resident] = host

    def carry_out(self, draft: Draft, closed: Flags | None = None) -> Resident | None:
        """Make the shifts in `draft`. Returns the first resident whose links find no paths, if any."""
        for shift in self.shifts:
            resident = self.residents[shift.resident]
            if not draft.relocate(resident.residual, {resident.node.id}, closed=closed, to=shift.target):
                return resident
        return None
