"""The agreed steps of a run on the local clock, and charts against them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, tzinfo
from functools import cached_property

import numpy as np

from mwen_common.clock import local, midnight
from mwen_common.record.results import Day, PartyResult
from mwen_common.report.axes import Axis, day_axis
from mwen_common.report.charts import Series, chart
from mwen_common.report.markup import Html
from mwen_common.report.runs import runs
from mwen_common.report.words import clock, short_date
from mwen_common.vectors import Vector

MOST_DAYS_BY_STEP = 14
"""Beyond so many days, a chart shows each day's mean, and its lowest and highest level."""
DAILY_CHART_DAYS = 3
"""Yesterday, today and tomorrow."""


@dataclass(frozen=True)
class Timeline:
    edges: tuple[datetime, ...]
    """Each step's start, and the last one's end."""

    @staticmethod
    def of(result: PartyResult) -> "Timeline":
        """In daily operation, covers the last few days since any gap, loss or change of step."""
        horizon, last = result.horizon, result.days[-1]
        step = 60 * (last.step_minutes or horizon.step_minutes)

        def start_of(day: Day) -> int:
            return int(day.time.timestamp()) if day.time else midnight(day.start, horizon.zone)

        start = end = start_of(last) + last.steps * step
        for day in reversed(result.days):
            is_recent = not result.daily or (last.start - day.start).days < DAILY_CHART_DAYS
            is_alike = (day.step_minutes, day.given_back) == (last.step_minutes, last.given_back)
            if not (is_recent and is_alike and start_of(day) + day.steps * step == start):
                break
            start = start_of(day)
        return Timeline.between(start, end, step, horizon.zone)

    @staticmethod
    def between(start: int, end: int, step_seconds: int, zone: tzinfo) -> "Timeline":
        return Timeline(tuple(local(edge, zone) for edge in range(start, end + 1, step_seconds)))

    @property
    def step_hours(self) -> float:
        return (self.edges[1].timestamp() - self.edges[0].timestamp()) / 3600

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def days(self) -> dict[date, slice]:
        return dict(runs([edge.date() for edge in self.edges[:-1]]))

    @property
    def is_long(self) -> bool:
        """Too long for its steps to be told apart in a chart."""
        return len(self.days) > MOST_DAYS_BY_STEP

    def last_days(self, count: int) -> "Timeline":
        return Timeline(self.edges[list(self.days.values())[-count:][0].start :])

    def period(self, steps: slice) -> str:
        """Of steps within one day, as "06:00–24:00"."""
        start, end = self.edges[steps.start], self.edges[steps.stop]
        at_midnight = end.date() != start.date() and end.time() == time()
        return f"{clock(start)}–{'24:00' if at_midnight else clock(end)}"

    def by_day(self, values: Vector, combine: np.ufunc = np.add) -> Vector:
        return combine.reduceat(values, [steps.start for steps in self.days.values()])

    def chart(self, title: str, unit: str, series: Sequence[Series], height: int) -> Html:
        if not self.is_long:
            return chart(title, self.axis, unit, series, height)
        steps = self.by_day(np.ones(self.steps))
        means = [replace(one, values=self.by_day(one.values) / steps) for one in series]
        return chart(f"{title}, as each day's mean", day_axis(list(self.days)), unit, means, height)

    @cached_property
    def axis(self) -> Axis:
        """A slot for each step."""
        days = len(self.days)
        if days > 4:
            starts = list(self.days.items())[:: math.ceil(days / 8)]
            ticks = {float(steps.start): short_date(day) for day, steps in starts}
        else:
            hours = 3 if days == 1 else 6 if days == 2 else 12
            ticks = {
                n: short_date(edge) if days > 1 and edge.hour == 0 else clock(edge)
                for n, edge in enumerate(self.edges)
                if edge.minute == 0 and edge.hour % hours == 0
            }
        return Axis(f"Local time, {self.edges[0].tzinfo}", 0, self.steps, ticks)
