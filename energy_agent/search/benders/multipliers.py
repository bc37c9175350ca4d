"""Chooses the multipliers of `step_costs` so that a cut is as high as it can be at a given plan.

Many multipliers do that, and most make a cut that is poor elsewhere. So they are taken a little way
from the plan toward a core, which is a blend of all earlier plans (Magnanti and Wong's choice).
"""

from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from energy_agent.search.benders.step_costs import State, StepCosts
from energy_agent.search.restricted_master import Commitment, allow_scarcity, scarcity_price
from mwen_common.protocol.cuts import Blocks
from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation, Unsolved
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector

MEMORY = 0.8
"""How much of the core stays as each new plan joins it."""
MOST_COPIES = 8000
"""The convex hull is used only if it could need at most so many copies of steps. With more, one of
its cuts can take longer than all the rest of a search."""


class Multipliers(Protocol):
    lp: Relaxation

    def at(self, plan: Vector, pull: float) -> Vector:
        """Returns them for the point that lies this share of the way from the plan to the core."""

    def of(self, duals: Vector) -> Vector:
        """Reads them from the duals of an LP that begins with the model."""


def multipliers_for(
    costs: StepCosts, states: list[State], units: Commitment, blocks: Blocks, core: Vector
) -> Multipliers:
    """Takes the states that cover what `units` leaves open."""
    if len(states) == 1:
        return ConvexMultipliers(costs, states[0].units, core)
    powers = len(blocks.lower) + 2 * blocks.width.any(axis=1).sum()
    is_overall = not (units.fixed.any() or costs.has_fixed_peak)
    if not is_overall or len(states) * powers * len(core) > MOST_COPIES:
        return FreeSwitchingMultipliers(costs, units, core)
    return HullMultipliers(costs, states, blocks)


class ConvexMultipliers:
    """Serves for one commitment, under which the duals of the dispatch make an exact tangent."""

    def __init__(self, costs: StepCosts, units: Commitment, core: Vector) -> None:
        self._costs, self._core, model = costs, core, costs.model
        problem = costs.problem.copy()
        unserved, self._cost = allow_scarcity(model, problem)
        self._asked = problem.variable()
        problem.require("asked", (model.p_water + unserved).equals(self._asked))
        self.lp = Relaxation(problem.bounded(model.p_water, -np.inf, np.inf))
        self.lp.fix(units.fixed, units.x)

    def at(self, plan: Vector, pull: float) -> Vector:
        power = plan + pull * (self._core - plan)
        self._core = plan + MEMORY * (self._core - plan)
        self.lp.bound(self._asked, power, power)
        if self.lp.minimise(self._cost) is None:
            raise Unsolved
        return self.of(self.lp.duals())

    def of(self, duals: Vector) -> Vector:
        return self._costs.multipliers_from(duals)


class FreeSwitchingMultipliers(ConvexMultipliers):
    """Lets each step choose its cheapest state, whatever the steps beside it do.

    That is close to the truth near one commitment, since a start that only moves costs no more. It
    also serves under a fixed peak, and for all commitments where the convex hull is too large.
    Its cuts stay valid there, but lie further below the cost, and so does the bound.
    """

    def of(self, duals: Vector) -> Vector:
        return self._costs.with_free_switching(super().of(duals))


class HullMultipliers:
    """Serves for all commitments at once.

    The LP holds a copy of each step for each of some powers and each state that can serve that
    power, and the links apply to the weighted sum of the copies (Balas's convex hull). Unlike the
    plain relaxation, it cannot have half a generator carry half its load.
    """

    def __init__(self, costs: StepCosts, states: list[State], blocks: Blocks) -> None:
        self._costs, model = costs, costs.model
        corners = np.vstack([blocks.lower, blocks.thresholds, blocks.upper])
        self._grid = [np.unique(column) for column in corners.T]
        power = np.concatenate(self._grid)
        step = np.repeat(np.arange(len(self._grid)), [len(powers) for powers in self._grid])
        self._even = self._core = 1 / np.bincount(step)[step]

        problem = costs.problem.without(costs.constraints)
        state, point = np.nonzero([state.serves(power, step) for state in states])
        weight = problem.variable(size=len(point))
        self._share = problem.variable(size=len(power))
        problem.require("shares", weight.sum_by(point, len(power)).equals(self._share))
        copies = _copy_steps(problem, costs, states, state, step[point], power[point], weight)

        self._cost, self._sums = model.cost, [f"sum{first}" for first in copies]
        fine = scarcity_price(model) * model.horizon.step_hours
        for name, (first, copy) in zip(self._sums, copies.items(), strict=True):
            original = Linear.variables(first + np.arange(problem.steps, dtype=np.int32))
            over, under = problem.variable(), problem.variable()
            summed = copy.sum_by(step[point], problem.steps)
            problem.require(name, original.equals(summed + over - under))
            size = power.max() if costs.problem.is_binary[first] else 1.0
            self._cost += (fine * size * (over + under)).sum()
        self.lp = Relaxation(problem, presolve=True)

    def at(self, plan: Vector, pull: float) -> Vector:
        shares = np.concatenate([_between(*pair) for pair in zip(self._grid, plan, strict=True)])
        self._core = shares + MEMORY * (self._core - shares)
        core = self._even + MEMORY * (self._core - self._even)
        shares = shares + pull * (core - shares) if pull < 1 else self._even
        self.lp.bound(self._share, shares, shares)
        if self.lp.minimise(self._cost) is None:
            raise Unsolved
        duals, rows = self.lp.duals(), self.lp.problem.rows.named
        multipliers = np.zeros(len(self._costs.variables))
        multipliers[self._costs.variables] = np.concatenate(
            [duals[rows[name]] for name in self._sums]
        )
        return multipliers

    def of(self, duals: Vector) -> Vector:
        return self._costs.multipliers_from(duals)


def _between(grid: Vector, power: float) -> Vector:
    """Returns the weights with which the two nearest powers of the grid make up this one."""
    place = np.interp(power, grid, np.arange(len(grid)))
    weights: Vector = np.maximum(1 - np.abs(np.arange(len(grid)) - place), 0.0)
    return weights


def _copy_steps(
    problem: Problem,
    costs: StepCosts,
    states: list[State],
    state: NDArray[np.intp],
    step: NDArray[np.intp],
    power: Vector,
    weight: Linear,
) -> dict[int, Linear]:
    """Adds a copy of a step's variables and constraints for each entry, scaled by its weight.

    Returns each variable's copies, under its column in the first step.
    """
    least, most = np.array([(s.least, s.most) for s in states])[state, :, step].T
    running = np.array([s.units.x for s in states])
    copies = {}
    for first in np.flatnonzero(costs.variables)[:: problem.steps].tolist():
        if states[0].units.fixed[first]:
            copies[first] = running[state, first + step] * weight
        elif first == costs.model.p_water.columns[0, 0]:
            copies[first] = np.clip(power, least, most) * weight
        else:
            lower = problem.lower[first + step]
            room = problem.upper[first + step] - lower
            above = problem.variable(upper=np.where(room > 0, np.inf, 0.0), size=len(step))
            free = np.flatnonzero(room > 0).astype(np.int32)
            problem.require(f"copy{first}", (above - room * weight)[free] <= 0.0)
            copies[first] = lower * weight + above
    for name in costs.constraints:
        relation = costs.problem.constraints[name].relation
        original = relation.expression
        copy = original.constant[step] * weight
        for first, factors in zip(original.columns[0], original.factors.T, strict=True):
            copy += factors[step] * copies[first]
        problem.require(name, replace(relation, expression=copy))
    return copies
