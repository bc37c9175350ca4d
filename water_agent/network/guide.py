"""A linear program over shares of the choices, whose duals estimate the cost still to come.

It rests on a survey and ignores the limits on switching, so its optimum is no bound.
"""

from typing import NamedTuple

import numpy as np

from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation, Unsolved
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector
from water_agent.network.costs import Costs
from water_agent.network.limits import LevelLimits
from water_agent.network.simulator import Integers
from water_agent.network.survey import Survey

# Costs are scaled so that all pumps together cost about 1 in a step.
BARRED = 30.0
"""The cost of a choice that is not allowed."""
PRESSURE_PENALTY = 1.0
"""The cost of each metre that is missing."""
LEVEL_PENALTY = 10.0
"""To miss a level costs so many times as much as to pump that water would."""


class Course(NamedTuple):
    """An optimum, with a row for each step."""

    shares: Vector
    levels: Vector
    regret: Vector
    """How much dearer each choice is than the step's best, counting the water that it moves."""
    water: Vector
    """How the cost grows with a metre more in each tank, at the step's end."""
    worth: Vector
    """The same, at the step's start."""


class Plane(NamedTuple):
    """A tangent to the cost of a whole plan, given the levels and bills as a step starts."""

    constant: float
    per_level: Vector
    per_bill: Vector


class Guide:
    def __init__(
        self,
        survey: Survey,
        limits: LevelLimits,
        usable: Mask,
        costs: Costs,
        shortlist: Integers | None = None,
    ) -> None:
        """`usable` marks the links in each step. The program has only the shortlisted choices."""
        self.survey, self.limits, self.costs = survey, limits, costs
        steps, choices, tanks = survey.rise.shape
        self._listed = np.tile(np.arange(choices), (steps, 1)) if shortlist is None else shortlist
        bills = np.array([costs.bills(step, power) for step, power in enumerate(survey.power)])
        is_barred = np.isinf(bills).any(axis=2)
        least = np.where(is_barred[..., None], np.inf, bills).min(axis=1, keepdims=True)
        least = np.where(np.isinf(least), 0.0, least)
        bills = np.where(is_barred[..., None], least, bills)
        self.scale = float((bills - least).max(axis=1).mean()) or 1.0
        """The bills here are the real ones divided by this."""
        self.bills, self.price = bills / self.scale, costs.price / self.scale
        available = usable @ survey.choices.members
        is_barred |= (survey.choices.running > available[:, None]).any(axis=2)
        self.penalties = np.maximum(
            BARRED * is_barred, PRESSURE_PENALTY * survey.lack.clip(0, BARRED)
        )
        self.level_penalty = LEVEL_PENALTY / survey.reach
        self._planes: list[list[Plane]] = [[] for _ in range(steps)]
        self._build(steps, tanks)

    def _build(self, steps: int, tanks: int) -> None:
        """Steps before the one that it is solved from are switched off: all is 0 in them."""
        survey, limits, problem = self.survey, self.limits, Problem(steps)
        listed = np.arange(steps)[:, None], self._listed
        self._is_ahead = is_ahead = problem.variable()
        self._shares = shares = problem.variable(size=self._listed.size)
        self._start, self._arrival, end = (
            problem.variable(-np.inf, size=steps * tanks) for _ in "sae"
        )
        lack, excess = (problem.variable(size=steps * tanks) for _ in "le")
        refused = problem.variable(upper=np.tile(np.where(limits.may_fill, np.inf, 0), steps), size=steps * tanks)
        self._so_far = problem.variable(size=len(self.costs.opening))
        self._dearest = problem.variable(-np.inf, size=1)

        def ahead(values: Vector) -> Linear:
            return _by_step(is_ahead, values[..., None])

        def off_reference(slopes: Vector) -> Linear:
            at_reference = np.einsum("trk,tk->tr", slopes, survey.reference)
            return _by_step(self._start, slopes) - ahead(at_reference)

        rise = _by_step(shares, survey.rise[listed].transpose(0, 2, 1)) + off_reference(
            survey.rise_slope
        )
        inflow = _by_step(shares, survey.rise[listed].clip(0).transpose(0, 2, 1))
        problem.require("refused", refused <= inflow)
        backflow = _by_step(refused, np.tile(survey.overflow_rise, (steps, 1, 1)))
        problem.require(
            "one", _by_step(shares, np.ones_like(survey.power[listed])[:, None]).equals(is_ahead)
        )
        problem.require("start", self._start.equals(end.previous(lag=tanks) + self._arrival))
        problem.require("end", end.equals(self._start + rise + backflow + lack - excess))
        low = np.vstack([limits.low[1:-1], np.maximum(limits.low[-1], limits.final)])
        problem.require("low", end >= ahead(low))
        problem.require("high", end <= ahead(np.maximum(limits.high[1:], low)))

        drift = off_reference(survey.power_slope[:, None])
        drift += _by_step(refused, np.tile(survey.overflow_power, (steps, 1, 1)))
        self._power = _by_step(shares, survey.power[listed][:, None]) + drift
        drift *= self.price
        self._step_bills = (
            _by_step(shares, self.bills[listed].transpose(0, 2, 1))
            + drift[np.arange(steps).repeat(len(self._so_far))]
        )
        cuts = np.arange(len(self._step_bills)) % len(self._so_far)
        bills = self._so_far + self._step_bills.sum_by(cuts, len(self._so_far))
        problem.require("dearest", self._dearest[np.zeros(len(bills), int)] >= bills)
        per_metre = np.tile(self.level_penalty, (steps, 1, 1))
        self._penalty = (
            _by_step(shares, self.penalties[listed][:, None])
            + _by_step(lack, per_metre)
            + _by_step(excess, per_metre)
            + _by_step(refused, 1e-6 * per_metre)
        )
        self._program = Relaxation(problem)

    def course(self) -> Course:
        """Solves it from the horizon's start."""
        x, worth, weights = self.learn(0, self.limits.initial, self.costs.opening / self.scale)
        steps = np.arange(len(self._listed))[:, None]
        shares = np.zeros_like(self.penalties)
        shares[steps, self._listed] = self._shares.at(x).reshape(self._listed.shape)
        water = self._program.dual("end").reshape(worth.shape)
        regret = (
            self.bills @ weights + self.penalties + np.einsum("tck,tk->tc", self.survey.rise, water)
        )
        regret -= regret.min(axis=1, keepdims=True) + 1e-6 * shares
        return Course(shares, self._start.at(x).reshape(worth.shape), regret, water, worth)

    def power_at(self, price: Vector) -> Vector:
        """Returns the power of the shares that are cheapest at another price."""
        self._start_from(0, self.limits.initial, 0 * self.costs.opening)
        scale = float(np.abs(price) @ np.ptp(self.survey.power, axis=1)) / len(price) or 1.0
        return self._power.at(self._solved(price / scale * self._power + self._penalty))

    def learn(self, step: int, levels: Vector, bills: Vector) -> tuple[Vector, Vector, Vector]:
        """Solves it from this state, which gives a plane for this step and for each later one."""
        self._start_from(step, levels, bills)
        x = self._solved(self._dearest + self._penalty.sum())
        shape = self.survey.reference.shape
        worth, weights = self._program.dual("start").reshape(shape), self._program.dual("dearest")
        costs = self._step_bills.at(x).reshape(shape[0], -1) @ weights + self._penalty.at(x)
        to_go = np.cumsum(costs[::-1])[::-1] - (worth * self._start.at(x).reshape(shape)).sum(
            axis=1
        )
        for later in range(step, shape[0]):
            self._planes[later].append(Plane(to_go[later], worth[later], weights))
        return x, worth, weights

    def estimate(self, step: int, levels: Vector, bills: Vector, planes: int) -> Vector:
        """Estimates the cost of the best whole plan through each state, by the latest planes."""
        constant, per_level, per_bill = map(
            np.array, zip(*self._planes[step][-planes:], strict=True)
        )
        estimates: Vector = (constant + levels @ per_level.T + bills @ per_bill.T).max(axis=-1)
        return estimates

    def _start_from(self, step: int, levels: Vector, bills: Vector) -> None:
        is_ahead = 1.0 * (np.arange(len(self._planes)) >= step)
        arrival = np.zeros_like(self.survey.reference)
        arrival[step] = levels
        for variable, value in (
            (self._is_ahead, is_ahead),
            (self._arrival, arrival.ravel()),
            (self._so_far, bills),
        ):
            self._program.bound(variable, value, value)

    def _solved(self, objective: Linear) -> Vector:
        if (x := self._program.minimise(objective)) is None:
            raise Unsolved("HiGHS failed on the linear program of a network")
        return x


def _by_step(variables: Linear, factors: Vector) -> Linear:
    """Multiplies each step's matrix of factors by that step's variables."""
    steps, rows, size = factors.shape
    columns = np.broadcast_to(variables.columns.reshape(steps, 1, size), factors.shape)
    shape = steps * rows, size
    return Linear(columns.reshape(shape), factors.reshape(shape), np.zeros(steps * rows))
