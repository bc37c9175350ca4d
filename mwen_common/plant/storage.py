"""Batteries, tanks and reservoirs: a level that follows its flows and stays within limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from mwen_common.casefile.measurements import Reading
from mwen_common.casefile.quantities import Hours
from mwen_common.casefile.schema import context
from mwen_common.horizon import Horizon
from mwen_common.plant.unit import Unit, require_order
from mwen_common.record.state import UnitState
from mwen_common.solver.explain import UNTIMED
from mwen_common.solver.linear import Constant, Linear
from mwen_common.solver.problem import Excuse, Problem
from mwen_common.vectors import Vector

OVERFULL = 1.1
"""A level may start this far above the capacity. More is taken for a mistake of units."""


class Storing(Unit):
    """A unit with a level. Subclasses give the keys their physical unit."""

    OTHER_LEVEL: ClassVar[str] = "level_m"
    """Ends the name of a schedule's column whose levels it cannot take for its own."""

    capacity: float
    min_level: float = 0.0
    initial_level: float = 0.0
    final_level_min: float | None = None
    final_level_max: float | None = None
    measured_level: Reading | None = None
    recovery_time: Hours | None = None
    final_value: float = 0.0
    _back_from: float | None = None
    _margins: Vector | None = None

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        require_order(self, "min_level", "capacity")
        require_order(self, "min_level", "final_level_max")
        require_order(self, "final_level_min", "capacity")
        require_order(self, "final_level_min", "final_level_max")
        measured = self.measured_level.value if self.measured_level else 0.0
        for key, level in ("initial_level", self.initial_level), ("measured_level", measured):
            if level > OVERFULL * self.capacity:
                raise ValueError(f"{key} ({level:g}) is far above capacity ({self.capacity:g})")
        return self

    @model_validator(mode="after")
    def _start_empty(self, info: ValidationInfo) -> Self:
        if "initial_level" in self.model_fields_set:
            return self
        context(info).warn(
            f"initial_level of {self.name}: not given, so it is taken to be "
            f"the least level allowed ({self.first_floor:g})"
        )
        return self.model_copy(update={"initial_level": self.first_floor})

    @property
    def floor(self) -> float | Vector:
        """Returns the least level at the end of each step."""
        return self.min_level

    @property
    def first_floor(self) -> float:
        return float(np.ravel(self.floor)[0])

    @property
    def floor_name(self) -> str:
        return "min_level"

    @property
    def final_floor(self) -> float:
        if self.final_level_min is not None:
            return self.final_level_min
        most = self.capacity if self.final_level_max is None else self.final_level_max
        return min(self.initial_level, self.capacity, most)

    @property
    def hardest_end(self) -> float:
        """Returns the level at which it may end that asks most of the next day."""
        return max(self.final_floor, float(np.ravel(self.floor)[-1]))

    def kept_after(self, hours: Constant) -> Constant:
        """Returns the share of its content that it has not lost by itself."""
        return 1.0

    def resumed(self, state: UnitState) -> Self:
        # Each day must end at the file's level. If it had to end at its own initial level, one
        # day that ends high would raise the target of all later days.
        store = super().resumed(state).model_copy(update={"final_level_min": self.final_floor})
        store._back_from = state.back_from
        return store

    @property
    def worst_level(self) -> float:
        """Returns the level at which its way back began, which may be before this plan."""
        return self.initial_level if self._back_from is None else self._back_from

    def further_out(self, level: float) -> float:
        """Returns whichever of this level and the initial one lies further outside its limits."""
        if self.initial_level > self.capacity:
            return max(level, self.initial_level)
        if level > self.capacity and not self.starts_outside:
            return level
        return min(level, self.initial_level)

    @property
    def starts_outside(self) -> bool:
        return not self.starts_above(self.first_floor)

    def starts_above(self, reserve: float) -> bool:
        """And within its own limits."""
        least, rounding = max(reserve, self.min_level), 1e-6 * max(1.0, self.initial_level)
        return least - rounding <= self.initial_level <= self.capacity + rounding

    def sinks_outside(self, horizon: Horizon) -> bool:
        """Says whether it starts within its limits, and would leave them by its own losses."""
        left = self.initial_level * self.kept_after(horizon.steps * horizon.step_hours)
        return not self.starts_outside and bool(left < min(self.min_level, self.initial_level))

    @property
    def most_asked(self) -> float:
        """Returns the highest level that the case itself sets."""
        return max(self.initial_level, self.final_floor, float(np.max(self.floor)))

    def limits(self, horizon: Horizon, back_after: int) -> tuple[Vector, Vector]:
        """Returns each step's least and greatest level. Until it is back, a level gets no worse
        than it would by itself. They leave room for its margins."""
        steps = horizon.steps
        low, high = self.floor + np.zeros(steps), np.full(steps, self.capacity)
        early, hours = slice(back_after - 1), horizon.step_hours * np.arange(1.0, steps + 1)
        low[early] = np.minimum(low, self.worst_level * self.kept_after(hours))[early]
        high[early] = np.maximum(high[early], self.worst_level)
        below, above = (0.0, 0.0) if self._margins is None else self._margins
        return low + below, high - above

    def keeping(self, margins: Vector | None) -> Self:
        """Returns it with this room kept below its level, and above."""
        store = self.model_copy()
        store._margins = margins
        return store


class Reserving(Storing):
    """A store whose least level may vary in time."""

    reserve: Vector | None = None

    @model_validator(mode="after")
    def _check_reserve(self) -> Self:
        if self.reserve is not None and self.reserve.max() > self.capacity:
            raise ValueError(
                f"reserve ({self.reserve.max():g}) is above capacity ({self.capacity:g})"
            )
        return self

    @property
    def floor(self) -> float | Vector:
        return self.min_level if self.reserve is None else np.maximum(self.min_level, self.reserve)

    @property
    def floor_name(self) -> str:
        return "min_level" if self.reserve is None else "its reserve"


Grace = Mapping[str, int]
"""For each store that starts outside its limits, the steps within which it is back."""


@dataclass(frozen=True)
class Levels:
    """Adds levels, all in one physical unit, to a problem."""

    problem: Problem
    horizon: Horizon
    unit: str
    grace: Grace

    def add(self, store: Storing, inflow: Linear, overflow_weight: float = 10.0) -> Linear:
        """Eqs. 6-7, 16-17 and 24-25, and the limits on the last level."""
        problem, name, hours = self.problem, store.name, self.horizon.step_hours
        level = problem.variable(lower=-np.inf)
        before = store.kept_after(hours) * level.previous(store.initial_level)
        problem.require(f"{name}.level", level.equals(before + hours * inflow))

        back_after = max(problem.steps, self.grace[name]) if name in self.grace else 1
        low, high = store.limits(self.horizon, back_after)
        floor, capacity = store.floor_name, self._stated("capacity", store.capacity)
        problem.require(f"{name}.min_level", level >= low, self._excuse(store, floor, 10.0))
        problem.require(
            f"{name}.capacity", level <= high, self._excuse(store, capacity, overflow_weight)
        )
        if name in self.grace:
            self._way_back(store, level)
        self._final_level(store, level[-1:])
        return level

    def _way_back(self, store: Storing, level: Linear) -> None:
        back_after = self.grace[store.name]
        low, high = store.limits(self.horizon, back_after)
        limits = "its limits after its recovery_time"
        if back_after == 1 and store.recovery_time is None:
            limits = "its limits"
        excuse = self._excuse(store, limits, 0.1 / self.problem.steps)
        relation = level <= high if store.worst_level > store.capacity else level >= low
        self.problem.require(f"{store.name}.way_back", relation, excuse)

    def _final_level(self, store: Storing, last: Linear) -> None:
        limits = {"final_level_min": (store.final_floor, last >= store.final_floor)}
        if (most := store.final_level_max) is not None:
            limits["final_level_max"] = most, last <= most
        when = f"at the end of {self.horizon.times[-1].date()}, "
        for key, (limit, relation) in limits.items():
            excuse = self._excuse(store, self._stated(key, limit), 0.1, when)
            self.problem.require(f"{store.name}.{key}", relation, excuse, UNTIMED)

    def _excuse(self, store: Storing, limit: str, weight: float, when: str = "") -> Excuse:
        subject, per_step = f"{when}the level of {store.name}", weight / self.horizon.step_hours
        return Excuse(subject, self.unit, f"is below {limit}", f"is above {limit}", per_step)

    def _stated(self, key: str, limit: float) -> str:
        return f"{key} ({limit:g} {self.unit})"
