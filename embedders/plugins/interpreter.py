"""Starting a module of ours in a new Python interpreter."""

import sys
from pathlib import Path


def python_module(name: str) -> list[str]:
    """The command that calls a module's `main`. Unlike `-m`, it never takes a user's `controller.py` for ours."""
    steps = (
        "import sys",
        f"sys.path[:] = {str(Path(__file__).parents[2])!a}, *filter(None, sys.path)",
        "import controller, embedders, emulation",
        "del sys.path[0]",
        f"from {name} import main",
        "main()",
    )
    return [sys.executable, "-c", "; ".join(steps)]
