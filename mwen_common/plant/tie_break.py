"""Which of equally cheap plans an operator would rather run.

In this order: the one nearest to the plan in force; with no unit on for nothing; with the fewest
starts; that draws least from its stores; that keeps them fullest. The order is that of the weights.
"""

from dataclasses import dataclass

import numpy as np

from mwen_common.plant.model import Model, StoreVariables, UnitVariables
from mwen_common.plant.unit import NO_LIMIT
from mwen_common.record.schedule import Schedule
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.lp import Relaxation, unit_of
from mwen_common.solver.milp import BRISK, Effort, Search
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector

CHANGE = 10.0
"""For a step in which a setpoint moves from the plan in force by its whole range."""
IDLE = 2.0
"""For a step in which a unit is on without output. A start counts 1."""
CYCLE = 0.2
"""For drawing a store's whole capacity."""
FULL = -0.1
"""For keeping it full throughout."""
TRICKLE = 0.05
"""Below this share of its greatest output, a unit counts as partly idle."""
SETPOINTS = ("_on", "_power_kw", "_flow_m3h", "_fill_m3h", "_charge_kw", "_discharge_kw")
EFFORT = Effort(gap=1e-3, nodes=200, overtime=1, settings=BRISK)
EARLY_EFFORT = Effort(gap=1e-2, nodes=10, overtime=1, settings=BRISK)


@dataclass(frozen=True, eq=False)
class Tidied:
    x: Vector
    demerits: float


def no_dearer(problem: Problem, name: str, cost: Linear, x: Vector) -> None:
    scaled = cost.sum() / unit_of(cost.gradient(len(problem)))
    problem.require(name, scaled <= scaled.at(x))


class Ties:
    """Of the plans in `problem`, which has the variables of the models, and of which `x` is one."""

    def __init__(
        self, problem: Problem, models: list[Model], x: Vector, in_force: Schedule | None = None
    ) -> None:
        self._plans, self._x, self._problem = problem, x[: len(problem)], problem.copy()
        self._seeks_early = any(
            (problem.lower < problem.upper)[m.p_water.columns].any() for m in models
        )
        self._units = [unit for model in models for unit in model.units]
        self._switching = total(map(self._starts_and_idling, self._units), 1)
        self._is_replan = bool(in_force)
        for model in models if in_force else ():
            self._switching += self._changes(model, in_force or {})
        stores = (self._storing(m, each) for m in models for each in m.stores if each.drawn)
        self._stores = total(stores, 1)

    def settle(self, search: Search | None, thorough: bool = False) -> Tidied:
        """Without a search, units only stop where they are idle. With one that is not `thorough`,
        they are also left so unless one of them starts twice or idles, or a plan is in force."""
        problem, lp = self._problem, Relaxation(self._problem)
        demerits = self._switching + self._stores
        x = self._flows(lp, self._without_idling(), demerits)
        x = self._flows(lp, self._x, demerits) if x is None else x
        if x is None:  # the plan meets its own cost only to within the solver's tolerance
            return Tidied(self._x, np.inf)
        if search and problem.decisions and (thorough or self._is_replan or self._is_restless(x)):
            x = self._searched(search, lp, x)
        # The stores' weights are too small for a solver to see all of them beside the others.
        if self._stores.columns.size:
            problem.require("ties.switching", self._switching <= self._switching.at(x))
            fuller = self._flows(Relaxation(problem), x, self._stores)
            x = x if fuller is None else fuller
        return Tidied(x[: len(self._plans)], demerits.at(x).item())

    def _searched(self, search: Search, lp: Relaxation, x: Vector) -> Vector:
        """A search for few starts has weak bounds, so it needs a good plan to start from. Pumping
        as early as can be often is one."""
        demerits = self._switching + self._stores
        if self._seeks_early and self._stores.columns.size:
            early = search.minimise(self._plans, self._stores, EARLY_EFFORT, x).x
            early = None if early is None else self._flows(lp, early, demerits)
            x = x if early is None or demerits.at(early) > demerits.at(x) else early
        found = search.minimise(self._problem, demerits, EFFORT, x).x
        return x if found is None or demerits.at(found) > demerits.at(x) else found

    def _flows(self, lp: Relaxation, running: Vector, objective: Linear) -> Vector | None:
        """The best with the same units running."""
        problem = self._problem
        lp.fix(problem.is_decision, running)
        x = lp.minimise(objective)
        if x is not None and problem.broken_modes(x).any():
            for modes in problem.settle(x), running:
                lp.fix(problem.is_binary, modes)
                if (x := lp.minimise(objective)) is not None:
                    break
        return None if x is None else problem.settle(x)

    def _without_idling(self) -> Vector:
        x = self._x.copy()
        for each in self._units:
            x[each.on.columns[each.is_idle(x), 0]] = 0.0
        return x

    def _is_restless(self, x: Vector) -> bool:
        for each in self._units:
            on = each.on.at(x).round()
            starts = (np.diff(on, prepend=float(each.unit.initially_on)) > 0).sum()
            if (each.has_motor and starts > 1) or each.is_idle(x).any():
                return True
        return False

    def _starts_and_idling(self, each: UnitVariables) -> Linear:
        demerits = Linear.of(np.zeros(1))
        if each.has_motor:
            demerits += self._excess(each.on - each.on.previous(float(each.unit.initially_on)))
        if each.most and not each.least:
            demerits += IDLE * self._excess(each.on - each.output / (TRICKLE * each.most))
        return demerits

    def _changes(self, model: Model, in_force: Schedule) -> Linear:
        changes = []
        for name, column in model.columns.items():
            if name.endswith(SETPOINTS) and name in in_force:
                steps = np.flatnonzero(~np.isnan(in_force[name]))
                before = in_force[name][steps]
                size = max(before.max(initial=0.0), column.at(self._x).max()) or 1.0
                change = (column[steps] - before) / size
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
        """The sum of those that are above zero, once it is minimised."""
        excess = self._problem.variable(size=len(values))
        self._problem.require(f"ties.{len(self._problem.constraints)}", excess >= values)
        return excess.sum()
