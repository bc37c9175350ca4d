"""Tables with dates: each value with the interval that it covers."""

from dataclasses import replace

import numpy as np

from mwen_common.clock import shown
from mwen_common.horizon import Horizon
from mwen_common.series.duplicates import judge_duplicates
from mwen_common.series.end_stamps import marks_shown
from mwen_common.series.formats.cells import words_of
from mwen_common.series.formats.table import Table
from mwen_common.series.readings import Intervals, Readings, Warn
from mwen_common.series.scaling import units_shown
from mwen_common.series.settings import Settings
from mwen_common.series.times.cross_check import cross_checked
from mwen_common.series.times.file_clock import FileClock, find_clock
from mwen_common.series.times.instants import follows_changes
from mwen_common.series.times.layout import Layout, marks_of, time_columns
from mwen_common.series.times.row_intervals import RowIntervals, find_row_intervals
from mwen_common.series.times.spacing import usual_spacing
from mwen_common.series.times.walltime import WallTimes, read_wall_times
from mwen_common.series.times.zones import DAY, HOUR, Seconds, day_lengths, offsets
from mwen_common.series.values import Values, read_values

_NO_DAYLIGHT_SAVING = (
    'if the file stays on winter time, set timezone = "standard", and if it is on another clock, '
    "such as UTC, set timezone to that"
)


def read_dated(table: Table, layout: Layout, settings: Settings, horizon: Horizon) -> Readings:
    warnings: list[str] = []
    warn = warnings.append
    layout = cross_checked(table, layout, settings, horizon.zone, warn)
    times = read_wall_times(table, layout, settings)
    clock = find_clock(table, layout, times, settings.timezone, horizon.zone, warn)
    timed = table.select(times.rows)
    values = read_values(timed, settings)
    if settings.cumulative:
        times = _of_readings(times, table)
    elif fewer := _without_padding(times, values, clock) or _of_coarser_values(times, values, warn):
        times, timed = fewer, table.select(fewer.rows)
        values = read_values(timed, settings)
    is_open = times.marks is None and not (settings.cumulative or times.whole_days or times.typical)
    marks, doubt = marks_shown(timed, times, values, settings) if is_open else (None, "")
    times = replace(times, marks=times.marks or marks)
    covered = find_row_intervals(times, clock, settings, horizon, warn)
    if doubt and (marks or not (covered.ends or covered.moved)):
        warn(doubt)
    if clock.source in ("file", "horizon"):
        _check_clock_changes(covered, clock, values, timed, warn)
    return Readings(
        _intervals(covered, values, timed, layout),
        units_shown(timed, values, settings),
        _how(table, layout, clock, covered, settings, inferred=marks is not None),
        typical_zone=clock.zone if times.typical else None,
        warnings=tuple(warnings),
    )


def _of_readings(times: WallTimes, table: Table) -> WallTimes:
    """Beside a start and an end, a register's "End reading" is taken at the end."""
    if times.lengths is None or marks_of(" ".join(words_of(table.names[table.target]))) != "end":
        return times
    return replace(times, clock=times.clock + times.lengths)


def _without_padding(times: WallTimes, values: Values, clock: FileClock) -> WallTimes | None:
    """A table with room for 25 hours may fill the rest of a shorter day with zeros."""
    if not times.counted or times.typical:
        return None
    lengths, empty = day_lengths(times.day, clock.zone), np.nan_to_num(values.values) == 0
    before, after = offsets(times.wall, clock.zone)
    # Spring's hour 24 is padding only if the hours count on through the one that is skipped.
    counted_on = np.isin(times.day, times.day[(before < after) & ~empty]) | times.periods
    padding = empty & (times.clock >= lengths) & (counted_on | (times.clock >= DAY))
    return times.select(np.flatnonzero(~padding).tolist()) if 0 < padding.mean() < 1 else None


def _of_coarser_values(times: WallTimes, values: Values, warn: Warn) -> WallTimes | None:
    """Among rows of a quarter of an hour, a column may have each hour's value in its :00 row.
    Then the rows between are no gaps."""
    given = ~np.isnan(values.values)
    given[[*values.faults, *values.marked]] = True
    if times.counted or not 3 <= given.sum() <= 0.55 * len(given):
        return None
    wall = np.unique(times.wall[given])
    coarse, fine = usual_spacing(wall) or 0, usual_spacing(times.wall) or 0
    if not 0 < fine < coarse <= DAY or (wall % coarse).any():
        return None
    if (np.diff(wall) == coarse).mean() < 0.9:
        return None
    warn(
        f"only every {coarse / 60:g} min has a value, so each was read as that of {coarse / 60:g} "
        "min, and the rows between were passed over"
    )
    return replace(times.select(np.flatnonzero(given).tolist()), lengths=None)


def _check_clock_changes(
    covered: RowIntervals, clock: FileClock, values: Values, table: Table, warn: Warn
) -> None:
    """On a clock without daylight saving, all of summer would be read an hour off."""
    zone, instants = covered.zone, covered.instants
    # Under a zone that the file states, a 0 only pads the day to 24 rows.
    given = ~np.isnan(values.values) & ((values.values != 0) | (clock.source == "horizon"))
    for n in np.flatnonzero(instants.skipped & given).tolist():
        stray = "only pads that hour with a 0" if not values.values[n] else "is a stray row"
        advice = f'if it {stray} in a file on the local clock, set timezone = "{zone}"'
        that_hour = instants.skipped & (covered.times.day == covered.times.day[n])
        if len(np.unique(instants.utc[that_hour])) * covered.usual >= HOUR:
            advice = f"{_NO_DAYLIGHT_SAVING}; {advice}"
        raise ValueError(
            f"{table.place(n)} has a time that the clocks of {zone} skip on "
            f"{shown(instants.utc[n], zone)[:10]}; {advice}"
        )
    if not instants.skipped.any() and follows_changes(covered.times, instants) is False:
        warn(
            f"the file was read on the clock of {zone}, but does not repeat an hour when that "
            f"goes back, so summer may be an hour off; {_NO_DAYLIGHT_SAVING}"
        )


def _intervals(covered: RowIntervals, values: Values, table: Table, layout: Layout) -> Intervals:
    instants = covered.instants
    real = np.flatnonzero(~(instants.skipped & (np.nan_to_num(values.values) == 0)))
    if not len(real):
        raise ValueError("there are no values in the column")
    in_order = real[np.argsort(instants.utc[real], kind="stable")]
    utc, firsts, counts = np.unique(instants.utc[in_order], return_index=True, return_counts=True)
    rows = in_order[firsts]
    start, end = covered.bounds(rows)

    def by_start(by_row: dict[int, str]) -> dict[int, str]:
        starts = start[np.minimum(np.searchsorted(utc, instants.utc[list(by_row)]), len(utc) - 1)]
        return dict(zip(starts.tolist(), by_row.values(), strict=True))

    groups = [
        in_order[n : n + count]
        for n, count in zip(firsts[counts > 1], counts[counts > 1], strict=True)
    ]
    conflicts, remarks = judge_duplicates(groups, table, layout, instants, values)
    unordered = _all(
        np.flatnonzero(instants.unordered),
        "this hour occurs twice, and the rows are not in order, so nothing tells which is which; "
        "sort them, or give the times their offsets",
    )
    if instants.doubtful is not None:
        remarks |= _all(
            np.flatnonzero(instants.doubtful),
            "hour 25 was read as the day's last; if it is the repeated hour, move its row there",
        )
    faults = by_start(values.faults | unordered | conflicts)
    numbers = np.where(np.isin(start, list(faults)), np.nan, values.values[rows])
    return Intervals(
        start, end, numbers, faults, by_start(values.marked), by_start(values.doubts | remarks)
    )


def _all(rows: Seconds, text: str) -> dict[int, str]:
    return dict.fromkeys(rows.tolist(), text)


def _how(
    table: Table,
    layout: Layout,
    clock: FileClock,
    covered: RowIntervals,
    settings: Settings,
    inferred: bool,
) -> str:
    times, columns = covered.times, time_columns(table, layout, settings)
    zone = (
        f"a typical year, in the standard time of {clock}" if times.typical else f"clock: {clock}"
    )
    if settings.cumulative:
        return f"{columns}; {zone}; readings of a register (set by cumulative)"
    stated = times.counted or times.lengths is not None
    length = "stated" if stated else "assumed from their spacing"
    length = "set by interval_minutes" if settings.interval_minutes else length
    marks = "set by stamps" if settings.stamps else "stated" if times.marks else "assumed"
    marks = "inferred" if inferred else marks
    point = "end" if covered.ends else "start"
    point = f"start + {covered.moved / 60:.3g} min" if covered.moved else point
    usual = covered.usual
    size = f"{usual / HOUR:g} h" if usual > HOUR and usual % HOUR == 0 else f"{usual / 60:g} min"
    return f"{columns}; {zone}; rows of {size} ({length}), timed at their {point} ({marks})"
