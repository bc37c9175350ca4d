"""A site's terminal conditions: what a plan owes to the time after its horizon.

Where they leave no plan, the target gives way first, then the end levels together with the
deadlines, and last the guards for later days.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from mwen_common.horizon import Horizon
from mwen_common.plant.model import Model, terminal_value
from mwen_common.plant.next_day import NextDay
from mwen_common.plant.storage import Grace, Storing
from mwen_common.solver.explain import least_misses
from mwen_common.solver.linear import Linear
from mwen_common.solver.problem import Problem

Shortfall = Literal["own_limits", "no_plan_found", "time_limit"]
"""Why a plan aims at other end levels than its file asks for."""
_SHORTFALLS: dict[Shortfall, str] = {
    "own_limits": "is out of reach by the end of {day}, so the plan aims at {aim}",
    "no_plan_found": "is out of reach by the end of {day} in every plan that was found, so the "
    "plan aims at {aim}",
    "time_limit": "is not met by the end of {day}, because the search ran out of time; the plan "
    "aims at {aim}, and a longer --time-limit may come nearer",
}


@dataclass(frozen=True)
class PeakShare:
    """This share of a demand charge counts for each kW up to `expected`, and all of it above."""

    share: float
    expected: float


@dataclass(frozen=True, eq=False)
class Terminal:
    """The end levels that a plan aims at are in the site's stores. All else is here."""

    stated: Sequence[Storing] = ()
    """The stores, with the end levels that the file asks for."""
    grace: Grace = field(default_factory=dict)
    """The steps within which a level that starts outside its limits must be back."""
    due: Grace = field(default_factory=dict)
    """The grace that is left over from earlier plans."""
    target: float | None = None
    """The least terminal value that a plan must leave in store."""
    next_day: NextDay | None = None
    """A guard: the day after a window must stay possible."""
    allowances: Mapping[str, float] = field(default_factory=dict)
    """Guards: the most by which a plan may overdraw its share of each thing that must last."""
    licence_shares: Mapping[str, float] = field(default_factory=dict)
    """The window's share of what is left of each licence that goes on after it."""
    peak_shares: Mapping[str, PeakShare] = field(default_factory=dict)
    """The terminal cost: how much of each demand charge a window weighs."""

    @property
    def has_guards(self) -> bool:
        return bool(self.next_day or self.allowances)

    def constrain(self, model: Model, overdrafts: Mapping[str, Linear]) -> None:
        """Adds the allowances and the target. A site adds the next day itself."""
        for name, most in self.allowances.items():
            model.problem.require(name, overdrafts[name] <= most)
        if self.target is not None:
            size = max(abs(each.store.final_value) for each in model.stores)
            model.problem.require("target", terminal_value(model) / size >= self.target / size)

    def relaxed(
        self, stores: Sequence[Storing], horizon: Horizon, share: float, keeps_guards: bool
    ) -> tuple["Terminal", Sequence[Storing]]:
        """Gives up this share of the target. In daily operation it also gives up that share of the
        way from the end levels to the stores' limits, and allows as much more time to be back."""
        terminal = self if keeps_guards else replace(self, next_day=None, allowances={})
        if horizon.calendar:
            delay = math.ceil(share * horizon.steps)
            grace = {name: steps + delay * (name in self.due) for name, steps in self.grace.items()}
            terminal = replace(terminal, grace=grace)
            stores = [_toward_limits(store, share) for store in stores]
        return replace(terminal, target=self.relaxed_target(stores, share)), stores

    def relaxed_target(self, stores: Sequence[Storing], share: float) -> float | None:
        """Gives up this share of the target, beyond what the end levels are worth."""
        if self.target is None:
            return None
        return self.target - share * max(self.target - sum(map(_least_value, stores)), 0)

    def shortfalls(
        self, stores: Sequence[Storing], day: date, unit: str, cause: Shortfall
    ) -> Iterator[str]:
        """Yields a warning for each end level that has given way."""
        for in_file, store in zip(self.stated, stores, strict=True):
            for key, asked, aim in (
                ("final_level_min", in_file.final_floor, store.final_floor),
                ("final_level_max", in_file.final_level_max, store.final_level_max),
            ):
                if asked != aim:
                    why = _SHORTFALLS[cause].format(day=day, aim=f"{aim:.5g} {unit}")
                    yield f"{store.name}: {key} ({asked:g} {unit}) {why}"


def within_reach(stores: Sequence[Storing], problem: Problem) -> list[Storing]:
    """Gives the stores the nearest end levels that their own operator's problem allows."""
    names = [[f"{store.name}.final_level_{end}" for end in ("min", "max")] for store in stores]
    misses = least_misses(problem, [n for pair in names for n in pair if n in problem.constraints])
    return [
        _moved(store, *(misses.get(name, 0.0) for name in pair))
        for store, pair in zip(stores, names, strict=True)
    ]


def _toward_limits(store: Storing, share: float) -> Storing:
    below = store.final_floor - min(store.min_level, store.initial_level)
    above = max(store.capacity, store.initial_level) - (store.final_level_max or 0.0)
    return _moved(store, share * max(below, 0.0), share * max(above, 0.0))


def _moved(store: Storing, down: float, up: float) -> Storing:
    most = None if store.final_level_max is None else store.final_level_max + up
    update = {"final_level_min": max(store.final_floor - down, 0.0), "final_level_max": most}
    return store.model_copy(update=update)


def _least_value(store: Storing) -> float:
    ceiling = store.capacity if store.final_level_max is None else store.final_level_max
    return store.final_value * (store.final_floor if store.final_value >= 0 else ceiling)
