"""What a sweep was made with, so that it can be made again: the libraries' versions, and the user's own code."""

import ast
import os
import platform
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import packages_distributions, version
from pathlib import Path

from embedders.plugins.sources import Source

CODE = "code"
"""The folder, in a sweep's own, that holds the copy of the user's code."""

_DECIDING = ("highspy", "networkx", "numba", "numpy", "scipy", "topohub")


@cache
def libraries() -> dict[str, str]:
    """Return the versions of Python, and of the libraries on which our workloads and decisions depend."""
    return {"python": platform.python_version(), **{name: version(name) for name in _DECIDING}}


def imported_by(code: Iterable[Source]) -> dict[str, str]:
    """Return the version of each installed library that these files import, other than vnelive."""
    modules = {name.partition(".")[0] for source in code for name in _imports(source.text)}
    providers = packages_distributions() if modules else {}
    names = {name for module in modules for name in providers.get(module, ())}
    return {name: version(name) for name in sorted(names - {"vnelive"})}


def _imports(text: bytes) -> Iterator[str]:
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module or ""


def copies(code: Iterable[Source], folder: Path) -> dict[str, bytes]:
    """Return the files by their names in a sweep's folder. They lie as they do below the working folder, if they do."""
    texts = dict(code)
    if not texts:
        return {}
    common = Path(os.path.commonpath([file.parent for file in texts]))
    root = next(
        root
        for root in ((folder / CODE).resolve(), Path.cwd().resolve(), common)
        if common.is_relative_to(root)
    )
    return {f"{CODE}/{file.relative_to(root).as_posix()}": text for file, text in texts.items()}
