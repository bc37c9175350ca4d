"""Batteries, tanks and reservoirs: a level that follows its flows and stays within limits."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from mwen_common.casefile import context
from mwen_common.equipment import Unit, UnitState, require_order
from mwen_common.horizon import Horizon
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
    measured_level: dict[date, float] = {}  # noqa: RUF012  (pydantic copies defaults)

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        require_order(self, "min_level", "capacity")
        require_order(self, "min_level", "final_level_max")
        require_order(self, "final_level_min", "capacity")
        require_order(self, "final_level_min", "final_level_max")
        for key, level in {
            "initial_level": self.initial_level,
            **{f"measured_level.{day}": level for day, level in self.measured_level.items()},
        }.items():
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

    def resumed(self, state: UnitState, day: date) -> Self:
        # Each day aims at the file's level. Aiming at its own start would ratchet the level up.
        update = {"final_level_min": self.final_floor}
        if day in self.measured_level:
            update["initial_level"] = self.measured_level[day]
        return super().resumed(state, day).model_copy(update=update)

    @property
    def starts_outside(self) -> bool:
        rounding = 1e-6 * max(1.0, self.initial_level)
        return not self.first_floor - rounding <= self.initial_level <= self.capacity + rounding

    @property
    def most_asked(self) -> float:
        """The highest level that the case itself sets."""
        return max(self.initial_level, self.final_floor, float(np.max(self.floor)))

    def limits(self, steps: int, grace: int) -> tuple[Vector, Vector]:
        """Each step's least and greatest level.

        A level that starts outside them gets no worse, and is back within them after `grace` steps.
        """
        low, high = self.floor + np.zeros(steps), np.full(steps, self.capacity)
        if self.starts_outside:
            early = slice(grace - 1)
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
        problem, name, hours = self.problem, store.name, self.horizon.step_hours
        level = problem.variable(lower=-np.inf)
        low, high = store.limits(problem.steps, self.grace)
        subject = f"the level of {name}"
        at_end = f"at the end of {self.horizon.times[-1].date()}, {subject}"

        def stated(key: str, limit: float) -> str:
            return f"{key} ({limit:g} {self.unit})"

        before = level.previous(store.initial_level)
        problem.require(f"{name}.level", level.equals(before + hours * inflow))
        problem.require(
            f"{name}.min_level",
            level >= low,
            Excuse(subject, self.unit, under=f"is below {store.floor_name}", weight=10 / hours),
        )
        over = f"is above {stated('capacity', store.capacity)}"
        problem.require(
            f"{name}.capacity",
            level <= high,
            Excuse(subject, self.unit, over=over, weight=overflow_weight / hours),
        )
        under = f"is below {stated('final_level_min', store.final_floor)}"
        problem.require(
            f"{name}.final_level_min",
            level[-1:] >= store.final_floor,
            Excuse(at_end, self.unit, under=under, weight=0.1 / hours),
            UNTIMED,
        )
        if (most := store.final_level_max) is not None:
            over = f"is above {stated('final_level_max', most)}"
            problem.require(
                f"{name}.final_level_max",
                level[-1:] <= most,
                Excuse(at_end, self.unit, over=over, weight=0.1 / hours),
                UNTIMED,
            )
        return level


def plan_way_back(
    stores: Iterable[Storing], horizon: Horizon, unit: str, possible: Callable[[int], bool]
) -> tuple[int, list[str]]:
    """The steps of grace for levels that start outside their limits, and a warning for each.

    The grace is twice what this party alone needs, since the other takes up some of its room.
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
        f"a plan must bring it back within {grace * horizon.step_hours:g} h"
        for store in outside
    ]
