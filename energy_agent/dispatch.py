"""The microgrid's schedule for exactly one P_water."""

from dataclasses import dataclass

import numpy as np

from energy_agent.master import Commitment
from energy_agent.model import BALANCE, EnergyModel
from mwen_common.record.schedule import Schedule, read_off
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
    peak_price: Vector
    """The part of that which is due to a demand charge."""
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
    hours, peaks = model.horizon.step_hours, [lp.dual(name) for name in model.peak_limits]
    return Dispatch(
        problem.settle(x),
        float(model.cost.at(x).sum()),
        tidy(lp.dual(BALANCE) / hours),
        tidy(-np.concatenate(peaks) / hours) if peaks else np.zeros_like(power),
        read_off(model.columns, x) | {"p_water_kw": power},
        commitment,
    )


def dispatch_afresh(model: EnergyModel, power: Vector, search: Search) -> Dispatch | None:
    if np.any(power > model.problem.upper[model.p_water.columns[:, 0]] + 1e-6):
        return None
    found = search.minimise(model.problem.bounded(model.p_water, power, power), model.cost, EFFORT)
    commitment = Commitment.of(found, model)
    return dispatch_within(model, power, commitment) if commitment else None
