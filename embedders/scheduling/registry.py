"""The catalogue of algorithms and reconfigurers. A module is imported when its solver is first named."""

from functools import cache
from importlib import import_module
from typing import Any

from embedders.errors import InputError, unknown
from embedders.model.solver import Algorithm, Reconfigurer, Solver

DEFAULT_ALGORITHM = "anneal"

_ALGORITHMS = {
    "anneal": "anneal:ANNEAL",
    "rw-maxmatch": "maxmatch:RW_MAXMATCH",
    "cb-maxmatch": "maxmatch:CB_MAXMATCH",
    "grc": "grc:GRC",
    "rw-pso": "pso:RW_PSO",
    "cb-pso": "pso:CB_PSO",
    "r-pso": "pso:R_PSO",
    "vne-abc": "vne_abc:VNE_ABC",
    "e-aco": "e_aco:E_ACO",
    "vm-aco": "vm_aco:VM_ACO",
    "wine": "wine:WINE",
    "d-vine-sp": "vine:D_VINE_SP",
    "d-vine-lb": "vine:D_VINE_LB",
    "ilp": "ilp:ILP",
}
_RECONFIGURERS = {"fa-vnr": "fa_vnr:FA_VNR", "fa-vnr-ilp": "fa_vnr_ilp:FA_VNR_ILP", "repack": "repack:REPACK"}
_added: dict[str, Algorithm] = {}
_added_reconfigurers: dict[str, Reconfigurer] = {}


def add(added: Solver) -> None:
    """Make a user's algorithm or reconfigurer available in this process."""
    if is_built_in(added.name):
        raise InputError(f"{added.name} is built in; give yours another name")
    if isinstance(added, Algorithm):
        _added[added.name] = added
    elif isinstance(added, Reconfigurer):
        _added_reconfigurers[added.name] = added


def is_built_in(name: str) -> bool:
    """Whether this is the name of an algorithm or a reconfigurer of our own."""
    return name in _ALGORITHMS or name in _RECONFIGURERS


def algorithm_names() -> list[str]:
    """Return the names of the built-in algorithms, and then of the plug-ins that are loaded."""
    return [*_ALGORITHMS, *_added]


def reconfigurer_names() -> list[str]:
    """Return the names of the built-in reconfigurers, and then of the plug-ins that are loaded."""
    return [*_RECONFIGURERS, *_added_reconfigurers]


def algorithm(name: str) -> Algorithm:
    """Look a name up. This never loads users' code: see `add`."""
    if name in _added:
        return _added[name]
    if name not in _ALGORITHMS:
        raise unknown("algorithm", name, algorithm_names())
    return _load("algorithms", _ALGORITHMS[name])


def reconfigurer(name: str) -> Reconfigurer:
    """Return the reconfigurer of this name, or raise InputError."""
    if name in _added_reconfigurers:
        return _added_reconfigurers[name]
    if name not in _RECONFIGURERS:
        raise unknown("reconfigurer", name, reconfigurer_names())
    return _load("reconfigure", _RECONFIGURERS[name])


@cache
def _load(package: str, where: str) -> Any:
    module, attribute = where.split(":")
    return getattr(import_module(f"embedders.{package}.{module}"), attribute)
