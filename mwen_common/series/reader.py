"""One series, from its settings to its values per step."""

from dataclasses import replace

import numpy as np

from mwen_common.casefile.schema import Context
from mwen_common.horizon import Horizon
from mwen_common.series.cache import readings_of
from mwen_common.series.left_out import meaning_of_gaps, with_zeros
from mwen_common.series.readings import Intervals, Readings, Warn
from mwen_common.series.register import differences, looks_like_a_register
from mwen_common.series.resample import (
    edges_of,
    in_years_of,
    overlapping,
    resample,
    resample_with_gaps,
)
from mwen_common.series.scaling import check_units, doubts_about, factors, is_amount, unit_in_use
from mwen_common.series.settings import Settings
from mwen_common.series.times.zones import HOUR
from mwen_common.series.values import Values
from mwen_common.units.conversion import Kind
from mwen_common.vectors import Vector


def read_series(
    settings: Settings, kind: Kind, case: Context, warn: Warn, may_be_solar: bool = False
) -> tuple[Vector, str]:
    """With a line on how the file was read."""
    horizon = case.horizon
    unit = unit_in_use(settings, kind)
    readings = readings_of(case.path.parent / settings.file, settings, horizon)
    for warning in (*readings.warnings, *doubts_about(unit, readings.rows.values)):
        warn(warning)
    if case.past and not _has_rows(readings := _known(readings, settings, case)):
        return np.full(horizon.steps, np.nan), readings.how
    rows, amounts = _intervals(readings, settings, case, warn), is_amount(unit, kind)
    if amounts and not settings.cumulative and looks_like_a_register(rows.values):
        warn("the values keep growing; if they are a meter's register, set cumulative = true")

    hours, window = (rows.end - rows.start) / HOUR, overlapping(rows, edges_of(horizon))
    if amounts and settings.fill_gaps_minutes and not settings.gaps_are_zero:
        _refuse_sparse(rows.values[window])
    case.use_currency(check_units(settings, readings.units, kind, hours[window], rows.values))
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is too large
        rates = replace(rows, values=rows.values * factors(unit, kind, hours) * settings.scale)
        if settings.gaps_are_zero or may_be_solar:
            rates = with_zeros(rates, horizon, warn, only_at_night=not settings.gaps_are_zero)
        if case.past == "meter" and np.median(hours) > horizon.step_hours:
            warn(
                f"its rows are longer than the plan's steps of {horizon.step_minutes} min, so what "
                "the plan shifts within a row counts as not delivered; export it at those steps"
            )
        if case.past:
            values = resample_with_gaps(rates, horizon, settings.fill_gaps_minutes, warn)
            if settings.gaps_are_zero and case.past == "history":  # the rest may be still to come
                values[edges_of(horizon)[1:] > rows.end[-1]] = np.nan
            return values, readings.how
        hint = meaning_of_gaps(rates, settings, amounts, is_rate=kind.amount is not None)
        return resample(rates, horizon, settings.fill_gaps_minutes, warn, hint), readings.how


def _known(readings: Readings, settings: Settings, case: Context) -> Readings:
    """Leaves out the rows that end too late. A register's reading is known at its start."""
    rows = readings.rows
    if isinstance(rows, Values) or case.past != "history" or readings.typical_zone:
        return readings
    kept = (rows.start if settings.cumulative else rows.end) <= case.horizon.end_instant
    rows = replace(rows, start=rows.start[kept], end=rows.end[kept], values=rows.values[kept])
    return replace(readings, rows=rows)


def _has_rows(readings: Readings) -> bool:
    return isinstance(readings.rows, Intervals) and (~np.isnan(readings.rows.values)).sum() > 1


def _intervals(readings: Readings, settings: Settings, case: Context, warn: Warn) -> Intervals:
    rows, horizon = readings.rows, case.horizon
    if isinstance(rows, Values):
        return _one_per_step(rows, settings, horizon, warn)
    if readings.typical_zone:
        rows = in_years_of(horizon, rows, readings.typical_zone, warn)
    if settings.cumulative:
        with np.errstate(over="ignore", invalid="ignore"):  # what is too large is refused later
            return differences(rows, horizon, settings.fill_gaps_minutes, warn, bool(case.past))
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
    faults, marked, doubts = (
        {int(start[n]): text for n, text in texts.items()}
        for texts in (rows.faults, rows.marked, rows.doubts)
    )
    return Intervals(start, start + step, rows.values, faults, marked, doubts)


def _refuse_sparse(amounts: Vector) -> None:
    """An amount that stands for several rows would be counted again in each that is filled."""
    given = ~np.isnan(amounts)
    if given.sum() >= 3 and not (given[1:] & given[:-1]).any():
        raise ValueError(
            "no two rows in succession have a value, so each amount may cover the empty rows "
            "beside it; remove those rows, and give the length of the rest in interval_minutes"
        )
