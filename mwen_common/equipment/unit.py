"""What the two operators' equipment has in common in a case file."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Self

import numpy as np

from mwen_common.casefile.measurements import MeasuredOn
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

    @property
    def state(self) -> UnitState:
        """As the horizon starts."""
        return UnitState.model_validate({key: getattr(self, key) for key in self._state_keys()})

    def resumed(self, state: UnitState) -> Self:
        """What the state lacks stays as the file gives it, but for a running unit's power."""
        known = state.model_dump(include=self._state_keys(), exclude_none=True)
        if "initially_on" in known and "initial_power" in self._state_keys():
            known["initial_power"] = state.initial_power
        return self.model_copy(update=known)

    @classmethod
    def _state_keys(cls) -> set[str]:
        return cls.model_fields.keys() & UnitState.model_fields.keys()


class Switched(Unit):
    """A unit that is either on or off."""

    initially_on: bool = False
    hours_in_initial_state: Hours = LARGEST
    measured_on: MeasuredOn = None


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
