"""The days of a rolling run or of daily operation, side by side."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from mwen_common.record.results import Day, PartyResult
from mwen_common.report.axes import day_axis
from mwen_common.report.charts import SHORT, Series, chart
from mwen_common.report.markup import Html
from mwen_common.report.page import remark
from mwen_common.report.palette import BLUES
from mwen_common.report.timeline import DAILY_CHART_DAYS

LISTED_DAYS = 31

D = TypeVar("D", bound=Day)


def listed(result: PartyResult, days: Sequence[D]) -> list[D]:
    """Daily operation has no end, so only its last days are listed."""
    return [d for d in days if not result.daily or (days[-1].start - d.start).days < LISTED_DAYS]


def day_label(day: Day) -> str:
    return f"{day.start} from {day.time:%H:%M}" if day.time else str(day.start)


def scope(result: PartyResult) -> Html | None:
    if not result.daily or result.day_count == 1:
        return None
    return remark(
        f"Totals are of all {result.day_count:,} days agreed. Charts are of the last "
        f"{DAILY_CHART_DAYS} at most, and the table of days is of the last {LISTED_DAYS}."
    )


def day_chart(title: str, unit: str, days: Sequence[Day], values: Sequence[float | None]) -> Html:
    """A day whose value is unknown has no bar."""
    bars = Series(title, np.array([value or 0.0 for value in values]), BLUES[0], "bars")
    return chart(title, day_axis([day.start for day in days]), unit, [bars], SHORT)
