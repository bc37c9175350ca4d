"""Breaks ties: finds which of equally cheap plans an operator would rather run.

In this order: the one nearest to the plan in force; with no unit on for nothing; with the fewest
starts; that draws least from its stores; that keeps them fullest. The order is that of the weights.
"""

from dataclasses import dataclass, replace

import numpy as np

from mwen_common.plant.model import Model, StoreVariables, UnitVariables
from mwen_common.plant.unit import NO_LIMIT
from mwen_common.record.schedule import Schedule
from mwen_common.solver.lexicographic import Lexicographic
from mwen_common.solver.linear import TOLERANCE, Linear, total
from mwen_common.solver.milp import BRISK, NO_CUTS, Effort, Search
from mwen_common.vectors import Vector

CHANGE = 10.0
"""The weight of a step in which a setpoint moves from the plan in force by its whole range."""
IDLE = 2.0
"""The weight of a step in which a unit is on without output. A start counts 1."""
CYCLE = 0.2
"""The weight of drawing a store's whole capacity."""
FULL = -0.1
"""The weight of keeping it full throughout."""
TRICKLE = 0.05
"""Below this share of its greatest output, a unit counts as partly idle."""
SETPOINTS = ("_on", "_power_kw", "_flow_m3h", "_fill_m3h", "_charge_kw", "_discharge_kw")
EFFORT = Effort(1e-3, nodes=200, overtime=1, settings=BRISK | NO_CUTS, work=1.0)
"""It is small, so a large plan may keep a start that it could do without."""
MOST_VARIABLES = 2500
"""In a larger problem the first node uses up the effort, and hardly ever saves a start."""


@dataclass(frozen=True, eq=False)
class Scored:
    x: Vector
    score: float
    """The secondary objective, which is lower for a plan that is better to run."""


class TieBreak:
    """Scores the plans that tie in `plans`, whose problem has the variables of the models."""

    def __init__(
        self, plans: Lexicographic, models: list[Model], in_force: Schedule | None = None
    ) -> None:
        self._size, self._x = len(plans.problem), plans.x
        self._plans, self._problem = plans, plans.problem
        self._units = [unit for model in models for unit in model.units]
        self._switching = total(map(self._starts_and_idling, self._units), 1)
        self._is_replan = bool(in_force)
        for model in models if in_force else ():
            self._switching += self._changes(model, in_force or {})
        stores = (self._storing(m, each) for m in models for each in m.stores if each.drawn)
        self._stores = total(stores, 1)

    def best(self, search: Search | None, thorough: bool = False, share: float = 1.0) -> Scored:
        """Finds the best to run, with this share of the usual work. Without a search, units only
        stop where they are idle. Unless it is `thorough`, a search is made only if one starts twice
        or idles. With a plan in force it is always made, even above `MOST_VARIABLES`."""
        plans, score = self._plans, self._switching + self._stores
        x = plans.adjusted(score, self._without_idling())
        x = plans.adjusted(score, self._x) if x is None else x
        if x is None:  # the plan meets its own cost only to within the solver's tolerance
            return Scored(self._x, np.inf)
        plans.x = x
        may_gain = self._size <= MOST_VARIABLES and (thorough or self._has_needless_switching(x))
        if search and self._problem.decisions and (self._is_replan or may_gain):
            plans.search(score, search, replace(EFFORT, work=share * EFFORT.work))
        if self._stores.columns.size:  # their weights are too small to show beside the others
            fuller = plans.hold(self._switching).adjusted(self._stores, plans.x)
            plans.x = plans.x if fuller is None else fuller
        return Scored(plans.x[: self._size], score.at(plans.x).item())

    def _without_idling(self) -> Vector:
        x = self._x.copy()
        for each in self._units:
            x[each.on.columns[each.is_idle(x), 0]] = 0.0
        return x

    def _has_needless_switching(self, x: Vector) -> bool:
        for each in self._units:
            on = each.on.at(x).round()
            starts = (np.diff(on, prepend=float(each.unit.initially_on)) > 0).sum()
            if (each.has_motor and starts > 1) or each.is_idle(x).any():
                return True
        return False

    def _starts_and_idling(self, each: UnitVariables) -> Linear:
        score = Linear.of(np.zeros(1))
        if each.has_motor:
            score += self._excess(each.on - each.on.previous(float(each.unit.initially_on)))
        if each.most and not each.least:
            score += IDLE * self._excess(each.on - each.output / (TRICKLE * each.most))
        return score

    def _changes(self, model: Model, in_force: Schedule) -> Linear:
        changes = []
        for name, column in model.columns.items():
            if name.endswith(SETPOINTS) and name in in_force:
                steps = np.flatnonzero(~np.isnan(in_force[name]))
                before = in_force[name][steps]
                size = max(before.max(initial=0.0), column.at(self._x).max())
                change = (column[steps] - before) / (size if size > TOLERANCE else 1.0)
                changes += [self._excess(change), self._excess(-change)]
        return CHANGE * total(changes, 1)

    def _storing(self, model: Model, each: StoreVariables) -> Linear:
        assert each.drawn
        size, drawn = each.store.capacity, model.horizon.step_hours * each.drawn.sum()
        if size >= NO_LIMIT:
            size = max(each.level.at(self._x).max(), drawn.at(self._x).item())
        fuller = (each.level - each.store.initial_level).sum() / len(each.level)
        return (CYCLE * drawn + FULL * fuller) / (size or 1.0)

    def _excess(self, values: Linear) -> Linear:
        """Returns the sum of those that are above zero, once it is minimised."""
        excess = self._problem.variable(size=len(values))
        self._problem.require(f"ties.{len(self._problem.constraints)}", excess >= values)
        return excess.sum()
