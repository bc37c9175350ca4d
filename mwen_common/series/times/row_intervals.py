"""The interval that each row covers."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from mwen_common.clock import local as local_time
from mwen_common.horizon import Horizon
from mwen_common.series.readings import Warn
from mwen_common.series.settings import Settings
from mwen_common.series.times.file_clock import FileClock
from mwen_common.series.times.instants import Instants, find_instants
from mwen_common.series.times.spacing import (
    is_uneven,
    lag_of,
    lengths_of,
    looks_like_ends,
    usual_spacing,
)
from mwen_common.series.times.walltime import WallTimes
from mwen_common.series.times.zones import DAY, HOUR, Seconds, in_seconds, offsets


@dataclass(frozen=True)
class RowIntervals:
    times: WallTimes
    zone: tzinfo
    instants: Instants
    usual: int
    """The length of most rows."""
    fixed: bool
    """Whether that length is known, rather than judged by the spacing."""
    ends: bool
    """Whether the instants are the rows' ends."""
    moved: int = 0
    """By how much the times were moved back, to the start of their intervals."""

    def bounds(self, rows: Seconds) -> tuple[Seconds, Seconds]:
        """The start and the end of some rows, whose instants must be distinct and in order."""
        utc, wall = self.instants.utc[rows], self.times.wall[rows]
        if self.ends:
            return utc - lengths_of(-utc[::-1], self.usual, self.fixed)[::-1], utc
        lengths = lengths_of(utc, self.usual, self.fixed)
        if self.times.lengths is not None:
            stated = self.times.lengths[rows]
            gaps = np.diff(utc, append=utc[-1] + max(stated[-1], lengths[-1]))
            meets_next = np.append(wall[:-1] + stated[:-1] == wall[1:], False)
            within_gap = np.minimum(np.where(stated, stated, lengths), gaps)
            lengths = np.where(meets_next, gaps, within_gap)
        elif self.usual % DAY == 0:  # the last day may have 23 or 25 hours
            lengths[-1] -= np.diff(offsets(wall[-1] + np.array([0, self.usual]), self.zone)[0])[0]
        return utc, utc + lengths


def find_row_intervals(
    times: WallTimes, clock: FileClock, settings: Settings, horizon: Horizon, warn: Warn
) -> RowIntervals:
    zone, lag = clock.zone, 0
    if times.typical:  # it has no clock change, and gets its offset together with its year
        times, zone = replace(times, zones=[""] * len(times.zones)), UTC
    stated = round(60 * (settings.interval_minutes or 0)) or times.counted
    alone = DAY if times.whole_days else 60 * horizon.step_minutes
    times = _without_jitter(times)
    usual = stated or usual_spacing(times.wall) or alone
    ends = times.marks == "end" and not settings.cumulative
    instants = find_instants(times, zone, ends)
    if times.marks is None and not settings.cumulative:
        first = int(instants.utc.min())
        ahead = None if times.typical else local_time(first, horizon.zone).utcoffset()
        local = first + in_seconds(ahead)
        # Whole days of the horizon's clock, or of UTC, look the same on a clock an hour ahead.
        whole_days = local % DAY == 0 or (usual == HOUR and first % DAY == 0)
        if looks_like_ends(times.wall, usual) and not whole_days:
            ends, instants = True, find_instants(times, zone, ends=True)
            warn(
                "the times begin one interval late, so each was read as its interval's end; "
                'to confirm that, set stamps = "end"'
            )
        elif lag := _lag(times.wall, usual, on_the_steps=local % usual == 0):
            instants = replace(instants, utc=instants.utc - lag)
            unstated = (
                "; such data is often in UTC, but this file states no zone and was read on the "
                f"clock of {clock.zone}; if that is not its clock, set timezone"
            )
            warn(
                f"every time lies {lag / 60:.3g} min into an interval, and was moved to its start"
                + unstated * (clock.source == "horizon")
            )
    return RowIntervals(times, zone, instants, usual, bool(stated), ends, lag)


def _lag(wall: Seconds, usual: int, on_the_steps: bool) -> int:
    """In India, 18:30 UTC is the start of an hour. A file whose UTC days begin at 00:30 was not
    made for that clock, though, and its times are the middles of UTC's hours."""
    lag = lag_of(wall, usual)
    own_days = wall.min() % DAY == lag and (wall.max() + usual) % DAY == lag
    return lag if own_days or not on_the_steps else 0


def _without_jitter(times: WallTimes) -> WallTimes:
    """A logger that writes every few minutes is often some seconds late.

    So in evenly spaced rows that are minutes apart, the seconds are rounded.
    """
    rounded = replace(times, clock=(times.clock + 30) // 60 * 60)
    if (rounded.clock == times.clock).all() or (usual_spacing(times.wall) or 0) < 120:
        return times
    if is_uneven(times.wall):  # in a log of changes, the seconds are meant
        return times
    return rounded if len(np.unique(rounded.wall)) == len(np.unique(times.wall)) else times
