"""Minimises objectives one after another, so that no earlier one rises while a later one falls."""

from typing import Self

from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation, unit_of
from mwen_common.solver.milp import Effort, Search
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector


class Lexicographic:
    """`x` is the best point so far, and `problem` holds the points that tie with it."""

    def __init__(self, problem: Problem, x: Vector) -> None:
        self.problem, self.x = problem.copy(), x[: len(problem)]
        self._lp: Relaxation | None = None

    def hold(self, objective: Linear) -> Self:
        """Keeps the objective from rising above its value at `x`."""
        scaled = objective.sum() / unit_of(objective.gradient(len(self.problem)))
        self.problem.require(f"held{len(self.problem.constraints)}", scaled <= scaled.at(self.x))
        self._lp = None
        return self

    def fix(self, variable: Linear, values: Vector) -> Self:
        self.problem, self._lp = self.problem.bounded(variable, values, values), None
        return self

    def search(self, objective: Linear, search: Search, effort: Effort) -> None:
        """Lowers the objective with all binaries free."""
        x = search.minimise(self.problem, objective, effort, self.x).x
        if x is not None and objective.at(x).sum() <= objective.at(self.x).sum():
            self.x = x

    def adjusted(self, objective: Linear, running: Vector) -> Vector | None:
        """Returns the best point with the decisions of `running`, if there is one."""
        problem = self.problem
        self._lp = lp = self._lp or Relaxation(problem)
        lp.fix(problem.is_decision, running)
        x = lp.minimise(objective)
        if x is not None and problem.broken_modes(x).any():
            for modes in problem.settle(x), running:
                lp.fix(problem.is_binary, modes)
                if (x := lp.minimise(objective)) is not None:
                    break
        return None if x is None else problem.settle(x)
