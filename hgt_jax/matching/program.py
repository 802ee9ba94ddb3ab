"""A thin layer over HiGHS: a linear program that grows, and is solved again from its last basis."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.messages import Option

_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_FALLBACK_TOLERANCES = 1e-7, 1e-6, 1e-5, 1e-4
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-9,
    # HiGHS's own noise is larger than many near ties, and slow to take out again.
    _PERTURBATION: 0.0,
    "mip_rel_gap": 0.0,
    # A fixed cost per call, several times that of solving a small program.
    "mip_heuristic_run_feasibility_jump": False,
}
COST_SCALE = 1e3
"""Costs from 0 to 1 are multiplied by this, to keep tie-breaking noise above HiGHS's tolerance."""

TIE_NOISE = 1e-10
"""The noise that breaks ties, as a share of the range of the weights."""


class OutOfTimeError(InputError):
    """The time limit came before any valid answer."""

    def __init__(self) -> None:
        super().__init__("No valid teams were found in time. Raise ", Option("time_limit"), ".")


class UnexplainedError(Exception):
    """The rules cannot be met. Finding out why takes time, and is left to the caller.

    Attributes:
        is_proved: False if a search only failed to meet them.
    """

    def __init__(self, is_proved: bool = True) -> None:
        self.is_proved = is_proved


class Solution(NamedTuple):
    values: np.ndarray
    bound: float
    finished: bool


class Program:
    """Maximises `costs @ x` between bounds on x and on sums of its entries."""

    def __init__(self, row_low: ArrayLike, row_high: ArrayLike, deadline: float = np.inf) -> None:
        import highspy

        self._highs, self._status = highspy.Highs(), highspy.HighsModelStatus
        self._deadline = deadline
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.n_columns = 0
        size = np.size(row_low)
        self._highs.addRows(size, _floats(row_low), _floats(row_high), 0, *_NO_ENTRIES)

    def add_columns(
        self,
        costs: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        rows: np.ndarray,
        entries: ArrayLike = 1.0,
    ) -> np.ndarray:
        """Add a column per line of `rows`, which lists its rows (-1 is none). Gives their index."""
        size, used = len(rows), rows >= 0
        lengths = used.sum(axis=1)
        self._highs.addCols(
            size,
            np.full(size, costs, float) * COST_SCALE,
            np.full(size, low, float),
            np.full(size, high, float),
            int(lengths.sum()),
            _ints(np.cumsum(lengths) - lengths),
            _ints(rows[used]),
            np.full(rows.shape, entries, float)[used],
        )
        self.n_columns += size
        return np.arange(self.n_columns - size, self.n_columns)

    def add_row(self, columns: np.ndarray, entries: np.ndarray, high: float) -> None:
        """Ask that `entries @ x[columns] <= high`."""
        self._highs.addRow(-np.inf, high, len(columns), _ints(columns), _floats(entries))

    def set_bounds(self, columns: np.ndarray, low: ArrayLike, high: ArrayLike) -> None:
        size = len(columns)
        bounds = np.full(size, low, float), np.full(size, high, float)
        self._highs.changeColsBounds(size, _ints(columns), *bounds)

    def duals(self) -> tuple[np.ndarray, np.ndarray, float]:
        """At the last solution: each row's price, each column's reduced cost, and the value."""
        solution, value = self._highs.getSolution(), self._highs.getObjectiveValue()
        rows, columns = _floats(solution.row_dual), _floats(solution.col_dual)
        return rows / COST_SCALE, columns / COST_SCALE, value / COST_SCALE

    def solve(self) -> np.ndarray | None:
        """The optimal x, or None if there is no x."""
        # HiGHS counts a linear program's time over all of its runs, and an integer one's afresh.
        if not self._run(clock=self._highs.getRunTime):
            return None
        if self._highs.getModelStatus() == self._status.kTimeLimit:
            raise OutOfTimeError
        return np.array(self._highs.getSolution().col_value)

    def solve_in_integers(
        self, tolerance: float = 0.0, *, start: np.ndarray | None = None, nodes: int | None = None
    ) -> Solution | None:
        """A whole x within `tolerance` of the best, or None if there is none.

        Given a valid x to start from, the search can be cut short after so many nodes.
        """
        kinds = np.ones(self.n_columns, np.uint8)
        self._highs.changeColsIntegrality(self.n_columns, _ints(np.arange(self.n_columns)), kinds)
        self._highs.setOptionValue("presolve", "on")
        self._highs.setOptionValue(_PERTURBATION, 1.0)
        self._highs.setOptionValue("mip_abs_gap", tolerance * COST_SCALE)
        self._highs.clearSolver()
        if start is not None:
            self._highs.setSolution(self.n_columns, _ints(np.arange(len(start))), _floats(start))
            if nodes is not None:
                self._highs.setOptionValue("mip_max_nodes", nodes)
        if not self._run(clock=lambda: 0.0):
            return None
        solution = self._highs.getSolution()
        if not solution.value_valid:
            raise OutOfTimeError
        return Solution(
            np.rint(solution.col_value).astype(np.int64),
            self._highs.getInfo().mip_dual_bound / COST_SCALE,
            self._highs.getModelStatus() == self._status.kOptimal,
        )

    def _run(self, clock: Callable[[], float]) -> bool:
        """False if infeasible. `clock` gives the time that HiGHS takes to be used up already."""
        known = self._status
        for tolerance in _FALLBACK_TOLERANCES:
            left = max(self._deadline - time.monotonic(), 0.0)
            self._highs.setOptionValue("time_limit", clock() + left)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status in (known.kOptimal, known.kTimeLimit, known.kSolutionLimit):
                return True
            if status in (known.kInfeasible, known.kUnboundedOrInfeasible):
                return False
            # Large penalties can put rounding errors above the tolerance, and simplex stalls.
            self._highs.setOptionValue("dual_feasibility_tolerance", tolerance)
            self._highs.setOptionValue(_PERTURBATION, 1.0)
            self._highs.clearSolver()
        raise RuntimeError(f"HiGHS failed: {self._highs.modelStatusToString(status)}.")


def is_whole(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.rint(values)) < 1e-6


def _ints(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, np.int32)


def _floats(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, float)


_NO_ENTRIES = _ints([]), _ints([]), _floats([])
