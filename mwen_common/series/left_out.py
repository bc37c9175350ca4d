"""Rows that a logger leaves out on purpose: while nothing flows, or while nothing changes."""

from dataclasses import replace
from datetime import timedelta, tzinfo

import numpy as np

from mwen_common.clock import local, midnight
from mwen_common.horizon import Horizon
from mwen_common.series.readings import Intervals, Warn
from mwen_common.series.resample import Hint, edges_of, warn_of_filling
from mwen_common.series.settings import Settings
from mwen_common.series.times.spacing import is_uneven
from mwen_common.series.times.zones import DAY, HOUR, time_of_day

_TWILIGHT = 1 / 3
"""The share of a day's peak that its first and its last row stay below."""
_STANDBY = 0.02
"""The share of the peak that an inverter may show in the dark."""


def with_zeros(rows: Intervals, horizon: Horizon, warn: Warn, only_at_night: bool) -> Intervals:
    """Puts a row of 0 in each gap within the horizon. The file covers its first and last day."""
    known, zone, edges = ~np.isnan(rows.values), horizon.zone, edges_of(horizon)
    if not known.any():
        return rows
    first, last = (rows.start[known][0], rows.end[known][-1])
    first, last = (first, last) if only_at_night else (rows.start[0], rows.end[-1])
    opens = midnight(local(first, zone).date(), zone)
    closes = midnight(local(last - 1, zone).date() + timedelta(1), zone)
    starts, ends = np.append(opens, rows.end[known]), np.append(rows.start[known], closes)
    unusable = [*rows.faults, *(() if only_at_night else rows.marked)]
    chosen = (starts < ends) & (ends > edges[0]) & (starts < edges[-1])
    chosen &= ~np.isin(np.arange(len(starts)), np.searchsorted(rows.start[known], unusable))
    for n in np.flatnonzero(chosen) if only_at_night else ():
        chosen[n] = _is_night(rows, int(starts[n]), int(ends[n]), zone)
    if not chosen.any():
        return rows
    kept = known | ~chosen[np.cumsum(known)] | (rows.start < opens) | (rows.start >= closes)
    starts, ends = starts[chosen], ends[chosen]
    warn_of_filling(starts, ends, "with 0" + ", as night" * only_at_night, zone, warn)
    order = np.argsort(start := np.append(rows.start[kept], starts))
    end, values = np.append(rows.end[kept], ends), np.append(rows.values[kept], 0 * starts)
    return replace(rows, start=start[order], end=end[order], values=values[order])


def _is_night(rows: Intervals, start: int, end: int, zone: tzinfo) -> bool:
    """A night runs from the afternoon to the morning, and the output fades on either side of it.
    Wind has no such shape, and an outage by day cuts the output off."""
    noon = start - (time_of_day(start, zone) - 12 * HOUR) % DAY
    if not (2 * HOUR <= start - noon <= 14 * HOUR and 11 * HOUR < end - noon <= 22 * HOUR):
        return False
    near = slice(*np.searchsorted(rows.start, [start - 2 * DAY, end + 2 * DAY]))
    at, sizes = rows.start[near], np.abs(rows.values[near])
    at, sizes = at[~np.isnan(sizes)], sizes[~np.isnan(sizes)]
    dark = np.abs((at - noon) % DAY - 13 * HOUR) <= HOUR
    if sizes[dark].max(initial=0) > _STANDBY * sizes.max(initial=0):
        return False
    evening = sizes[(at < start) & (at >= noon - 6 * HOUR)][::-1]
    morning = sizes[(at >= end) & (at <= noon + DAY + 6 * HOUR)]
    return all(side[0] <= _TWILIGHT * side.max() for side in (evening, morning) if len(side))


def meaning_of_gaps(rows: Intervals, settings: Settings, amounts: bool, is_rate: bool) -> Hint:
    """Returns what else than lost values the file's gaps may stand for."""
    pauses = rows.start[1:] - rows.end[:-1]
    if settings.cumulative or not (pauses.any() or np.isnan(rows.values).any()):
        return Hint()
    if not amounts and not settings.interval_minutes and pauses.any() and is_uneven(rows.start):
        longest = -(-np.diff(rows.start).max() // 60)
        return Hint(
            "the rows are unevenly spaced, as in a log of changes; if each value holds until the "
            f"next, give the longest that it may in interval_minutes (here up to {longest})",
            is_likely=True,
        )
    if is_rate and not settings.gaps_are_zero:
        return Hint(
            "if the file leaves out the times when nothing flows, as a solar meter does at night, "
            "the setting gaps_are_zero reads them as 0",
            is_likely=amounts and int(np.count_nonzero(pauses)) >= 3 and 0 not in rows.values,
        )
    return Hint()
