"""Users' own code: a Ryu app, or an algorithm over networkx graphs in a file or behind an entry point.

Loading runs the user's code, so only a command line or a script may ask for it, never an HTTP call.
What an algorithm sees and may answer is in `graphs`.
"""

import hashlib
import importlib.machinery
import importlib.util
import inspect
import os
import random
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from pydantic import create_model

from embedders.errors import InfeasibleError, InputError
from embedders.model.problem import Problem
from embedders.model.solver import Algorithm, Answer, Options
from embedders.plugins.graphs import embedding_of, request_graph, substrate_graph
from embedders.scheduling import registry
from embedders.schema.faults import suggestion

GROUP = "vnelive.algorithms"
DEFAULT_FUNCTION = "embed"
LONGEST_REASON = 300

_names: dict[str, str] = {}
"""The registered name of each spec that has been loaded."""


def resolve(name: str) -> str | None:
    """A spec that means the same plug-in in any folder, or None for a built-in or unknown name."""
    if (spec := spec_of(name)) and not _file_of(name).is_file():
        return spec
    if name.endswith(".py"):
        name = f"{name}:{DEFAULT_FUNCTION}"
    if name.rpartition(":")[0].endswith(".py"):
        return f"{_file_of(name)}:{name.rpartition(':')[2]}"
    if name in _names or (name not in registry.algorithm_names() and _entry_point(name)):
        return name
    return None


def load(spec: str) -> str:
    """Register a plug-in once, and return its name: its entry point's, or `FILE.py:FUNCTION`."""
    resolved = resolve(spec)
    if resolved is None:
        raise registry.unknown("plug-in", spec, installed())
    if resolved not in _names:
        entry = _entry_point(resolved)
        name = resolved if entry else Path(resolved).name
        for other, taken in _names.items():
            if taken == name:
                raise InputError(f"{resolved} and {other} would both be called {name}; rename one")
        with _users_code(lambda cause: InputError(f"{spec}: cannot load it: {cause}")):
            function = entry.load() if entry else _function_in_file(resolved)
        registry.add(algorithm_of(function, name))
        _names[resolved] = name
    return _names[resolved]


def load_app(spec: str) -> ModuleType:
    """Import a Ryu app from a file or a module.

    Ryu would import a file under its own name, and a user's `controller.py` would replace our package.
    """
    path = Path(spec).resolve()
    if spec.endswith(".py") and not path.is_file():
        raise InputError(f"cannot load the app {spec}: no such file")
    with _users_code(lambda cause: InputError(f"cannot load the app {spec}: {cause}")):
        return _import_file(path) if path.is_file() else importlib.import_module(spec)


def spec_of(name: str) -> str | None:
    """The spec that `load` registered under this name, if any."""
    return next((spec for spec, registered in _names.items() if registered == name), None)


def installed() -> list[str]:
    """The names of the entry points, none of which this loads."""
    return sorted({entry.name for entry in entry_points(group=GROUP)})


def algorithm_of(function: Callable[..., object], name: str) -> Algorithm:
    """Its parameters with plain defaults become options, and one called `rng` gets the seeded generator."""
    try:
        signature = inspect.signature(function)
        seeded = "rng" in signature.parameters
        signature.bind(None, None, **({"rng": None} if seeded else {}))
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a function that can be called as f(substrate, request)") from None
    fields: dict[str, Any] = {
        parameter.name: (type(parameter.default), parameter.default)
        for parameter in list(signature.parameters.values())[2:]
        if type(parameter.default) in (bool, int, float, str)
        and parameter.name != "rng"
        and not parameter.name.startswith("_")
    }

    def solve(problem: Problem, options: Options, rng: np.random.Generator) -> Answer | None:
        graphs = substrate_graph(problem), request_graph(problem)
        given = dict(options) | ({"rng": rng} if seeded else {})
        with _seeded(rng), _users_code(lambda cause: InfeasibleError(f"{name} failed: {cause}")):
            return embedding_of(function(*graphs, **given), problem, name)

    summary = (inspect.getdoc(function) or "A plug-in.").splitlines()[0]
    options = create_model("PluginOptions", __base__=Options, **fields)
    return Algorithm(name=name, summary=summary, options=options, solve=solve)


def _entry_point(name: str) -> EntryPoint | None:
    return next(iter(entry_points(group=GROUP, name=name)), None)


def _file_of(spec: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(spec.rpartition(":")[0])))


def _function_in_file(spec: str) -> Any:
    path, function = _file_of(spec), spec.rpartition(":")[2]
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    module = _import_file(path)
    if not hasattr(module, function):
        functions = [name for name, value in vars(module).items() if callable(value)]
        raise InputError(f"{path} has no function {function!r}{suggestion(function, functions)}")
    return getattr(module, function)


def _import_file(path: Path) -> ModuleType:
    """The file may import its neighbours, but they come last, so that none hides a module of ours."""
    name = f"vnelive_plugin_{hashlib.blake2b(bytes(path), digest_size=6).hexdigest()}"
    if name not in sys.modules:
        loader = importlib.machinery.SourceFileLoader(name, str(path))
        spec = importlib.util.spec_from_file_location(name, path, loader=loader)
        assert spec and spec.loader
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def _users_code(error_for: Callable[[str], Exception]) -> Iterator[None]:
    """Keep its prints off standard output, and turn whatever it raises into one line."""
    expected = type(error_for(""))
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        if isinstance(error, expected):
            raise
        raise error_for(_one_line(error)) from error


def _one_line(error: BaseException) -> str:
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).parent != Path(__file__).parent
        and "importlib" not in frame.filename
        and not frame.filename.endswith("contextlib.py")
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    told = " ".join(str(error).split())[:LONGEST_REASON].encode(errors="backslashreplace").decode()
    return f"{type(error).__name__}{': ' * bool(told)}{told}{place}"


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """Make a function that draws from the global generators repeatable too, and leave them as they were."""
    states = random.getstate(), np.random.get_state()
    seed = int(rng.integers(2**32))
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
