"""A problem's linear relaxation in HiGHS, kept so that each solve starts from the last basis."""

import logging

import highspy
import numpy as np

from mwen_common.solver.linear import TOLERANCE, Constant, Indices, Linear
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector

log = logging.getLogger(__name__)


class Unsolved(RuntimeError):
    """The solver refused a linear program, or failed on one that has a solution."""


def unit_of(cost: Vector) -> float:
    """Returns what to divide costs by, so that a solver's tolerances mean the same in any
    currency."""
    sizes = np.abs(cost[cost != 0])
    return max(float(np.median(sizes)), 1e-6 * float(sizes.max())) if sizes.size else 1.0


class Relaxation:
    def __init__(self, problem: Problem, presolve: bool = False) -> None:
        """Presolving speeds up the first solve of a large problem, and slows that of others."""
        self.problem = problem
        self.work = 0.0
        """Of all solves so far, on the scale of `Search.work`."""
        self._unit = 1.0
        self._highs = highs = highspy.Highs()
        highs.silent()
        _check(highs.setOptionValue("threads", 1))
        _check(highs.setOptionValue("presolve", "on" if presolve else "off"))
        _check(highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE))
        rows = problem.rows
        self._all = np.arange(len(problem), dtype=np.int32)
        self._lower, self._upper = problem.lower.copy(), problem.upper.copy()
        _check(highs.addVars(len(problem), problem.lower, problem.upper))
        matrix = len(rows.columns), rows.starts[:-1], rows.columns, rows.factors
        _check(highs.addRows(len(rows.lower), rows.lower, rows.upper, *matrix))

    def fix(self, which: Mask, x: Vector) -> None:
        """Hold these variables at their values in `x`, and free all others."""
        lower, upper = self.problem.lower.copy(), self.problem.upper.copy()
        columns = np.flatnonzero(which)
        lower[columns] = upper[columns] = x[columns]
        self._set_bounds(self._all, lower, upper)

    def bound(self, variable: Linear, lower: Constant, upper: Constant) -> None:
        columns, zeros = variable.columns[:, 0], np.zeros(len(variable))
        self._set_bounds(columns, lower + zeros, upper + zeros)

    def add_column(self, rows: Indices, factors: Vector) -> None:
        """Add a variable that is not negative and costs nothing."""
        _check(self._highs.addCol(0.0, 0.0, np.inf, len(rows), rows, factors))

    def minimise(self, objective: Linear) -> Vector | None:
        """Returns an optimal vertex, or None if there is none."""
        highs, cost = self._highs, objective.gradient(len(self._all))
        self._unit = unit_of(cost)
        _check(highs.changeColsCost(len(cost), self._all, cost / self._unit))
        highs.run()
        if not self._solved and not self.is_infeasible:
            # HiGHS refuses to run with one thread where the calling program has used more, which 0
            # leaves as they are. And an old basis can be too ill-conditioned to start from.
            _check(highs.setOptionValue("threads", 0))
            _check(highs.clearSolver())
            if highs.run() == highspy.HighsStatus.kError:
                log.warning("a linear program failed: %s", highs.getModelStatus().name)
        size = len(cost) + len(self.problem.rows.lower)
        self.work += size * (5e-7 + 3e-9 * highs.getInfoValue("simplex_iteration_count")[1])
        if not self._solved:
            return None
        # HiGHS may pass a bound by its tolerance, and a unit that is on by 1e-8 has been started.
        x = np.array(highs.getSolution().col_value)
        x[self._all] = np.clip(x[self._all], self._lower, self._upper)
        return x

    def duals(self) -> Vector:
        """Returns how the last optimum grows with each row's right-hand side."""
        duals: Vector = np.array(self._highs.getSolution().row_dual)
        return duals * self._unit

    def dual(self, constraint: str) -> Vector:
        return self.duals()[self.problem.rows.named[constraint]]

    def _set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self._lower[columns], self._upper[columns] = lower, upper
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    @property
    def _solved(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def is_infeasible(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)


def _check(status: highspy.HighsStatus) -> None:
    """HiGHS raises nothing, and would go on to solve a model without what it has refused."""
    if status == highspy.HighsStatus.kError:
        raise Unsolved("HiGHS refused a part of the model")
