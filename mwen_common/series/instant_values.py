"""A historian's export, whose rows are readings at instants, however unevenly they are spaced."""

import numpy as np

from mwen_common.casefile.schema import Context
from mwen_common.clock import shown
from mwen_common.series.cache import table_of
from mwen_common.series.scaling import check_units, factors, is_amount, unit_in_use, units_shown
from mwen_common.series.settings import Settings
from mwen_common.series.times.instants import file_zone, find_instants
from mwen_common.series.times.layout import find_layout
from mwen_common.series.times.walltime import read_wall_times
from mwen_common.series.times.zones import CLOCK_ADVICE
from mwen_common.series.values import read_values
from mwen_common.units.conversion import Kind

FOR_INTERVALS = {"stamps", "interval_minutes", "cumulative", "fill_gaps_minutes"}


def read_latest(settings: Settings, kind: Kind, case: Context) -> list[tuple[float, float]]:
    """The instant and value of the last reading before the end of the horizon's first step, and of
    the last of all. An empty cell is no reading."""
    horizon, unit = case.horizon, unit_in_use(settings, kind)
    for key in sorted(FOR_INTERVALS & settings.model_fields_set):
        raise ValueError(f"{key} is for intervals, and a measurement is of an instant")
    if is_amount(unit, kind):
        raise ValueError(f"{unit.text} is an amount over an interval; a measurement needs a rate")
    table = table_of(case.path.parent / settings.file, settings)
    layout = find_layout(table, settings)
    times = read_wall_times(table, layout, settings) if layout.dated else None
    if times is None or times.typical:
        raise ValueError("a measurement needs a date and a time, and the rows have none")
    table = table.select(times.rows)
    values, hour = read_values(table, settings.decimal), np.ones(1)
    check_units(unit, () if settings.ignore_header_unit else units_shown(table, values), kind, hour)
    zone = file_zone(table, layout, times, settings.timezone, horizon.zone)
    instants = find_instants(times, zone, ends=False)

    given = ~np.isnan(values.values) | np.isin(np.arange(len(values.values)), [*values.faults])
    in_time = given & (instants.utc < horizon.first_instant + horizon.step_seconds)
    if not given.any():
        raise ValueError("there are no values in the column")
    latest = [(float(instants.utc[given].max()), 0.0)] if (given & ~in_time).any() else []
    if not in_time.any():
        return latest
    instant = instants.utc[in_time].max()
    rows = np.flatnonzero(given & (instants.utc == instant))
    for row in rows.tolist():
        if row in values.faults:
            raise ValueError(values.faults[row])
    if instants.skipped[rows].any() or instants.unordered[rows].any():
        raise ValueError(f"{table.place(rows[0])} lies in a clock change; {CLOCK_ADVICE}")
    if np.ptp(values.values[rows]):
        raise ValueError(
            f"{table.place(rows[0])} and {table.place(rows[-1])} are both for "
            f"{shown(instant, horizon.zone)}; choose one tag's rows with `where`"
        )
    value = float(values.values[rows[0]] * factors(unit, kind, hour)[0] * settings.scale)
    return [(float(instant), max(value, 0.0) if settings.clip_negative else value), *latest]
