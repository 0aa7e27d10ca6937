"""Finding and loading users' own code: a Ryu app, a scenario, or a solver in a file or behind an entry point.

Loading runs the user's code, so only a command line or a script may ask for it, never an HTTP call.
"""

import hashlib
import importlib
import os
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, NamedTuple

from embedders.errors import InputError, unknown
from embedders.plugins import sources
from embedders.plugins.functions import algorithm_of, broken, reconfigurer_of, users_code
from embedders.scheduling import registry
from embedders.scheduling.policy import Policy
from embedders.schema.faults import suggestion

Kind = Literal["algorithm", "reconfigurer"]

DEFAULT_FUNCTIONS = {"algorithm": "embed", "reconfigurer": "reconfigure"}


class Spec(NamedTuple):
    """A plug-in, in words that mean the same in any folder: `/FILE.py:FUNCTION`, or an entry point's name."""

    kind: Kind
    where: str


class Plugin(NamedTuple):
    """A plug-in as it was loaded, from which another process can load the same. An entry point has no `code`."""

    spec: Spec
    name: str
    code: sources.Sources

    @property
    def digest(self) -> str:
        """The SHA-256 of its own file, or of its entry point's name."""
        own = next((source.text for source in self.code.values()), b"")
        return hashlib.sha256(own or self.spec.where.encode()).hexdigest()


_loaded: dict[Spec, Plugin] = {}


def name_of(given: str, kind: Kind) -> str:
    """The registered name of what a user gave as a solver. A plug-in is loaded."""
    spec = resolve(given, kind)
    return load(spec).name if spec else given


def resolve(name: str, kind: Kind = "algorithm") -> Spec | None:
    """The plug-in that a user's words mean, or None for a built-in or unknown name."""
    if (plugin := _named(name, kind)) and not _file_of(name).is_file():
        return plugin.spec
    if name.endswith(".py"):
        name = f"{name}:{DEFAULT_FUNCTIONS[kind]}"
    if name.rpartition(":")[0].endswith(".py"):
        return Spec(kind, f"{_file_of(name)}:{name.rpartition(':')[2]}")
    spec = Spec(kind, name)
    if spec in _loaded or (name != "none" and not registry.is_built_in(name) and _entry_point(spec)):
        return spec
    return None


def load(spec: Spec) -> Plugin:
    """Register a plug-in, or register it again if it has been edited. It is named as its entry point or its file is."""
    if spec not in _loaded or sources.is_edited(_loaded[spec].code):
        path = None if _entry_point(spec) else _file_of(spec.where)
        name = Path(spec.where).name if path else spec.where
        if (other := _named(name, spec.kind)) and other.spec != spec:
            raise InputError(f"{spec.where} and {other.spec.where} would both be called {name}; rename one")
        plugin = Plugin(spec, name, code_of(spec.where) if path else {})
        _register(plugin)
        _loaded[spec] = plugin
    return _loaded[spec]


def code_of(where: str) -> sources.Sources:
    """Import the file of `FILE.py:FUNCTION`, and return its text with that of the modules beside it."""
    if not (path := _file_of(where)).is_file():
        raise InputError(f"{path}: no such file")
    with users_code(_refusal(Path(where).name)):
        return sources.read(path)


def function_in(code: sources.Sources, where: str) -> Any:
    """Return the function of `FILE.py:FUNCTION`, as it was when that `code` was read."""
    with users_code(_refusal(Path(where).name)):
        module, function = sources.run(code), where.rpartition(":")[2]
    if not hasattr(module, function):
        functions = [name for name, value in vars(module).items() if callable(value)]
        raise InputError(f"{module.__file__} has no function {function!r}{suggestion(function, functions)}")
    return getattr(module, function)


def restore(plugins: Sequence[Plugin]) -> dict[str, str]:
    """Register what another process has loaded. Returns why any cannot be, by name; those fail when they are called."""
    failures = {}
    for plugin in plugins:
        try:
            _register(plugin)
        except InputError as error:
            failures[plugin.name] = str(error)
            registry.add(broken(plugin.spec.kind, plugin.name, str(error)))
    return failures


def _register(plugin: Plugin) -> None:
    with users_code(_refusal(plugin.name)):
        if plugin.code:
            function = function_in(plugin.code, plugin.spec.where)
        elif entry := _entry_point(plugin.spec):
            function = entry.load()
        else:
            raise InputError(f"{plugin.name}: cannot load it: its package is not installed")
    solver_of = algorithm_of if plugin.spec.kind == "algorithm" else reconfigurer_of
    registry.add(solver_of(function, plugin.name))


def _refusal(name: str) -> Callable[[str], InputError]:
    return lambda cause: InputError(f"{name}: cannot load it: {cause}")


def load_app(spec: str) -> ModuleType:
    """Import a Ryu app from a file or a module.

    Ryu would import a file under its own name, and a user's `controller.py` would replace our package.
    """
    path = Path(spec).resolve()
    if spec.endswith(".py") and not path.is_file():
        raise InputError(f"cannot load the app {spec}: no such file")
    with users_code(lambda cause: InputError(f"cannot load the app {spec}: {cause}")):
        return sources.run(sources.own_source(path)) if path.is_file() else importlib.import_module(spec)


def plugins_of(policy: Policy) -> tuple[Plugin, ...]:
    """The plug-ins among a policy's solvers that `load` has registered."""
    both = _named(policy.algorithm.name, "algorithm"), _named(policy.reconfigure, "reconfigurer")
    return tuple(filter(None, both))


def live_policy(
    algorithm: str | None,
    reconfigure: str,
    options: Mapping[str, object] | None,
    period: float,
    seed: int,
    also_load: Sequence[str] = (),
) -> tuple[Policy, tuple[Plugin, ...]]:
    """Check a controller's choice of solvers. Also returns the plug-ins that it must load."""
    others = []
    for name in also_load:
        if (spec := resolve(name)) is None:
            raise unknown("plug-in", name, installed())
        others.append(load(spec))
    algorithm = algorithm and name_of(algorithm, "algorithm")
    policy = Policy.of(algorithm, name_of(reconfigure, "reconfigurer"), options, period, seed, live=True)
    return policy, (*others, *plugins_of(policy))


def installed() -> list[str]:
    """The names of the algorithms' entry points, none of which this loads."""
    return sorted({entry.name for entry in entry_points(group="vnelive.algorithms")})


def _named(name: str, kind: Kind) -> Plugin | None:
    return next(
        (plugin for plugin in _loaded.values() if (plugin.spec.kind, plugin.name) == (kind, name)), None
    )


def _entry_point(spec: Spec) -> EntryPoint | None:
    return next(iter(entry_points(group=f"vnelive.{spec.kind}s", name=spec.where)), None)


def _file_of(spec: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(spec.rpartition(":")[0])))
