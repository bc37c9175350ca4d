"""Batteries, tanks and reservoirs: a level that follows its flows and stays within limits."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from mwen_common.casefile.measurements import Reading
from mwen_common.casefile.quantities import Hours
from mwen_common.casefile.schema import context
from mwen_common.equipment.unit import Unit, require_order
from mwen_common.horizon import Horizon
from mwen_common.record.state import UnitState
from mwen_common.solver.explain import UNTIMED
from mwen_common.solver.linear import Linear
from mwen_common.solver.problem import Excuse, Problem
from mwen_common.vectors import Vector

OVERFULL = 1.1
"""A level may start this far above the capacity. More is taken for a mistake of units."""


class Storing(Unit):
    """A unit with a level. Subclasses give the keys their physical unit."""

    capacity: float
    min_level: float = 0.0
    initial_level: float = 0.0
    final_level_min: float | None = None
    final_level_max: float | None = None
    measured_level: Reading | None = None
    recovery_time: Hours | None = None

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
        """The least level at the end of each step."""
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

    def resumed(self, state: UnitState) -> Self:
        # Each day must end at the file's level. If it had to end at its own initial level, one
        # day that ends high would raise the target of all later days.
        return super().resumed(state).model_copy(update={"final_level_min": self.final_floor})

    @property
    def starts_outside(self) -> bool:
        rounding = 1e-6 * max(1.0, self.initial_level)
        return not self.first_floor - rounding <= self.initial_level <= self.capacity + rounding

    @property
    def most_asked(self) -> float:
        """The highest level that the case itself sets."""
        return max(self.initial_level, self.final_floor, float(np.max(self.floor)))

    def steps_back(self, horizon: Horizon, grace: int) -> int:
        """The steps after which a level that starts outside its limits is back within them."""
        if self.recovery_time is None:
            return grace
        return min(max(horizon.steps_for(self.recovery_time), 1), horizon.steps)

    def limits(self, steps: int, back_after: int) -> tuple[Vector, Vector]:
        """Each step's least and greatest level. Until it is back, a level gets no worse."""
        low, high = self.floor + np.zeros(steps), np.full(steps, self.capacity)
        if self.starts_outside:
            early = slice(back_after - 1)
            low[early] = np.minimum(low[early], self.initial_level)
            high[early] = np.maximum(high[early], self.initial_level)
        return low, high


@dataclass(frozen=True)
class Levels:
    """Adds levels, all in one physical unit, to a problem."""

    problem: Problem
    horizon: Horizon
    unit: str
    grace: int

    def add(self, store: Storing, inflow: Linear, overflow_weight: float = 10.0) -> Linear:
        """Eqs. 6-7, 16-17 and 24-25, and the limits on the last level."""
        problem, name, steps = self.problem, store.name, self.problem.steps
        level = problem.variable(lower=-np.inf)
        before = level.previous(store.initial_level)
        problem.require(f"{name}.level", level.equals(before + self.horizon.step_hours * inflow))

        low, high = store.limits(steps, back_after=steps)
        floor, capacity = store.floor_name, self._stated("capacity", store.capacity)
        problem.require(f"{name}.min_level", level >= low, self._excuse(store, floor, 10.0))
        problem.require(
            f"{name}.capacity", level <= high, self._excuse(store, capacity, overflow_weight)
        )
        if store.starts_outside:
            self._way_back(store, level)
        self._final_level(store, level[-1:])
        return level

    def _way_back(self, store: Storing, level: Linear) -> None:
        steps = self.problem.steps
        low, high = store.limits(steps, store.steps_back(self.horizon, self.grace))
        excuse = self._excuse(store, "its limits after its recovery_time", 0.1 / steps)
        relation = level <= high if store.initial_level > store.capacity else level >= low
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


def plan_way_back(
    stores: Iterable[Storing], horizon: Horizon, unit: str, possible: Callable[[int], bool]
) -> tuple[int, list[str]]:
    """The default recovery time in steps, and a warning for each level that starts outside.

    The default is twice what this party alone needs, since the other takes up some of its room.
    """
    outside = [store for store in stores if store.starts_outside]
    if not outside:
        return 1, []
    grace = 1
    while 2 * grace < horizon.steps and not possible(grace):
        grace *= 2
    grace = min(2 * grace, horizon.steps)
    return grace, [
        f"{store.name} starts at {store.initial_level:g} {unit}, outside its limits "
        f"({store.first_floor:g} to {store.capacity:g} {unit}); "
        "a plan must bring it back within "
        f"{store.steps_back(horizon, grace) * horizon.step_hours:g} h (its recovery_time)"
        for store in outside
    ]
