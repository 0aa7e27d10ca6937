"""Starting a module of ours in a new Python interpreter, and seeing whether a process has ended."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_PACKAGES = ("embedders", "controller", "emulation")
"""Each may import those before it."""


def python_module(name: str) -> list[str]:
    """The command that calls a module's `main`. Unlike `-m`, it never takes a user's `controller.py` for ours."""
    needed = _PACKAGES[: _PACKAGES.index(name.partition(".")[0]) + 1]
    steps = (
        "import gc, sys",
        "gc.disable()",  # imports make many objects and little garbage
        f"sys.path[:] = {str(Path(__file__).parents[2])!a}, *filter(None, sys.path)",
        f"import {', '.join(needed)}",
        "del sys.path[0]",
        f"from {name} import main",
        "gc.enable()",
        "main()",
    )
    return [sys.executable, "-c", "; ".join(steps)]


def poll(process: "subprocess.Popen[Any]") -> int | None:
    """Return a process's exit status, or None if it runs.

    Ctrl-C in the middle of `Popen.poll` can leave its lock taken, and then no `wait` ever sees the process end.
    So that is not called while the process runs, on a system that has another way to tell.
    """
    if process.returncode is None and hasattr(os, "waitid"):
        with suppress(ChildProcessError):
            if not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                return None
    return process.poll()
