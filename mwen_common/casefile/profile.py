"""A series that is stated by the wall clock: a value or a day's profile, and rules on top."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mwen_common.casefile.schema import Section
from mwen_common.casefile.time_of_use import DAY_MINUTES, TimeOfUse, moments_in, per_step
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector

MAX_RULES = 200
Convert = Callable[[object], float]
"""From a number or a text in the file to the base unit. Raises ValueError."""


class _Stated(Section):
    value: Any = None
    daily: list[Any] | None = Field(default=None, min_length=1)
    """It follows the wall clock, so when the clocks change, an hour is skipped or used twice."""

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.value is not None and self.daily:
            raise ValueError("give `value` or `daily`, not both")
        if self.daily and DAY_MINUTES % len(self.daily):
            raise ValueError(
                f"daily has {len(self.daily)} values, which do not divide a day into equal parts "
                "of whole minutes; give such a number as 24, 48 or 96"
            )
        return self

    @property
    def entries(self) -> list[object]:
        """For equal parts of the day. There are none if neither key is given."""
        return self.daily or ([] if self.value is None else [self.value])

    def at(self, moments: list[datetime], convert: Convert, place: str) -> Vector:
        values = []
        for n, entry in enumerate(self.entries, 1):
            try:
                values.append(convert(entry))
            except ValueError as error:
                key = f"value {n} of daily" if self.daily else "value"
                raise ValueError(f"{place}{key} {error}") from None
        minutes = np.array([60 * moment.hour + moment.minute for moment in moments])
        picked: Vector = np.take(values or [np.nan], minutes * len(values) // DAY_MINUTES)
        return picked


class Rule(TimeOfUse, _Stated):
    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        if not self.entries:
            raise ValueError("a rule needs `value` or `daily`")
        return self


class Profile(_Stated):
    """Each key is described in docs/series.md."""

    rules: tuple[Rule, ...] = Field(default=(), max_length=MAX_RULES)
    unit: str | None = None
    scale: float = 1.0

    def fitted_to(self, horizon: Horizon, convert: Convert) -> Vector:
        """Each step's mean, which is NaN if nothing covers all of it. Later rules prevail."""
        lengths = (DAY_MINUTES // (len(each.entries) or 1) for each in (self, *self.rules))
        moments = moments_in(horizon, [*lengths, *(m for rule in self.rules for m in rule.changes)])
        values = self.at(moments, convert, "")
        for n, rule in enumerate(self.rules, 1):
            values = np.where(
                rule.holds(moments), rule.at(moments, convert, f"rules[{n}]: "), values
            )
        return per_step(values, horizon) * self.scale
