"""An operator's plant as a horizon starts, and what a plan must leave behind at its end."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from mwen_common.casefile.schema import CaseFile, load
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.plant.model import Model
from mwen_common.plant.next_day import NextDay
from mwen_common.plant.storage import Grace, Storing
from mwen_common.plant.terminal import Shortfall, Terminal, within_reach
from mwen_common.plant.unit import Switched, Unit, units_of, with_units
from mwen_common.plant.way_back import plan_way_back, way_back_warnings
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried, State
from mwen_common.solver.explain import has_relaxed_solution, has_solution, least_misses
from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import Search

C = TypeVar("C", bound=CaseFile)


@dataclass(frozen=True, eq=False)
class Site(ABC, Generic[C]):
    LEVEL_UNIT: ClassVar[str]

    path: Path
    case: C
    horizon: Horizon
    notes: tuple[str, ...]
    """The warnings from reading its files and its record."""
    start: Carried
    in_force: Schedule
    """The plans that this one will supersede, to stay close to."""
    terminal: Terminal = field(default_factory=Terminal)

    @property
    @abstractmethod
    def stores(self) -> Sequence[Storing]: ...

    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def _resumed(self, state: State) -> Self:
        """Returns the site with its units as the state has them."""

    def warnings(self, cause: Shortfall = "own_limits") -> tuple[str, ...]:
        terminal, stores, unit = self.terminal, self.stores, self.LEVEL_UNIT
        back = way_back_warnings(stores, self.horizon, unit, terminal.grace, terminal.due)
        missed = terminal.shortfalls(stores, self.horizon.times[-1].date(), unit, cause)
        return *self.notes, *back, *missed

    @property
    def can_relax(self) -> bool:
        """Says whether it has more to give up than its guards."""
        return bool(self.horizon.calendar and self.stores) or self.terminal.target is not None

    def relaxed(self, share: float, keeps_guards: bool = True) -> Self:
        terminal, stores = self.terminal.relaxed(self.stores, self.horizon, share, keeps_guards)
        return replace(self, terminal=terminal).with_units(stores)

    def with_relaxed_target(self, share: float) -> Self:
        return self.with_terminal(target=self.terminal.relaxed_target(self.stores, share))

    def with_terminal(self, **changes: Any) -> Self:
        return replace(self, terminal=replace(self.terminal, **changes))

    def with_units(self, units: Sequence[Unit]) -> Self:
        """Replaces the units that have the same names."""
        return replace(self, case=with_units(self.case, units))

    @property
    def _switched(self) -> list[Switched]:
        return [unit for unit in units_of(self.case) if isinstance(unit, Switched)]

    @property
    def _memory(self) -> float:
        return max((unit.memory for unit in self._switched), default=0.0)

    def _starting_from(self, state: State) -> Self:
        horizon, deadlines = self.horizon, {k: u.back_by for k, u in state.units.items()}
        due = {
            store.name: max(horizon.steps_for((back_by - horizon.first_instant) / 3600), 1)
            for store in self.stores
            if (back_by := deadlines.get(store.name))
        }
        site = self._resumed(state)
        site = site.with_terminal(due=due, stated=site.stores)

        def possible(grace: Grace) -> bool:
            problem = site.relaxed(1.0).with_terminal(grace=grace).model().problem
            return bool(has_solution(problem, Search()))

        site = site.with_terminal(grace=plan_way_back(site.stores, horizon, due, possible))
        if horizon.calendar and site.stores:
            return site.with_units(within_reach(site.stores, site.model().problem))
        return site

    def _real_and_counterfactual(self) -> tuple[Self, Self]:
        """Returns the site in both states of `start`, to which each adds its deadlines."""
        states = self.start.coordinated, self.start.separate
        real = self._starting_from(states[0])
        apart = real if states[0] == states[1] else self._starting_from(states[1])
        update = {
            "coordinated": real._with_deadlines(states[0]),
            "separate": apart._with_deadlines(states[1]),
        }
        site = replace(real, start=self.start.model_copy(update=update))
        return site, site if apart is real else replace(apart, start=site.start)

    def _with_deadlines(self, state: State) -> State:
        horizon, units = self.horizon, dict(state.units)
        for store in self.stores:
            if steps := self.terminal.grace.get(store.name):
                back_by = horizon.first_instant + steps * horizon.step_seconds
                way_back = {"back_by": back_by, "back_from": store.worst_level}
                units[store.name] = units[store.name].model_copy(update=way_back)
        return state.model_copy(update={"units": units})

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
                site = replace(self, case=case, horizon=then, terminal=Terminal(grace=left))
                return site._unbound(self)
        return None

    def _arranged(self, case: C) -> C:
        """Puts a case's units in the order of this one's."""
        return case

    def _unbound(self, window: Self) -> Self:
        site = self.with_units([unit.unbound() for unit in self._switched])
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
