"""The energy of the ports that were observed, and where it differs from the plan.

The plan is what the energy model has on under the controller's own decisions. From it to the ports are four stages,
each of which lets one more cause in. All are priced by the simulator's meter, so the causes add up to the difference.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from embedders.model import Substrate
from embedders.model.arrays import Flags
from embedders.model.energy import EnergyModel
from embedders.model.ratings import Ratings
from embedders.simulation.meter import Curve, Meter, Needs
from emulation.replay.observer import PortStates

CAUSES = ("lag", "waking", "draining", "stray")
"""A step began late; it had yet to switch a part on; or off; or a part was not as any step had it."""

Plan = Sequence[tuple[float, Flags]]
"""From each time on: which servers, switches and links are on, in one array."""


class Step(NamedTuple):
    """A step of the controller: the time that it stood for, and when it began and ended, all in workload time."""

    due: float
    began: float
    ended: float


def priced_stages(
    substrate: Substrate,
    energy: EnergyModel,
    plan: Plan,
    steps: Sequence[Step],
    readings: Iterable[PortStates],
) -> list[Curve]:
    """Return the power without CPU load, first by the plan and then after each of `CAUSES`. The last is observed."""
    ratings, hosts = Ratings(substrate, replace(energy, sleep_after=0.0, spare=0)), len(substrate.hosts)
    meters, no_load = [Meter(ratings) for _ in range(1 + len(CAUSES))], np.zeros(hosts)
    last: list[Flags | None] = [None] * len(meters)
    for now, stages in _stages(plan, steps, readings, hosts):
        for place, (meter, on) in enumerate(zip(meters, stages, strict=True)):
            if (before := last[place]) is None or (before != on).any():
                meter.follow(Needs(on[:hosts], on[hosts : 2 * hosts], on[2 * hosts :], no_load), now)
                last[place] = on
    for meter in meters:
        meter.advance(max(plan[-1][0], steps[-1].ended if steps else 0.0))
    return [meter.curve for meter in meters]


def _stages(
    plan: Plan, steps: Sequence[Step], readings: Iterable[PortStates], hosts: int
) -> Iterator[tuple[float, list[Flags]]]:
    planned_at, began = [time for time, _ in plan], [step.began for step in steps]
    read = {reading.time: reading for reading in readings}

    def planned(time: float) -> Flags:
        return plan[bisect_right(planned_at, time) - 1][1]

    reading = next(iter(read.values()), None)
    for now in sorted({*planned_at, *began, *(step.ended for step in steps), *read}):
        reading, latest = read.get(now, reading), bisect_right(began, now) - 1
        told = before = planned(steps[latest].due if latest >= 0 else 0.0)
        if latest > 0 and now < steps[latest].ended:
            before = planned(steps[latest - 1].due)
        seen = (
            told if reading is None else _seen(reading, _on_standby(told, hosts) | _on_standby(before, hosts))
        )
        waking = np.where(told & ~before, seen, told)
        yield now, [planned(now), told, waking, np.where(before & ~told, seen, waking), seen]


def _on_standby(on: Flags, hosts: int) -> Flags:
    return on[:hosts] & ~on[hosts : 2 * hosts]


def _seen(reading: PortStates, standby: Flags) -> Flags:
    """A switch is on while any of its ports is, other than an uplink that is meant to be on for an idle server."""
    return np.concatenate((reading.uplinks, reading.linked | (reading.uplinks & ~standby), reading.links))
