"""How the water system answers prices. It has no cost of its own but the price of its power."""

from collections.abc import Sequence

import numpy as np

from mwen_common.plant.tie_break import Tidied, Ties, no_dearer
from mwen_common.protocol.messages import PROVEN_GAPS, Status, proven_within
from mwen_common.protocol.tariff import Tariff
from mwen_common.record.schedule import Schedule
from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Search, Solution
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector, is_tied
from water_agent.model.formulation import WaterModel

PRICE_EFFORT = Effort(gap=PROVEN_GAPS[Status.WITHIN_30_PPM], nodes=20)
TARIFF_EFFORT = Effort(gap=2e-4, nodes=10)


def cheapest_plan(
    model: WaterModel,
    search: Search,
    tariff: Tariff,
    surcharges: Sequence[tuple[Vector, Vector]],
    start: Vector | None,
) -> tuple[Solution, Status]:
    """The plan with the least bill, and how close to the least it is proved to be.

    A surcharge (price, power) says that, from this power on, the bill grows at least at this price.
    """
    problem = model.problem.copy()
    bill = _add_tariff(problem, model.p_water, tariff)
    if surcharges:
        bill += problem.variable(size=1)
    for n, (price, power) in enumerate(surcharges):
        growth = (price * (model.p_water - power)).sum()
        problem.require(f"surcharge{n}", bill >= tariff.bill(power) + growth)

    is_flat = len(problem) == len(model.problem)
    effort = PRICE_EFFORT if is_flat else TARIFF_EFFORT
    found = search.minimise(problem, bill, effort, start)
    if found.x is None:
        return found, Status.NOT_FOUND
    doubt = bill.at(found.x).sum() - found.bound
    size = np.abs(tariff.prices[0]) @ model.p_water.at(found.x)
    return found, proven_within(doubt, float(size), PROVEN_GAPS) if is_flat else Status.OK


def _add_tariff(problem: Problem, p_water: Linear, tariff: Tariff) -> Linear:
    bill = (tariff.prices[0] * p_water).sum()
    for n, (rise, threshold) in enumerate(zip(tariff.rises, tariff.thresholds, strict=True)):
        steps = np.flatnonzero(rise > 0).astype(np.int32)
        excess = problem.variable(size=len(steps))
        problem.require(f"block{n}", excess >= (p_water - threshold)[steps])
        bill += (rise[steps] * excess).sum()
    return bill


class Pattern:
    """The plans that share the binaries in `fixed` with the plan `x`: a linear program."""

    def __init__(self, model: WaterModel, x: Vector, fixed: Mask) -> None:
        self._problem, self._p_water = model.problem, model.p_water
        self.x = x[: len(model.problem)]
        problem = model.problem.copy()
        self._target = problem.variable(lower=-np.inf)
        above, below = problem.variable(), problem.variable()
        problem.require("distance", (model.p_water - self._target).equals(above - below))
        self._distance = above + below
        self._fixed = fixed[: len(model.problem)]
        self._lp = Relaxation(problem)

    def cheapest(self, price: Vector) -> Vector | None:
        self._lp.fix(self._fixed, self.x)
        x = self._lp.minimise(price * self._p_water)
        return None if x is None else self._p_water.at(x)

    def realise(self, mix: Vector) -> Status:
        """Move `x` to the real plan that is nearest to a mix of this pattern's answers.

        A mix of two points on a pump's curve lies above the curve. If that keeps the plan from the
        mix, the pumps stay on their present pieces from now on, and the status is SWITCHED.
        """
        problem = self._problem
        near = self._nearest(mix, self._fixed, self.x)
        if near is None:
            return Status.NOT_FOUND
        exact = self._nearest(mix, problem.is_binary, problem.settle(near))
        if exact is None:
            return Status.NOT_FOUND
        self.x = exact
        if not problem.broken_modes(near).any():
            return Status.OK
        self._fixed = problem.is_binary
        return Status.SWITCHED

    def _nearest(self, mix: Vector, fixed: Mask, x: Vector) -> Vector | None:
        self._lp.fix(fixed, x)
        self._lp.bound(self._target, mix, mix)
        near = self._lp.minimise(self._distance)
        return None if near is None else near[: len(self._problem)]


def has_choices(model: WaterModel, x: Vector, in_force: Schedule) -> bool:
    """Whether there may be another way to run a plan's power."""
    is_idle = any(each.is_idle(x).any() for each in model.units)
    return is_idle or len(model.case.tank) > 1 or _may_swap(model, in_force)


def _may_swap(model: WaterModel, in_force: Schedule) -> bool:
    """The power tells which units run, unless two of them draw alike or one draws nothing."""
    draws = [(unit.intensity, unit.pump) for unit in model.case.metered]
    return bool(in_force) or len({*draws, (0.0, None)}) <= len(draws)


def tidied(model: WaterModel, x: Vector, search: Search, in_force: Schedule) -> Tidied:
    """Of the plans with the same power, the one that is best to run."""
    power = model.p_water.at(x)
    ties = Ties(model.problem.bounded(model.p_water, power, power), [model], x, in_force)
    return ties.settle(search if _may_swap(model, in_force) else None)


def tidier(
    model: WaterModel, x: Vector, prices: Sequence[Vector], search: Search, in_force: Schedule
) -> Tidied:
    """The same, of the plans that cost no more at any of these prices.

    Unless it is to follow a plan in force, its units stay as they are where the price is unique.
    """
    problem = model.problem.copy()
    for n, price in enumerate(prices):
        no_dearer(problem, f"no_dearer{n}", price * model.p_water, x)
    if not in_force:
        is_held = problem.is_binary & (problem.step >= 0) & ~is_tied(prices[0])[problem.step]
        held = Linear.variables(np.flatnonzero(is_held).astype(np.int32))
        problem = problem.bounded(held, *[held.at(x).round()] * 2)
    return Ties(problem, [model], x, in_force).settle(search, thorough=True)
