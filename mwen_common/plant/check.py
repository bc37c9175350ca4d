"""The plain arithmetic that checks a schedule before it is published."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.plant.storage import Grace, Storing
from mwen_common.plant.unit import Switched
from mwen_common.solver.linear import Constant
from mwen_common.vectors import Vector

TOLERANCE = 1e-5
"""What a check forgives, in the quantity's own unit, beside a part in ten million of its size."""


def spells(unit: Switched, on: Vector, step_hours: float) -> list[tuple[bool, float, int]]:
    """Returns each unbroken time on or off: the state, its hours, and the step at which it ends.

    The first is the one that the horizon opens in, with the hours before it.
    """
    found, end = [(unit.initially_on, unit.hours_in_initial_state, 0)], 0
    for state, run in groupby((on > 0.5).tolist()):
        steps = len(list(run))
        before = found.pop()[1] if state == found[-1][0] else 0.0
        end += steps
        found.append((state, before + steps * step_hours, end))
    return found


class Check:
    """Collects the limits that a schedule breaks. It shares no equation with the models."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.broken: list[str] = []

    def within(
        self, what: str, values: Vector, low: Constant, high: Constant, first_step: int = 0
    ) -> None:
        excess = np.maximum(low - values, values - high)
        for step in np.flatnonzero(~(excess <= TOLERANCE + 1e-7 * np.abs(values)))[:1]:
            when = self.horizon.period(first_step + step, first_step + step + 1)
            self.broken.append(f"{what} is off by {excess[step]:.3g} {when}")

    def equal(self, what: str, values: Vector, expected: Constant) -> None:
        self.within(what, values, expected, expected)

    def never_both(self, what: str, one: Vector, other: Vector) -> None:
        self.equal(f"{what}, flowing both ways,", np.minimum(one, other), 0.0)

    def level(self, store: Storing, level: Vector, inflow: Vector, grace: Grace) -> None:
        what, steps, hours = f"the level of {store.name}", len(level), self.horizon.step_hours
        before = store.kept_after(hours) * np.append(store.initial_level, level[:-1])
        self.equal(what, level, before + hours * inflow)
        self.within(what, level, *store.limits(self.horizon, grace.get(store.name, 1)))
        most = np.inf if store.final_level_max is None else store.final_level_max
        self.within(
            f"the final level of {store.name}", level[-1:], store.final_floor, most, steps - 1
        )

    def switching(self, unit: Switched, on: Vector, usable: Vector) -> None:
        min_up, min_down = unit.minimum_times
        self.equal(f"the state of {unit.name}", on, np.clip(np.round(on), 0, usable))
        finished = spells(unit, on, self.horizon.step_hours)[:-1]
        for n, (state, hours, end) in enumerate(finished):
            cut_by_outage = n == 0 and state and not usable[end]
            if not cut_by_outage:
                least = min_up if state else min_down
                what = f"the minimum time of {unit.name}"
                self.within(what, np.array([hours]), least, np.inf, end)

    def starts(self, unit: Switched, on: Vector, most: int, so_far: int) -> None:
        starts = np.maximum(np.diff(on, prepend=float(unit.initially_on)), 0.0)
        self.daily(f"max_starts_per_day of {unit.name}", starts, most, so_far)

    def daily(self, what: str, amounts: Vector, most: float, used: float) -> None:
        self.totals(what, amounts, most, used, self.horizon.day_steps.values())

    def totals(
        self, what: str, amounts: Vector, most: float, used: float, periods: Iterable[slice]
    ) -> None:
        for steps in periods:
            before = 0.0 if steps.start else min(used, most)
            self.within(what, before + np.cumsum(amounts[steps]), 0.0, most, steps.start)
