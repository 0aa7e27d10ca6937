"""The catalogue of algorithms and reconfigurers. A module is imported when its solver is first named."""

from collections.abc import Collection
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import Any

from embedders.errors import InputError
from embedders.model.solver import Algorithm, Reconfigurer

DEFAULT_ALGORITHM = "anneal"

_ALGORITHMS = {
    "anneal": "anneal:ANNEAL",
    "rw-maxmatch": "maxmatch:RW_MAXMATCH",
    "cb-maxmatch": "maxmatch:CB_MAXMATCH",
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
_RECONFIGURERS = {"fa-vnr": "fa_vnr:FA_VNR", "repack": "repack:REPACK"}
_added: dict[str, Algorithm] = {}


def add(added: Algorithm) -> None:
    """Make a user's algorithm available in this process."""
    if added.name in _ALGORITHMS:
        raise InputError(f"algorithm {added.name} is built in; give yours another name")
    _added[added.name] = added


def algorithm_names() -> list[str]:
    """Return the names of the built-in algorithms, and then of the plug-ins that are loaded."""
    return [*_ALGORITHMS, *_added]


def reconfigurer_names() -> list[str]:
    """Return the names of the reconfigurers."""
    return list(_RECONFIGURERS)


def algorithm(name: str) -> Algorithm:
    """Look a name up. This never loads users' code: see `add`."""
    if name in _added:
        return _added[name]
    if name not in _ALGORITHMS:
        raise unknown("algorithm", name, algorithm_names())
    return _load("algorithms", _ALGORITHMS[name])


def reconfigurer(name: str) -> Reconfigurer:
    """Return the reconfigurer of this name, or raise InputError."""
    if name not in _RECONFIGURERS:
        raise unknown("reconfigurer", name, _RECONFIGURERS)
    return _load("reconfigure", _RECONFIGURERS[name])


def unknown(kind: str, name: str, known: Collection[str]) -> InputError:
    """The error for a name that is not among `known`."""
    guess = "".join(f" (did you mean {close}?)" for close in get_close_matches(name, known, 1))
    choices = f"choose from {', '.join(known)}" if known else "there are none"
    return InputError(f"unknown {kind} {name!r}{guess}; {choices}")


@cache
def _load(package: str, where: str) -> Any:
    module, attribute = where.split(":")
    return getattr(import_module(f"embedders.{package}.{module}"), attribute)
