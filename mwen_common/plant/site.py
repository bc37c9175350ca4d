"""An operator's plant as a horizon starts, and what a plan must leave behind at its end."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from mwen_common.casefile.forecasts import OperatorFile
from mwen_common.forecast import Errors, Forecast
from mwen_common.horizon import Horizon
from mwen_common.plant.margins import Margins
from mwen_common.plant.storage import Grace, Storing
from mwen_common.plant.terminal import Shortfall, Terminal
from mwen_common.plant.unit import Switched, Unit, units_of, with_units
from mwen_common.plant.way_back import plan_way_back, way_back_warnings
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried, State
from mwen_common.vectors import Vector

C = TypeVar("C", bound=OperatorFile)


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
    forecasts: Mapping[str, Forecast] = field(default_factory=dict)
    """Those whose errors are known, as `Loaded` has them."""
    terminal: Terminal = field(default_factory=Terminal)
    margins: Margins = field(default_factory=Margins)

    @property
    @abstractmethod
    def stores(self) -> Sequence[Storing]: ...

    @property
    def switched(self) -> Sequence[Switched]:
        return [unit for unit in units_of(self.case) if isinstance(unit, Switched)]

    @abstractmethod
    def _has_plan(self) -> bool: ...

    @abstractmethod
    def _within_reach(self) -> Self:
        """Returns the site with the nearest end levels that its own limits allow."""

    @abstractmethod
    def in_state(self, state: State) -> Self:
        """Returns the site with its units as the state has them."""

    @abstractmethod
    def _margins_for(self, errors: Mapping[str, Errors]) -> Margins:
        """Takes the errors of each of its `forecasts`."""

    @abstractmethod
    def _margins_within_reach(self) -> Margins:
        """Returns as much of its margins as its own limits allow."""

    @abstractmethod
    def with_series(self, series: Mapping[str, Vector]) -> Self:
        """Returns the site with other values in place of some of its `forecasts`."""

    def warnings(self, cause: Shortfall = "own_limits") -> tuple[str, ...]:
        terminal, stores, unit = self.terminal, self.stores, self.LEVEL_UNIT
        back = way_back_warnings(stores, self.horizon, unit, terminal.grace, terminal.due)
        missed = terminal.shortfalls(stores, self.horizon.times[-1].date(), unit, cause)
        return *self.notes, *back, *missed, *self.margins.warnings(self.horizon, unit)

    @property
    def can_relax(self) -> bool:
        """Says whether it has more to give up than its guards."""
        return self.margins.bind or self._can_relax_its_end

    @property
    def _can_relax_its_end(self) -> bool:
        return bool(self.horizon.calendar and self.stores) or self.terminal.target is not None

    def relaxed(self, share: float, keeps_guards: bool = True) -> Self:
        """Its margins are the first part to go, and its terminal conditions the second."""
        site = self
        if self.margins.bind:
            parts = share * (1 + self._can_relax_its_end)
            site, share = self.keeping(self.margins.times(max(1 - parts, 0))), max(parts - 1, 0)
        terminal, stores = site.terminal.relaxed(site.stores, site.horizon, share, keeps_guards)
        return replace(site, terminal=terminal).with_units(stores)

    def keeping(self, margins: Margins) -> Self:
        stores = [store.keeping(margins.of_store(store.name)) for store in self.stores]
        return replace(self, margins=margins).with_units(stores)

    @property
    def margins_in_words(self) -> tuple[str, ...]:
        return tuple(self.margins.described(self.LEVEL_UNIT, self.case.confidence))

    def with_relaxed_target(self, share: float) -> Self:
        return self.with_terminal(target=self.terminal.relaxed_target(self.stores, share))

    def with_terminal(self, **changes: Any) -> Self:
        return replace(self, terminal=replace(self.terminal, **changes))

    def with_units(self, units: Sequence[Unit]) -> Self:
        """Replaces the units that have the same names."""
        return replace(self, case=with_units(self.case, units))

    def _starting_from(self, state: State, margins: Margins) -> Self:
        horizon, deadlines = self.horizon, {k: u.back_by for k, u in state.units.items()}
        due = {
            store.name: max(horizon.steps_for((back_by - horizon.first_instant) / 3600), 1)
            for store in self.stores
            if (back_by := deadlines.get(store.name))
        }
        site = self.in_state(state)
        if margins.bind:
            margins = margins.fitted_into(site.stores)
            site = site.with_units([*map(margins.with_final_level, site.stores)])
        site = site.with_terminal(due=due, stated=site.stores)

        def possible(grace: Grace) -> bool:
            return site.relaxed(1.0).with_terminal(grace=grace)._has_plan()

        site = site.with_terminal(grace=plan_way_back(site.stores, horizon, due, possible))
        site = site._within_reach() if horizon.calendar and site.stores else site
        if margins.bind:
            margins = site.keeping(margins)._margins_within_reach()
        return site.keeping(margins) if margins.wanted else site

    def _real_and_counterfactual(self) -> tuple[Self, Self]:
        """Returns the site in both states of `start`, to which each adds its deadlines."""
        states = self.start.coordinated, self.start.separate
        doubts, margins = list[str](), Margins()
        if self.forecasts and self.case.confidence:
            errors = {k: f.errors(self.horizon, doubts.append) for k, f in self.forecasts.items()}
            margins = self._margins_for(errors)
        stated = replace(self, notes=(*self.notes, *(f"{self.path.name}: {d}" for d in doubts)))
        real = stated._starting_from(states[0], margins)
        apart = real if states[0] == states[1] else stated._starting_from(states[1], margins)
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
