"""Every algorithm and reconfigurer with its options, as JSON, for `vnelive algorithms` and the HTTP API."""

from typing import Any

from embedders.model.solver import Algorithm, Solver
from embedders.scheduling import registry

_LIMITS = {
    "enum": "choices",
    "minimum": "minimum",
    "exclusiveMinimum": "above",
    "maximum": "maximum",
    "exclusiveMaximum": "below",
}


def catalogue() -> list[dict[str, Any]]:
    """This imports every solver's module, but compiles nothing."""
    algorithms = [describe(registry.algorithm(name)) for name in registry.algorithm_names()]
    return algorithms + [describe(registry.reconfigurer(name)) for name in registry.reconfigurer_names()]


def describe(solver: Solver) -> dict[str, Any]:
    """`live` tells whether the controller takes the solver with its default options."""
    algorithm = solver if isinstance(solver, Algorithm) else None
    return {
        "name": solver.name,
        "kind": "algorithm" if algorithm else "reconfigurer",
        "summary": solver.summary,
        "paper": solver.paper,
        "default": solver.name == registry.DEFAULT_ALGORITHM,
        "batch": bool(algorithm and algorithm.solve_batch),
        "live": not (algorithm and algorithm.splits(solver.options(**solver.live_defaults))),
        "options": [
            _option(solver, name, schema)
            for name, schema in solver.options.model_json_schema()["properties"].items()
        ],
    }


def _option(solver: Solver, name: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": name,
        "type": schema.get("type"),
        "description": schema.get("description", ""),
        "default": schema.get("default"),
        "live_default": solver.live_defaults.get(name, schema.get("default")),
        **{ours: schema[theirs] for theirs, ours in _LIMITS.items() if theirs in schema},
    }
