"""A site that a MILP describes, which lets a window guard the days after it."""

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Self, TypeVar

from mwen_common.casefile.forecasts import OperatorFile
from mwen_common.casefile.schema import load
from mwen_common.errors import InputError
from mwen_common.plant.margins import Key, Margins
from mwen_common.plant.model import Model
from mwen_common.plant.next_day import NextDay
from mwen_common.plant.site import Site
from mwen_common.plant.terminal import Terminal, within_reach
from mwen_common.solver.explain import (
    has_relaxed_solution,
    has_solution,
    least_misses,
    misses_by_step,
)
from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import Search

C = TypeVar("C", bound=OperatorFile)


@dataclass(frozen=True, eq=False)
class ModelledSite(Site[C]):
    @abstractmethod
    def model(self) -> Model: ...

    def _has_plan(self) -> bool:
        return bool(has_solution(self.model().problem, Search()))

    def _within_reach(self) -> Self:
        return self.with_units(within_reach(self.stores, self.model().problem))

    def _margins_within_reach(self) -> Margins:
        problem, margins = self.model().problem, self.margins
        if has_solution(problem, Search()):
            return margins
        misses = misses_by_step(problem, {key: self._constraint_of(key) for key in margins.kept})
        site = self.keeping(margins.less(misses)) if misses else None
        return site.margins if site and site._has_plan() else margins.times(0.0)

    def _constraint_of(self, margin: Key) -> str:
        name, side = margin
        return f"{name}.{'min_level' if side == 'below' else 'capacity'}"

    @property
    def _memory(self) -> float:
        return max((unit.memory for unit in self.switched), default=0.0)

    def _day_after(self) -> Self | None:
        """Returns the plant on the day after a window, bound by nothing that went before. In daily
        operation the window's last day stands in for one that the files do not cover."""
        horizon, day = self.horizon, self.horizon.end_day
        if not horizon.days_until(day + timedelta(1)):
            return None
        for start in [day, day - timedelta(1)] if horizon.calendar else [day]:
            with suppress(InputError, ValueError):
                then = horizon.moved_to(start, 1)
                case = self._arranged(load(type(self.case), self.path, then).case)
                grace = self.terminal.grace.items()
                left = {name: n - horizon.steps for name, n in grace if n > horizon.steps}
                site = replace(
                    self, case=case, horizon=then, terminal=Terminal(grace=left), margins=Margins()
                )
                return site._unbound(self)
        return None

    def _arranged(self, case: C) -> C:
        """Puts a case's units in the order of this one's."""
        return case

    def _unbound(self, window: Self) -> Self:
        site = self.with_units([unit.unbound() for unit in self.switched])
        stores = []
        for store, before in zip(site.stores, window.stores, strict=True):
            level = (
                before.initial_level if store.name in self.terminal.grace else before.hardest_end
            )
            update = {"initial_level": level, "final_level_min": store.final_floor}
            stores.append(store.model_copy(update=update))
        return site.with_units(stores)

    def _guarded(self, next_day: NextDay | None) -> Self:
        """Adds the guards for the days after the window, as far as its own limits allow."""
        site = self.with_terminal(next_day=next_day)
        if next_day and not has_relaxed_solution(site.model().problem):
            site = self
        outlasts = any(steps > self.horizon.steps for steps in self.terminal.grace.values())
        needs_allowances = outlasts or self.terminal.licence_shares
        if not (needs_allowances and (names := [*site._overdrafts(site.model())])):
            return site
        allowances = dict.fromkeys(names, 0.0)
        misses = least_misses(site.with_terminal(allowances=allowances).model().problem, names)
        return site.with_terminal(allowances=allowances | misses)

    def _overdrafts(self, model: Model) -> dict[str, Linear]:
        """Returns by how much a plan overdraws its share of what must last beyond the next day.
        Here that is the time to bring a level back."""
        overdrafts, steps = {}, self.horizon.steps
        for each in model.stores:
            store, grace = each.store, self.terminal.grace.get(each.store.name, 0)
            if store.starts_outside and grace > steps + self.horizon.steps_for(24):
                way = min(store.capacity, max(store.first_floor, store.initial_level))
                way -= store.initial_level
                behind = store.initial_level + way * steps / grace - each.level[-1:]
                overdrafts[f"{store.name}.progress"] = math.copysign(1.0, way) * behind
        return overdrafts

    def _constrain_end(self, model: Model) -> None:
        self.terminal.constrain(model, self._overdrafts(model) if self.terminal.allowances else {})
