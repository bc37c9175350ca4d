"""What both operators need to follow a plan through a day that differs from its forecasts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mwen_common.plant.site import Site
from mwen_common.plant.storage import Storing
from mwen_common.plant.unit import Switched
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import State, levels_of, margins_of, reserves_of
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector

ROUNDING = 1e-6
LEVEL_TOLERANCE = 0.02
"""A level is at risk once it would pass a limit by this share of its range."""
FINAL_TOLERANCE = 0.1
"""A final level is, once it would fall short by this share, and by more than its margin."""


@dataclass(frozen=True, eq=False)
class Lived:
    schedule: Schedule
    """What happened, in the plan's columns."""
    override_hours: Vector
    """In each step, for how long a unit did otherwise than planned, to keep a limit."""
    unserved: Vector
    """The kWh or m³ of each step's demand that were not met."""


@dataclass(frozen=True, eq=False)
class PlanInForce:
    schedule: Schedule
    level_limits: Mapping[str, tuple[float, float]]
    """Each store's least level and capacity, as they were when it was agreed."""
    elapsed: int = 0
    """So many of its steps are past, and no longer at risk."""

    def first_of(self, steps: Mask) -> int | None:
        """Returns the first of the marked steps that is still to come."""
        return next((int(n) for n in np.flatnonzero(steps) if n >= self.elapsed), None)


def column(schedule: Schedule, name: str) -> Vector:
    """Returns a copy. A unit that the plan does not know stays idle."""
    return np.nan_to_num(schedule.get(name, 0 * schedule["p_water_kw"]))


def without_noise(lived: Schedule, plan: Schedule) -> Schedule:
    """Takes the plan's own figures where they differ only by rounding."""
    planned = {name: column(plan, name) for name in lived}
    return {k: np.where(np.abs(v - planned[k]) < ROUNDING, planned[k], v) for k, v in lived.items()}


def as_found(plan: Schedule, units: Iterable[Switched], expected: State) -> Schedule:
    """A unit that is found in another state than expected stays so until the plan switches it."""
    for unit in units:
        before = expected.units.get(unit.name)
        if before and before.initially_on not in (None, unit.initially_on):
            on = column(plan, f"{unit.name}_on")
            on[np.cumprod(on == before.initially_on) > 0] = unit.initially_on
            plan = plan | {f"{unit.name}_on": on}
    return plan


def outage_risks(site: Site[Any], plan: PlanInForce, name: str, is_beyond: Mask) -> Iterator[str]:
    if (step := plan.first_of(is_beyond)) is not None:
        when = site.horizon.period(step, step + 1)
        yield f"{name} cannot do what the plan asks of it {when}"


def level_risks(
    site: Site[Any], plan: PlanInForce, store: Storing, course: Vector
) -> Iterator[str]:
    """Holds the course that a level would take against its limits.

    Only what is worse than in the plan counts, or a plan that is bringing a level back to its
    limits, or cannot reach its final level, would be replaced again and again.
    """
    name, unit, horizon = store.name, site.LEVEL_UNIT, site.horizon
    planned = course if (levels := levels_of(name, plan.schedule)) is None else levels
    least, most = plan.level_limits.get(name, (store.min_level, store.capacity))
    reserves = reserves_of(name, plan.schedule)
    floor_then = least if reserves is None else np.fmax(least, reserves)
    size = min(store.capacity, 2 * max(np.nanmax(planned), store.most_asked)) - store.min_level
    tolerance = LEVEL_TOLERANCE * size + ROUNDING
    for way, beyond, planned_beyond in (
        (f"below {store.floor_name}", store.floor - course, floor_then - planned),
        ("above its greatest level", course - store.capacity, planned - most),
    ):
        if (step := plan.first_of(beyond > np.fmax(planned_beyond, 0) + tolerance)) is not None:
            when, worst = horizon.period(step, step + 1), beyond[step:].max()
            yield f"{name} would go {way} {when}, and by up to {worst:.3g} {unit}"
    margin = np.nan_to_num(margins[0][-1]) if (margins := margins_of(name, plan.schedule)) else 0.0
    short = np.fmin(store.final_floor, planned[-1]) - course[-1]
    if short > max(margin + tolerance, FINAL_TOLERANCE * size):
        yield f"{name} would end the day {short:.3g} {unit} too low"
