"""Finds the plan that water would rather run, among those that cost the same."""

from collections.abc import Sequence

import numpy as np

from mwen_common.plant.tie_break import Scored, TieBreak
from mwen_common.record.schedule import Schedule
from mwen_common.solver.lexicographic import Lexicographic
from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import Search
from mwen_common.vectors import Vector, is_tied
from water_agent.milp.pattern import MilpPlan
from water_agent.model.formulation import WaterModel

WORTH_A_CHANGE = 1e-3
"""Another plan is offered if it scores so much better: about 1% more in a tank all day."""


class TieBreaker:
    def __init__(self, model: WaterModel, search: Search, in_force: Schedule) -> None:
        self._model, self._search, self._in_force = model, search, in_force
        self._best: dict[bytes, Scored] = {}
        """The best known way to run each power."""
        # The power tells which units run, unless two of them draw alike or one draws nothing.
        draws = [(unit.intensity, unit.pump) for unit in model.case.metered]
        self._may_swap = bool(in_force) or len({*draws, (0.0, None)}) <= len(draws)

    def with_same_power(self, plan: MilpPlan) -> MilpPlan:
        is_idle = any(each.is_idle(plan.x).any() for each in self._model.units)
        if not (is_idle or len(self._model.case.tank) > 1 or self._may_swap):
            return plan
        return MilpPlan.of(self._model, self._best_for(plan).x)

    def no_dearer_at(self, prices: Sequence[Vector], plan: MilpPlan) -> MilpPlan | None:
        """Leaves the units as they are where the price is unique, unless a plan is in force. Each
        further price means another proposal, and leaves it a smaller share of work."""
        model, problem, present = self._model, self._model.problem, self._best_for(plan)
        ties = Lexicographic(problem, present.x)
        for price in prices:
            ties.hold(price * model.p_water)
        if not self._in_force:
            is_held = problem.is_binary & (problem.step >= 0) & ~is_tied(prices[0])[problem.step]
            held = Linear.variables(np.flatnonzero(is_held).astype(np.int32))
            ties.fix(held, held.at(present.x).round())
        scoring = TieBreak(ties, [model], self._in_force)
        other = scoring.best(self._search, thorough=True, share=1 / max(len(prices), 1))
        if other.score > present.score - WORTH_A_CHANGE:
            return None
        preferred = MilpPlan.of(model, other.x)
        self._best[preferred.power.tobytes()] = other
        return preferred

    def _best_for(self, plan: MilpPlan) -> Scored:
        if (key := plan.power.tobytes()) not in self._best:
            model, search = self._model, self._search if self._may_swap else None
            ties = Lexicographic(model.problem, plan.x).fix(model.p_water, model.p_water.at(plan.x))
            self._best[key] = TieBreak(ties, [model], self._in_force).best(search)
        return self._best[key]
