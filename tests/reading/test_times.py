"""The ways in which files tell the time. In most files here, the values count the steps."""

import random
from datetime import UTC, timedelta

import pytest

from tests.reading.support import (
    AUTUMN,
    DAY,
    SPRING,
    day,
    lines,
    load_file,
    numbered,
    read,
    refusal,
    wall_clock,
)

HOUR = timedelta(hours=1)
COUNT = list(range(24))


def later(time, delta):
    return (time.astimezone(UTC) + delta).astimezone(time.tzinfo)


def utc(time):
    return time.astimezone(UTC)


def ending(time):
    """The hour-ending number on the wall clock."""
    return time.hour + 1


FORMS = {
    "time": lambda t, n: t.isoformat(),
    "Timestamp": lambda t, n: f"{utc(t):%Y-%m-%dT%H:%M:%S}.000Z",
    "local": lambda t, n: f"{t:%Y-%m-%d %H:%M:%S}",
    "Datetime": lambda t, n: f"{t:%Y-%m-%d %H:%M:%S %z}",
    "Date": lambda t, n: f"{t:%b %d %Y %I:%M %p}",
    "Zeit": lambda t, n: f"{t:%a %d.%m.%Y %H:%M} Uhr",
    "Tag time": lambda t, n: f"{t:%d-%b-%y %H:%M:%S}",
    "time(UTC)": lambda t, n: f"{utc(t):%Y%m%d:%H%M}",
    "time (UTC+10)": lambda t, n: f"{utc(t) + 10 * HOUR:%Y/%m/%d %H:%M}",
    "period": lambda t, n: f"{utc(t):%Y-%m-%dT%H}Z",
    "epoch": lambda t, n: f"{t.timestamp():.0f}",
    "unix_time": lambda t, n: f"{t.timestamp() * 1000:.0f}",
    "serial date": lambda t, n: f"{t.toordinal() - 693594 + t.hour / 24:.5f}",
    "MTU (DD/MM/YYYY)": lambda t, n: f"{t:%d/%m/%Y %H:%M} - {later(t, HOUR):%d/%m/%Y %H:%M}",
    "Interval": lambda t, n: f"{t:%Y-%m-%d %H:00}-{ending(t):02}:00",
    "Interval End": lambda t, n: f"{later(t, HOUR):%Y-%m-%d %H:%M}",
    "interval_end_utc": lambda t, n: f"{utc(t) + HOUR:%Y-%m-%d %H:%M}",
    "Date,Time": lambda t, n: f"{t:%Y-%m-%d},{ending(t):02}:00",
    "Date,Hours": lambda t, n: f"{t:%Y-%m-%d},{t:%H} - {ending(t) % 24:02}",
    "Date,HE": lambda t, n: f"{t:%Y-%m-%d},{ending(t)}",
    "Date,Hr_End": lambda t, n: f"{t:%Y-%m-%d},{ending(t):02}{'X' * t.fold}",
    "Date,Hour": lambda t, n: f"{t:%Y-%m-%d} 00:00:00,{t.hour}",
    "Data,Ora": lambda t, n: f"{t:%Y%m%d},{n + 1}",
    "Year,Month,Day,Hour,Minute": lambda t, n: f"{t.year},{t:%B},{t.day},{t.hour},0",
    "Time Stamp,Time Zone": lambda t, n: f"{t:%Y-%m-%d %H:%M},{t:%Z}",
    "TYPE,DATE,START TIME,END TIME": lambda t, n: f"Electric usage,{t:%Y-%m-%d,%H:00,%H:59}",
    "datetime_beginning_utc,datetime_beginning_ept": lambda t, n: (
        f"{utc(t):%Y-%m-%d %I:%M:%S %p},{t + HOUR:%Y-%m-%d %I:%M:%S %p}"
    ),
    "INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR": lambda t, n: (
        f"{utc(t) + HOUR:%FT%T}-00:00,{utc(t):%FT%T}-00:00,{t:%F},{ending(t)}"
    ),
    "created_at": lambda t, n: f"{t:%Y-%m-%d %H:%M:%S %Z}",
    "Date et heure": lambda t, n: f"{t:%d/%m/%Y %H:%M}".replace("/", "."),
    ",Hours": lambda t, n: f"{t:%d.%m.%Y},{t:%H}\xa0-\xa0{ending(t) % 24:02}",
    "Datum,Zeit": lambda t, n: f"{t:%d.%m.%Y},{t:%H}-{ending(t):02}",
    "Year,Month,Day,Hr,Min": lambda t, n: f"{t.year},{t.month},{t.day},{ending(t)},60",
    "USAGE_DATE,REVISION_DATE,START": lambda t, n: f"{t:%F},2022-01-01 07:{n:02},{t:%I:%M %p}",
    "Published,time": lambda t, n: f"2021-01-01 12:{n:02},{t:%Y-%m-%d %H:%M}",
}


@pytest.mark.parametrize("horizon", [DAY, SPRING, AUTUMN], ids=["24 h", "23 h", "25 h"])
@pytest.mark.parametrize("header", FORMS)
def test_every_form_on_days_of_every_length(tmp_path, header, horizon):
    rows = [f"{FORMS[header](time, n)},{n}" for n, time in enumerate(horizon.times)]
    loaded = load_file(tmp_path, lines(f"{header},v", rows), horizon)
    assert loaded.case.net.tolist() == list(range(horizon.steps))
    assert loaded.warnings == ()


@pytest.mark.parametrize("start", ["2021-06-01", "2021-03-28", "2021-10-31"])
def test_settlement_periods(tmp_path, start):
    horizon = day(start, "Europe/London", step_minutes=30)
    rows = [f"{start},{n + 1},{n}" for n in range(horizon.steps)]
    content = lines("SettlementDate,SettlementPeriod,v", rows[::-1])
    assert read(tmp_path, content, horizon) == list(range(horizon.steps))


@pytest.mark.parametrize(("first", "second"), [("N", "Y"), ("Y", "N")])
def test_a_flag_tells_the_repeated_hour_in_unsorted_rows(tmp_path, first, second):
    horizon = day("2021-11-07", step_minutes=15)
    rows = [
        f"{t:%F},{ending(t)},{t.minute // 15 + 1},"
        f"{second if t.fold or (first == 'Y' and not t.dst()) else first},{n}"
        for n, t in enumerate(horizon.times)
    ]
    random.Random(0).shuffle(rows)
    content = lines("DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag,v", rows)
    assert read(tmp_path, content, horizon) == list(range(100))


def test_without_a_flag_only_order_tells_the_repeated_hour(tmp_path):
    header, *rows = numbered(AUTUMN.times).splitlines()
    assert read(tmp_path, lines(header, rows[::-1]), AUTUMN) == list(range(25))
    random.Random(0).shuffle(rows)
    assert "occurs twice" in refusal(read, tmp_path, lines(header, rows), AUTUMN)


def test_times_that_run_up_to_midnight_are_ends_and_that_is_reported(tmp_path):
    content = numbered(wall_clock("2021-08-25 00:30", 48, 30), "%Y/%m/%d %H:%M:%S")
    horizon = day(timezone="Australia/Brisbane", step_minutes=30)
    loaded = load_file(tmp_path, content, horizon)
    assert loaded.case.net.tolist() == list(range(48))
    assert 'stamps = "end"' in loaded.warnings[0]
    assert load_file(tmp_path, content, horizon, stamps="end").warnings == ()


def test_times_a_little_past_the_hour_stand_for_the_hour(tmp_path):
    content = numbered(wall_clock("2021-08-25 05:10"), "%Y%m%d:%H%M")
    loaded = load_file(tmp_path, content, timezone="UTC")
    assert loaded.case.net.tolist() == COUNT and "10 min" in loaded.warnings[0]


def test_a_day_seen_from_a_clock_an_hour_ahead_is_not_taken_for_ends(tmp_path):
    content, london = numbered(wall_clock("2021-08-25 01:00")), day(timezone="Europe/London")
    assert read(tmp_path, content, london, timezone="Europe/Berlin") == COUNT


def test_a_zone_half_an_hour_off_is_averaged_not_shifted(tmp_path):
    content = numbered(wall_clock("2021-08-24 18:00", 25), "%FT%TZ")
    assert read(tmp_path, content, day(timezone="Asia/Kolkata")) == [n + 0.5 for n in COUNT]


def test_a_counter_of_any_name_can_be_named(tmp_path):
    content = lines("Datum,Hod,v", [f"25.08.2021,{n + 1},{n}" for n in COUNT])
    assert "time_columns" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, time_columns=["Datum", "Hod"]) == COUNT


def test_a_zone_in_the_title(tmp_path):
    assert read(tmp_path, "Time zone: UTC\n" + numbered(wall_clock("2021-08-25 05:00"))) == COUNT


def test_an_ambiguous_date_needs_the_setting(tmp_path):
    content, horizon = numbered(wall_clock("2021-05-04"), "%d/%m/%Y %H:%M"), day("2021-05-04")
    assert "date_order" in refusal(read, tmp_path, content, horizon)
    assert read(tmp_path, content, horizon, date_order="day-first") == COUNT


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_successive_days_settle_the_order(tmp_path, spelling):
    content = numbered(wall_clock("2021-05-04", 48), spelling)
    assert read(tmp_path, content, day("2021-05-04")) == COUNT


def test_a_clock_without_daylight_saving_needs_the_setting(tmp_path):
    content, summer = numbered(wall_clock("2021-03-14", 72)), day("2021-03-15")
    assert 'timezone = "standard"' in refusal(read, tmp_path, content, summer)
    for zone in ("standard", "-06:00", "CST"):
        assert read(tmp_path, content, summer, timezone=zone) == list(range(23, 47))


def test_an_empty_row_for_the_skipped_hour_is_harmless(tmp_path):
    content = numbered(SPRING.times) + "2021-03-14 02:00,\n"
    assert read(tmp_path, content, SPRING) == list(range(23))


def test_an_unknown_spelling_is_never_taken_for_no_times(tmp_path):
    content = numbered(wall_clock(), "%Hh on day %j of %Y")
    assert "time_format" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, time_format="%Hh on day %j of %Y") == COUNT
    assert read(tmp_path, content, time_columns=[]) == COUNT


def test_two_columns_of_times_need_the_setting(tmp_path):
    content = lines("a,b,v", [f"{t},{t + HOUR},{n}" for n, t in enumerate(wall_clock())])
    assert "time_columns" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, time_columns="a") == COUNT


def test_a_bad_time_among_the_rows_is_named(tmp_path):
    content = numbered(wall_clock()).replace("08-25 05", "08-32 05")
    assert "line 7: '2021-08-32 05:00' is not a time" in refusal(read, tmp_path, content)


def test_times_of_day_without_dates_order_the_rows(tmp_path):
    rows = [f"{n}:00,{n}" for n in [*range(6, 24), *range(6)]]
    assert read(tmp_path, lines("time,v", rows)) == COUNT


def test_times_of_day_without_dates_must_match_the_steps(tmp_path):
    content = numbered(wall_clock(count=48, minutes=30), "%H:%M")
    assert "30 min apart" in refusal(read, tmp_path, content, day(days=2))


TYPICAL = numbered(wall_clock("2001-01-01", 8760), "%m,%d,%H", "Month,Day,Hour,v")


@pytest.mark.parametrize(
    ("start", "zone", "expected"),
    [
        ("2021-01-01", "America/Chicago", range(24)),
        ("2021-03-14", "America/Chicago", range(72 * 24, 73 * 24 - 1)),
        ("2021-07-01", "America/Chicago", range(181 * 24 - 1, 182 * 24 - 1)),
        ("2024-12-31", "America/Chicago", range(364 * 24, 8760)),
        ("2021-01-01", "Australia/Sydney", [8759, *range(23)]),
    ],
)
def test_a_typical_year_is_in_standard_time(tmp_path, start, zone, expected):
    assert read(tmp_path, TYPICAL, day(start, zone)) == list(expected)


def test_a_typical_year_repeats_28_february_and_says_so(tmp_path):
    loaded = load_file(tmp_path, TYPICAL, day("2024-02-29"))
    assert loaded.case.net.tolist() == list(range(58 * 24, 59 * 24))
    assert "29 February" in loaded.warnings[0]


def test_a_year_whose_months_come_from_different_years_is_typical(tmp_path):
    times = [time.replace(year=2005 + time.month) for time in wall_clock("2001-01-01", 8760)]
    content = numbered(times, "%Y%m%d:%H%M", "time(UTC),v")
    assert read(tmp_path, content, day("2026-02-01", "Europe/Rome")) == list(range(743, 767))
