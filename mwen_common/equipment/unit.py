"""What the two operators' equipment has in common in a case file."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import Self

import numpy as np

from mwen_common.casefile.quantities import LARGEST, FractionSeries, Hours, Name, constant
from mwen_common.casefile.schema import Section
from mwen_common.record.state import UnitState
from mwen_common.vectors import Vector

MAX_UNITS = 200
"""The most units of each kind."""

NO_LIMIT = 1e8
"""A limit this large stands for none at all."""


class Unit(Section):
    name: Name
    availability: FractionSeries = constant(1.0)

    def resumed(self, state: UnitState, day: date) -> Self:
        """This unit as it starts the given day."""
        known = state.model_dump(include=set(type(self).model_fields), exclude_none=True)
        return self.model_copy(update=known)


class Switched(Unit):
    """A unit that is either on or off."""

    initially_on: bool = False
    hours_in_initial_state: Hours = LARGEST


def real(limits: Vector) -> Vector:
    """The limits that are meant as such, and 0 for those that stand for none."""
    return np.where(limits < NO_LIMIT, limits, 0.0)


def require_order(section: Section, *keys: str) -> None:
    """Raise unless the values of these keys ascend. Absent ones are passed over."""
    given = [(key, value) for key in keys if (value := getattr(section, key)) is not None]
    for (low_key, low), (high_key, high) in pairwise(given):
        if low > high:
            raise ValueError(f"{low_key} ({low:.10g}) is above {high_key} ({high:.10g})")


def require_distinct_names(units: Iterable[Unit]) -> None:
    for name, count in Counter(unit.name for unit in units).items():
        if count > 1:
            raise ValueError(f"{count} units have the name {name!r}; give each its own `name`")
