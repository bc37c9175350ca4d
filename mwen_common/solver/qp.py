"""A problem with a quadratic penalty and some binaries fixed, in PIQP."""

import numpy as np
import piqp

from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import Penalty
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector


class Quadratic:
    """The variables in `fixed` keep their values in `x`, and leave the problem altogether."""

    def __init__(self, problem: Problem, fixed: Mask, x: Vector) -> None:
        from scipy import sparse  # slow to import, and a run that starts well never gets here

        rows = problem.rows
        matrix = sparse.csr_matrix(
            (rows.factors, rows.columns, rows.starts), shape=(len(rows.lower), len(problem))
        )
        self._free = ~fixed
        self._x = np.where(fixed, x[: len(problem)], 0.0)
        taken = matrix @ self._x
        matrix, lower, upper = matrix[:, self._free], rows.lower - taken, rows.upper - taken
        used = np.diff(matrix.indptr) > 0
        equal, unequal = used & (lower == upper), used & (lower != upper)
        self._constraints = {
            "A": matrix[equal].tocsc(),
            "b": lower[equal],
            "G": matrix[unequal].tocsc(),
            "h_l": lower[unequal],
            "h_u": upper[unequal],
            "x_l": problem.lower[self._free],
            "x_u": problem.upper[self._free],
        }
        self._diagonal = sparse.diags

    def minimise(self, objective: Linear, penalty: Penalty) -> Vector | None:
        size = len(self._x)
        square = penalty.variable.gradient(size)
        cost = (objective / penalty.weight).gradient(size)
        cost -= (penalty.target * penalty.variable).gradient(size)
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
        hessian = self._diagonal(square[self._free], format="csc")
        solver.setup(hessian, cost[self._free], **self._constraints)
        if solver.solve() != piqp.PIQP_SOLVED and not solver.result.info.primal_res <= 1e-6:
            return None  # also for a residual that is NaN
        x = self._x.copy()
        x[self._free] = solver.result.x
        return x
