"""What data loggers and historians export: times that are ends, codes, and rows left out."""

import json
from datetime import timedelta

import numpy as np
import pytest

from tests.reading.support import day, lines, load_file, numbered, read, refusal, wall_clock
from tests.reading.test_zones import CHICAGO, on, two_clocks

COUNT = list(range(24))
USE = [10 + n * 7 % 11 for n in range(48)]
TIMES = wall_clock("2021-08-24 12:00", 48)
STARTS, ENDS = USE[12:36], USE[13:37]
(MIDNIGHT,) = wall_clock(count=1)


def table(header, *columns):
    return lines(header, [",".join(map(str, row)) for row in zip(*columns, strict=True)])


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("TOA5,Site\nTIMESTAMP,RECORD,v\nTS,RN,\n,,Avg", "v"),
        ("timestamp,record,v_tot", "v_tot"),
        ("time,n,v in the preceding hour", "v in the preceding hour"),
    ],
)
def test_a_header_may_show_that_times_are_ends(tmp_path, header, column):
    content = table(header, TIMES, range(48), USE)
    loaded = load_file(tmp_path, content, column=column)
    assert loaded.case.net.tolist() == ENDS and "read as ends" in loaded.warnings[0]
    assert "at their end (inferred)" in loaded.sources[0]
    assert read(tmp_path, content, column=column, stamps="start") == STARTS


def test_a_loggers_sample_is_no_mean(tmp_path):
    loaded = load_file(tmp_path, table("TIMESTAMP,RECORD,v\n,,Smp", TIMES, range(48), USE))
    assert loaded.case.net.tolist() == STARTS and loaded.warnings == ()


@pytest.mark.parametrize("column", ["Avg: Flow", "flow_mean", "shortwave_radiation"])
def test_a_mean_that_may_be_stamped_at_its_end_is_reported(tmp_path, column):
    content = table(f"time,{column}", TIMES, USE)
    assert "stamps" in load_file(tmp_path, content, column=column).warnings[0]
    loaded = load_file(tmp_path, content, column=column, stamps="end")
    assert loaded.case.net.tolist() == ENDS and loaded.warnings == ()


@pytest.mark.parametrize("factor", [1, 1000])
def test_a_register_beside_the_amounts_shows_what_their_times_mark(tmp_path, factor):
    after = factor * (500 + np.cumsum(USE))
    loaded = load_file(tmp_path, table("time,meter,v", TIMES, after, USE), unit="kWh")
    assert loaded.case.net.tolist() == ENDS and "'meter'" in loaded.warnings[0]
    assert read(tmp_path, table("time,meter,v", TIMES, ["", *after[1:]], USE), unit="kWh") == ENDS
    before = after - factor * np.array(USE)
    loaded = load_file(tmp_path, table("time,meter,v", TIMES, before, USE), unit="kWh")
    assert loaded.case.net.tolist() == STARTS and loaded.warnings == ()


@pytest.mark.parametrize("name", ["Cumulative kWh", "Day total", "Closing reading", "Cost so far"])
def test_a_running_sum_beside_the_amounts_only_raises_a_doubt(tmp_path, name):
    loaded = load_file(tmp_path, table(f"time,{name},v", TIMES, np.cumsum(USE), USE), unit="kWh")
    assert loaded.case.net.tolist() == STARTS
    assert repr(name) in loaded.warnings[0] and "read as starts" in loaded.warnings[0]


@pytest.mark.parametrize("column", ["v in the preceding year", "v since last audit", "v_avg"])
def test_numbered_rows_and_other_pasts_do_not_make_times_ends(tmp_path, column):
    content = table(f"record,time,{column}", range(48), TIMES, USE)
    assert read(tmp_path, content, column=column) == STARTS


@pytest.mark.parametrize("codes", [("Link quality", 192, 45), ("Signal quality", "Good", "Bad")])
def test_a_weak_radio_makes_no_gap(tmp_path, codes):
    name, *levels = codes
    content = table(f"time,v,{name}", TIMES, USE, [levels[n % 5 == 0] for n in range(48)])
    loaded = load_file(tmp_path, content)
    assert loaded.case.net.tolist() == STARTS and name in loaded.warnings[0]


def metered(folder, readings):
    return load_file(folder, table("time,v", TIMES, readings), unit="kWh", cumulative=True)


def test_an_old_register_that_starts_again_at_midnight_is_reported(tmp_path):
    readings = [*(50_000 + np.cumsum(USE[:13])), *np.cumsum(USE[13:])]
    (warning,) = metered(tmp_path, readings).warnings
    assert "start again" in warning


def test_a_register_that_was_frozen_is_told_from_one_that_was_idle(tmp_path):
    frozen = 500 + np.cumsum(USE)
    frozen[20:25] = frozen[19]
    (warning,) = metered(tmp_path, frozen).warnings
    assert "catches up" in warning
    assert metered(tmp_path, 500 + np.cumsum(USE[:20] + [0] * 5 + USE[25:])).warnings == ()


def test_a_register_may_have_a_german_name(tmp_path):
    content = table("time,Zaehlerstand,v", TIMES, 500 + np.cumsum(USE), USE)
    assert read(tmp_path, content, unit="kWh") == ENDS


def flagged(name, good, bad, hours=range(5, 8)):
    """The value of 04:00 is repeated while the link is down."""
    values = [5 if n in hours else n + 1 for n in COUNT]
    return table(f"time,v,{name}", wall_clock(), values, [[good, bad][n in hours] for n in COUNT])


@pytest.mark.parametrize(
    "codes",
    [
        ("Validity", "1", "0"),
        ("Validity", "1.0", "0.0"),
        ("Validity", "1E+00", "0E+00"),
        ("StatusCode", "0", "2150694912"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("Quality", "Good", "Bad_NotConnected"),
        ("State", "ok", "Frozen"),
    ],
)
def test_a_frozen_value_under_a_bad_code_is_a_gap(tmp_path, codes):
    assert f"{codes[0]} is {codes[2]!r}" in refusal(read, tmp_path, flagged(*codes))
    assert read(tmp_path, flagged(*codes), fill_gaps_minutes=180) == [n + 1 for n in COUNT]


@pytest.mark.parametrize("hours", [range(5, 8), range(5, 24)], ids=["a while", "most of the day"])
@pytest.mark.parametrize(
    "codes",
    [("Quality", "0", "1"), ("QC", "100", "0"), ("Status", "0", "16"), ("CommOK", "1", "0")],
)
def test_a_frozen_value_under_an_unknown_code_is_reported(tmp_path, codes, hours):
    name, good, bad = codes
    content = flagged(*codes, hours)
    (warning,) = load_file(tmp_path, content).warnings
    assert f"{name} is {bad!r}" in warning
    assert load_file(tmp_path, content, where={name: [good, bad]}).warnings == ()


def test_a_column_of_values_is_no_status_whatever_its_name(tmp_path):
    assert load_file(tmp_path, table("time,v,QC", TIMES, USE, range(48))).warnings == ()


def test_a_pump_that_is_stopped_is_no_cause_for_doubt(tmp_path):
    content = flagged("Status", "Running", "Stopped").replace("5,Stopped", "0,Stopped")
    assert load_file(tmp_path, content).warnings == ()


@pytest.mark.parametrize(
    "text", ["I/O Timeout", "Bad Input", "Shutdown", "Calc Failed", "[-11059] No Good Data"]
)
def test_a_historians_state_in_place_of_a_value_is_a_gap(tmp_path, text):
    content = numbered(wall_clock()).replace(":00,5\n", f":00,{text}\n")
    assert f"the value is {text!r}" in refusal(read, tmp_path, content)
    assert f"the value is {text!r}" in refusal(read, tmp_path, content, gaps_are_zero=True)
    assert read(tmp_path, content, fill_gaps_minutes=60) == COUNT


SUN = [0] * 6 + [1, 4, 8, 12, 15, 17, 18, 17, 15, 12, 8, 4, 1] + [0] * 5


def daylight(values, empty=None):
    rows = zip(wall_clock(count=len(values)), values, strict=True)
    return lines("time,v", [f"{t},{v or empty}" for t, v in rows if v or empty is not None])


@pytest.mark.parametrize("empty", [None, "", "NaN", "Offline"])
@pytest.mark.parametrize("days", [1, 2])
def test_a_solar_files_empty_nights_are_zero(tmp_path, empty, days):
    loaded = load_file(tmp_path, daylight(SUN * days, empty), day(days=days), key="solar")
    assert loaded.case.solar.tolist() == SUN * days and "as night" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("values", "key"),
    [
        (SUN * 2, "load"),
        (SUN[:15] + [0] * 9 + SUN, "solar"),
        (SUN[:11] + [0] * 2 + SUN[13:] + SUN, "solar"),
        (SUN + SUN[:19] + [9] * 12, "solar"),
    ],
    ids=["a load", "an outage from the afternoon", "an outage at noon", "wind"],
)
def test_other_gaps_are_not_taken_for_night(tmp_path, values, key):
    message = refusal(read, tmp_path, daylight(values, ""), day(days=2), key=key)
    assert "there is a gap" in message and "gaps_are_zero" in message


def test_a_night_does_not_make_up_for_a_day_that_is_missing(tmp_path):
    message = refusal(read, tmp_path, daylight(SUN), day(days=2), key="solar")
    assert "no value for 2021-08-26 00:00" in message


def test_amounts_from_sunrise_to_sunset_are_counted_since_the_row_before(tmp_path):
    times = ["06:41:10", *(f"{hour:02}:00:00" for hour in range(7, 19)), "18:52:40"]
    amounts = dict(zip((f"2021-08-25 {t}" for t in times), [0, *SUN[6:19]], strict=True))
    content = json.dumps({"v": amounts})
    assert read(tmp_path, content, key="solar", unit="kWh") == pytest.approx(SUN)


def test_idle_hours_that_are_left_out_need_a_setting_that_invents_nothing(tmp_path):
    used = [0, 3, 0, 5, 0, 0, 7, 2, 4, 0, *USE[:13], 0]
    content = daylight(used * 2)
    message = refusal(read, tmp_path, content, day("2021-08-26"), unit="kWh")
    assert "no value" in message and "fill_gaps_minutes" not in message
    assert "gaps_are_zero" in message
    assert read(tmp_path, content, day(days=2), unit="kWh", gaps_are_zero=True) == used * 2


def test_a_log_of_changes_is_held_to_the_second(tmp_path):
    seconds = np.cumsum([-100, *[250, 1330, 170, 2310, 610] * 20]).tolist()
    values = [n * 7 % 11 for n in range(len(seconds))]
    content = table("time,v", [MIDNIGHT + timedelta(seconds=s) for s in seconds], values)
    assert "interval_minutes (here up to 39)" in refusal(read, tmp_path, content)
    assert "log of changes" in load_file(tmp_path, content, fill_gaps_minutes=60).warnings[0]
    each_second = np.repeat(values[:-1], np.diff(seconds))[100:][:86400]
    held = read(tmp_path, content, interval_minutes=39)
    assert held == pytest.approx(each_second.reshape(24, -1).mean(axis=1))


def test_a_log_may_begin_a_moment_late_but_not_a_row(tmp_path):
    times = wall_clock("2021-08-25 00:01", 144, 5) + wall_clock("2021-08-25 12:03", 150, 5)
    loaded = load_file(tmp_path, table("time,v", times, [7] * 294))
    assert loaded.case.net == pytest.approx([7] * 24) and "60 s short" in loaded.warnings[0]
    assert "no value for" in refusal(read, tmp_path, table("time,v", times[1:], [7] * 293))


def test_a_tag_that_is_named_as_a_column_is_told_apart(tmp_path):
    rows = [(tag, str(time), time.hour) for time in wall_clock() for tag in ("FT1", "LT2")]
    records = [dict(zip(("tag", "time", "v"), row, strict=True)) for row in rows]
    for content in table("tag,time,v", *zip(*rows, strict=True)), json.dumps(records):
        assert "where = { 'tag' = 'LT2' }" in refusal(read, tmp_path, content, column="LT2")


def test_the_last_part_of_a_key_is_enough_if_it_is_unique(tmp_path):
    records = [{"time": str(time), "price": {"N1": time.hour}} for time in wall_clock()]
    assert read(tmp_path, json.dumps({"areas": ["N1"], "rows": records}), column="N1") == COUNT
    both = [record | {"volume": {"N1": 0}} for record in records]
    message = refusal(read, tmp_path, json.dumps({"areas": ["N1"], "rows": both}), column="N1")
    assert "'price.N1', 'volume.N1'" in message


@pytest.mark.parametrize(
    ("zone", "hours"),
    [("CEST+0200", 2), ("+0200 CEST", 2), ("GMT+0200 (Romance Time)", 2), ("AEST", 10), ("BST", 1)],
)
def test_a_zone_after_each_time(tmp_path, zone, hours):
    assert read(tmp_path, numbered(on(hours), f"%F %T {zone}")) == COUNT


def test_a_stray_row_in_the_skipped_hour_is_not_blamed_on_winter_time(tmp_path):
    times = [
        t for t in wall_clock("2021-03-14", 192, 15) if t.hour != 2 or t.day > 14 or not t.minute
    ]
    content, monday = table("time,v", times, [t.hour for t in times]), day("2021-03-15")
    message = refusal(read, tmp_path, content, monday)
    assert 'set timezone = "America/Chicago"' in message and "standard" not in message
    assert read(tmp_path, content, monday, timezone="America/Chicago") == COUNT


@pytest.mark.parametrize("zone", ["UTC", "America/Chicago"])
@pytest.mark.parametrize(
    "header",
    [
        "time,local_time",
        "# time in UTC, local_time in America/Chicago\ntime,local_time",
        "time_utc,time_local",
        "time (UTC),time (America/Chicago)",
    ],
)
def test_timezone_is_the_clock_of_the_column_that_it_fits(tmp_path, header, zone):
    assert read(tmp_path, two_clocks(header, on(0), CHICAGO), timezone=zone) == COUNT


def test_timezone_settles_two_clocks_that_disagree(tmp_path):
    content = two_clocks("time (UTC),time (CST)", on(0), CHICAGO)
    loaded = load_file(tmp_path, content, timezone="UTC")
    assert loaded.case.net.tolist() == COUNT and "disagree" in loaded.warnings[0]
