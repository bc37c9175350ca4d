"""The microgrid's schedule for exactly one P_water."""

from dataclasses import dataclass

import numpy as np

from energy_agent.model.formulation import BALANCE, EnergyModel
from energy_agent.search.restricted_master import Commitment
from mwen_common.plant.tie_break import Ties, no_dearer
from mwen_common.protocol.messages import MAX_PRICE
from mwen_common.record.schedule import Schedule, read_off
from mwen_common.solver.linear import TOLERANCE
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Search
from mwen_common.vectors import Vector, tidy

EFFORT = Effort(gap=1e-5, nodes=30)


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


def dispatch_within(model: EnergyModel, power: Vector, commitment: Commitment) -> Dispatch | None:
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


def dispatch_afresh(model: EnergyModel, power: Vector, search: Search) -> Dispatch | None:
    if np.any(power > model.problem.upper[model.p_water.columns[:, 0]] + 1e-6):
        return None
    found = search.minimise(model.problem.bounded(model.p_water, power, power), model.cost, EFFORT)
    commitment = Commitment.of(found, model)
    return dispatch_within(model, power, commitment) if commitment else None


def costs_no_more(plan: Dispatch, other: Dispatch) -> bool:
    return plan.cost <= other.cost + 1e-9 * abs(other.cost)


def price_between(plan: Dispatch, other: Dispatch, model: EnergyModel) -> Vector:
    """The plan's price, moved so that the change to the other plan costs what it truly does."""
    kwh = model.horizon.step_hours * (other.schedule["p_water_kw"] - plan.schedule["p_water_kw"])
    kwh[np.abs(kwh) < TOLERANCE] = 0.0
    unexplained = other.cost - plan.cost - plan.price @ kwh
    price = plan.price + np.sign(kwh) * unexplained / (np.abs(kwh).sum() or 1.0)
    return tidy(np.clip(price, -MAX_PRICE, MAX_PRICE))


def tidied(
    model: EnergyModel, plan: Dispatch, search: Search | None, in_force: Schedule | None = None
) -> Schedule:
    """Of the schedules for the same P_water that cost no more, the one that is best to run."""
    power = plan.schedule["p_water_kw"]
    if not (model.units or model.stores):
        return plan.schedule
    problem = model.problem.bounded(model.p_water, power, power)
    no_dearer(problem, "no_dearer", model.cost, plan.x)
    x = Ties(problem, [model], plan.x, in_force).settle(search).x
    return read_off(model.columns, x) | {"p_water_kw": power}


def settlement_prices(model: EnergyModel, plan: Dispatch) -> tuple[Vector, dict[str, Vector]]:
    """The marginal cost of each step, and its part for each demand charge. A peak that rises counts
    with its whole charge, of which a window has weighed only a share."""
    price, parts = plan.price, dict[str, Vector]()
    for peak, weighed in zip(model.peaks, plan.peak_prices, strict=True):
        rate, whole = model.horizon.step_hours * weighed.sum(), weighed
        if peak.rise.at(plan.x) > TOLERANCE and 0 < rate < (1 - 1e-6) * peak.charge.price:
            whole = weighed * peak.charge.price / rate
        price = tidy(price + whole - weighed)
        parts[peak.charge.name] = whole + parts.get(peak.charge.name, 0.0)
    return price, parts
