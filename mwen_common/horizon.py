"""The steps that a schedule covers. They end with a local day, which may have 23 or 25 hours."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import TypeVar
from zoneinfo import ZoneInfo

from mwen_common.clock import iana_zone, local, midnight

MAX_STEPS = 10_000
MAX_DAYS = 3_660

T = TypeVar("T")


@dataclass(frozen=True)
class Roll:
    """All the days of a rolling run."""

    start: date
    days: int
    spare_days: int = 0
    """Further days that the series cover, for the look-ahead alone."""

    @property
    def last(self) -> date:
        return self.start + timedelta(self.days - 1)

    @property
    def span(self) -> int:
        return self.days + self.spare_days


@dataclass(frozen=True)
class Horizon:
    """The days that are planned at once. Raises ValueError if they cannot be cut into steps.

    With `roll` or `calendar` they are a *window*: only the first day is kept, the others are its
    look-ahead, and the plant starts as the plans before it leave it.
    """

    start: date
    timezone: str
    days: int = 1
    step_minutes: int = 60
    roll: Roll | None = None
    # A journal knows its run by this class's repr, which therefore stays as it was released.
    calendar: Roll | None = field(default=None, repr=False)
    """With `--from`: the days in coordinator.toml, which a series without time stamps covers."""
    first_step: int = field(default=0, repr=False)
    """With `--from`: so many steps of the first day are past, and are left out."""
    unasked: bool = field(default=False, repr=False)
    """With `--replan`: it is planned again only because the day before it was. A single day's
    series without time stamps is then not meant for it."""

    def __post_init__(self) -> None:
        whole = self.roll or Roll(self.start, self.days)
        if not (1 <= self.days <= MAX_DAYS and 1 <= whole.days <= whole.span <= MAX_DAYS):
            raise ValueError(f"days must be between 1 and {MAX_DAYS}")
        if self.calendar and (self.roll or not 1 <= self.calendar.days <= MAX_DAYS):
            raise ValueError(f"a calendar has 1 to {MAX_DAYS} days, and no rolling run")
        if not all(1900 <= days.start.year <= 2200 for days in (whole, self.calendar or whole)):
            raise ValueError("start must lie between the years 1900 and 2200")
        if not 0 <= (self.start - whole.start).days <= min(whole.days - 1, whole.span - self.days):
            raise ValueError("the window lies outside the days of the rolling run")
        if self.step_minutes < 1:
            raise ValueError("step_minutes must be at least 1")
        if self.first_step and not (self.calendar and 0 < self.first_step < self._steps_of(1)):
            raise ValueError("the first step lies outside the first day")
        if self.steps > MAX_STEPS:
            raise ValueError(f"{self.steps} steps are more than the limit of {MAX_STEPS}")

    @cached_property
    def zone(self) -> ZoneInfo:
        if zone := iana_zone(self.timezone):
            return zone
        raise ValueError(
            f"timezone {self.timezone!r} is not an IANA name such as 'America/Chicago'"
        )

    @property
    def is_window(self) -> bool:
        return bool(self.roll or self.calendar)

    @property
    def follows_on(self) -> bool:
        """Whether it is a later day of a rolling run."""
        return self.roll is not None and self.start > self.roll.start

    @property
    def step_seconds(self) -> int:
        return 60 * self.step_minutes

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def steps(self) -> int:
        return self._steps_of(self.days) - self.first_step

    @cached_property
    def first_instant(self) -> int:
        return midnight(self.start, self.zone) + self.first_step * self.step_seconds

    @property
    def end_instant(self) -> int:
        return self.first_instant + self.steps * self.step_seconds

    def steps_for(self, hours: float) -> int:
        """The fewest steps that last at least so many hours."""
        return max(0, math.ceil(hours / self.step_hours - 1e-9))

    @cached_property
    def times(self) -> tuple[datetime, ...]:
        """Each step's start, in local time."""
        instants = range(self.first_instant, self.end_instant, self.step_seconds)
        return tuple(local(instant, self.zone) for instant in instants)

    @cached_property
    def day_steps(self) -> dict[date, slice]:
        """The steps of each local day. A step belongs to the day on which it starts."""
        return self.steps_by(lambda day: day)

    def steps_by(self, period_of: Callable[[date], T]) -> dict[T, slice]:
        """The steps of each period, given what names the period of a day."""
        periods = [period_of(moment.date()) for moment in self.times]
        firsts = [n for n, period in enumerate(periods) if n == 0 or period != periods[n - 1]]
        return {periods[a]: slice(a, b) for a, b in pairwise([*firsts, self.steps])}

    def period(self, first: int, end: int) -> str:
        """The steps from `first` up to `end`, as "from 2025-06-02 10:00 to 14:00"."""
        start, stop = (
            self.times[first],
            local(self.first_instant + end * self.step_seconds, self.zone),
        )
        day = "" if stop.date() == start.date() else f"{stop.date()} "
        return f"from {start:%Y-%m-%d %H:%M} to {day}{stop:%H:%M}"

    @property
    def kept(self) -> "Horizon":
        """The part that is published: everything but a window's look-ahead."""
        return replace(self, days=1) if self.is_window else self

    @property
    def end_day(self) -> date:
        """The day after its last."""
        return self.start + timedelta(self.days)

    def days_until(self, end: date) -> int:
        """From a window's end to that day, or to the end of a rolling run if that is sooner."""
        if self.roll:
            end = min(end, self.roll.start + timedelta(self.roll.span))
        return max((end - self.end_day).days, 0) if self.is_window else 0

    def moved_to(self, start: date, days: int) -> "Horizon":
        """Other whole days of the same series. Raises ValueError."""
        roll = self.roll and Roll(self.roll.start, self.roll.span)
        is_later = bool(self.calendar) and start >= self.end_day
        return replace(self, start=start, days=days, roll=roll, first_step=0, unasked=is_later)

    def rows(self, count: int) -> tuple[slice, str | None]:
        """Which of so many values without time stamps are these steps', and a warning if that is
        not certain. Raises ValueError, whose text is to follow the count, if they do not fit."""
        days = self.calendar or self.roll or Roll(self.start, self.days)
        if (
            self.calendar
            and not self.unasked
            and self.start != days.start
            and self.days == 1
            and count == self._steps_of(1)
        ):
            return slice(self.first_step, count), f"they are taken to be for {self.start}"
        first = self._steps_between(days.start, self.start) + self.first_step
        rows, total = slice(first, first + self.steps), self._steps_from(days.start, days.span)
        if not self.calendar:
            if count != total:
                raise ValueError(f"the horizon has {total} steps of {self.step_minutes} min")
            return rows, None
        whole_days = round(count * self.step_minutes / 1440)
        if first < 0 or count < rows.stop or count != self._steps_from(days.start, whole_days):
            if count == self._steps_of(1):
                raise ValueError(
                    "one day's steps can stand only for the day that is asked for, and not for a "
                    "look-ahead or for a later day that is planned again with it"
                )
            raise ValueError(
                f"those are neither one day's steps of {self.step_minutes} min, nor those of whole "
                f"days from coordinator.toml's start, {days.start}, that include {self.start}"
            )
        doubt = f"they are taken to be for {whole_days} days from {days.start}"
        return rows, None if count == total else doubt

    def _steps_of(self, days: int) -> int:
        return self._steps_from(self.start, days)

    def _steps_from(self, first: date, days: int) -> int:
        return self._steps_between(first, first + timedelta(days))

    def _steps_between(self, first: date, end: date) -> int:
        minutes = (midnight(end, self.zone) - midnight(first, self.zone)) // 60
        steps, rest = divmod(minutes, self.step_minutes)
        if rest:
            raise ValueError(
                f"step_minutes = {self.step_minutes} does not divide "
                f"the {minutes / 60:g} hours from {first} to {end}"
            )
        return steps
