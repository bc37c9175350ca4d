"""The baseline: the plan that water would run without mwen."""

from dataclasses import replace

import numpy as np

from mwen_common.solver.lexicographic import Lexicographic
from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import BRISK, Effort, Search, Solution
from mwen_common.vectors import Vector
from water_agent.model.formulation import WaterModel

EFFORT = Effort(gap=2e-4, nodes=20)
FIXED_SPEED_EFFORT = replace(EFFORT, work=10.0)
MANY_NODES_EFFORT = Effort(gap=2e-3, nodes=10_000, overtime=1, settings=BRISK, work=10.0)
"""Where a thorough search of fixed-speed pumps falls short, many cheap nodes find better plans."""
ANY_PLAN_EFFORT = Effort(gap=1.0, nodes=10_000, overtime=1)
TIE_EFFORT = Effort(gap=1e-5, nodes=20, overtime=1, settings=BRISK)
FIXED_SPEED_TIE_EFFORT = replace(TIE_EFFORT, nodes=2000, work=5.0)
"""Pumps of fixed speed tie in many ways, and make each node cheap."""


def baseline_of(model: WaterModel, tariff: Vector | None, search: Search) -> Solution:
    """Finds the cheapest plan under the tariff, and of such plans the one that draws its power
    soonest, as a plant does that keeps its tanks full. Without one, eq. 13: any of least energy."""
    if tariff is None:
        return _least(model, model.p_water, search)
    tariff = tariff / (np.abs(tariff).max() or 1.0)
    cheapest = _least(model, tariff * model.p_water, search)
    if cheapest.x is None:
        return cheapest
    ties = Lexicographic(model.problem, cheapest.x).hold(tariff * model.p_water)
    # With weights on a straight line, steps 1 and 4 would still tie with steps 2 and 3.
    lateness = np.sqrt(np.arange(1, model.problem.steps + 1))
    effort = FIXED_SPEED_TIE_EFFORT if model.has_fixed_speeds else TIE_EFFORT
    ties.search(lateness * model.p_water, search, effort)
    return replace(cheapest, x=ties.x)


def _least(model: WaterModel, objective: Linear, search: Search) -> Solution:
    effort = FIXED_SPEED_EFFORT if model.has_fixed_speeds else EFFORT
    found = search.minimise(model.problem, objective, effort)
    if model.has_fixed_speeds and not found.proven:
        found = search.minimise(model.problem, objective, MANY_NODES_EFFORT, found.x)
    if found.x is None and not found.proven:
        return search.minimise(model.problem, objective, ANY_PLAN_EFFORT)
    return found
