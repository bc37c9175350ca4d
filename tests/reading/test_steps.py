"""From rows to steps: resolution, gaps, and the units of a series."""

import random
from datetime import timedelta

import numpy as np
import pytest

from tests.reading.support import (
    AUTUMN,
    day,
    lines,
    load_file,
    numbered,
    read,
    refusal,
    wall_clock,
)

HOURLY = numbered(wall_clock())
QUARTERS = numbered(wall_clock(count=96, minutes=15))
COUNT = list(range(24))


def test_finer_rows_are_averaged_and_coarser_rows_are_held(tmp_path):
    assert read(tmp_path, QUARTERS) == [4 * n + 1.5 for n in COUNT]
    assert read(tmp_path, HOURLY, day(step_minutes=15)) == [n // 4 for n in range(96)]


@pytest.mark.parametrize("row_minutes", [5, 20, 60, 180])
@pytest.mark.parametrize("step_minutes", [15, 45, 120])
def test_metered_energy_is_conserved(tmp_path, row_minutes, step_minutes):
    rng = random.Random(row_minutes)
    times = wall_clock(count=1440 // row_minutes, minutes=row_minutes)
    metered = [rng.randint(0, 99) for _ in times]
    content = lines("time,v", map("{},{}".format, times, metered))
    power = read(tmp_path, content, day(step_minutes=step_minutes), unit="kWh")
    assert sum(power) * step_minutes / 60 == pytest.approx(sum(metered))


def test_a_volume_becomes_a_flow_but_a_level_stays(tmp_path):
    content, horizon = lines("v", ["500"] * 96), day(step_minutes=15)
    assert read(tmp_path, content, horizon, key="demand", unit="L") == [2] * 96
    assert read(tmp_path, content, horizon, key="reserve", unit="L") == [0.5] * 96


@pytest.mark.parametrize("rows", [["2021-11-07,50"], ["2021-11-06,0", "2021-11-07,50"]])
def test_a_daily_total_is_spread_over_a_day_of_25_hours(tmp_path, rows):
    assert read(tmp_path, lines("date,v", rows), AUTUMN, key="demand", unit="m3") == [2] * 25


def test_monthly_rows_hold_for_their_month(tmp_path):
    content = lines("date,v", [f"2021-{month:02}-01,{month}" for month in range(1, 13)])
    assert read(tmp_path, content, day("2021-02-28", days=2)) == [2] * 24 + [3] * 24


def test_a_file_may_change_its_resolution(tmp_path):
    content = numbered(wall_clock("2021-08-24") + wall_clock(count=96, minutes=15))
    assert read(tmp_path, content, day("2021-08-24", days=2)) == [
        *COUNT,
        *(25.5 + 4 * n for n in COUNT),
    ]


def test_a_logger_that_jitters(tmp_path):
    rng = random.Random(0)
    times = [t + timedelta(seconds=rng.randint(0, 9)) for t in wall_clock(count=288, minutes=5)]
    content = lines("time,v", [f"{time},{time.hour}" for time in times])
    assert read(tmp_path, content) == pytest.approx(COUNT, abs=0.01)


def test_a_log_of_changes_holds_for_the_stated_interval(tmp_path):
    content = lines("time,v", ["2021-08-25 00:00,1", "2021-08-25 01:00,2", "2021-08-25 20:00,3"])
    assert read(tmp_path, content, interval_minutes=1440) == [1] + [2] * 19 + [3] * 4


def test_a_register_is_noticed_and_can_be_differenced(tmp_path):
    content = lines("time,v", [f"{t},{9000 + 5 * n}" for n, t in enumerate(wall_clock(count=25))])
    assert "cumulative = true" in load_file(tmp_path, content, unit="kWh").warnings[0]
    assert read(tmp_path, content, unit="kWh", cumulative=True) == [5] * 24


@pytest.mark.parametrize("instead", ["", "2021-08-25 05:00,\n", "2021-08-25 05:00,#N/A\n"])
def test_a_gap_is_an_error_or_filled_and_reported(tmp_path, instead):
    content = HOURLY.replace("2021-08-25 05:00,5\n", instead)
    for longest in (0, 59):
        message = refusal(read, tmp_path, content, fill_gaps_minutes=longest)
        assert "data.csv, column 'v'" in message and "from 2021-08-25 05:00" in message
        assert "fill_gaps_minutes = 60" in message
    loaded = load_file(tmp_path, content, fill_gaps_minutes=60)
    assert loaded.case.net.tolist() == COUNT and "filled 1 gap of 60 min" in loaded.warnings[0]


def test_a_gap_within_a_step_is_not_averaged_away(tmp_path):
    assert "05:15" in refusal(read, tmp_path, QUARTERS.replace("2021-08-25 05:15,21\n", ""))


def test_a_duplicate_with_another_value_is_an_error(tmp_path):
    message = refusal(read, tmp_path, HOURLY + "2021-08-25 05:00,6\n")
    assert "2021-08-25 05:00" in message and "line 7 and line 26 are duplicates" in message


def test_trouble_outside_the_horizon_does_not_matter(tmp_path):
    trouble = "2021-08-26 05:00,oops\n2021-08-26 06:00,1\n2021-08-26 06:00,2\n"
    assert read(tmp_path, HOURLY + trouble) == COUNT


def test_a_day_outside_the_file_names_what_it_covers(tmp_path):
    message = refusal(read, tmp_path, HOURLY, day("2022-01-01"))
    assert "2022-01-01 00:00" in message and "covers 2021-08-25 00:00" in message


def quarters(column):
    return {"content": QUARTERS.replace("v", f'"{column}"'), "column": column}


@pytest.mark.parametrize(
    ("key", "column", "unit"),
    [
        ("load", "Output (W)", "W"),
        ("load", "Load [MW](Hourly)", "MW"),
        ("load", "load_mw", "mw"),
        ("load", "Usage kWh", "kWh"),
        ("demand", "flow_l_s", "l/s"),
        ("demand", "Flow (avg, gpm)", "gpm"),
        ("price", "LBMP ($/MWHr)", "$/MWHr"),
        ("price", "price_eur_per_mwh", "eur per mwh"),
        ("price", "Preis ct/kWh", "ct/kWh"),
        ("price", "price_mwh", "currency/mwh"),
    ],
)
def test_a_header_that_contradicts_the_unit_in_use(tmp_path, key, column, unit):
    assert f'set unit = "{unit}"' in refusal(read, tmp_path, key=key, **quarters(column))
    stated = read(tmp_path, key=key, unit=unit, **quarters(column))
    assert stated == read(tmp_path, QUARTERS, key=key, unit=unit)
    assert read(tmp_path, key=key, ignore_header_unit=True, **quarters(column))[0] == 1.5


@pytest.mark.parametrize(
    ("key", "column"),
    [
        ("load", "p_water_kw"),
        ("load", "Phase L"),
        ("load", "Load (min)"),
        ("load", "'=1+1_power_kw"),
        ("demand", "well_flow_m3h"),
        ("demand", "Well (MGD)_flow_m3h"),
        ("reserve", "tank_level_m3"),
        ("price", "price_per_kwh"),
        ("price", "NO1 Price (EUR)"),
    ],
)
def test_a_header_that_does_not(tmp_path, key, column):
    settings = {**quarters(column), "column": column.removeprefix("'")}
    assert read(tmp_path, key=key, **settings)[0] == 1.5


def test_units_elsewhere_in_the_file_count_too(tmp_path):
    below = QUARTERS.replace("\n", "\n,MW\n", 1)
    beside = QUARTERS.replace("\n", ",MW\n").replace("MW", "UNITS", 1)
    notes = ("Unit,MW\n" + QUARTERS, QUARTERS + "\nv: output of the array (MW)\n")
    for content in (below, beside, *notes, lines("v", ["5 MW"] * 24)):
        assert 'set unit = "MW"' in refusal(read, tmp_path, content)


def test_the_currency_of_a_header_counts(tmp_path):
    settings = {"key": "price", **quarters("Price (EUR/MWh)")}
    assert load_file(tmp_path, unit="€/MWh", **settings).currency == "EUR"
    assert "USD and EUR are mixed" in refusal(read, tmp_path, unit="USD/MWh", **settings)


def test_ten_litres_a_second_are_36_cubic_metres_an_hour(tmp_path):
    litres = read(tmp_path, lines("v", ["10"] * 24), key="demand", unit="L/s")
    assert np.array_equal(litres, np.full(24, 36.0))
