"""Evaluates a plan: finds the microgrid's cheapest schedule for exactly one P_water."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from energy_agent.model.formulation import BALANCE, EnergyModel
from energy_agent.search.restricted_master import Commitment
from mwen_common.plant.tie_break import TieBreak
from mwen_common.record.schedule import Schedule, read_off
from mwen_common.solver.lexicographic import Lexicographic
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import BRISK, Effort, Search
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector, tidy

EFFORT = Effort(gap=1e-5, nodes=30)
CLOSE_EFFORT = Effort(gap=1e-6, nodes=300, overtime=1, settings=BRISK)


@dataclass(frozen=True, eq=False)
class Dispatch:
    x: Vector
    cost: float
    price: Vector
    """The marginal cost of each step, with the same units running."""
    peak_prices: tuple[Vector, ...]
    """The parts of that which are due to each of the model's peaks."""
    schedule: Schedule
    commitment: Commitment

    @property
    def power(self) -> Vector:
        return self.schedule["p_water_kw"]


@dataclass(frozen=True, eq=False)
class Evaluation:
    plan: Dispatch | None
    bound: float | None = None
    """No dispatch for this power costs less. It is None unless all commitments were searched."""


def evaluate(
    model: EnergyModel,
    power: Vector,
    search: Search | None,
    commitment: Commitment | None = None,
    will_do: Callable[[Dispatch | None], bool] = bool,
    cutoff: float | None = None,
) -> Evaluation:
    """Dispatches for a power with the commitment, and unless that `will_do`, searches them all.

    With a cutoff the search is a closer one, which looks only for dispatches that cost less.
    """
    plan = _dispatch(model, power, commitment) if commitment else None
    if search is None or (commitment and will_do(plan)):
        return Evaluation(plan)
    if np.any(power > model.problem.upper[model.p_water.columns[:, 0]] + 1e-6):
        return Evaluation(None)
    problem = model.problem.bounded(model.p_water, power, power)
    if cutoff is None:
        found = search.minimise(problem, model.cost, EFFORT)
    else:
        found = search.minimise(problem, model.cost, CLOSE_EFFORT, plan.x if plan else None, cutoff)
    best = Commitment.of(found, model)
    return Evaluation(_dispatch(model, power, best) if best else None, found.bound)


def _dispatch(model: EnergyModel, power: Vector, commitment: Commitment) -> Dispatch | None:
    problem = model.problem.bounded(model.p_water, power, power)
    lp = Relaxation(problem)
    lp.fix(commitment.fixed, commitment.x)
    x = lp.minimise(model.cost)
    if x is not None and problem.broken_modes(x).any():
        lp.fix(problem.is_binary, problem.settle(x))
        x = lp.minimise(model.cost)
    if x is None:
        return None
    hours, steps = model.horizon.step_hours, problem.steps
    return Dispatch(
        problem.settle(x),
        float(model.cost.at(x).sum()),
        tidy(lp.dual(BALANCE) / hours),
        tuple(
            tidy(np.bincount(peak.steps, -lp.dual(peak.constraint) / hours, steps).astype(float))
            for peak in model.peaks
        ),
        read_off(model.columns, x) | {"p_water_kw": power},
        commitment,
    )


def with_idle_steps_priced(model: EnergyModel, plan: Dispatch) -> Dispatch:
    """Prices each step in which water draws nothing at the cost of its first kWh.

    Where nothing flows, any lower price is a dual too, and would make water's baseline look free.
    Where no running unit can give more, the units count as free to be partly on.
    """
    little = 1e-4 * max(float(plan.power.max()), 1.0) * (plan.power == 0)
    if not little.any():
        return plan
    lp = Relaxation(model.problem.bounded(model.p_water, plan.power, plan.power + little))

    def further(fixed: Mask) -> Vector:
        """Returns half of a little more power, in the steps that can give it."""
        lp.fix(fixed, plan.commitment.x)
        x = lp.minimise(-model.p_water.sum())
        given = 0.0 if x is None else model.p_water.at(x) - plan.power
        return np.where(given >= little / 2, little / 2, 0.0)

    more = further(plan.commitment.fixed)
    priced = _dispatch(model, plan.power + more, plan.commitment) or plan
    price, is_stuck = priced.price, more < little / 2
    if is_stuck.any():
        power = plan.power + further(np.zeros_like(plan.commitment.fixed))
        lp.bound(model.p_water, power, power)
        if lp.minimise(model.cost) is not None:
            starting = tidy(lp.dual(BALANCE) / model.horizon.step_hours)
            price = np.where(is_stuck, np.maximum(price, starting), price)
    return replace(plan, price=price, peak_prices=priced.peak_prices)


def best_to_run(
    model: EnergyModel, plan: Dispatch, search: Search | None, in_force: Schedule | None = None
) -> Schedule:
    """Breaks the tie among the schedules for the same P_water that cost no more."""
    power = plan.power
    if not (model.units or model.stores):
        return plan.schedule
    ties = Lexicographic(model.problem, plan.x).fix(model.p_water, power).hold(model.cost)
    x = TieBreak(ties, [model], in_force).best(search).x
    return read_off(model.columns, x) | {"p_water_kw": power}
