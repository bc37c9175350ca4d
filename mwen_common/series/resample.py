"""From a file's intervals to a horizon's steps: finer rows are averaged, coarser rows are held."""

from dataclasses import replace
from datetime import timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from mwen_common.clock import shown
from mwen_common.horizon import Horizon
from mwen_common.series.readings import Intervals, Warn
from mwen_common.series.times.zones import (
    CLOCK_ADVICE,
    DAY,
    EPOCH,
    HOUR,
    Seconds,
    offsets,
    standard_time,
)
from mwen_common.vectors import Vector

_LONGEST_ADVISED = 4 * HOUR
"""A straight line across more than this misses the shape of a day."""
_MOST_REMARKS = 10
_MOMENTS = 300
"""A logger's first or last row may miss the horizon by so many seconds, if no row is lacking."""


class Hint(NamedTuple):
    """Another way to read a file's gaps than to bridge them."""

    text: str = ""
    is_likely: bool = False


def edges_of(horizon: Horizon) -> Seconds:
    """The instants at which the steps start, and the last one ends."""
    return horizon.first_instant + horizon.step_seconds * np.arange(
        horizon.steps + 1, dtype=np.int64
    )


def in_years_of(horizon: Horizon, typical: Intervals, zone: tzinfo, warn: Warn) -> Intervals:
    """A typical year's days around the horizon, at the instants that they have in its years."""
    edges = edges_of(horizon)
    offset = int(offsets(edges[:1], standard_time(zone, horizon.start.year))[0][0])
    days, firsts = np.unique(typical.start // DAY, return_index=True)
    bounds = [*firsts.tolist(), len(typical.start)]
    source = {_month_and_day(day): n for n, day in enumerate(days.tolist())}
    first, last = (int(edges[0]) + offset) // DAY, (int(edges[-1]) + offset - 1) // DAY
    rows: list[int] = []
    shifts: list[int] = []
    for day in range(first - 1, last + 2):
        key = _month_and_day(day)
        if key == (2, 29) and key not in source:
            key = (2, 28)
            if first <= day <= last:
                warn("the typical year has no 29 February, so 28 February is used again")
        if (n := source.get(key)) is not None:
            rows += range(bounds[n], bounds[n + 1])
            shifts += [(day - int(days[n])) * DAY - offset] * (bounds[n + 1] - bounds[n])
    if not rows:
        raise ValueError(f"the typical year has no rows for {horizon.start:%d %B}")
    start = typical.start[rows] + shifts
    end = np.minimum(typical.end[rows] + shifts, np.append(start[1:], np.iinfo(np.int64).max))
    moved = zip(start.tolist(), typical.start[rows].tolist(), strict=True)
    faults = {new: typical.faults[old] for new, old in moved if old in typical.faults}
    return Intervals(start, end, typical.values[rows], faults)


def _month_and_day(day: int) -> tuple[int, int]:
    moment = EPOCH + timedelta(day)
    return moment.month, moment.day


def overlapping(rows: Intervals, edges: Seconds) -> slice:
    first = int(np.searchsorted(rows.end, edges[0], side="right"))
    return slice(first, int(np.searchsorted(rows.start, edges[-1])))


def resample(
    rows: Intervals, horizon: Horizon, fill_minutes: float, warn: Warn, hint: Hint
) -> Vector:
    edges, zone = edges_of(horizon), horizon.zone
    rows = _stretched(rows, edges, warn)
    if edges[0] < rows.start[0] or edges[-1] > rows.end[-1]:
        lacking = edges[0] if edges[0] < rows.start[0] else max(edges[0], rows.end[-1])
        raise ValueError(
            f"there is no value for {shown(lacking, zone)}: the file covers "
            f"{shown(rows.start[0], zone)} to {shown(rows.end[-1], zone)}"
            + _near_miss(rows, edges, hint)
        )
    window = overlapping(rows, edges)
    for start in rows.start[window].tolist() if rows.faults else ():
        if start in rows.faults:
            raise ValueError(f"at {shown(start, zone)}, {rows.faults[start]}")
    used = rows.start[window].tolist() if rows.remarks else []
    for remark in [*dict.fromkeys(filter(None, map(rows.remarks.get, used)))][:_MOST_REMARKS]:
        warn(remark)

    cuts, pieces = _pieces(rows, edges)
    if (missing := np.isnan(pieces)).any():
        middles = (cuts[:-1] + cuts[1:])[missing] / 2
        pieces[missing] = _bridged(rows, middles, 60 * fill_minutes, zone, warn, hint)
    return _means(cuts, pieces, horizon)


def resample_with_gaps(
    rows: Intervals, horizon: Horizon, fill_minutes: float, warn: Warn
) -> Vector:
    """A step is NaN if any part of it has no value, and lies in no gap that may be filled."""
    cuts, pieces = _pieces(rows, edges_of(horizon))
    known, middles = ~np.isnan(rows.values), (cuts[:-1] + cuts[1:]) / 2
    gaps = np.append(rows.start[known], np.inf) - np.append(-np.inf, rows.end[known])
    is_short = gaps[np.searchsorted(rows.start[known], middles)] <= 60 * fill_minutes
    if (filled := np.isnan(pieces) & is_short).any():
        pieces[filled] = _bridged(rows, middles[filled], np.inf, horizon.zone, warn, Hint())
    return _means(cuts, pieces, horizon)


def _pieces(rows: Intervals, edges: Seconds) -> tuple[Seconds, Vector]:
    """Cuts the horizon wherever a step or a row ends. Returns the cuts, and the values between."""
    window = overlapping(rows, edges)
    cuts = np.sort(np.concatenate([edges, rows.start[window], rows.end[window]]))
    cuts = cuts[
        (cuts >= edges[0]) & (cuts <= edges[-1]) & (np.diff(cuts, append=cuts[-1] + 1) != 0)
    ]
    row = np.searchsorted(rows.start, cuts[:-1], side="right") - 1
    return cuts, np.where((row >= 0) & (cuts[:-1] < rows.end[row]), rows.values[row], np.nan)


def _means(cuts: Seconds, pieces: Vector, horizon: Horizon) -> Vector:
    step = np.searchsorted(edges_of(horizon), cuts[:-1], side="right") - 1
    shares = np.diff(cuts) / (60 * horizon.step_minutes)
    return np.bincount(step, weights=pieces * shares).astype(np.float64)


def _stretched(rows: Intervals, edges: Seconds, warn: Warn) -> Intervals:
    start, end = rows.start.copy(), rows.end.copy()
    for n, bounds, short in (0, start, start[0] - edges[0]), (-1, end, edges[-1] - end[-1]):
        if 0 < short <= _MOMENTS and short < end[n] - start[n] and not np.isnan(rows.values[n]):
            bounds[n] = edges[n]
            warn(f"the file falls {short:g} s short of the horizon, so its nearest row was held")
    first = {int(start[0]): text} if (text := rows.remarks.get(int(rows.start[0]))) else {}
    return replace(rows, start=start, end=end, remarks=rows.remarks | first)


def _near_miss(rows: Intervals, edges: Seconds, hint: Hint) -> str:
    short = max(rows.start[0] - edges[0], edges[-1] - rows.end[-1])
    advice = "; if that is not what it should cover, see the settings timezone and stamps"
    advice += f"; {hint.text}" * hint.is_likely
    return advice if short <= DAY / 2 else ""


def _bridged(
    rows: Intervals, moments: Vector, longest: float, zone: tzinfo, warn: Warn, hint: Hint
) -> Vector:
    """Values on a straight line across each gap that holds one of the moments."""
    known = ~np.isnan(rows.values)
    start, end = rows.start[known], rows.end[known]
    gap_starts, gap_ends = np.append(rows.start[0], end), np.append(start, rows.end[-1])
    gaps = np.unique(np.searchsorted(start, moments))
    for n in gaps:
        first, last = gap_starts[n], gap_ends[n]
        problem = f"there is a gap, with no value from {shown(first, zone)} to {shown(last, zone)}"
        status = _status_within(rows, first, last)
        other = f"; {hint.text}" if hint.text and not status else ""
        if n in (0, len(start)):
            raise ValueError(f"{problem}{status}, at the edge of the file{other}")
        if last - first > longest:
            advice = _gap_advice(first, last, end[n - 1] - start[n - 1], zone)
            advice = "" if other and hint.is_likely else f"; {advice}"
            raise ValueError(f"{problem}{status}{advice}{other}")
    status = _status_within(rows, gap_starts[gaps[0]], gap_ends[gaps[-1]])
    status = status or f"; {hint.text}" * hint.is_likely
    warn_of_filling(gap_starts[gaps], gap_ends[gaps], "by interpolation", zone, warn, status)
    return np.interp(moments, (start + end) / 2, rows.values[known])


def _status_within(rows: Intervals, first: int, last: int) -> str:
    statuses = (status for start, status in rows.marked.items() if first <= start < last)
    return next((f", where {status}" for status in statuses), "")


def _gap_advice(first: int, last: int, row_length: int, zone: tzinfo) -> str:
    if last - first > max(_LONGEST_ADVISED, row_length):
        return (
            "that is too long for fill_gaps_minutes to give likely values; supply the rows, or see "
            "whether `where` leaves them out, as it may list several values"
        )
    advice = f"to bridge it, set fill_gaps_minutes = {-((first - last) // 60)}"
    if shown(first - 1, zone)[17:] != shown(last, zone)[17:]:  # the clocks change in it
        return f"{CLOCK_ADVICE}, and if it does, {advice}"
    return advice


def warn_of_filling(
    starts: Seconds, ends: Seconds, how: str, zone: tzinfo, warn: Warn, status: str = ""
) -> None:
    warn(
        f"filled {len(starts)} gap{'s' * (len(starts) > 1)} of {(ends - starts).sum() / 60:g} min "
        f"in all {how}, from {shown(starts[0], zone)}{status}"
    )
