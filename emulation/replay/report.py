"""A replay beside the simulator's prediction: its decisions, its modelled watts, and whether they agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from statistics import fmean
from typing import Any

from controller.protocol.shapes import Event
from emulation.replay.curve import Curve, Level
from emulation.replay.driver import Driver
from emulation.replay.journal import Line

TOLERANCE = 0.02
"""How far observed watts may be from predicted ones, when idle equipment is to be switched off at once."""

Json = dict[str, Any]


@dataclass(frozen=True)
class Prediction:
    """The simulator's trace of a workload, and the power that follows from it."""

    lines: Sequence[Line]
    curve: Curve


def report(driver: Driver, prediction: Prediction, begun: Mapping[str, Any]) -> Json:
    """The keys that a replay adds to a simulation's. `begun` has the power settings that were in force."""
    journal, observer, checks = driver.journal, driver.observer, driver.spot_checks
    complete, span, seconds = not journal.undecided, journal.metrics.horizon, driver.pace.seconds
    curves = prediction.curve, observer.curve
    # Where all requests arrive at once there is no span to take a mean over, so the end is compared.
    predicted, observed = (curve.mean(span) if span else curve.at(driver.now) for curve in curves)
    checked = begun["sleep_after"] == 0 and bool(complete or span)
    energy = energy_json(predicted, observed, observer.equipment.all_on, checked)
    decisions = decisions_json(prediction.lines, journal.lines, complete)
    return {
        "complete": complete,
        "passed": decisions["equal"] and not checks.failures and energy["agrees"] is not False,
        "decisions": decisions,
        "spot_checks": {"made": checks.made, "failed": len(checks.failures), "failures": checks.failures},
        "energy": {
            "sleep_after": begun["sleep_after"],
            "power_down": begun["power_down"],
            "samples": observer.samples,
            **energy,
        },
        "wake_ups": {"nodes": observer.node_wake_ups, "links": observer.link_wake_ups},
        "provisioning": provisioning_json(journal.installs),
        "clock": {
            "speed": driver.pace.speed,
            "reached": driver.now,
            "seconds": seconds,
            "slowed_seconds": driver.pace.slowed,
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


def energy_json(predicted: Level, observed: Level, all_on: Level, checked: bool) -> Json:
    """`difference` is a share of the prediction, and so is None if nothing was to be on and something was."""
    excess = observed.base_watts - predicted.base_watts
    difference = excess / predicted.base_watts if predicted.base_watts else None if excess else 0.0

    def column(level: Level) -> Json:
        saving = 1 - level.base_watts / all_on.base_watts if all_on.base_watts else 0.0
        return level._asdict() | {"saving": round(saving, 9) + 0.0}

    return {
        "predicted": column(predicted),
        "observed": column(observed),
        "all_on": column(all_on),
        "difference": difference and round(difference, 9) + 0.0,
        "agrees": (difference is not None and abs(difference) <= TOLERANCE) if checked else None,
    }


def provisioning_json(installs: Sequence[Event]) -> Json:
    """Means over all accepted requests: from arrival to installed, and the part spent waiting for wake-ups."""

    def mean_ms(key: str) -> float:
        return 1000 * fmean(event[key] for event in installs) if installs else 0.0

    return {
        "mean_ms": mean_ms("seconds"),
        "wake_ms": mean_ms("wake_seconds"),
        "with_wake_ups": sum(event["woken"] > 0 for event in installs),
    }
