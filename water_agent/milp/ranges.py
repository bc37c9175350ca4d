"""The ranges in which water's power can lie. With fixed-speed pumps, each is a single power."""

from itertools import product

import numpy as np

from mwen_common.protocol.cuts import TOLERANCE, Blocks
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.problem import Problem
from water_agent.model.formulation import WaterModel

MOST_UNITS = 4
"""So many units are told apart, the largest first. Any others only widen the ranges."""


class PowerRanges:
    """Each set of running units has a range of power. Ranges that overlap are merged."""

    def __init__(self, model: WaterModel) -> None:
        powered = sorted(model.powered, key=lambda unit: -unit.most)
        self._units, rest = powered[:MOST_UNITS], sum(unit.most for unit in powered[MOST_UNITS:])
        self._sets = np.array([*product((0.0, 1.0), repeat=len(self._units))])
        least = self._sets @ [unit.least for unit in self._units]
        most = self._sets @ [unit.most for unit in self._units] + rest
        merged: list[tuple[float, float]] = []
        self._range_of_set = np.zeros(len(least), int)
        for n in np.argsort(least):
            if merged and least[n] <= merged[-1][1] + TOLERANCE:
                merged[-1] = merged[-1][0], max(merged[-1][1], most[n])
            else:
                merged.append((least[n], most[n]))
            self._range_of_set[n] = len(merged) - 1
        spans = [(low, low if high - low <= TOLERANCE else high) for low, high in merged]
        self.blocks = Blocks.of([spans] * model.problem.steps)

    def add_to(self, problem: Problem) -> list[Linear]:
        """Returns for each range what is 1 in the steps in which the running units put the power
        there."""
        steps, running = problem.steps, [problem.variable(upper=1.0) for _ in self._sets]
        problem.require("ranges.one_set", total(running, steps).equals(1.0))
        for n, unit in enumerate(self._units):
            with_unit = (running[m] for m in np.flatnonzero(self._sets[:, n]))
            problem.require(f"ranges.unit{n}", total(with_unit, steps).equals(unit.on))
        return [
            total((running[m] for m in np.flatnonzero(self._range_of_set == n)), steps)
            for n in range(len(self.blocks.lower))
        ]
