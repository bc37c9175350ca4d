"""Times as a tariff prints them: hours of the day, days of the week, a season, single dates."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from mwen_common.casefile.schema import Section
from mwen_common.clock import local
from mwen_common.horizon import Horizon
from mwen_common.text import quoted
from mwen_common.vectors import Vector

DAY_MINUTES = 1440
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


class Span(NamedTuple):
    """Both ends are included. If `last` comes before `first`, it wraps around."""

    first: int
    last: int

    def holds(self, number: int) -> bool:
        after, before = number >= self.first, number <= self.last
        return (after and before) if self.first <= self.last else (after or before)


def _spans(read: Callable[[str, str | None], Span], example: str) -> PlainValidator:
    """For a text, or a list of texts, with ranges between commas."""

    def validate(raw: object) -> tuple[Span, ...]:
        texts = raw if isinstance(raw, list) and raw else [raw]
        try:
            parts = [part for text in texts for part in re.split(r",", text)]  # type: ignore[arg-type]
            ends = (re.split(r"\s*(?:[-–]|\bto\b)\s*", part.strip(), maxsplit=1) for part in parts)
            return tuple(read(first, rest[0] if rest else None) for first, *rest in ends)
        except (ValueError, TypeError):
            raise ValueError(f'must be a text such as "{example}", not {quoted(raw)}') from None

    return PlainValidator(validate)


def _hours(first: str, last: str | None) -> Span:
    def minute(text: str | None) -> int:
        found = re.fullmatch(r"(\d\d?):([0-5]\d)", text or "")
        if not found or (minutes := 60 * int(found[1]) + int(found[2])) > DAY_MINUTES:
            raise ValueError
        return minutes

    if minute(first) == minute(last):
        raise ValueError
    return Span(minute(first) % DAY_MINUTES, (minute(last) - 1) % DAY_MINUTES)


def _days(first: str, last: str | None) -> Span:
    return Span(*(_place(end, _WEEKDAYS) for end in (first, first if last is None else last)))


def _season(first: str, last: str | None) -> Span:
    def month_and_day(text: str, default_day: int) -> int:
        *days, name = sorted(text.split())  # digits sort before letters
        month = 1 + _place(name, _MONTHS)
        return 100 * month + (date(2000, month, int(" ".join(days))).day if days else default_day)

    return Span(month_and_day(first, 1), month_and_day(first if last is None else last, 31))


def _place(text: str, names: tuple[str, ...]) -> int:
    (place,) = (n for n, name in enumerate(names) if name.startswith(text.lower().ljust(3)))
    return place


class TimeOfUse(Section):
    """The times that fit all of the keys that are given."""

    hours: Annotated[tuple[Span, ...], _spans(_hours, "16:00-21:00")] | None = None
    days: Annotated[tuple[Span, ...], _spans(_days, "Mon-Fri")] | None = None
    season: Annotated[tuple[Span, ...], _spans(_season, "Jun-Sep")] | None = None
    dates: tuple[date, ...] | None = Field(default=None, min_length=1)

    @property
    def changes(self) -> list[int]:
        """The minutes of the day at which it may begin or end."""
        return [minute for span in self.hours or () for minute in (span.first, span.last + 1)]

    def holds(self, moments: Iterable[datetime]) -> NDArray[np.bool_]:
        return np.array([*map(self._holds_at, moments)])

    def touches(self, horizon: Horizon) -> NDArray[np.bool_]:
        """The steps that lie in these times, if only in part."""
        return per_step(self.holds(moments_in(horizon, self.changes)).astype(float), horizon) > 0

    def holds_on(self, day: date) -> bool:
        fits = _fits(day.weekday(), self.days) and _fits(100 * day.month + day.day, self.season)
        return fits and (self.dates is None or day in self.dates)

    def _holds_at(self, moment: datetime) -> bool:
        return _fits(60 * moment.hour + moment.minute, self.hours) and self.holds_on(moment.date())


def _fits(number: int, spans: tuple[Span, ...] | None) -> bool:
    return spans is None or any(span.holds(number) for span in spans)


def moments_in(horizon: Horizon, changes: Iterable[int]) -> list[datetime]:
    """The local starts of equal parts of the steps, none of which straddles one of these minutes
    of the day, or a change of the clocks."""
    minutes = math.gcd(horizon.step_minutes, 30, *changes)
    instants = range(horizon.first_instant, horizon.end_instant, 60 * minutes)
    return [local(instant, horizon.zone) for instant in instants]


def per_step(values: Vector, horizon: Horizon) -> Vector:
    """The means of the values for `moments_in`."""
    parts = values.reshape(horizon.steps, -1)
    means: Vector = np.clip(parts.mean(axis=1), parts.min(axis=1), parts.max(axis=1))
    return means
