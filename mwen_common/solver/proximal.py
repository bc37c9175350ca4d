"""An agent's ADMM step, eqs. 37 and 38: its own objective plus a quadratic penalty."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Penalty, Search
from mwen_common.solver.problem import Problem
from mwen_common.solver.qp import Quadratic
from mwen_common.vectors import Vector

TANGENT_EFFORT = Effort(gap=1e-4, nodes=30)
EXACT_EFFORT = Effort(gap=1e-7)
TANGENTS = 12
"""On each side of the target, at distances that halve, from the variable's whole range down."""

Freedom = Literal["convex", "search", "exact"]
"""A step keeps the on/off states, chooses them under tangents of the penalty, or is a true MIQP."""


@dataclass(frozen=True, eq=False)
class Step:
    """Its objective is per hour of step length, so that ρ means the same at any step length."""

    target: Vector
    price: Vector
    rho: float
    freedom: Freedom


class Proximal:
    """Steps from `x`, whose decisions stay as they are until a search finds better ones."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self._problem, self._search = problem, search
        self._linear = Relaxation(problem)
        self.x: Vector | None = None

    def start_from(self, x: Vector) -> None:
        self.x = x[: len(self._problem)]
        self._fixed = self._problem.is_decision
        self._quadratic: Quadratic | None = None

    def take(self, step: Step, objective: Linear, p_water: Linear) -> bool:
        """Moves `x`, and says whether that changed a decision."""
        penalty = Penalty(p_water, step.target, step.rho)
        if step.freedom == "convex":
            self.step(objective, penalty)
            return False
        return self.search(objective, penalty, exact=step.freedom == "exact")

    def relaxed(self, step: Step, objective: Linear, p_water: Linear) -> Vector | None:
        """Returns the step's P_water if every binary may be a fraction. It leaves `x` as it is."""
        x = self._relaxation.minimise(objective, Penalty(p_water, step.target, step.rho))
        return None if x is None else p_water.at(x)

    def step(self, objective: Linear, penalty: Penalty) -> None:
        """Takes the convex step. A mode that it breaks is fixed from then on."""
        problem, x = self._problem, self.x
        if x is None or self._is_at_rest(x, objective, penalty):
            return
        while True:
            self._quadratic = self._quadratic or Quadratic(problem, self._fixed, x)
            moved = self._quadratic.minimise(objective, penalty)
            if moved is None:
                return
            broken = problem.broken_modes(moved) & ~self._fixed
            if not broken.any():
                self.x = problem.settle(moved)
                return
            self._fixed, self._quadratic = self._fixed | broken, None

    def search(self, objective: Linear, penalty: Penalty, exact: bool) -> bool:
        """Takes the step with the binaries free, and says whether a decision changed."""
        self.step(objective, penalty)
        before, problem = self.x, self._problem
        if exact:
            integral = problem.is_binary
            found = self._search.branch(problem, objective, EXACT_EFFORT, integral, before, penalty)
        else:
            found = self._search.minimise(
                *self._tangents(objective, penalty), TANGENT_EFFORT, before
            )
        if found.x is None:
            return False
        self.start_from(problem.settle(found.x[: len(problem)]))
        self.step(objective, penalty)
        after = self.x
        if before is None or after is None:
            return True
        old, new = (objective.at(x).sum() + penalty.at(x) for x in (before, after))
        if new >= old - 1e-9 * abs(old):
            self.start_from(before)
            return False
        return bool((before != after)[problem.is_decision].any())

    @cached_property
    def _relaxation(self) -> Quadratic:
        size = len(self._problem)
        return Quadratic(self._problem, np.zeros(size, bool), np.zeros(size))

    def _is_at_rest(self, x: Vector, objective: Linear, penalty: Penalty) -> bool:
        """Says whether `x` solves the step: it is on target, and no price pulls it away."""
        if not np.allclose(penalty.variable.at(x), penalty.target, rtol=1e-9, atol=1e-6):
            return False
        self._linear.fix(self._problem.is_binary, x)
        best = self._linear.minimise(objective)
        terms = objective.gradient(len(x))
        return best is not None and terms @ (x - best) <= 2e-6 * np.abs(terms * x).sum()

    def _tangents(self, objective: Linear, penalty: Penalty) -> tuple[Problem, Linear]:
        """Writes the step as a MILP. Tangents that stopped short would let P_water run away."""
        problem = self._problem.copy()
        distance, half_square = penalty.variable - penalty.target, problem.variable()
        span = max(problem.upper[penalty.variable.columns].max(), np.abs(penalty.target).max())
        for n, touch in enumerate(np.outer(span / 2.0 ** np.arange(TANGENTS), (1, -1)).flat):
            problem.require(f"tangent{n}", half_square >= touch * distance - touch**2 / 2)
        return problem, objective.sum() + penalty.weight * half_square.sum()
