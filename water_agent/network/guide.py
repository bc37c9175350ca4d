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
SHORTLIST = 48
"""Of each step's choices, so many are probed again and take part in the program."""
PRICE_FACTORS = 1.0, 0.5, 2.0
PRICINGS, SURVEYS = 8, 2


class Course(NamedTuple):
    """An optimum, with a row for each step."""

    shares: Vector
    levels: Vector
    regret: Vector
    """How much dearer each choice is than the step's best, counting the water that it moves."""
    shortlist: Integers
    """The choices that it uses, and those that are best at about these prices."""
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
        shortlist: Integers,
        firmness: float = 1.0,
    ) -> None:
        """`usable` marks the links in each step, and `firmness` scales the penalties."""
        self.survey, self.limits, self.costs, self._listed = survey, limits, costs, shortlist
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
        lack = firmness * PRESSURE_PENALTY * survey.lack
        self.penalties = np.where(is_barred, BARRED, lack.clip(0, BARRED))
        self.level_penalty = firmness * LEVEL_PENALTY / survey.reach
        self._planes: list[list[Plane]] = [[] for _ in shortlist]
        problem = Problem(len(shortlist))
        self._add_bills(problem, self._add_levels(problem))
        self._program = Relaxation(problem)

    def _add_levels(self, problem: Problem) -> Linear:
        """Returns the metres that full tanks refuse. Steps before the one that the program is
        solved from are switched off: all is 0 in them."""
        survey, limits, (steps, tanks) = self.survey, self.limits, self.survey.reference.shape
        self._is_ahead, self._shares = problem.variable(), problem.variable(size=self._listed.size)
        problem.require("one", self._mixed(np.ones_like(survey.power)).equals(self._is_ahead))
        size = steps * tanks
        self._start, self._arrival, end = (problem.variable(-np.inf, size=size) for _ in range(3))
        lack, excess, refused = (problem.variable(size=size) for _ in range(3))
        problem.require("refused", refused <= self._mixed(survey.rise.clip(0) * limits.may_fill))
        rise = self._mixed(survey.rise) + self._off_reference(survey.rise_slope)
        rise += _in_each_step(steps, refused, survey.overflow_rise) + lack - excess
        problem.require("start", self._start.equals(end.previous(lag=tanks) + self._arrival))
        problem.require("end", end.equals(self._start + rise))
        low = np.vstack([limits.low[1:-1], np.maximum(limits.low[-1], limits.final)])
        problem.require("low", end >= self._if_ahead(low))
        problem.require("high", end <= self._if_ahead(np.maximum(limits.high[1:], low)))
        self._penalty = self._mixed(self.penalties)
        for metres, share in (lack, 1.0), (excess, 1.0), (refused, 1e-6):
            self._penalty += _in_each_step(steps, metres, share * self.level_penalty[None])
        return refused

    def _add_bills(self, problem: Problem, refused: Linear) -> None:
        survey, steps, cuts = self.survey, problem.steps, len(self.costs.opening)
        drift = self._off_reference(survey.power_slope[:, None])
        drift += _in_each_step(steps, refused, survey.overflow_power[None])
        self._power = self._mixed(survey.power) + drift
        step, cut = np.divmod(np.arange(steps * cuts), cuts)
        self._step_bills = self._mixed(self.bills) + (self.price * drift)[step]
        self._so_far, self._dearest = problem.variable(size=cuts), problem.variable(-np.inf, size=1)
        bills = self._so_far + self._step_bills.sum_by(cut, cuts)
        problem.require("dearest", self._dearest[np.zeros(cuts, int)] >= bills)

    def _mixed(self, table: Vector) -> Linear:
        """Weighs each step's row of a table, by step and choice, with the shares."""
        listed = np.atleast_3d(table)[np.arange(len(table))[:, None], self._listed]
        return _by_step(self._shares, listed.transpose(0, 2, 1))

    def _if_ahead(self, values: Vector) -> Linear:
        return _by_step(self._is_ahead, values[..., None])

    def _off_reference(self, slopes: Vector) -> Linear:
        at_reference = np.einsum("trk,tk->tr", slopes, self.survey.reference)
        return _by_step(self._start, slopes) - self._if_ahead(at_reference)

    def course(self) -> Course:
        """Solves it from the horizon's start."""
        x, worth, weights = self.learn(0, self.limits.initial, self.costs.opening / self.scale)
        steps = np.arange(len(self._listed))[:, None]
        shares = np.zeros_like(self.penalties)
        shares[steps, self._listed] = self._shares.at(x).reshape(self._listed.shape)
        water = self._program.dual("end").reshape(worth.shape)
        bills = self.bills @ weights
        rest = self.penalties + np.einsum("tck,tk->tc", self.survey.rise, water)
        places = [np.argsort(np.argsort(n * bills + rest, kind="stable")) for n in PRICE_FACTORS]
        ranked = np.argsort(np.min(places, axis=0) - SHORTLIST * (shares > 0), kind="stable")
        regret = bills + rest - (bills + rest).min(axis=1, keepdims=True)
        levels = self._start.at(x).reshape(worth.shape)
        return Course(shares, levels, regret, ranked[:, :SHORTLIST], water, worth)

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
        is_ahead = (np.arange(len(self._planes)) >= step).astype(np.float64)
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


def fitted(
    survey: Survey, limits: LevelLimits, usable: Mask, costs: Costs
) -> tuple[Survey, Integers]:
    """Shortlists the choices by column generation, and surveys them at the levels they lead to."""
    steps, choices = survey.power.shape
    spread = np.unique(np.linspace(0, choices - 1, SHORTLIST).astype(np.int64))
    shortlist, surveys = np.tile(spread, (steps, 1)), 0
    for rounds_left in reversed(range(PRICINGS + SURVEYS)):
        course = Guide(survey, limits, usable, costs, shortlist).course()
        shortlist = course.shortlist
        if (course.shares * course.regret).sum() < 1e-3 * steps or rounds_left < SURVEYS:
            survey = survey.about(course.levels, course.shares, shortlist)
            if (surveys := surveys + 1) == SURVEYS:
                break
    return survey, shortlist


def _by_step(variables: Linear, factors: Vector) -> Linear:
    """Multiplies each step's matrix of factors by that step's variables."""
    steps, rows, size = factors.shape
    columns = np.broadcast_to(variables.columns.reshape(steps, 1, size), factors.shape)
    shape = steps * rows, size
    return Linear(columns.reshape(shape), factors.reshape(shape), np.zeros(steps * rows))


def _in_each_step(steps: int, variables: Linear, factors: Vector) -> Linear:
    return _by_step(variables, np.tile(factors, (steps, 1, 1)))
