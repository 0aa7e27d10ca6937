"""Scenarios as users name them: one of ours, or their own function as `FILE.py:FUNCTION`."""

import inspect
import logging
import os
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Annotated, Any

from pydantic import Field, FiniteFloat, TypeAdapter, ValidationError

from embedders import model
from embedders.errors import InputError, unknown
from embedders.formats import native
from embedders.plugins import user_code
from embedders.plugins.functions import seeded, users_code
from embedders.schema import checked
from embedders.schema.forms import WorkloadForm, check_version
from embedders.simulation import scenarios
from embedders.simulation.scenarios.parameters import Parameters, parameters_of
from embedders.simulation.simulator import arrivals
from vnelive import _graphs

_IN_ORDER = Field(union_mode="left_to_right")
_KINDS: tuple[tuple[type, Any, str], ...] = (
    (bool, bool, "true or false"),
    (int, Annotated[int | FiniteFloat, _IN_ORDER], "a number"),
    (float, FiniteFloat, "a number"),
    (str, str, "text"),
    (PurePath, Path, "a path"),
    (type(None), Annotated[int | FiniteFloat | str, _IN_ORDER], "a number or text"),
)
"""For each type of a parameter's default, how a value is read, and the words for that."""


def is_function(source: str) -> bool:
    """Whether a user's word names a function of theirs."""
    return source.endswith(".py") or source.rpartition(":")[0].endswith(".py")


def is_scenario(source: str) -> bool:
    """Whether a user's word means a scenario, and not a workload file. One that looks like neither is refused."""
    if is_function(source) or os.path.lexists(source):
        return is_function(source)
    if (
        source not in scenarios.SCENARIOS
        and source != "-"
        and not Path(source).suffix
        and os.sep not in source
    ):
        raise unknown("workload file or scenario", source, scenarios.SCENARIOS)
    return source in scenarios.SCENARIOS


class Scenario:
    """Draws a workload for a seed and some parameters, on `substrate` if that is given. It can be pickled.

    `code` is the user's own, if any.
    """

    def __init__(self, source: str, substrate: model.Substrate | None = None) -> None:
        self._source = f"{source}:make" if source.endswith(".py") else source
        self._name, self._substrate, self._said = Path(self._source).name, substrate, set[str]()
        self.code = user_code.code_of(self._source) if is_function(source) else {}

    def describe(self, given: Mapping[str, Any]) -> list[tuple[str, Any, str]]:
        """Return each parameter with its value and its meaning."""
        if self.code:
            return [
                (key, value, "")
                for key, value in self._arguments(given).items()
                if key != "substrate" or value
            ]
        chosen = parameters_of(self._source, given, self._substrate is not None)
        return [(key, value, Parameters.model_fields[key].description or "") for key, value in chosen]

    def draw(self, seed: int, given: Mapping[str, Any]) -> model.Workload:
        """Return the workload of a seed. What is logged about one is not logged again about the next."""
        _graphs.LOG.addFilter(self._is_news)
        try:
            workload = (
                self._call(seed, given)
                if self.code
                else scenarios.generate(self._source, seed, given, self._substrate)
            )
            limited = any(link.max_delay is not None for one in workload.requests for link in one.links)
            if limited and not any(link.delay for link in workload.substrate.links):
                _graphs.LOG.warning(
                    "the substrate has no delays, so the requests' limits hold everywhere; try --geo-delays"
                )
            return workload
        finally:
            _graphs.LOG.removeFilter(self._is_news)

    def _is_news(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self._said
        self._said.add(record.getMessage())
        return is_new

    def _call(self, seed: int, given: Mapping[str, Any]) -> model.Workload:
        function, arguments = user_code.function_in(self.code, self._source), self._arguments(given)
        substrate, rng = self._substrate, scenarios.stream_of(seed)
        if substrate and arguments.get("substrate", "") is None:
            # The function gets it, and what that returns holds.
            arguments["substrate"], substrate = _graphs.graph_of(substrate), None
        called = ", ".join(
            [f"{self._name} with seed {seed}", *(f"{key}={value}" for key, value in given.items())]
        )
        try:
            with seeded(rng.spawn(1)[0]), users_code(InputError):
                return _workload_in(function(rng, **arguments), substrate, self._substrate)
        except InputError as error:
            raise InputError(f"{called}: {error}") from error.__cause__

    def _arguments(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The function's parameters that can be set. `substrate` is None if it is to be given the substrate."""
        try:
            signature = inspect.signature(user_code.function_in(self.code, self._source))
            wanted = {"substrate": None} if "substrate" in signature.parameters else {}
            signature.bind(None, **wanted)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self._name}: must be a function that can be called as f(rng), "
                f"whose other parameters have defaults: {error}"
            ) from None
        defaults = {one.name: one.default for one in list(signature.parameters.values())[1:]}
        if defaults.get("substrate") is inspect.Parameter.empty:
            if self._substrate is None:
                raise InputError(
                    f"{self._name}: its parameter `substrate` has no default, so give --substrate"
                )
            defaults["substrate"] = None
        arguments = {
            key: value for key, value in defaults.items() if any(isinstance(value, row[0]) for row in _KINDS)
        }
        for key, value in given.items():
            if key not in arguments:
                raise unknown(f"parameter of {self._name}", key, arguments)
            arguments[key] = _read_like(arguments[key], value, key) if isinstance(value, str) else value
        return arguments


def _read_like(default: object, text: str, key: str) -> object:
    form, words = next((form, words) for kind, form, words in _KINDS if isinstance(default, kind))
    try:
        return TypeAdapter(form).validate_python(text)
    except ValidationError:
        raise InputError(f"parameter {key}={text}: must be {words}, as its default is") from None


def _workload_in(
    answer: object, forced: model.Substrate | None, fallback: model.Substrate | None
) -> model.Workload:
    """Read what a function has returned. Its substrate gives way to the `forced` one, and may be left out."""
    if isinstance(answer, _graphs.Workload):
        own, requests, failures = answer.substrate, answer.requests, answer.failures
    elif isinstance(answer, Mapping):
        data = native.respelt(dict(answer), WorkloadForm, "its workload")
        check_version(data, "its workload")
        form = checked(WorkloadForm, {"substrate": None} | data, "its workload")
        own, requests, failures = form.substrate, form.requests, form.failures or ()
    else:
        raise InputError(
            f"it must return a vnelive.Workload or a dict in our format, not {type(answer).__name__}"
        )
    substrate = forced or (fallback if own is None else _graphs.substrate_of(own))
    if substrate is None:
        raise InputError("its workload has no substrate; return one, or give --substrate")
    workload = model.Workload(
        substrate, _graphs.requests_of(requests), _graphs.failures_of(failures, substrate)
    )
    if not arrivals(workload):
        raise InputError("its workload has no requests")
    return workload
