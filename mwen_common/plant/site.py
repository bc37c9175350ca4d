"""An operator's plant as a horizon starts, and what a plan must leave behind at its end."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import ClassVar, Generic, Self, TypeVar

from mwen_common.casefile.schema import CaseFile, load
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.plant.end_levels import eased, end_level_warnings, within_reach
from mwen_common.plant.model import Model
from mwen_common.plant.next_day import NextDay
from mwen_common.plant.storage import Grace, Storing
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
    grace: Grace = field(default_factory=dict)
    due: Grace = field(default_factory=dict)
    """The grace that is left over from earlier plans."""
    stated_stores: Sequence[Storing] = ()
    """With the end levels that the file asks for."""
    next_day: NextDay | None = None
    rations: Mapping[str, float] = field(default_factory=dict)
    """Which of `_overdrafts` a plan must keep down, and to what."""

    @property
    @abstractmethod
    def stores(self) -> Sequence[Storing]: ...

    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def _resumed(self, state: State) -> Self:
        """With its units as the state has them."""

    @property
    def warnings(self) -> tuple[str, ...]:
        back = way_back_warnings(self.stores, self.horizon, self.LEVEL_UNIT, self.grace, self.due)
        day = self.horizon.times[-1].date()
        missed = end_level_warnings(self.stated_stores, self.stores, day, self.LEVEL_UNIT)
        return *self.notes, *back, *missed

    @property
    def minds_later_days(self) -> bool:
        return bool(self.next_day or self.rations)

    def short_sighted(self) -> Self:
        return replace(self, next_day=None, rations={})

    @property
    def can_ease(self) -> bool:
        return bool(self.horizon.calendar and self.stores)

    def eased(self, share: float) -> Self:
        """In daily operation it gives up this share of the way from the end levels to the stores'
        limits, and allows as much more time to be back within those."""
        if not self.horizon.calendar:
            return self
        delay = math.ceil(share * self.horizon.steps)
        grace = {name: steps + delay * (name in self.due) for name, steps in self.grace.items()}
        return replace(self, grace=grace).with_units([eased(s, share) for s in self.stores])

    def with_units(self, units: Sequence[Unit]) -> Self:
        """In place of those with the same names."""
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
        site = replace(site, due=due, stated_stores=site.stores)

        def possible(grace: Grace) -> bool:
            return bool(
                has_solution(replace(site.eased(1.0), grace=grace).model().problem, Search())
            )

        site = replace(site, grace=plan_way_back(site.stores, horizon, due, possible))
        if horizon.calendar and site.stores:
            return site.with_units(within_reach(site.stores, site.model().problem))
        return site

    def _real_and_apart(self) -> tuple[Self, Self]:
        """In the two states of `start`, to which they add the deadlines that they set."""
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
        for name, steps in self.grace.items():
            back_by = horizon.first_instant + steps * horizon.step_seconds
            units[name] = units[name].model_copy(update={"back_by": back_by})
        return state.model_copy(update={"units": units})

    def _day_after(self) -> Self | None:
        """The plant on the day after a window, bound by nothing that went before. In daily
        operation the window's last day stands in for one that the files do not cover."""
        horizon, day = self.horizon, self.horizon.end_day
        if not horizon.days_until(day + timedelta(1)):
            return None
        for start in [day, day - timedelta(1)] if horizon.calendar else [day]:
            with suppress(InputError, ValueError):
                then = horizon.moved_to(start, 1)
                case = self._arranged(load(type(self.case), self.path, then).case)
                left = {k: n - horizon.steps for k, n in self.grace.items() if n > horizon.steps}
                site = replace(self, case=case, horizon=then, grace=left, next_day=None, rations={})
                return site._unbound(self)
        return None

    def _case_for(self, days: int) -> tuple[C, Horizon] | None:
        """For the window and so many days after it, if the files cover them."""
        with suppress(InputError, ValueError):
            horizon = replace(self.horizon, days=self.horizon.days + days)
            return self._arranged(load(type(self.case), self.path, horizon).case), horizon
        return None

    def _arranged(self, case: C) -> C:
        """With its units in the order of this one's."""
        return case

    def _unbound(self, window: Self) -> Self:
        site = self.with_units([unit.unbound() for unit in self._switched])
        stores = []
        for store, before in zip(site.stores, window.stores, strict=True):
            level = before.initial_level if store.name in self.grace else before.hardest_end
            update = {"initial_level": level, "final_level_min": store.final_floor}
            stores.append(store.model_copy(update=update))
        return site.with_units(stores)

    def _minding(self, next_day: NextDay | None) -> Self:
        """With regard for the days after the window, as far as its own limits allow."""
        site = replace(self, next_day=next_day)
        if next_day and not has_relaxed_solution(site.model().problem):
            site = self
        if not (site._needs_rations and (names := [*site._overdrafts(site.model())])):
            return site
        rations = dict.fromkeys(names, 0.0)
        misses = least_misses(replace(site, rations=rations).model().problem, names)
        return replace(site, rations=rations | misses)

    @property
    def _needs_rations(self) -> bool:
        return any(steps > self.horizon.steps for steps in self.grace.values())

    def _overdrafts(self, model: Model) -> dict[str, Linear]:
        """By how much a plan takes more than its share of what must last beyond the next day. Here
        that is the time to bring a level back."""
        overdrafts, steps = {}, self.horizon.steps
        for each in model.stores:
            store, grace = each.store, self.grace.get(each.store.name, 0)
            if grace > steps + self.horizon.steps_for(24):
                way = min(store.capacity, max(store.first_floor, store.initial_level))
                way -= store.initial_level
                behind = store.initial_level + way * steps / grace - each.level[-1:]
                overdrafts[f"{store.name}.progress"] = math.copysign(1.0, way) * behind
        return overdrafts

    def _keep_rations(self, model: Model) -> None:
        overdrafts = self._overdrafts(model) if self.rations else {}
        for name, most in self.rations.items():
            model.problem.require(name, overdrafts[name] <= most)
