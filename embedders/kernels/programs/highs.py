"""Build a linear or mixed integer program from blocks of arrays, and have HiGHS minimise it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from embedders.errors import InfeasibleError
from embedders.model.arrays import Floats, Ints

MOST_VARIABLES = 1_000_000
_SETTINGS: dict[str, Any] = {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-8, "parallel": "off"}


class Solution(NamedTuple):
    """The value of each variable, and whether HiGHS proved them optimal."""

    values: Floats
    optimal: bool


class OutOfTimeError(InfeasibleError):
    """The time limit passed before any solution was found."""

    def __str__(self) -> str:
        return f"the solver found nothing in {self.args[0]:g} s; raise the option time_limit"


class Program:
    """A linear or mixed integer program.

    Variables run from 0 to a bound of at most 1. Arguments are broadcast, as numpy does.
    """

    def __init__(self) -> None:
        self.size = 0
        self._height = 0
        self._columns: list[list[Any]] = []
        self._rows: list[list[Any]] = []
        self._terms: list[list[Any]] = []

    def variables(self, cost: ArrayLike, upper: ArrayLike = 1.0, integer: bool = False) -> Ints:
        """Add a block of variables, and return their numbers in the block's shape."""
        shape = np.broadcast_shapes(np.shape(cost), np.shape(upper))
        first, self.size = self.size, self.size + math.prod(shape)
        check_size(self.size)
        self._columns.append(_flat(cost, upper, integer))
        return np.arange(first, self.size).reshape(shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add a block of constraints, and return their numbers in the block's shape."""
        shape = np.broadcast_shapes(np.shape(lower), np.shape(upper))
        first, self._height = self._height, self._height + math.prod(shape)
        self._rows.append(_flat(lower, upper))
        return np.arange(first, self._height).reshape(shape)

    def add(self, rows: Ints, variables: Ints, factors: ArrayLike = 1.0) -> None:
        """Put variables into rows. A variable may enter a row only once."""
        self._terms.append(_flat(rows, variables, factors))

    def price(self, costs: Floats) -> None:
        """Give all variables new costs."""
        _, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        self._columns = [[costs, upper, integer]]

    def solve(
        self, time_limit: float, start: Floats | None = None, cutoff: float = math.inf
    ) -> Solution | None:
        """The best solution found in time, or None if there is none.

        An integer program may be given a solution to `start` from, or a `cutoff` above which none is wanted.
        """
        import highspy

        solver = highspy.Highs()
        integer = self._load(solver)
        for name, value in _SETTINGS.items():
            solver.setOptionValue(name, value)
        solver.setOptionValue("presolve", "on" if integer else "off")
        solver.setOptionValue("time_limit", float(time_limit))
        solver.setOptionValue("objective_bound", cutoff)
        if start is not None:
            solver.setSolution(self.size, np.arange(self.size, dtype=np.int32), start)
        solver.run()
        status = solver.getModelStatus()
        if solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            return Solution(
                np.array(solver.getSolution().col_value), status == highspy.HighsModelStatus.kOptimal
            )
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTimeError(time_limit)
        return None

    def _load(self, solver: Any) -> bool:
        """Hand the program over, and tell whether it has integer variables."""
        cost, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(self.size))
        solver.silent()
        solver.addRows(self._height, row_lower, row_upper, 0, np.zeros(self._height), [], [])
        solver.addCols(
            self.size, cost, np.zeros(self.size), upper, len(order), starts, rows[order], factors[order]
        )
        whole = np.flatnonzero(integer)
        solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        return len(whole) > 0


def check_size(variables: int) -> None:
    """Raise InfeasibleError if a program of this many variables is too large to build."""
    if variables > MOST_VARIABLES:
        raise InfeasibleError(
            f"its linear program would have over {MOST_VARIABLES:,} variables; choose another algorithm"
        )


def _flat(*blocks: ArrayLike) -> list[Any]:
    return [block.ravel() for block in np.broadcast_arrays(*blocks)]
