"""The microgrid's cost, split into a cost for each step: a Lagrangian relaxation.

Batteries, starts and demand charges link one step to another. Give each step's flows and on/off
states a multiplier in place of those links, and the steps come apart. Whatever the multipliers, the
steps' least costs and `remainder` add up to no more than the true cost.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from energy_agent.model.formulation import BALANCE, SPINNING_RESERVE, EnergyModel
from energy_agent.search.restricted_master import Commitment
from mwen_common.protocol.cuts import TOLERANCE
from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation, Unsolved
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector

FEW_UNITS, MOST_UNITS = 3, 5
"""The on/off states of up to so many generators are told apart."""
MOST_BESIDE_A_BATTERY = 400
"""A battery makes each cut slower. With more than a few generators, states times steps must then
stay within this."""
MOST_MOVING = 3
"""Near a commitment, so many generators may change their state in one step."""


@dataclass(frozen=True, eq=False)
class State:
    """Which units run in each step, and the least and the most P_water that they can serve."""

    units: Commitment
    least: Vector
    most: Vector
    lack: Vector
    """Of spinning reserve, whatever water draws. A step that lacks any serves no power."""

    def serves(self, power: Vector, step: NDArray[np.intp] | slice = slice(None)) -> Mask:
        fits = (self.least[step] - TOLERANCE <= power) & (power <= self.most[step] + TOLERANCE)
        return fits & (self.lack[step] <= 0)


class StepCosts:
    """`problem` is the model's own, in which some bounds may have been tightened."""

    def __init__(self, model: EnergyModel, problem: Problem) -> None:
        self.model, self.problem = model, problem
        self.constraints, self.variables = problem.around(BALANCE)
        """What makes up a single step: the power balance, its flows and their limits."""
        links = problem.constraints.keys() - set(self.constraints)
        steps, self._lack = problem.without(links), None
        if SPINNING_RESERVE in self.constraints:  # one LP holds all steps, the impossible ones too
            self._lack = steps.variable()
            steps.amend(SPINNING_RESERVE, self._lack)
        self._steps = Relaxation(steps.bounded(model.p_water, -np.inf, np.inf))
        self._links = Relaxation(problem.without(self.constraints))
        self._cost = model.cost.gradient(len(problem))

    @property
    def work(self) -> float:
        return self._steps.work + self._links.work

    @property
    def has_fixed_peak(self) -> bool:
        is_fixed = self.problem.lower == self.problem.upper
        return any(is_fixed[peak.rise.columns].all() for peak in self.model.peaks)

    def all_states(self) -> list[State]:
        """Returns states that between them cover every commitment. With too many generators there
        is one, in which all may be partly on, since telling only some apart gains little."""
        problem, count = self.problem, len(self.problem.decisions)
        is_quick = not self.model.stores or 2**count * problem.steps <= MOST_BESIDE_A_BATTERY
        units = problem.decisions if count <= (MOST_UNITS if is_quick else FEW_UNITS) else ()
        columns = np.array([on.columns[:, 0] for on in units], np.int32).reshape(-1, problem.steps)
        fixed: Mask = np.isin(np.arange(len(problem)), columns)
        self._steps.fix(np.zeros_like(fixed), problem.upper)
        can_run = _solve(self._steps, -Linear.variables(columns.ravel()))[columns] > 1 - 1e-6
        states = []
        for running in product((0.0, 1.0), repeat=len(units)):
            x = np.zeros(len(problem))
            x[columns] = np.reshape(running, (-1, 1)) * can_run
            states.append(self.state(Commitment(fixed, x)))
        return states

    def states_near(self, units: Commitment) -> tuple[Commitment, list[State]]:
        """Lets each start and stop of a commitment move by a step. Returns the part that stays
        fixed, and states that between them cover the rest."""
        problem = self.problem
        columns = np.hstack([on.columns for on in problem.decisions])
        on = units.x[columns] > 0.5
        padded = np.pad(on, ((1, 1), (0, 0)), "edge")
        is_free = ((padded[:-2] != on) | (padded[2:] != on)) & (problem.upper[columns] > 0)
        rank = np.cumsum(is_free, axis=1)
        is_free &= rank <= MOST_MOVING
        states, kept = [], problem.is_decision
        for flips in product((False, True), repeat=int(is_free.sum(axis=1).max())):
            x = units.x.copy()
            x[columns] = on ^ np.array([False, *flips])[rank * is_free]
            states.append(self.state(Commitment(problem.is_decision, x)))
        kept[columns[is_free]] = False
        return Commitment(kept, units.x), states

    def state(self, units: Commitment) -> State:
        p_water, lack = self.model.p_water, np.zeros(self.problem.steps)
        if self._lack:
            self._steps.fix(units.fixed, units.x)
            lack = self._lack.at(_solve(self._steps, self._lack))
            lack[lack < 1e-7] = 0.0
        self._hold(units, lack)
        least, most = (p_water.at(_solve(self._steps, sign * p_water)) for sign in (1.0, -1.0))
        return State(units, least, most, lack)

    def multipliers_from(self, duals: Vector) -> Vector:
        """Reads each variable's multiplier from the duals of an LP that begins with the model."""
        rows = self.problem.rows
        of_links = duals[: len(rows.lower)].copy()
        for name in self.constraints:
            of_links[rows.named[name]] = 0.0
        taken = np.bincount(
            rows.columns, rows.factors * of_links[rows.row_of_entry], len(self._cost)
        )
        return np.where(self.variables, self._cost - taken, 0.0)

    def with_free_switching(self, multipliers: Vector) -> Vector:
        """Leaves each on/off state its own cost, so that starts and minimum times have no price."""
        return np.where(self.problem.is_decision, self._cost, multipliers)

    def tangent(self, multipliers: Vector, state: State, power: Vector) -> tuple[Vector, Vector]:
        """Returns the intercept and slope of each step's cost, at the nearest power served."""
        power, step = np.clip(power, state.least, state.most), self.problem.step
        self._hold(state.units, state.lack)
        self._steps.bound(self.model.p_water, power, power)
        x = _solve(self._steps, Linear.weighted(multipliers))[: len(multipliers)]
        cost = np.bincount(step[self.variables], (multipliers * x)[self.variables])
        slope = self._steps.dual(BALANCE) + multipliers[self.model.p_water.columns[:, 0]]
        return cost - slope * power, slope

    def remainder(self, multipliers: Vector, units: Commitment) -> float:
        """Returns the least of what the steps' costs leave out."""
        rest = Linear.weighted(self._cost - multipliers) + self.model.cost.constant.sum()
        self._links.fix(units.fixed, units.x)
        return float(rest.at(_solve(self._links, rest)).item())

    def _hold(self, units: Commitment, lack: Vector) -> None:
        self._steps.fix(units.fixed, units.x)
        if self._lack:
            self._steps.bound(self._lack, 0.0, lack)


def _solve(lp: Relaxation, objective: Linear) -> Vector:
    if (x := lp.minimise(objective)) is None:
        raise Unsolved
    return x
