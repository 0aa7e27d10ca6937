"""The papers' metrics, from decisions and departures alone, so that simulated and live runs share them.

Means over time cover the span from 0 to the last arrival. `docs/simulation.md` defines each figure.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from embedders.algorithms.ilp import Solved
from embedders.model import Workload, ends
from embedders.model.arrays import TICKS, Floats, Ints
from embedders.model.energy import EnergyModel
from embedders.model.ledger import Booking, Ledger
from embedders.scheduling.decisions import Decision


class Sample(NamedTuple):
    """The run just after an event at `t`. The two ratios are of everything decided so far."""

    t: float
    acceptance: float
    revenue_to_cost: float
    watts: float
    base_watts: float
    active_nodes: int
    active_links: int


class Levels(NamedTuple):
    """What holds between two events, and is averaged over time."""

    earning: float = 0.0
    spending: float = 0.0
    active_nodes: int = 0
    active_links: int = 0
    base_watts: float = 0.0
    watts: float = 0.0
    cpu_utilisation: float = 0.0
    bw_utilisation: float = 0.0
    cpu_variance: float = 0.0
    bw_variance: float = 0.0


class Metrics:
    """Tell it of each decision and departure in the order in which they took effect, in workload time."""

    def __init__(self, workload: Workload, energy: EnergyModel | None = None) -> None:
        self.horizon = max((request.arrival or 0.0 for request in workload.requests), default=0.0)
        self.samples: list[Sample] = []
        self._ledger = Ledger(workload.substrate, energy)
        self._totals: defaultdict[str, float] = defaultdict(float)
        self._rejections: Counter[str] = Counter()
        self._now = 0.0
        self._levels = Levels()
        self._areas: Floats = np.zeros(len(self._levels))

    def decided(self, decision: Decision, now: float) -> None:
        """Count a decision that took effect at `now`."""
        request, totals = decision.request, self._totals
        self._advance(now)
        if decision.event != "migrate":
            totals["requests"] += 1
            totals["wait"] += now - (request.arrival or 0.0)
        if decision.event == "reject":
            self._rejections[decision.cause] += 1
        if decision.embedding:
            before = self._ledger.bookings.get(request.id)
            booking = self._ledger.restore(request, decision.embedding)
            self._count(booking, before)
            self._levels = _levels(self._ledger, totals["earning"])
        self._sample()

    def departed(self, name: str, now: float) -> None:
        """Count a VN that left at `now`."""
        self._advance(now)
        self._totals["earning"] -= self._ledger.release(name).request.revenue
        self._levels = _levels(self._ledger, self._totals["earning"])
        self._sample()

    def timed(self, seconds: float) -> None:
        """Count time spent deciding on requests."""
        self._totals["seconds"] += seconds

    def summary(self) -> dict[str, float]:
        """Return every metric of the run so far."""
        totals = self._totals
        areas = self._areas + self._area_until(self.horizon)
        means = dict(zip(Levels._fields, (areas / (self.horizon or 1)).tolist(), strict=True))
        earning, spending = means.pop("earning"), means.pop("spending")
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
            **means,
            "final_active_nodes": self._levels.active_nodes,
            "final_active_links": self._levels.active_links,
            "final_watts": self._levels.watts,
            "migrations": int(totals["migrations"]),
            "node_moves": int(totals["node_moves"]),
            "split_links": int(totals["split_links"]),
            "proved_optimal": int(totals["proved_optimal"]),
            "mean_wait": _ratio(totals["wait"], totals["requests"]),
            "embed_ms": _ratio(1000 * totals["seconds"], totals["requests"]),
        }

    def rejections(self) -> dict[str, int]:
        """How many requests were rejected for each cause that occurred, the commonest first."""
        return dict(self._rejections.most_common())

    def series(self, points: int = 200) -> dict[str, list[float]]:
        """A column for each field of `Sample`, thinned evenly to at most `points` rows."""
        count = len(self.samples)
        kept = np.linspace(count - 1, 0, min(points, count)).round().astype(int)[::-1]
        return {name: [getattr(self.samples[row], name) for row in kept] for name in Sample._fields}

    def _count(self, booking: Booking, before: Booking | None) -> None:
        totals = self._totals
        totals["split_links"] += _split_links(booking)
        if before:
            totals["migrations"] += 1
            totals["node_moves"] += len(booking.embedding.moved_from(before.embedding))
        else:
            totals["accepted"] += 1
            totals["proved_optimal"] += isinstance(booking.embedding, Solved) and booking.embedding.optimal
            totals["revenue"] += booking.request.revenue
            totals["earning"] += booking.request.revenue
            totals["cost"] += booking.footprint.cost

    def _area_until(self, time: float) -> Floats:
        return np.array(self._levels) * max(min(time, self.horizon) - self._now, 0.0)

    def _advance(self, now: float) -> None:
        self._areas += self._area_until(now)
        self._now = max(self._now, now)

    def _sample(self) -> None:
        totals, levels = self._totals, self._levels
        acceptance = _ratio(totals["accepted"], totals["requests"])
        ratio = _ratio(totals["revenue"], totals["cost"])
        power = levels.watts, levels.base_watts, levels.active_nodes, levels.active_links
        self.samples.append(Sample(self._now, acceptance, ratio, *power))


def _split_links(booking: Booking) -> int:
    paths = Counter(ends(route.source, route.target) for route in booking.embedding.routes)
    return sum(count > 1 for count in paths.values())


def _levels(ledger: Ledger, earning: float) -> Levels:
    cpu_used, bw_used = float(ledger.cpu_used.sum(dtype=float)), float(ledger.bw_used.sum(dtype=float))
    base_watts = ledger.base_watts()
    return Levels(
        earning=earning,
        spending=(cpu_used + bw_used) / TICKS,
        active_nodes=int(np.count_nonzero(ledger.host_users)),
        active_links=int(np.count_nonzero(ledger.link_users)),
        base_watts=base_watts,
        watts=base_watts + ledger.load_watts(),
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
