"""Which solvers decide, with which options and which seed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from embedders.errors import InputError, unknown
from embedders.model.solver import Options, Solver
from embedders.scheduling import registry

DEFAULT_PERIOD = 500.0


@dataclass(frozen=True)
class Choice:
    """A solver's name and all its options, checked, as plain values that can be stored or sent."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, solver: Solver, given: Mapping[str, Any], live: bool = False) -> "Choice":
        """Check the given options and fill in the rest, with the controller's defaults if it is `live`."""
        for key in given:
            if key not in solver.options.model_fields:
                raise unknown(f"option of {solver.name}", key, solver.options.model_fields)
        try:
            options = solver.options(**{**(solver.live_defaults if live else {}), **given})
        except ValidationError as error:
            fault = error.errors()[0]
            where = "".join(f" {key}={given.get(str(key))}" for key in fault["loc"][:1])
            raise InputError(f"option{where} of {solver.name}: {fault['msg'].lower()}") from None
        return cls(solver.name, options.model_dump(mode="json"))

    def options_for(self, solver: Solver) -> Options:
        """Return the options in the form that the solver takes."""
        return solver.options(**self.options)

    def splits(self) -> bool:
        """Whether this algorithm, with these options, may give a virtual link several paths."""
        algorithm = registry.algorithm(self.name)
        return algorithm.splits(self.options_for(algorithm))


def choose_algorithm(name: str, options: Mapping[str, Any], live: bool = False) -> Choice:
    """Check an algorithm's name and options. A `live` one must not split links."""
    choice = Choice.of(registry.algorithm(name), options, live)
    if live:
        require_unsplit(choice)
    return choice


def require_unsplit(choice: Choice) -> None:
    """Raise InputError if the algorithm, with these options, may split a link over several paths."""
    if choice.splits():
        raise InputError(
            f"{choice.name} splits a virtual link over several paths, and the controller installs one "
            "path for each; run it with `vnelive simulate`"
        )


@dataclass(frozen=True)
class Policy:
    """The solvers that decide, and their seed. A `period` of 0 means no periodic reconfiguration."""

    algorithm: Choice
    reconfigurer: Choice | None = None
    period: float = DEFAULT_PERIOD
    seed: int = 0

    @property
    def reconfigure(self) -> str:
        """The reconfigurer's name as users give it, which is `none` if there is none."""
        return self.reconfigurer.name if self.reconfigurer else "none"

    def named_options(self) -> dict[str, Any]:
        """Every option of both solvers, as `NAME.KEY`."""
        choices = filter(None, (self.algorithm, self.reconfigurer))
        return {f"{choice.name}.{key}": value for choice in choices for key, value in choice.options.items()}

    @classmethod
    def of(
        cls,
        algorithm: str | None = None,
        reconfigure: str = "none",
        options: Mapping[str, Any] | None = None,
        period: float = DEFAULT_PERIOD,
        seed: int = 0,
        live: bool = False,
    ) -> "Policy":
        """Check users' choices. An option goes to each solver that has it; `NAME.KEY` goes to one."""
        if not 0 <= period < float("inf"):
            raise InputError(f"the period must be a number, 0 or more, not {period}")
        solvers: list[Solver] = [registry.algorithm(algorithm or registry.DEFAULT_ALGORITHM)]
        if reconfigure != "none":
            solvers.append(registry.reconfigurer(reconfigure))
        shares = _share_out(options or {}, solvers)
        reconfigurer = Choice.of(solvers[1], shares[1], live) if len(solvers) > 1 else None
        return cls(choose_algorithm(solvers[0].name, shares[0], live), reconfigurer, period, seed)


def _share_out(options: Mapping[str, Any], solvers: list[Solver]) -> list[dict[str, Any]]:
    shares: list[dict[str, Any]] = [{} for _ in solvers]
    for name, value in options.items():
        owner, _, key = name.rpartition(".")
        takers = [
            share
            for solver, share in zip(solvers, shares, strict=True)
            if key in solver.options.model_fields and owner in ("", solver.name)
        ]
        if not takers:
            known = [key for solver in solvers for key in solver.options.model_fields]
            raise unknown(f"option of {' or '.join(solver.name for solver in solvers)}", name, known)
        for share in takers:
            share[key] = value
    return shares
