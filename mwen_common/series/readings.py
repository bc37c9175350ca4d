"""A column's values with the interval that each covers: all that is kept of a file."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.series.cells import is_number, text_of
from mwen_common.series.instants import Instants, file_zone, find_instants
from mwen_common.series.layout import Layout, find_layout
from mwen_common.series.scaling import units_shown
from mwen_common.series.settings import Settings
from mwen_common.series.spacing import lag_of, lengths_of, looks_like_ends, usual_spacing
from mwen_common.series.table import Table
from mwen_common.series.values import Values, read_values
from mwen_common.series.walltime import WallTimes, order_of_day, read_wall_times
from mwen_common.series.zones import DAY, Seconds, offsets, shown
from mwen_common.text import quoted
from mwen_common.units import Unit, recognise
from mwen_common.vectors import Vector

CLOCK_ADVICE = (
    'if the file does not follow daylight saving, set timezone = "standard", "UTC" or its offset'
)


@dataclass(frozen=True)
class Intervals:
    """Rows in order of time, none overlapping the next."""

    start: Seconds
    end: Seconds
    values: Vector
    """NaN where a row has no usable value."""
    faults: dict[int, str] = field(default_factory=dict)
    """By start: why a row is unusable, where it is more than a gap."""


@dataclass(frozen=True)
class Readings:
    rows: Intervals | Values
    """Mere values, if the file has no time stamps."""
    units: tuple[Unit, ...]
    typical_zone: tzinfo | None = None
    """For a typical year: the zone in whose standard time its wall times are."""
    warnings: tuple[str, ...] = ()


def read_readings(table: Table, settings: Settings, horizon: Horizon) -> Readings:
    """Of the horizon, only its zone and its step matter."""
    layout = find_layout(table, settings)
    times = read_wall_times(table, layout, settings) if layout.dated else None
    table = table.select(times.rows if times else order_of_day(table, layout))
    values = read_values(table, settings.decimal)
    units = (*units_shown(table), *filter(None, map(recognise, sorted(values.units))))
    if times is None:
        return Readings(values, units)

    warnings = []
    wall = times.day + times.clock
    usual = _usual_length(times, layout, table, settings, horizon)
    ends = times.marks == "end" and not settings.cumulative
    if times.marks is None and not (settings.cumulative or any(times.zones)):
        ends = looks_like_ends(wall, usual)
        if ends:
            warnings.append(
                "the times run up to midnight, so each was read as the end of its interval; "
                'set stamps = "end" to confirm, or "start"'
            )
    zone = file_zone(table, layout, settings, horizon.zone, horizon.start.year)
    periods = "hour" not in layout.columns
    instants = find_instants(times, UTC if times.typical else zone, ends, periods)
    if times.marks is None and (lag := lag_of(wall, usual)):
        instants.utc[:] -= lag
        warnings.append(
            f"every time lies {lag / 60:.3g} min into its interval, and was moved to the start; "
            'set stamps = "start" to keep them'
        )
    kept = _without_skipped(instants, values, table, settings, zone)
    faults = _faults(instants, values, table, layout, kept)
    order = kept[np.unique(instants.utc[kept], return_index=True)[1]]
    start, end = _bounds(instants.utc[order], order, times, usual, ends, settings)
    if usual % DAY == 0 and not (ends or times.typical) and times.lengths is None:
        # The last of a file's days may be one of 23 or 25 hours.
        last = wall[order[-1:]] + usual
        end[-1:] = last - offsets(last, zone)[0] if not any(times.zones) else end[-1]
    faulty = np.isin(instants.utc[order], list(faults))
    by_start = {int(start[n]): faults[instants.utc[order[n]]] for n in np.flatnonzero(faulty)}
    intervals = Intervals(start, end, np.where(faulty, np.nan, values.values[order]), by_start)
    return Readings(intervals, units, zone if times.typical else None, tuple(warnings))


def _usual_length(
    times: WallTimes, layout: Layout, table: Table, settings: Settings, horizon: Horizon
) -> int:
    if settings.interval_minutes:
        return round(settings.interval_minutes * 60)
    if spacing := times.counted or usual_spacing(times.day + times.clock):
        return spacing
    timed = any(":" in text_of(table.rows[0][column]) for column in layout.columns.values())
    return horizon.step_minutes * 60 if timed else DAY


def _without_skipped(
    instants: Instants, values: Values, table: Table, settings: Settings, zone: tzinfo
) -> Seconds:
    """Drops empty rows in the hour that spring skips. Full ones show that the zone is wrong."""
    empty = np.isnan(values.values)
    full = np.flatnonzero(instants.skipped & ~empty)
    if len(full) and settings.timezone is None:
        day = shown(instants.utc[full[0]], zone)[:10]
        raise ValueError(
            f"{table.place(full[0])} has a time that the clocks of {zone} skip on {day}; "
            + CLOCK_ADVICE
        )
    kept = np.flatnonzero(~(instants.skipped & empty))
    if not len(kept):
        raise ValueError("there are no values in the column")
    return kept


def _faults(
    instants: Instants, values: Values, table: Table, layout: Layout, kept: Seconds
) -> dict[int, str]:
    """By instant, each problem that matters only if the horizon includes it."""
    faults = {int(instants.utc[n]): text for n, text in values.faults.items()}
    for n in np.flatnonzero(instants.unordered):
        faults[int(instants.utc[n])] = (
            "this hour occurs twice, and the rows are not in order, so nothing tells which is "
            "which; sort them, or give the times their offsets"
        )
    order = kept[np.argsort(instants.utc[kept], kind="stable")]
    times = instants.utc[order]
    repeats = np.flatnonzero(times[1:] == times[:-1])
    repeats = repeats[np.unique(times[repeats], return_index=True)[1]]
    for first, second in zip(order[repeats].tolist(), order[repeats + 1].tolist(), strict=True):
        skipped = instants.skipped[first] or instants.skipped[second]
        advice = CLOCK_ADVICE if skipped else _how_to_choose(table, layout, first, second)
        faults[int(instants.utc[first])] = (
            f"{table.place(first)} and {table.place(second)} are duplicates of one time; {advice}"
        )
    return faults


def _how_to_choose(table: Table, layout: Layout, first: int, second: int) -> str:
    one, other = table.rows[first], table.rows[second]
    skip = {table.target, *layout.columns.values()}
    differing = [n for n in range(len(one)) if n not in skip and one[n] != other[n]]
    if table.places[first][0] != table.places[second][0]:
        return f"choose one with sheet = {quoted(table.places[first][0])}"
    if not differing:
        return "remove one, or choose rows with where"
    n = min(differing, key=lambda column: is_number(one[column]))
    return f'choose rows as in where = {{ "{table.names[n]}" = {quoted(text_of(one[n]))} }}'


def _bounds(
    utc: Seconds, order: Seconds, times: WallTimes, usual: int, ends: bool, settings: Settings
) -> tuple[Seconds, Seconds]:
    """The start and the end of each row, given their distinct instants in order."""
    fixed = bool(settings.interval_minutes or times.counted)
    if ends:
        return utc - lengths_of(-utc[::-1], usual, fixed)[::-1], utc
    lengths = lengths_of(utc, usual, fixed)
    if times.lengths is not None:
        stated, wall = times.lengths[order], (times.day + times.clock)[order]
        gaps = np.diff(utc, append=utc[-1] + max(stated[-1], lengths[-1]))
        meets_next = np.append(wall[:-1] + stated[:-1] == wall[1:], False)
        lengths = np.where(meets_next, gaps, np.minimum(np.where(stated, stated, lengths), gaps))
    return utc, utc + lengths
