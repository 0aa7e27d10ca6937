"""Starting a module of ours in a new Python interpreter."""

import sys
from pathlib import Path

_PACKAGES = ("embedders", "controller", "emulation")
"""Each may import those before it."""


def python_module(name: str) -> list[str]:
    """The command that calls a module's `main`. Unlike `-m`, it never takes a user's `controller.py` for ours."""
    needed = _PACKAGES[: _PACKAGES.index(name.partition(".")[0]) + 1]
    steps = (
        "import sys",
        f"sys.path[:] = {str(Path(__file__).parents[2])!a}, *filter(None, sys.path)",
        f"import {', '.join(needed)}",
        "del sys.path[0]",
        f"from {name} import main",
        "main()",
    )
    return [sys.executable, "-c", "; ".join(steps)]
