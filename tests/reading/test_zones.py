"""The zone that a file states, wherever and however it does. The horizon is in Chicago."""

from datetime import UTC, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from tests.reading.support import (
    AUTUMN,
    DAY,
    day,
    lines,
    load_file,
    numbered,
    read,
    refusal,
    wall_clock,
)

COUNT = list(range(24))
HOUR = timedelta(hours=1)


def on(zone, horizon=DAY):
    clock = timezone(zone * HOUR) if isinstance(zone, int | float) else ZoneInfo(zone)
    return [time.astimezone(clock) for time in horizon.times]


def plainly(tmp_path, content, horizon=DAY, **settings):
    loaded = load_file(tmp_path, content, horizon, **settings)
    assert loaded.warnings == ()
    return loaded.case.net.tolist()


NAMES = {
    "UTC": 0,
    "GMT+2": 2,
    "UTC−08:00": -8,
    "UTC+5:30": 5.5,
    "UTC+5.5": 5.5,
    "Etc/GMT+6": -6,
    "Etc/GMT-10": 10,
    "US/Eastern": "America/New_York",
    "america/los_angeles": "America/Los_Angeles",
    "America/New York": "America/New_York",
    "America/Argentina/Buenos_Aires": -3,
    "America/Port-au-Prince": -4,
    "PST8PDT": -7,
    "Pacific Time": -7,
    "Pacific Daylight Time": -7,
    "Eastern Prevailing Time": -4,
    "Central European Time": 2,
    "W. Europe Standard Time": 2,
    "GMT Standard Time": 1,
    "Coordinated Universal Time": 0,
    "(UTC-05:00) Eastern Time (US & Canada)": -4,
    "(UTC+01:00) Amsterdam": 2,
    "Berlin time": 2,
    "local standard time": -6,
    "EST": -5,
    "CET/CEST": 2,
}
PLACES = {
    "header": lambda name, rows: lines(f"time ({name}),v", rows),
    "row of units": lambda name, rows: lines(f"time,v\n{name},kW", rows),
    "title": lambda name, rows: lines(f"Hourly load ({name})\ntime,v", rows),
    "sentence": lambda name, rows: lines(f"# All times are in {name}\ntime,v", rows),
    "key beside": lambda name, rows: lines(f"Site,12\nTime zone,{name}\nUnit,kW\ntime,v", rows),
    "key above": lambda name, rows: lines(f"lat,timezone,alt\n50,{name},3\n\ntime,v", rows),
    "legend": lambda name, rows: lines(f"# Units: time in {name}, v in kW\ntime,v", rows),
    "footer": lambda name, rows: lines("time,v", [*rows, "", f"Timezone: {name}"]),
    "column": lambda name, rows: lines("time,v,tz_name", [f"{row},{name}" for row in rows]),
}


@pytest.mark.parametrize("place", PLACES)
def test_every_name_in_every_place(tmp_path, place):
    for name, zone in NAMES.items():
        rows = numbered(on(zone)).splitlines()[1:]
        assert plainly(tmp_path, PLACES[place](name, rows)) == COUNT, name


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", ["America/Springfield", "UTC+19", "Martian Standard Time"])
def test_what_looks_like_a_zone_must_be_understood(tmp_path, place, name):
    content = PLACES[place](name, numbered(on(0)).splitlines()[1:])
    assert "is unknown; set timezone" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, timezone="UTC") == COUNT


@pytest.mark.parametrize(
    "title",
    [
        "Generated 2021-09-01 13:07:54 EDT",
        "Exported,2021-09-01 10:00 UTC",
        "WET WELL run time",
        "Wet well: est. hours of flow",
        "CT 3,Hub WEST",
        "Time zone: local",
        "Times are in ISO 8601",
        "Real Time prices of Pacific Gas",
        "Central plant",
        "Eastern",
        "Interval data; PT ratio 60:1",
        "Time series of ET (mm)",
        "Meter interval report (EAST)",
        "Residential Standard Time-of-Use rate",
        "Customer: TZ Industries",
        "Meter: GMT-400",
        "Plant: Lakeside Central",
    ],
)
def test_what_is_no_statement_of_the_zone(tmp_path, title):
    assert plainly(tmp_path, f"{title}\n" + numbered(wall_clock())) == COUNT


def test_initials_are_a_zone_beside_the_times_and_a_doubt_in_a_title(tmp_path):
    assert plainly(tmp_path, numbered(on(-7), header="time (PT),v")) == COUNT
    loaded = load_file(tmp_path, "Load (MT)\n" + numbered(wall_clock()))
    assert loaded.case.net.tolist() == COUNT and "America/Denver" in loaded.warnings[0]


@pytest.mark.parametrize("offset", ["-7", "-420", "-25200", "-07:00", "-0700", "PDT", "pdt"])
def test_a_column_of_offsets(tmp_path, offset):
    assert plainly(tmp_path, numbered(on(-7), f"%F %R,{offset}", "time,UTC offset,v")) == COUNT


def test_a_column_of_zones_is_known_by_what_it_holds(tmp_path):
    content = numbered(on("America/New_York", AUTUMN), "%F %R,%Z", "time,code,v")
    assert plainly(tmp_path, content, AUTUMN) == list(range(25))
    assert plainly(tmp_path, numbered(wall_clock(), "%F %R,EST", "time,country,v")) == COUNT


def test_the_zone_of_the_data_prevails_over_that_of_the_site(tmp_path):
    above = "Source,Time Zone,Elevation,Local Time Zone\nModel,0,12,-6\n"
    assert plainly(tmp_path, above + numbered(on(0))) == COUNT


def test_two_statements_must_agree(tmp_path):
    content = "Time zone: UTC\nUTC offset: +02:00\n" + numbered(on(0))
    assert "both 'UTC' and '+02:00'" in refusal(read, tmp_path, content)


def test_a_setting_that_overrides_the_file_is_reported(tmp_path):
    loaded = load_file(tmp_path, numbered(on(2), header="time (UTC),v"), timezone="+02:00")
    assert loaded.case.net.tolist() == COUNT and "overrides" in loaded.warnings[0]


def test_the_name_of_a_winter_time_in_summer(tmp_path):
    header = "time (Pacific Standard Time),v"
    loaded = load_file(tmp_path, numbered(on(-8), header=header))
    assert loaded.case.net.tolist() == COUNT and "America/Los_Angeles" in loaded.warnings[0]
    changing = numbered(on("America/Los_Angeles", day("2021-11-06", days=2)), header=header)
    assert plainly(tmp_path, changing, day("2021-11-06")) == COUNT


def test_a_file_that_repeats_no_hour_in_autumn_is_reported(tmp_path):
    loaded = load_file(tmp_path, numbered(wall_clock("2021-11-05", 96)), day("2021-11-06"))
    assert "does not repeat an hour" in loaded.warnings[0]


def test_middles_of_utc_hours_in_a_zone_half_an_hour_off(tmp_path):
    india = day(timezone="Asia/Kolkata", step_minutes=30)
    middles = numbered(wall_clock("2021-08-24 00:30", 48), "%FT%RZ")
    assert read(tmp_path, middles, india)[:3] == [18, 19, 19]
    own_hours = numbered(wall_clock("2021-08-24 18:30"), "%FT%RZ")
    assert plainly(tmp_path, own_hours, india)[:3] == [0, 0, 1]


def two_clocks(header, first, second):
    pairs = enumerate(zip(first, second, strict=True))
    return lines(f"{header},v", [f"{a:%F %R},{b:%F %R},{n}" for n, (a, b) in pairs])


def ends(times):
    return [(time.astimezone(UTC) + HOUR).astimezone(time.tzinfo) for time in times]


CHICAGO = on("America/Chicago")


@pytest.mark.parametrize(
    "content",
    [
        two_clocks("time,local_time", on(0), CHICAGO),
        two_clocks("# time in UTC\ntime,local_time", on(0), on(9)),
        two_clocks("# local_time: Etc/GMT+6\ntime,local_time", on(0), on(-6)),
        two_clocks("All times UTC\ntime,local_time", on(0), on(9)),
        two_clocks("Time zone: Asia/Tokyo\ntime,local_time", on(0), on(9)),
        two_clocks("Start,End (UTC)", CHICAGO, ends(on(0))),
        two_clocks("Start (UTC),End", on(0), ends(CHICAGO)),
        two_clocks("time (UTC),time (CET)", on(0), on(2)),
        two_clocks("Interval (CPT),GMTIntervalEnd", ends(CHICAGO), ends(on(0))),
        two_clocks("Interval,GMTIntervalEnd", ends(CHICAGO), ends(on(0))),
        two_clocks("Interval,IntervalEnd", ends(CHICAGO), ends(CHICAGO)),
        two_clocks("time (UTC),received (UTC)", on(0), [t + HOUR / 12 for t in on(0)]),
        lines(
            "UTC time,Local date,Hour,v",
            [f"{t:%F %R},2021-08-25,{n + 1},{n}" for n, t in enumerate(ends(on(0)))],
        ),
    ],
    ids=lambda content: content[:30],
)
def test_two_clocks(tmp_path, content):
    assert read(tmp_path, content) == COUNT


def test_two_clocks_that_disagree_are_an_error(tmp_path):
    content = two_clocks("time (UTC),time (CET)", on(0), on(1))
    assert "two clocks disagree: at line 2" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, time_columns="time (UTC)") == COUNT


def test_two_clocks_of_which_neither_fits_the_horizon_are_reported(tmp_path):
    content = two_clocks("time,local_time", on(-14), CHICAGO)
    assert "9 h apart" in load_file(tmp_path, content).warnings[0]


@pytest.mark.parametrize(
    ("hours", "evidence"),
    [
        ([1, 2, 25, *range(3, 25)], ""),
        (range(1, 26), ""),
        ([1, 2, *range(3, 25), 25], "2021-03-14,24,0\n"),
    ],
    ids=["third", "last", "last, but the hours are the clock's"],
)
def test_hour_25(tmp_path, hours, evidence):
    values = [0, 1, *range(3, 25), 2] if evidence else range(25)
    rows = [f"2021-11-07,{hour},{value}" for hour, value in zip(hours, values, strict=True)]
    for order in rows, rows[::-1]:
        content = lines("date,hour,v", order) + evidence
        assert plainly(tmp_path, content, AUTUMN) == list(range(25))


def test_hour_25_among_unordered_rows_is_reported(tmp_path):
    rows = sorted(f"2021-11-07,{n + 1},{n}" for n in range(25))
    assert "hour 25" in load_file(tmp_path, lines("date,hour,v", rows), AUTUMN).warnings[0]


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        (
            numbered(wall_clock()),
            {},
            "times from 'time' (found); clock: America/Chicago (assumed: the file states none); "
            "rows of 60 min (assumed from their spacing), timed at their start (assumed)",
        ),
        (numbered(ends(on(0)), header="end (UTC),v"), {}, "UTC (stated as 'UTC')"),
        (numbered(ends(on(0)), header="end (UTC),v"), {}, "at their end (stated)"),
        (numbered(on(0)), {"timezone": "UTC"}, "UTC (set by timezone)"),
        (numbered(on(0), "%FT%R%z"), {}, "each row's own offset (stated)"),
        (numbered(wall_clock(), "%F,%H", "date,hour,v"), {}, "60 min (stated)"),
        (lines("v", map(str, COUNT)), {}, "no dates"),
    ],
    ids=range(7),
)
def test_how_a_file_was_read_is_told(tmp_path, content, settings, words):
    (source,) = load_file(tmp_path, content, **settings).sources
    assert source.startswith("net: data.csv, column 'v': ") and words in source


@pytest.mark.parametrize(
    ("title", "zone"),
    [
        ("Report generated with all timestamps in UTC", 0),
        ("Exchange prices (UTC)", 0),
        ("Site time zone: Asia/Tokyo\nAll timestamps are in UTC", 0),
        ("Times are local (not UTC)", -5),
        ("Converted from UTC to Europe/Berlin", 2),
        ("Time zone: Eastern Time; no DST", -5),
        ("Zeitzone: MEZ (ohne Sommerzeit)", 1),
        ("DST: not observed", -6),
        ("Time zone: UTC-6 (DST observed)", -5),
        ("Times are UTC-6/UTC-5", -5),
        ("Times are GMT/BST", 1),
        ("Time zone: (GMT-08:00) Pacific Standard Time", -7),
        ("Time zone: GMT+01:00 Brussels", 2),
    ],
)
def test_the_wording_around_a_name_counts(tmp_path, title, zone):
    assert plainly(tmp_path, f"{title}\n" + numbered(on(zone))) == COUNT


@pytest.mark.parametrize("name", ["Pacific", "Flow (WET)", "Pump Standard Time"])
def test_the_name_of_the_values_is_no_zone(tmp_path, name):
    assert plainly(tmp_path, numbered(wall_clock(), header=f"time,{name}"), column=name) == COUNT


def test_other_columns_do_not_override_the_clock(tmp_path):
    beside_utc = numbered(on(0), "%F %R,Asia/Tokyo", "time (UTC),Site timezone,v")
    estimated = numbered(wall_clock(), "%F %R,EST", "time,Read type,v")
    query = numbered(on(0), "2021-08-01T00:00Z,%FT%RZ", "_start,_time,v")
    rows = [f"{t:%F,%R},{t.astimezone(UTC):%R},{n}" for n, t in enumerate(CHICAGO)]
    for content in beside_utc, estimated, query, lines("Date,Local time,Time (UTC),v", rows):
        assert plainly(tmp_path, content) == COUNT


def test_each_block_has_its_own_zone(tmp_path):
    ours = "Load\n" + numbered(wall_clock())
    weather = "Weather (UTC)\n" + numbered(on(0), header="time (UTC),temp")
    assert plainly(tmp_path, weather + ours) == plainly(tmp_path, ours + weather) == COUNT
    two = f"Time zone: Asia/Tokyo\n{ours}B\nTime zone: UTC\n{numbered(on(0))}"
    assert plainly(tmp_path, two, where={"title": "B"}) == COUNT
    assert "gives both" in refusal(read, tmp_path, two)
    renamed = ours + numbered(on(0), header="time (UTC),v")
    assert "but in 'time (UTC)'" in refusal(read, tmp_path, renamed)
