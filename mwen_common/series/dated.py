"""Tables with dates: each value with the interval that it covers."""

import numpy as np

from mwen_common.clock import shown
from mwen_common.horizon import Horizon
from mwen_common.series.formats.cells import is_number, text_of
from mwen_common.series.formats.table import Table
from mwen_common.series.readings import Intervals, Readings
from mwen_common.series.scaling import units_shown
from mwen_common.series.settings import Settings
from mwen_common.series.times.instants import Instants, file_zone
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.row_intervals import RowIntervals, find_row_intervals
from mwen_common.series.times.walltime import read_wall_times
from mwen_common.series.times.zones import CLOCK_ADVICE, Seconds
from mwen_common.series.values import Values, read_values
from mwen_common.text import quoted


def read_dated(table: Table, layout: Layout, settings: Settings, horizon: Horizon) -> Readings:
    times = read_wall_times(table, layout, settings)
    table = table.select(times.rows)
    values = read_values(table, settings.decimal)
    warnings: list[str] = []
    zone = file_zone(table, layout, times, settings.timezone, horizon.zone)
    covered = find_row_intervals(times, zone, settings, horizon, warnings.append)
    if settings.timezone is None:
        _refuse_skipped(covered, values, table)
    return Readings(
        _intervals(covered, values, table, layout),
        units_shown(table, values),
        typical_zone=zone if times.typical else None,
        warnings=tuple(warnings),
    )


def _refuse_skipped(covered: RowIntervals, values: Values, table: Table) -> None:
    """A value in the hour that spring skips shows that all of summer would be an hour off."""
    for n in np.flatnonzero(covered.instants.skipped & ~np.isnan(values.values)).tolist():
        day = shown(covered.instants.utc[n], covered.zone)[:10]
        raise ValueError(
            f"{table.place(n)} has a time that the clocks of {covered.zone} skip on {day}; "
            + CLOCK_ADVICE
        )


def _intervals(covered: RowIntervals, values: Values, table: Table, layout: Layout) -> Intervals:
    instants = covered.instants
    real = np.flatnonzero(~(instants.skipped & np.isnan(values.values)))
    if not len(real):
        raise ValueError("there are no values in the column")
    in_order = real[np.argsort(instants.utc[real], kind="stable")]
    utc, firsts, counts = np.unique(instants.utc[in_order], return_index=True, return_counts=True)
    rows = in_order[firsts]
    start, end = covered.bounds(rows)

    faults = {int(instants.utc[n]): text for n, text in values.faults.items()}
    for instant in instants.utc[instants.unordered].tolist():
        faults[instant] = (
            "this hour occurs twice, and the rows are not in order, so nothing tells which is "
            "which; sort them, or give the times their offsets"
        )
    for first in firsts[counts > 1]:
        pair = in_order[first : first + 2]
        faults[int(instants.utc[pair[0]])] = _duplicates(table, layout, instants, pair)
    faulty = np.isin(utc, list(faults))
    by_start = {int(start[n]): faults[utc[n]] for n in np.flatnonzero(faulty)}
    return Intervals(start, end, np.where(faulty, np.nan, values.values[rows]), by_start)


def _duplicates(table: Table, layout: Layout, instants: Instants, pair: Seconds) -> str:
    first, second = pair.tolist()
    one, other = table.rows[first], table.rows[second]
    known = {table.target, *layout.columns.values()}
    differing = [n for n in range(len(one)) if n not in known and one[n] != other[n]]
    if instants.skipped[first] or instants.skipped[second]:
        advice = CLOCK_ADVICE
    elif table.places[first][0] != table.places[second][0]:
        advice = f"choose one with sheet = {quoted(table.places[first][0])}"
    elif differing:
        n = min(differing, key=lambda column: is_number(one[column]))
        advice = f"choose as in where = {{ {quoted(table.names[n])} = {quoted(text_of(one[n]))} }}"
        advice += ", or add that column to time_columns" if is_number(one[n]) else ""
    else:
        advice = "remove one, or set time_columns = [] to take one row per step"
    return f"{table.place(first)} and {table.place(second)} are duplicates of one time; {advice}"
