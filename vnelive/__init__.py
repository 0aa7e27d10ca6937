"""Live virtual network embedding on Mininet.

The names in `__all__` and in `gym` are the whole public interface. Each is imported on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.protocol.client import Client
    from embedders.errors import InfeasibleError, InputError, UnavailableError, VneliveError
    from emulation.lab import Lab
    from vnelive._api import Embedding, embed, load, request_json, simulate
    from vnelive._graphs import Workload

__all__ = [
    "Client",
    "Embedding",
    "InfeasibleError",
    "InputError",
    "Lab",
    "UnavailableError",
    "VneliveError",
    "Workload",
    "embed",
    "load",
    "request_json",
    "simulate",
]

_HOMES = {"Client": "controller.protocol.client", "Lab": "emulation.lab"}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'vnelive' has no attribute {name!r}")
        import_module("vnelive._packages").claim()
        home = "embedders.errors" if name.endswith("Error") else _HOMES.get(name, "vnelive._api")
        return getattr(import_module(home), name)


def __dir__() -> list[str]:
    return list(__all__)
