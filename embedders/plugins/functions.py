"""Making a solver of a user's function, and keeping what that function does from harming the run.

What it sees and may answer is in `graphs` for an algorithm, and in `moves` for a reconfigurer.
"""

import inspect
import random
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.random import Generator
from pydantic import ConfigDict, create_model

from embedders.errors import InfeasibleError, InputError
from embedders.model import Move
from embedders.model.ledger import Ledger
from embedders.model.problem import Problem
from embedders.model.solver import Algorithm, Answer, Options, Reconfigurer
from embedders.plugins.graphs import embedding_of, request_graph, substrate_graph
from embedders.plugins.moves import moves_of, state_graphs
from embedders.plugins.sources import OUR_PACKAGES

LONGEST_REASON = 300
_CALLERS = (*OUR_PACKAGES, "importlib", "contextlib", "mininet")
"""The packages by way of which a user's code is run."""


@dataclass(frozen=True)
class OnArrays:
    """An algorithm that takes the problem as it is, with no graphs between. `vnelive.gym` makes these."""

    solve: Callable[[Problem], Answer]


def algorithm_of(function: Callable[..., object] | OnArrays, name: str) -> Algorithm:
    """Return the algorithm that calls `function(substrate, request)`."""
    if isinstance(function, OnArrays):

        def solve_directly(problem: Problem, _options: Options, rng: Generator) -> Answer:
            with _running(name, rng):
                return function.solve(problem)

        return Algorithm(name=name, summary="A policy that places one node at a time.", solve=solve_directly)
    facts, arguments = _described(function, name, "request")

    def solve(problem: Problem, options: Options, rng: Generator) -> Answer | None:
        graphs = substrate_graph(problem), request_graph(problem)
        with _running(name, rng):
            return embedding_of(function(*graphs, **arguments(options, rng)), problem, name)

    return Algorithm(**facts, solve=solve)


def reconfigurer_of(function: Callable[..., object], name: str) -> Reconfigurer:
    """Return the reconfigurer that calls `function(substrate, networks)` in each round."""
    facts, arguments = _described(function, name, "networks")

    def plan(ledger: Ledger, options: Options, rng: Generator) -> list[Move]:
        graphs = state_graphs(ledger)
        with _running(name, rng):
            return moves_of(function(*graphs, **arguments(options, rng)), ledger, name)

    return Reconfigurer(**facts, plan=plan)


class _AnyOptions(Options):
    """The options of a solver whose own are not known."""

    model_config = ConfigDict(extra="ignore")


def broken(kind: str, name: str, reason: str) -> Algorithm | Reconfigurer:
    """Return a solver in place of one that cannot be loaded. Each call of it fails with the `reason`."""

    def fail(*_arguments: object) -> NoReturn:
        raise InfeasibleError(reason)

    if kind == "algorithm":
        return Algorithm(name=name, summary=reason, options=_AnyOptions, solve=fail)
    return Reconfigurer(name=name, summary=reason, options=_AnyOptions, plan=fail)


def _described(
    function: Callable[..., object], name: str, second: str
) -> tuple[dict[str, Any], Callable[[Options, Generator], dict[str, Any]]]:
    """Its parameters with plain defaults become options, and one called `rng` gets the seeded generator."""
    try:
        signature = inspect.signature(function)
        takes_rng = "rng" in signature.parameters
        signature.bind(None, None, **({"rng": None} if takes_rng else {}))
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a function that can be called as f(substrate, {second})") from None
    fields: dict[str, Any] = {
        parameter.name: (type(parameter.default), parameter.default)
        for parameter in list(signature.parameters.values())[2:]
        if type(parameter.default) in (bool, int, float, str)
        and parameter.name != "rng"
        and not parameter.name.startswith("_")
    }

    summary = (inspect.getdoc(function) or "A plug-in.").splitlines()[0]
    facts = {
        "name": name,
        "summary": summary,
        "options": create_model("PluginOptions", __base__=Options, **fields),
    }
    return facts, lambda options, rng: dict(options) | ({"rng": rng} if takes_rng else {})


@contextmanager
def _running(name: str, rng: Generator) -> Iterator[None]:
    with seeded(rng), users_code(lambda cause: InfeasibleError(f"{name} failed: {cause}")):
        yield


@contextmanager
def users_code(error_for: Callable[[str], Exception]) -> Iterator[None]:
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
    """The error, with the line at which it left the first file that is the user's own."""
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _CALLERS
    ]
    lines = [line for file, line in places if file == places[0][0]]
    place = f" ({Path(places[0][0]).name}, line {lines[-1]})" if lines else ""
    told = " ".join(str(error).split())[:LONGEST_REASON].encode(errors="backslashreplace").decode()
    kind = type(error).__name__
    return f"{kind}: {told}{place}" if told else f"{kind}{place}"


@contextmanager
def seeded(rng: Generator) -> Iterator[None]:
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
