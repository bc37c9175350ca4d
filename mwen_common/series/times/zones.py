"""The offsets of time zones from UTC.

Times are whole seconds since 1970, on the wall clock or in UTC.
"""

from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from mwen_common.clock import local

Seconds = NDArray[np.int64]

HOUR = 3600
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1)
CLOCK_ADVICE = "if the file does not follow daylight saving, set timezone to its offset from UTC"


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    """The zone without its daylight saving."""
    return fixed(min(in_seconds(zone.utcoffset(datetime(year, month, 1))) for month in (1, 7)))


def offsets(wall: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds]:
    """Each wall time's offset, by the rule before a clock change and by the rule after it.

    The first is greater where the time occurs twice, and smaller where it never occurs.
    """

    def at(seconds: int, fold: int) -> int:
        return in_seconds(zone.utcoffset((EPOCH + timedelta(seconds=seconds)).replace(fold=fold)))

    days, day_of = np.unique(wall // DAY * DAY, return_inverse=True)
    before = np.array([at(day, 0) for day in days.tolist()], dtype=np.int64)[day_of]
    after = np.array([at(day + DAY - 1, 1) for day in days.tolist()], dtype=np.int64)[day_of]
    for n in np.flatnonzero(before != after):
        before[n], after[n] = at(int(wall[n]), 0), at(int(wall[n]), 1)
    return before, after


def day_lengths(days: Seconds, zone: tzinfo) -> Seconds:
    """Of the days that begin at these wall times."""
    return DAY + offsets(days, zone)[0] - offsets(days + DAY, zone)[0]


def time_of_day(instant: int, zone: tzinfo) -> int:
    return (instant + in_seconds(local(instant, zone).utcoffset())) % DAY


def fixed(seconds: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def in_seconds(offset: timedelta | None) -> int:
    return int(offset.total_seconds()) if offset else 0
