"""An operator's plant as a horizon starts, and what a plan must leave behind at its end."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from mwen_common.casefile.schema import CaseFile
from mwen_common.horizon import Horizon
from mwen_common.plant.storage import Grace, Storing
from mwen_common.plant.terminal import Shortfall, Terminal
from mwen_common.plant.unit import Unit, with_units
from mwen_common.plant.way_back import plan_way_back, way_back_warnings
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried, State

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
    def _has_plan(self) -> bool: ...

    @abstractmethod
    def _within_reach(self) -> Self:
        """Returns the site with the nearest end levels that its own limits allow."""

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
            return site.relaxed(1.0).with_terminal(grace=grace)._has_plan()

        site = site.with_terminal(grace=plan_way_back(site.stores, horizon, due, possible))
        return site._within_reach() if horizon.calendar and site.stores else site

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
