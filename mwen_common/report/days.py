"""The days of a rolling run, side by side."""

from collections.abc import Sequence

import numpy as np

from mwen_common.record.results import Day
from mwen_common.report.axes import day_axis
from mwen_common.report.charts import SHORT, Series, chart
from mwen_common.report.markup import Html
from mwen_common.report.palette import BLUES


def day_chart(title: str, unit: str, days: Sequence[Day], values: Sequence[float | None]) -> Html:
    """A day whose value is unknown has no bar."""
    bars = Series(title, np.array([value or 0.0 for value in values]), BLUES[0], "bars")
    return chart(title, day_axis([day.start for day in days]), unit, [bars], SHORT)
