"""Starting a controller: a fresh interpreter, since eventlet must patch it before anything is imported."""

import os
import pickle
import tempfile
from importlib.util import find_spec
from typing import Any

from controller.protocol.settings import Settings
from embedders.errors import UnavailableError
from embedders.plugins.interpreter import python_module


def require_runtime(settings: Settings) -> None:
    """Raise UnavailableError if the chosen runtime is not installed."""
    if settings.runtime == "ryu" and find_spec("ryu") is None:
        raise UnavailableError("Ryu is not installed; `./run` installs it when it is given `--runtime ryu`")


def pack(value: object) -> int:
    """A descriptor from which a child process can `unpack` the value."""
    with tempfile.TemporaryFile() as file:
        pickle.dump(value, file)
        return os.dup(file.fileno())


def unpack(descriptor: int) -> Any:
    """Read the value that `pack` put behind a descriptor, and close the descriptor."""
    try:
        return pickle.loads(os.pread(descriptor, os.fstat(descriptor).st_size, 0))
    finally:
        os.close(descriptor)


def controller_command(settings: int, listener: int, alone: bool) -> list[str]:
    """The child must inherit both descriptors. A controller that runs `alone` has no lab around it."""
    return [
        *python_module("controller.process.main"),
        str(settings),
        str(listener),
        "alone" if alone else "lab",
    ]
