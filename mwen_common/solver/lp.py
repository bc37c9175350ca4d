"""A problem's linear relaxation in HiGHS, kept so that each solve starts from the last basis."""

import highspy
import numpy as np

from mwen_common.solver.linear import Constant, Indices, Linear
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector


def unit_of(cost: Vector) -> float:
    """What to divide costs by, so that a solver's tolerances mean the same in any currency."""
    sizes = np.abs(cost[cost != 0])
    return max(float(np.median(sizes)), 1e-6 * float(sizes.max())) if sizes.size else 1.0


class Relaxation:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._unit = 1.0
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-6)
        rows = problem.rows
        self._all = np.arange(len(problem), dtype=np.int32)
        self._highs.addVars(len(problem), problem.lower, problem.upper)
        self._highs.addRows(
            len(rows.lower),
            rows.lower,
            rows.upper,
            len(rows.columns),
            rows.starts[:-1],
            rows.columns,
            rows.factors,
        )

    def fix(self, which: Mask, x: Vector) -> None:
        """Hold these variables at their values in `x`, and free all others."""
        lower, upper = self.problem.lower.copy(), self.problem.upper.copy()
        columns = np.flatnonzero(which)
        lower[columns] = upper[columns] = x[columns]
        self._highs.changeColsBounds(len(self._all), self._all, lower, upper)

    def bound(self, variable: Linear, lower: Constant, upper: Constant) -> None:
        zeros = np.zeros(len(variable))
        self._highs.changeColsBounds(
            len(variable), variable.columns[:, 0], lower + zeros, upper + zeros
        )

    def add_column(self, rows: Indices, factors: Vector) -> None:
        """Add a variable that is not negative and costs nothing."""
        self._highs.addCol(0.0, 0.0, np.inf, len(rows), rows, factors)

    def minimise(self, objective: Linear) -> Vector | None:
        """An optimal vertex, or None if there is none."""
        cost = objective.gradient(len(self._all))
        self._unit = unit_of(cost)
        self._highs.changeColsCost(len(cost), self._all, cost / self._unit)
        self._highs.run()
        if not self._solved and not self.is_infeasible:
            self._highs.clearSolver()  # an old basis can be too ill-conditioned to start from
            self._highs.run()
        return np.array(self._highs.getSolution().col_value) if self._solved else None

    def duals(self) -> Vector:
        """How the last optimum grows with each row's right-hand side."""
        duals: Vector = np.array(self._highs.getSolution().row_dual)
        return duals * self._unit

    def dual(self, constraint: str) -> Vector:
        return self.duals()[self.problem.rows.named[constraint]]

    @property
    def _solved(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def is_infeasible(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)
