"""A run's energy against three marks: everything on, an algorithm that ignores power, and a lower bound."""

from collections.abc import Mapping
from typing import Any

from embedders.model import Workload
from embedders.model.energy import EnergyModel
from embedders.scheduling.policy import Policy
from embedders.simulation.results import joules_per_revenue
from embedders.simulation.simulator import simulate

BLIND = "rw-maxmatch"
"""The power-blind algorithm. It draws no random numbers, so one run of it serves every seed."""

JOULES_A_KWH = 3.6e6


def blind_run(workload: Workload, energy: EnergyModel) -> dict[str, float]:
    """Return the metrics of the power-blind algorithm, with the same equipment and the same rules for sleeping."""
    return simulate(workload, Policy.of(BLIND), energy).summary()


def marks_json(results: Mapping[str, Any], blind: Mapping[str, float]) -> dict[str, float | None]:
    """Savings are shares of the mark. Against a mark of no energy at all, they are 0."""
    joules = results["joules"]

    def saving(mark: float) -> float:
        return 1 - joules / mark if mark else 0.0

    return {
        "kwh": joules / JOULES_A_KWH,
        "all_on_kwh": results["all_on_joules"] / JOULES_A_KWH,
        "blind_kwh": blind["joules"] / JOULES_A_KWH,
        "least_kwh": results["least_joules"] / JOULES_A_KWH,
        "all_on_saving": saving(results["all_on_joules"]),
        "blind_saving": saving(blind["joules"]),
        "least_saving": saving(results["least_joules"]),
        **{f"blind_{key}": blind[key] for key in ("acceptance", "boot_wait", "boots")},
        "joules_per_revenue": joules_per_revenue(results),
        "blind_joules_per_revenue": joules_per_revenue(blind),
    }
