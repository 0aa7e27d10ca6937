"""The papers' metrics, from decisions and departures alone, so that simulated and live runs share them.

Means over time cover the span from 0 to the last arrival. `docs/simulation.md` defines each figure.
"""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from embedders.algorithms.ilp import Solved
from embedders.model import Request, Workload, ends, label_text
from embedders.model.arrays import TICKS, Floats, Ints
from embedders.model.energy import EnergyModel
from embedders.model.ledger import Booking, Ledger
from embedders.model.outages import timeline_of
from embedders.scheduling.decisions import Decision
from embedders.simulation.classes import Classes
from embedders.simulation.meter import Meter, Needs
from embedders.simulation.survival import Survival, total

REASONS_SHOWN = 3

_WORD = re.compile(r"[^\W\d]+")


class Sample(NamedTuple):
    """The run just after an event at `t`. The two ratios are of everything decided so far."""

    t: float
    acceptance: float
    revenue_to_cost: float
    active_nodes: int
    active_links: int
    earning: float


class Levels(NamedTuple):
    """The figures that hold between two events, and are averaged over time."""

    earning: float = 0.0
    spending: float = 0.0
    active_nodes: int = 0
    active_links: int = 0
    cpu_utilisation: float = 0.0
    bw_utilisation: float = 0.0
    cpu_variance: float = 0.0
    bw_variance: float = 0.0


class Metrics:
    """The metrics of one run. Tell it of each decision and departure in order, in workload time."""

    def __init__(self, workload: Workload, energy: EnergyModel | None = None, itemised: bool = False) -> None:
        self.horizon = max((request.arrival or 0.0 for request in workload.requests), default=0.0)
        self.samples: list[Sample] = []
        self.timeline = timeline_of(workload.failures)
        self._classes, self._survival, self._failures = Classes(), Survival(self.timeline), workload.failures
        self._ledger = Ledger(workload.substrate, energy)
        self.meter = Meter(self._ledger.ratings, itemised)
        self._totals: defaultdict[str, float] = defaultdict(float)
        self._rejections: Counter[str] = Counter()
        self._other_reasons: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
        self._now = 0.0
        self._levels = Levels()
        self._areas: Floats = np.zeros(len(self._levels))

    def decided(self, decision: Decision, now: float, ready: float = 0.0) -> None:
        """Count a decision that took effect at `now`. An accepted VN may be `ready` only later."""
        self._advance(now)
        if decision.event != "migrate":
            self._count_request(decision, now)
        if decision.embedding:
            before = self._ledger.bookings.get(decision.request.id)
            booking = self._ledger.restore(decision.request, decision.embedding)
            if before:
                self._count_migration(booking, before, now)
            else:
                self._count_acceptance(booking, now, max(now, ready))
            self._totals["split_links"] += _split_links(booking)
            self._levels = _levels(self._ledger, self._totals["earning"])
        self._sample()

    def departed(self, name: str, now: float) -> None:
        """Count a VN that left at `now`."""
        self._advance(now)
        self._survival.end(name, now, self.horizon)
        self._totals["earning"] -= self._ledger.release(name).request.revenue
        self._follow()
        self._levels = _levels(self._ledger, self._totals["earning"])
        self._sample()

    def timed(self, seconds: float) -> None:
        """Count time spent deciding on requests."""
        self._totals["seconds"] += seconds

    @property
    def move_watts(self) -> float:
        """The mean power that moves have taken."""
        instants = self.meter.curve.instants
        return sum(energy - step for time, energy, step in instants if time < self.horizon) / (
            self.horizon or 1
        )

    def summary(self) -> dict[str, float]:
        """Return every metric of the run so far."""
        totals = self._totals
        areas = self._areas + self._area_until(self.horizon)
        means = dict(zip(Levels._fields, (areas / (self.horizon or 1)).tolist(), strict=True))
        earning, spending = means.pop("earning"), means.pop("spending")
        self.meter.advance(self.horizon)
        power, seconds = self.meter.curve.mean(self.horizon), self.horizon * self._ledger.energy.time_unit
        return {
            "requests": int(totals["requests"]),
            "accepted": int(totals["accepted"]),
            "acceptance": _ratio(totals["accepted"], totals["requests"]),
            "revenue": totals["revenue"],
            "cost": totals["cost"],
            "revenue_to_cost": _ratio(totals["revenue"], totals["cost"]),
            "horizon": self.horizon,
            "timed_revenue": earning,
            "timed_revenue_to_cost": _ratio(earning, spending),
            **{key: means.pop(key) for key in ("active_nodes", "active_links")},
            "base_watts": power.base_watts,
            "watts": power.watts,
            **means,
            "final_active_nodes": self._levels.active_nodes,
            "final_active_links": self._levels.active_links,
            "final_watts": self.meter.curve.levels[-1].watts,
            "migrations": int(totals["migrations"]),
            "node_moves": int(totals["node_moves"]),
            "split_links": int(totals["split_links"]),
            "proved_optimal": int(totals["proved_optimal"]),
            "mean_wait": _ratio(totals["wait"], totals["requests"]),
            "embed_ms": _ratio(1000 * totals["seconds"], totals["requests"]),
            "joules": power.watts * seconds,
            "transition_joules": power.transition_watts * seconds,
            "all_on_joules": power.all_on_watts * seconds,
            "least_joules": power.least_watts * seconds,
            "boots": self.meter.servers.boots,
            "boot_wait": _ratio(totals["boot_wait"], totals["accepted"]),
            "failures": sum(failure.at <= self.horizon for failure in self._failures),
            **total(uptime for _, uptime in self._survival.uptimes(self.horizon)).figures(),
        }

    def labels(self) -> list[str]:
        """Return the names of the labels that requests have had."""
        return self._classes.labels()

    def by(self, key: str) -> dict[str, dict[str, float]]:
        """Return the figures for each value of one label. With failures, they include how its VNs came through."""
        uptimes = defaultdict(list)
        for request, uptime in self._survival.uptimes(self.horizon):
            if key in (labels := dict(request.labels)):
                uptimes[label_text(labels[key])].append(uptime)
        return {
            value: figures | (total(uptimes[value]).figures() if self._failures else {})
            for value, figures in self._classes.by(key).items()
        }

    def rejections(self) -> dict[str, int]:
        """How many requests were rejected for each cause that occurred, the commonest first."""
        return dict(self._rejections.most_common())

    def other_reasons(self) -> dict[str, int]:
        """The commonest reasons of the cause `other`. The first stands for all that differ only in ids and numbers."""
        commonest = sorted(self._other_reasons.values(), key=len, reverse=True)[:REASONS_SHOWN]
        return {reasons[0]: len(reasons) for reasons in commonest}

    def _wording(self, reason: str, request: Request) -> tuple[str, ...]:
        ids = request.id, *(node.id for node in request.nodes), *self._ledger.substrate.host_index
        named = set(_WORD.findall(" ".join(ids)))
        return tuple(word for word in _WORD.findall(reason) if word not in named)

    def _follow(self, moves: int = 0) -> None:
        self.meter.follow(Needs.of(self._ledger), self._now, moves)

    def _count_request(self, decision: Decision, now: float) -> None:
        request = decision.request
        self._totals["requests"] += 1
        self._totals["wait"] += now - (request.arrival or 0.0)
        self._classes.count(request, decision.event == "accept")
        if decision.event == "reject":
            self._rejections[decision.cause] += 1
            if decision.cause == "other" and decision.reason:
                self._other_reasons[self._wording(decision.reason, request)].append(decision.reason)

    def _count_acceptance(self, booking: Booking, now: float, ready: float) -> None:
        totals = self._totals
        self._follow()
        self._survival.place(booking.request, booking.embedding, ready, self.horizon)
        totals["accepted"] += 1
        totals["proved_optimal"] += isinstance(booking.embedding, Solved) and booking.embedding.optimal
        totals["revenue"] += booking.request.revenue
        totals["earning"] += booking.request.revenue
        totals["cost"] += booking.footprint.cost
        totals["boot_wait"] += ready - now

    def _count_migration(self, booking: Booking, before: Booking, now: float) -> None:
        moves = len(booking.embedding.moved_from(before.embedding))
        self._follow(moves)
        self._survival.place(booking.request, booking.embedding, now, self.horizon)
        self._totals["migrations"] += 1
        self._totals["node_moves"] += moves

    def _area_until(self, time: float) -> Floats:
        return np.array(self._levels) * max(min(time, self.horizon) - self._now, 0.0)

    def _advance(self, now: float) -> None:
        self._areas += self._area_until(now)
        self._now = max(self._now, now)

    def _sample(self) -> None:
        totals, levels = self._totals, self._levels
        acceptance = _ratio(totals["accepted"], totals["requests"])
        ratio = _ratio(totals["revenue"], totals["cost"])
        self.samples.append(
            Sample(self._now, acceptance, ratio, levels.active_nodes, levels.active_links, levels.earning)
        )


def _split_links(booking: Booking) -> int:
    paths = Counter(ends(route.source, route.target) for route in booking.embedding.routes)
    return sum(count > 1 for count in paths.values())


def _levels(ledger: Ledger, earning: float) -> Levels:
    cpu_used, bw_used = float(ledger.cpu_used.sum(dtype=float)), float(ledger.bw_used.sum(dtype=float))
    return Levels(
        earning=earning,
        spending=(cpu_used + bw_used) / TICKS,
        active_nodes=int(np.count_nonzero(ledger.host_users)),
        active_links=int(np.count_nonzero(ledger.link_users)),
        cpu_utilisation=_ratio(cpu_used, float(ledger.cpu.sum(dtype=float))),
        bw_utilisation=_ratio(bw_used, float(ledger.bw.sum(dtype=float))),
        cpu_variance=_load_variance(ledger.cpu_used, ledger.cpu),
        bw_variance=_load_variance(ledger.bw_used, ledger.bw),
    )


def _load_variance(used: Ints, capacity: Ints) -> float:
    """The variance of the used share, over the hosts or links that have any capacity."""
    present = capacity > 0
    return float((used[present] / capacity[present]).var()) if present.any() else 0.0


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
