"""A cost that no joint plan can beat. It never leaves energy's host."""

from collections.abc import Callable

import numpy as np

from energy_agent.model.formulation import EnergyModel
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector


class LowerBound:
    """Rests on half-spaces: if a power is water's cheapest at a price, no plan is cheaper there."""

    def __init__(self, model: EnergyModel, on_change: Callable[[], None]) -> None:
        self.value = -np.inf
        self._model, self._on_change = model, on_change
        self._half_spaces: list[tuple[Vector, float]] = []

    def add_half_space(self, price: Vector, power: Vector) -> None:
        """Passes over a price of 0, which comes with a column that water has not proved."""
        if price.any():
            normal = price / np.abs(price).max()
            rounding = 1e-8 * float(np.abs(normal) @ power)
            self._half_spaces.append((normal, float(normal @ power) - rounding))

    def problem(self) -> Problem:
        """Returns energy's model under the half-spaces, which every joint plan satisfies."""
        problem = self._model.problem.copy()
        if self._half_spaces:
            prices, bills = map(np.array, zip(*self._half_spaces, strict=True))
            problem.require("half_spaces", self._model.p_water.dot(prices) >= bills)
        return problem

    def raise_to(self, bound: float) -> None:
        if bound > self.value:
            self.value = bound
            self._on_change()

    def best_known(self) -> float | None:
        """Falls back on an LP, for a run that ended before any search had raised the bound."""
        if np.isfinite(self.value):
            return self.value
        x = Relaxation(self.problem()).minimise(self._model.cost)
        return None if x is None else float(self._model.cost.at(x).sum())
