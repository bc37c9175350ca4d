"""Registers that drop out, are reset, roll over or are read late."""

from datetime import timedelta

import numpy as np
import pytest

from tests.reading.support import day, lines, load_file, read, refusal, wall_clock
from tests.reading.test_loggers import MIDNIGHT, SUN, table
from tests.reading.test_meters import REGISTER, register

USE = [30 + n * 7 % 24 for n in range(24)]
TOTAL = np.cumsum([0, *USE * 3])
"""At each full hour, from the midnight a day before the horizon's."""


def hourly(readings):
    return table("time,v", wall_clock("2021-08-24", len(readings)), readings)


def reset_at(hour):
    """The row of that hour still has the day's total."""
    since = np.maximum((np.arange(len(TOTAL)) - 1 - hour) // 24 * 24 + hour, 0)
    return TOTAL - TOTAL[since]


def with_readings(readings, wrong):
    return [wrong.get(n, reading) for n, reading in enumerate(readings)]


@pytest.mark.parametrize(
    "readings",
    [with_readings(5000 + TOTAL, {3: 0, 60: 0, 72: 0}), reset_at(0), (9000 + TOTAL) % 10_000],
    ids=["stray zeros", "daily", "rolling over"],
)
def test_a_register_that_is_read_as_amounts_is_reported(tmp_path, readings):
    assert "cumulative = true" in load_file(tmp_path, hourly(readings), unit="kWh").warnings[0]


@pytest.mark.parametrize("hour", [0, 6])
def test_a_total_that_starts_again_each_day(tmp_path, hour):
    loaded = load_file(tmp_path, hourly(reset_at(hour)), **REGISTER)
    assert loaded.case.net.tolist() == USE and loaded.warnings == ()


def test_a_days_total_near_a_round_number_is_no_rollover(tmp_path):
    readings = reset_at(0)[:49]
    assert 990 < readings.max() < 1000
    assert read(tmp_path, hourly(readings), **REGISTER) == USE


def test_a_daily_total_that_is_read_every_six_hours_is_no_net_meter(tmp_path):
    content = table("time,v", wall_clock("2021-08-24", 13, 360), reset_at(0)[::6])
    assert read(tmp_path, content, **REGISTER)[0] == pytest.approx(sum(USE[:6]) / 6)


def test_what_a_reset_wipes_out_is_a_gap(tmp_path):
    content = hourly(TOTAL % sum(USE))
    message = refusal(read, tmp_path, content, **REGISTER)
    assert "from 2021-08-25 23:00" in message and "fill_gaps_minutes = 60" in message
    filled = read(tmp_path, content, fill_gaps_minutes=60, **REGISTER)
    assert filled == [*USE[:23], (USE[22] + USE[0]) / 2]


def test_a_solar_yield_of_the_day(tmp_path):
    readings = [0, *np.cumsum(SUN)[:-1]] * 3
    assert read(tmp_path, hourly(readings), key="solar", **REGISTER) == SUN
    by_day = zip(wall_clock("2021-08-24", 72), readings, strict=True)
    content = lines("time,v", [f"{time},{n}" for time, n in by_day if 6 <= time.hour <= 19])
    assert read(tmp_path, content, key="solar", **REGISTER) == SUN


@pytest.mark.parametrize("scale", [100_000, 65_536, 2**32])
@pytest.mark.parametrize("hour", [24, 30])
def test_a_register_that_rolls_over_loses_nothing(tmp_path, scale, hour):
    loaded = load_file(tmp_path, hourly((TOTAL - TOTAL[hour] - 9) % scale), **REGISTER)
    assert loaded.case.net.tolist() == USE and f"roll over at {scale}" in loaded.warnings[0]


@pytest.mark.parametrize(
    "readings",
    [
        with_readings(50_000 + TOTAL, {30: 7}),
        with_readings(50_000 + TOTAL, {24: 9, 25: 9}),
        with_readings(50_000 + TOTAL, {25: 9}),
        with_readings(50_000 + TOTAL, {30: 900_000}),
        with_readings(50_000 + TOTAL, {30: 99_999}),
        with_readings(reset_at(0), {27: 0}),
    ],
    ids=["low", "low twice", "low after midnight", "high", "full", "a zero in a daily total"],
)
def test_a_wrong_reading_invents_nothing(tmp_path, readings):
    assert "there is a gap" in refusal(read, tmp_path, hourly(readings), **REGISTER)
    filled = read(tmp_path, hourly(readings), fill_gaps_minutes=180, **REGISTER)
    assert min(USE) <= min(filled) and max(filled) <= max(USE)


@pytest.mark.parametrize("step", [15, 60])
@pytest.mark.parametrize(
    "minutes",
    [
        range(1, 1442, 60),
        [60 * n + (n % 3 == 0) for n in range(25)],
        [*range(0, 600, 5), *(60 * n + n % 2 for n in range(10, 25))],
    ],
    ids=["always", "at times", "after finer ones"],
)
def test_hourly_readings_that_are_a_minute_late_need_no_setting(tmp_path, minutes, step):
    power = read(tmp_path, register(minutes), day(step_minutes=step), **REGISTER)
    assert power == pytest.approx([60] * (1440 // step))


def test_the_readings_of_two_meters_must_be_told_apart(tmp_path):
    rows = [
        f"{m},{MIDNIGHT + timedelta(n)},{k * n + k}"
        for m, k in (("a", 48), ("b", 5))
        for n in (0, 1)
    ]
    content = lines("meter,time,v", rows)
    assert "where = { 'meter' = 'a' }" in refusal(read, tmp_path, content, **REGISTER)
    assert read(tmp_path, content, where={"meter": "a"}, **REGISTER) == [2] * 24
