"""A historian's export, whose rows are readings at instants, however unevenly they are spaced."""

import numpy as np

from mwen_common.casefile.schema import Context
from mwen_common.clock import shown
from mwen_common.series.cache import table_of
from mwen_common.series.readings import Warn
from mwen_common.series.scaling import (
    check_units,
    doubts_about,
    factors,
    is_amount,
    unit_in_use,
    units_shown,
)
from mwen_common.series.settings import Settings
from mwen_common.series.times.cross_check import cross_checked
from mwen_common.series.times.file_clock import find_clock
from mwen_common.series.times.instants import find_instants
from mwen_common.series.times.layout import time_columns
from mwen_common.series.times.walltime import read_wall_times
from mwen_common.series.times.zones import CLOCK_ADVICE
from mwen_common.series.values import read_values
from mwen_common.units.conversion import Kind

FOR_INTERVALS = {"stamps", "interval_minutes", "cumulative", "fill_gaps_minutes", "gaps_are_zero"}


def read_latest(
    settings: Settings, kind: Kind, case: Context, warn: Warn, is_switch: bool
) -> tuple[list[tuple[float, float]], str]:
    """Returns the instants and values that a plan needs, and a line on how the file was read.

    Those are the last reading before the end of the horizon's first step, the last of all, and for
    a switch the two around its last change. An empty cell is no reading.
    """
    horizon, unit = case.horizon, unit_in_use(settings, kind)
    for key in sorted(FOR_INTERVALS & settings.model_fields_set):
        raise ValueError(f"{key} is for intervals, and a measurement is of an instant")
    if is_amount(unit, kind):
        raise ValueError(f"{unit.text} is an amount over an interval; a measurement needs a rate")
    table, layout = table_of(case.path.parent / settings.file, settings)
    layout = cross_checked(table, layout, settings, horizon.zone, warn)
    times = read_wall_times(table, layout, settings) if layout.dated else None
    if times is None or times.typical:
        raise ValueError("a measurement needs a date and a time, and the rows have none")
    table = table.select(times.rows)
    values, hour = read_values(table, settings, is_switch), np.ones(1)
    check_units(settings, units_shown(table, values, settings, kind), kind, hour, values.values)
    if values.shares and kind.whole and settings.unit is None and settings.scale == 1:
        raise ValueError('the cells show percentages; if they are of the capacity, set unit = "%"')
    for doubt in doubts_about(unit, values.values):
        warn(doubt)
    clock = find_clock(table, layout, times, settings.timezone, horizon.zone, warn)
    instants = find_instants(times, clock.zone, ends=False)
    how = f"{time_columns(table, layout, settings)}; clock: {clock}; readings at instants"

    given = ~np.isnan(values.values) | np.isin(np.arange(len(values.values)), [*values.faults])
    in_time = given & (instants.utc < horizon.first_instant + horizon.step_seconds)
    if not given.any():
        raise ValueError("there are no values in the column")
    latest = [(float(instants.utc[given].max()), 0.0)] if (given & ~in_time).any() else []
    if not in_time.any():
        return latest, how
    instant = instants.utc[in_time].max()
    rows = np.flatnonzero(given & (instants.utc == instant))
    for row in rows.tolist():
        if row in values.faults:
            raise ValueError(values.faults[row])
        if row in values.doubts:
            warn(values.doubts[row])
    if instants.skipped[rows].any() or instants.unordered[rows].any():
        raise ValueError(f"{table.place(rows[0])} lies in a clock change; {CLOCK_ADVICE}")
    if np.ptp(values.values[rows]):
        raise ValueError(
            f"{table.place(rows[0])} and {table.place(rows[-1])} are both for "
            f"{shown(instant, horizon.zone)}; choose one tag's rows with `where`"
        )
    numbers = values.values * factors(unit, kind, hour)[0] * settings.scale
    numbers = np.maximum(numbers, 0.0) if settings.clip_negative else numbers
    latest.append((float(instant), float(numbers[rows[0]])))
    if is_switch:
        utc, is_on = instants.utc, numbers > 0
        earlier = ~np.isnan(numbers) & (utc < instant)
        differs = earlier & (is_on != is_on[rows[0]])
        if differs.any():
            latest.append((float(utc[differs].max()), float(not is_on[rows[0]])))
            earlier &= utc > utc[differs].max()
        within = (utc < instant) & (utc > utc[differs].max(initial=utc.min() - 1))
        for row in [row for row in values.faults if within[row]][-1:]:
            warn(f"{values.faults[row]}, so the unit was taken not to have switched then")
        latest += [(float(first), float(is_on[rows[0]])) for first in np.sort(utc[earlier])[:1]]
    return latest, how
