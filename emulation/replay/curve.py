"""What is switched on over workload time, whether predicted or observed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from embedders.simulation.metrics import Sample


class Level(NamedTuple):
    """`base_watts` is the energy model's figure for the active nodes and links, without CPU load."""

    base_watts: float
    active_nodes: float
    active_links: float


@dataclass
class Curve:
    """A step function: each level holds from its time until the next. Before the first, all is off."""

    points: list[tuple[float, Level]] = field(default_factory=list)

    @classmethod
    def of(cls, samples: Iterable[Sample]) -> "Curve":
        """Return the curve that a simulation's samples draw."""
        curve = cls()
        for sample in samples:
            curve.add(sample.t, Level(sample.base_watts, sample.active_nodes, sample.active_links))
        return curve

    def add(self, time: float, level: Level) -> None:
        """Note the level from a time on, if it has changed."""
        if not self.points or self.points[-1][1] != level:
            self.points.append((time, level))

    def at(self, time: float) -> Level:
        """Return the level that holds at a time."""
        return next((level for start, level in reversed(self.points) if start <= time), Level(0.0, 0, 0))

    def mean(self, until: float) -> Level:
        """The mean from 0 to `until`, which is above 0."""
        starts = [min(time, until) for time, _ in self.points]
        spans = [end - start for start, end in zip(starts, [*starts[1:], until], strict=False)]
        areas = (
            sum(level[column] * span for (_, level), span in zip(self.points, spans, strict=True))
            for column in range(len(Level._fields))
        )
        return Level(*(area / until for area in areas))
