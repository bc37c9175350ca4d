"""The steps that a schedule covers: whole local days, so one may have 23 or 25 hours."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

MAX_STEPS = 10_000
MAX_DAYS = 3_660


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

    With `roll` they are one window of a rolling run, and only the first day is kept.
    """

    start: date
    timezone: str
    days: int = 1
    step_minutes: int = 60
    roll: Roll | None = None

    def __post_init__(self) -> None:
        whole = self.roll or Roll(self.start, self.days)
        if not (1 <= self.days <= MAX_DAYS and 1 <= whole.days <= whole.span <= MAX_DAYS):
            raise ValueError(f"days must be between 1 and {MAX_DAYS}")
        if not 1900 <= whole.start.year <= 2200:
            raise ValueError("start must lie between the years 1900 and 2200")
        if not 0 <= (self.start - whole.start).days <= min(whole.days - 1, whole.span - self.days):
            raise ValueError("the window lies outside the days of the rolling run")
        if self.step_minutes < 1:
            raise ValueError("step_minutes must be at least 1")
        if self.steps > MAX_STEPS:
            raise ValueError(f"{self.steps} steps are more than the limit of {MAX_STEPS}")

    @cached_property
    def zone(self) -> ZoneInfo:
        try:
            return ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f"timezone {self.timezone!r} is not an IANA name such as 'America/Chicago'"
            ) from None

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def steps(self) -> int:
        return self._steps_between(self.start, self.start + timedelta(self.days))

    def steps_for(self, hours: float) -> int:
        """The fewest steps that last at least so many hours."""
        return max(0, math.ceil(hours / self.step_hours - 1e-9))

    @cached_property
    def times(self) -> tuple[datetime, ...]:
        """Each step's start, in local time."""
        first, step = self._midnight(self.start), timedelta(minutes=self.step_minutes)
        return tuple((first + n * step).astimezone(self.zone) for n in range(self.steps))

    @cached_property
    def day_steps(self) -> dict[date, slice]:
        """The steps of each local day. A step belongs to the day on which it starts."""
        days = [moment.date() for moment in self.times]
        firsts = [n for n, day in enumerate(days) if n == 0 or day != days[n - 1]]
        return {days[a]: slice(a, b) for a, b in pairwise([*firsts, self.steps])}

    def period(self, first: int, end: int) -> str:
        """The steps from `first` up to `end`, as "from 2025-06-02 10:00 to 14:00"."""
        start = self.times[first]
        stop = self.times[end - 1].astimezone(UTC) + timedelta(minutes=self.step_minutes)
        stop = stop.astimezone(self.zone)
        day = "" if stop.date() == start.date() else f"{stop.date()} "
        return f"from {start:%Y-%m-%d %H:%M} to {day}{stop:%H:%M}"

    @property
    def kept(self) -> "Horizon":
        """The part that is published: everything but a rolling run's look-ahead."""
        return replace(self, days=1) if self.roll else self

    @property
    def rows(self) -> tuple[int, slice]:
        """How many values a series without time stamps must have, and which are these steps'."""
        whole = self.roll or Roll(self.start, self.days)
        first = self._steps_between(whole.start, self.start)
        total = self._steps_between(whole.start, whole.start + timedelta(whole.span))
        return total, slice(first, first + self.steps)

    def _midnight(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def _steps_between(self, first: date, end: date) -> int:
        minutes = (self._midnight(end) - self._midnight(first)) // timedelta(minutes=1)
        steps, rest = divmod(minutes, self.step_minutes)
        if rest:
            raise ValueError(
                f"step_minutes = {self.step_minutes} does not divide "
                f"the {minutes / 60:g} hours from {first} to {end}"
            )
        return steps
