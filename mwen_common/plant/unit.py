"""What the two operators' equipment has in common in a case file."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import ClassVar, Self, TypeVar

import numpy as np

from mwen_common.casefile.measurements import MeasuredOn
from mwen_common.casefile.quantities import LARGEST, FractionSeries, Hours, Name, constant
from mwen_common.casefile.schema import CaseFile, Section
from mwen_common.record.state import UnitState
from mwen_common.vectors import Vector

MAX_UNITS = 200
"""The most units of each kind."""

NO_LIMIT = 1e8
"""A limit this large stands for none at all."""

C = TypeVar("C", bound=CaseFile)


class Unit(Section):
    RUNNING_TOTALS: ClassVar[dict[str, str]] = {}
    """Its "so far" keys, each with the key of the limit that it counts against."""

    name: Name
    availability: FractionSeries = constant(1.0)

    @property
    def state(self) -> UnitState:
        """Returns its state as the horizon starts."""
        return UnitState.model_validate({key: getattr(self, key) for key in self._state_keys()})

    def resumed(self, state: UnitState) -> Self:
        """What the state lacks stays as the file gives it, but for a running unit's power."""
        known = state.model_dump(include=self._state_keys(), exclude_none=True)
        if "initially_on" in known and "initial_power" in self._state_keys():
            known["initial_power"] = state.initial_power
        return self.model_copy(update=known)

    def renewed(self, state: UnitState, then: date, today: date) -> UnitState:
        """Returns the state that it had on an earlier day, less the counts that have started
        again."""
        return state

    @classmethod
    def _state_keys(cls) -> set[str]:
        return cls.model_fields.keys() & UnitState.model_fields.keys()


class Switched(Unit):
    """A unit that is either on or off."""

    initially_on: bool = False
    hours_in_initial_state: Hours = LARGEST
    measured_on: MeasuredOn = None

    @property
    def minimum_times(self) -> tuple[float, float]:
        """Returns the hours that it stays on after a start, and off after a stop."""
        raise NotImplementedError

    @property
    def memory(self) -> float:
        """Returns the hours for which its state can bind it."""
        return max(self.minimum_times)

    def unbound(self) -> Self:
        """Running, with no minimum times and nothing used up."""
        return self.model_copy(update={"initially_on": True, "hours_in_initial_state": LARGEST})


def real(limits: Vector) -> Vector:
    """Returns the limits that are meant as such, and 0 for those that stand for none."""
    return np.where(limits < NO_LIMIT, limits, 0.0)


def require_order(section: Section, *keys: str) -> None:
    """Raise unless the values of these keys ascend. Absent ones are passed over."""
    given = [(key, value) for key in keys if (value := getattr(section, key)) is not None]
    for (low_key, low), (high_key, high) in pairwise(given):
        if low > high:
            raise ValueError(f"{low_key} ({low:.10g}) is above {high_key} ({high:.10g})")


def require_distinct_names(names: Iterable[str], of: str = "units") -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{count} {of} have the name {name!r}; give each its own `name`")


def units_of(case: CaseFile) -> Iterator[Unit]:
    for _, value in case:
        yield from (
            u for u in (value if isinstance(value, tuple) else [value]) if isinstance(u, Unit)
        )


def with_units(case: C, units: Sequence[Unit]) -> C:
    """Puts these units in place of those with the same names."""
    new = {unit.name: unit for unit in units}

    def swapped(value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(swapped, value))
        return new.get(value.name, value) if isinstance(value, Unit) else value

    return case.model_copy(update={key: swapped(value) for key, value in case})
