"""A replay beside the simulator's prediction: its decisions, its modelled watts, and whether they agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from statistics import fmean
from typing import Any

from controller.protocol.shapes import Event
from embedders.simulation.marks import marks_json
from embedders.simulation.meter import Curve, Level
from emulation.replay.driver import Driver
from emulation.replay.journal import Line
from emulation.replay.observer import Observer
from emulation.replay.pricing import CAUSES

TOLERANCE = 0.02
"""How far observed watts may be from predicted ones."""

Json = dict[str, Any]


@dataclass(frozen=True)
class Prediction:
    """The simulator's trace of a workload, and the power that follows from it."""

    lines: Sequence[Line]
    curve: Curve


def report(driver: Driver, prediction: Prediction, energy: Json) -> Json:
    """The keys that a replay adds to a simulation's. `energy` is from `energy_json`."""
    journal, checks, pace = driver.journal, driver.spot_checks, driver.pace
    complete = not journal.undecided
    decisions = decisions_json(prediction.lines, journal.lines, complete)
    return {
        "complete": complete,
        "passed": decisions["equal"] and not checks.failures and energy["agrees"] is not False,
        "decisions": decisions,
        "spot_checks": {"made": checks.made, "failed": len(checks.failures), "failures": checks.failures},
        "energy": {"samples": driver.observer.samples, "overruns": driver.observer.overruns, **energy},
        "wake_ups": wake_ups_json(driver.observer),
        "provisioning": provisioning_json(journal.installs),
        "clock": {
            "speed": pace.speed,
            "real_time": pace.real_time,
            "reached": driver.now,
            "seconds": driver.seconds,
            "slowed_seconds": pace.slowed,
            "behind_seconds": max((step.began - step.due for step in driver.steps), default=0.0) / pace.speed,
        },
        "traffic": driver.traffic and driver.traffic.summary(),
    }


def decisions_json(simulated: Sequence[Line], live: Sequence[Line], complete: bool) -> Json:
    """A replay that was cut short is compared as far as it went."""
    pairs = zip_longest(simulated if complete else simulated[: len(live)], live)
    differences = (
        {"line": number, "simulated": expected, "live": made}
        for number, (expected, made) in enumerate(pairs, 1)
        if expected != made
    )
    first = next(differences, None)
    return {"made": len(live), "equal": first is None, "first_difference": first}


def energy_json(predicted: Level, stages: Sequence[Level], all_on: Level, checked: bool) -> Json:
    """`stages` lead from the plan to what was observed, as in `pricing`.

    Differences are shares of the prediction, and so are None if nothing was to be on and something was.
    """

    def share(watts: float) -> float | None:
        return (
            round(watts / predicted.base_watts, 9) + 0.0 if predicted.base_watts else None if watts else 0.0
        )

    def column(level: Level) -> Json:
        saving = 1 - level.base_watts / all_on.base_watts if all_on.base_watts else 0.0
        active = {
            "active_nodes": level.switches,
            "active_links": level.links,
            "active_servers": level.servers,
        }
        return {"base_watts": level.base_watts, **active, "saving": round(saving, 9) + 0.0}

    difference = share(stages[-1].base_watts - predicted.base_watts)
    changes = (after.base_watts - before.base_watts for before, after in pairwise((predicted, *stages)))
    return {
        "predicted": column(predicted),
        "observed": column(stages[-1]),
        "all_on": column(all_on),
        "difference": difference,
        "causes": dict(zip(("decisions", *CAUSES), map(share, changes), strict=True)),
        "agrees": (difference is not None and abs(difference) <= TOLERANCE) if checked else None,
    }


def observed_marks(results: Json, seconds: float, blind: Mapping[str, float]) -> Json:
    """The marks of a replay's `results`, for the energy that was observed in so many seconds, with its CPU load."""
    watts = results["energy"]["observed"]["base_watts"] + results["watts"] - results["base_watts"]
    return marks_json(results | {"joules": watts * seconds}, blind)


def wake_ups_json(observer: Observer) -> Json:
    """How often the observer saw a node or a link go from off to on."""
    nodes = links = 0
    for before, after in pairwise(observer.readings()):
        nodes += int(((after.uplinks | after.linked) & ~(before.uplinks | before.linked)).sum())
        links += int((after.links & ~before.links).sum())
    return {"nodes": nodes, "links": links}


def provisioning_json(installs: Sequence[Event]) -> Json:
    """Means over all accepted requests: from arrival to installed, and the part spent waiting for wake-ups."""

    def mean_ms(key: str) -> float:
        return 1000 * fmean(event[key] for event in installs) if installs else 0.0

    return {
        "mean_ms": mean_ms("seconds"),
        "wake_ms": mean_ms("wake_seconds"),
        "with_wake_ups": sum(event["woken"] > 0 for event in installs),
    }
