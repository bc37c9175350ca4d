"""Writes a plan's bill under any table of prices as a linear function, for the Benders master."""

from collections.abc import Sequence
from itertools import product
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mwen_common.protocol.cuts import TOLERANCE, Blocks, Cuts, PriceTable
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector
from water_agent.milp.ranges import PowerRanges
from water_agent.model.formulation import WaterModel

MOST_ENTRIES = 20_000
"""The sets of running pumps are listed if, over all steps, there are no more than this."""


class Billing(Protocol):
    def bill(self, table: PriceTable) -> Linear: ...

    def steps_like(self, power: Vector) -> Linear:
        """Counts the steps that cannot be told from this plan's."""


def can_bill_by_set(model: WaterModel) -> bool:
    is_few = 1 < 2 ** len(model.powered) <= MOST_ENTRIES / model.problem.steps
    return is_few and model.has_fixed_speeds


class BySet:
    """Serves fixed-speed pumps. Each set of running pumps has one power, and so one bill a step.

    It lists only the sets that the problem's bounds allow, and of those outside the blocks only the
    ones of the plan that is `tolerated`.
    """

    def __init__(
        self, model: WaterModel, problem: Problem, blocks: Blocks, tolerated: Vector | None = None
    ) -> None:
        units = model.powered
        sets = np.array([*product((0.0, 1.0), repeat=len(units))])
        on = np.hstack([unit.on.columns for unit in units])[:, np.newaxis]
        is_allowed = ((problem.lower[on] <= sets) & (sets <= problem.upper[on])).all(axis=2)
        powers = np.outer(sets @ [unit.most for unit in units], np.ones(problem.steps))
        is_outside = blocks.distance(powers) > TOLERANCE
        is_start = tolerated is not None and np.abs(powers - tolerated) <= TOLERANCE
        is_listed = is_allowed.T & (~is_outside | is_start)
        which, block, step = np.nonzero(is_listed[:, np.newaxis] & blocks.holding(powers))
        self._runs = runs = problem.variable(upper=1.0, size=len(step))
        self._power, self._step = powers[which, step], step
        self.steps_outside = (is_outside[which, step].astype(float) * runs).sum()
        """Counts the steps whose power lies in no block."""
        problem.require("sets", runs.sum_by(step, problem.steps).equals(1.0))
        for n, unit in enumerate(units):
            with_unit = (sets[which, n] * runs).sum_by(step, problem.steps)
            problem.require(f"sets.unit{n}", with_unit.equals(unit.on))

        self._cells = block, step
        self._in_block, self._into_block = runs, (self._power - blocks.lower[block, step]) * runs
        if blocks.width.any() and len(step):  # sums over each block keep the cuts sparse
            cells, cell = np.unique(np.array(self._cells), axis=1, return_inverse=True)
            self._cells = cells[0], cells[1]
            self._in_block = _summed(problem, "sets.in_block", self._in_block, cell)
            self._into_block = _summed(problem, "sets.into_block", self._into_block, cell)

    def bill(self, table: PriceTable) -> Linear:
        at_lower, slope = table.at_lower[self._cells], table.slope[self._cells]
        bills: Linear = self._in_block * at_lower + self._into_block * slope
        return bills.sum()

    def steps_like(self, power: Vector) -> Linear:
        return self._runs[
            np.flatnonzero(np.abs(self._power - power[self._step]) <= TOLERANCE)
        ].sum()


def _summed(problem: Problem, name: str, terms: Linear, group: NDArray[np.intp]) -> Linear:
    sums = problem.variable(lower=-np.inf, size=int(group.max()) + 1)
    problem.require(name, sums.equals(terms.sum_by(group.ravel(), len(sums))))
    return sums


class ByBlock:
    """Puts each step's power in one block, within the range of the units that run."""

    def __init__(self, model: WaterModel, problem: Problem, blocks: Blocks) -> None:
        self._blocks, ranges = blocks, PowerRanges(model)
        self._in_block: list[Linear] = []
        self._into_block: list[Linear] = []
        for n, width in enumerate(blocks.width):
            usable = 1.0 - blocks.is_padding[n]
            if width.any():
                in_block, into_block = problem.decision(upper=usable), problem.variable(upper=width)
                problem.require(f"block{n}", into_block <= width * in_block)
            else:  # a single power follows from the units that run, and needs no binary
                in_block, into_block = problem.variable(upper=usable), Linear.of(width)
            self._in_block.append(in_block)
            self._into_block.append(into_block)
        power = self._by_block(blocks.lower, np.ones_like(blocks.lower))
        problem.require("blocks", model.p_water.equals(power))
        range_of = (blocks.lower[:, np.newaxis] >= ranges.blocks.lower - TOLERANCE).sum(axis=1) - 1
        for n, in_range in enumerate(ranges.add_to(problem)):
            problem.require(f"range{n}", in_range.equals(self._by_block(1.0 * (range_of == n))))

    def bill(self, table: PriceTable) -> Linear:
        return self._by_block(table.at_lower, table.slope).sum()

    def steps_like(self, power: Vector) -> Linear:
        return self._by_block(self._blocks.holding(power).astype(float)).sum()

    def _by_block(self, at_lower: Vector, slope: Vector | None = None) -> Linear:
        """Builds a function of each step's power, from its value and its slope in each block."""
        terms = [*map(Linear.__mul__, self._in_block, at_lower)]
        if slope is not None:
            terms += map(Linear.__mul__, self._into_block, slope)
        return total(terms, at_lower.shape[1])


def dearest_bill(
    problem: Problem, billing: Billing, cuts: Cuts, excluded: Sequence[Vector]
) -> Linear:
    """Adds the cuts, and rules out these plans. Returns a plan's excess plus the cuts' size, so
    that a solver's relative gap is a share of that size."""
    unit = cuts.size / problem.steps or 1.0
    excess = unit * problem.variable(lower=-np.inf, size=1)
    for n, (table, base) in enumerate(cuts.listed):
        problem.require(f"cut{n}", (excess - billing.bill(table) + base) / unit >= 0.0)
    for n, power in enumerate(excluded):
        problem.require(f"excluded{n}", billing.steps_like(power) <= problem.steps - 1)
    return excess + cuts.size
