"""One series, from its settings to its values per step."""

from dataclasses import replace

import numpy as np

from mwen_common.casefile.schema import Context
from mwen_common.horizon import Horizon
from mwen_common.series.cache import readings_of
from mwen_common.series.readings import Intervals, Readings, Warn
from mwen_common.series.register import differences
from mwen_common.series.resample import (
    edges_of,
    in_years_of,
    overlapping,
    resample,
)
from mwen_common.series.scaling import check_units, doubts_about, factors, is_amount, unit_in_use
from mwen_common.series.settings import Settings
from mwen_common.series.times.zones import HOUR
from mwen_common.series.values import Values
from mwen_common.units.conversion import FRACTION, Kind
from mwen_common.vectors import Vector


def read_series(settings: Settings, kind: Kind, case: Context, warn: Warn) -> tuple[Vector, str]:
    """With a line on how the file was read."""
    horizon = case.horizon
    unit = unit_in_use(settings, kind)
    readings = readings_of(case.path.parent / settings.file, settings, horizon)
    for warning in (*readings.warnings, *doubts_about(unit)):
        warn(warning)
    rows = _intervals(readings, settings, horizon, warn)
    if is_amount(unit, kind) and not settings.cumulative and _only_grows(rows.values):
        warn("the values only ever grow; if they are a meter's register, set cumulative = true")

    hours, window = (rows.end - rows.start) / HOUR, overlapping(rows, edges_of(horizon))
    if is_amount(unit, kind) and settings.fill_gaps_minutes:
        _refuse_sparse(rows.values[window])
    case.use_currency(check_units(settings, readings.units, kind, hours[window], rows.values))
    if unit.words[0] == "percent" and 0 < np.fmax.reduce(rows.values) <= 1 and kind is FRACTION:
        warn("no value is above 1 %; if they are shares, as 0.8 for 80 %, leave out the unit")
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is too large
        rates = replace(rows, values=rows.values * factors(unit, kind, hours) * settings.scale)
        return resample(rates, horizon, settings.fill_gaps_minutes, warn), readings.how


def _intervals(readings: Readings, settings: Settings, horizon: Horizon, warn: Warn) -> Intervals:
    rows = readings.rows
    if isinstance(rows, Values):
        return _one_per_step(rows, settings, horizon, warn)
    if readings.typical_zone:
        rows = in_years_of(horizon, rows, readings.typical_zone, warn)
    if settings.cumulative:
        return differences(rows, horizon, settings.fill_gaps_minutes, warn)
    return rows


def _one_per_step(rows: Values, settings: Settings, horizon: Horizon, warn: Warn) -> Intervals:
    if settings.cumulative:
        raise ValueError("cumulative = true needs a file with time stamps")
    count, step = len(rows.values), horizon.step_seconds
    try:
        steps, doubt = horizon.rows(count)
    except ValueError as error:
        raise ValueError(
            f"there are {count} rows and no dates, but {error}; give one row per step, or add a "
            "column of time stamps" + "".join(f"; {fault}" for fault in [*rows.faults.values()][:1])
        ) from None
    if doubt:
        warn(f"the {count} rows have no dates, so {doubt}")
    start = horizon.first_instant + step * (np.arange(count) - steps.start)
    faults = {int(start[n]): fault for n, fault in rows.faults.items()}
    marked = {int(start[n]): status for n, status in rows.marked.items()}
    return Intervals(start, start + step, rows.values, faults, marked)


def _refuse_sparse(amounts: Vector) -> None:
    """An amount that stands for several rows would be counted again in each that is filled."""
    given = ~np.isnan(amounts)
    if given.sum() >= 3 and not (given[1:] & given[:-1]).any():
        raise ValueError(
            "no two rows in succession have a value, so each amount may cover the empty rows "
            "beside it; remove those rows, and give the length of the rest in interval_minutes"
        )


def _only_grows(values: Vector) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known) >= 24 and known[-1] > known[0] and (np.diff(known) >= 0).all())
