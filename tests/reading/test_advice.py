"""Wherever a message spells out a setting, following it gives the right numbers."""

import re
import tomllib
from datetime import timedelta

import pytest

from mwen_common.errors import InputError
from tests.reading.support import DAY, day, lines, load_file, numbered, wall_clock
from tests.reading.test_limits import shown_as, xlsx
from tests.reading.test_meters import among_quarters, register, with_status
from tests.reading.test_tables import CELLS, workbook

SETTING = re.compile(r"""\b(?:set|with|as in) (\w+ = (?:\{.*?\}|"[^"]*"|'[^']*'|\w+))""")
COUNT = list(range(24))
HOURLY = numbered(wall_clock())


def followed(folder, content, horizon, settings):
    """Takes the first advice of each error and warning, until there is none."""
    taken = []
    while True:
        try:
            loaded = load_file(folder, content, horizon, **settings)
        except InputError as error:
            loaded, said = None, str(error)
        else:
            said = " ".join(loaded.warnings)
        advice = SETTING.findall(said)[:1]
        if not advice:
            return loaded and getattr(loaded.case, settings.get("key", "net")).tolist(), taken
        assert advice[0] not in taken, said
        settings, taken = settings | tomllib.loads(advice[0]), [*taken, *advice]


def case(content, expected, horizon=DAY, **settings):
    return content, expected, horizon, settings


def hourly(values):
    return lines("time,v", map("{},{}".format, wall_clock(), values))


HELPS = {
    "unit": case(numbered(wall_clock(), header="time,v\n,W"), [n / 1000 for n in COUNT]),
    "unit of a register": case(register(range(0, 1441, 60)).replace("v", "v\n,Wh"), [0.06] * 24),
    "millilitres": case(lines("v\nml", ["5"] * 24), [5e-6] * 24, key="demand"),
    "percent": case(
        xlsx(shown_as("0%", range(2, 14)), [0.8] * 12 + [80] * 12, "v (%)"),
        [0.8] * 24,
        key="share",
        column="v (%)",
    ),
    "gap": case(HOURLY.replace("2021-08-25 05:00,5\n", ""), COUNT),
    "gap in a register": case(
        register([0, 60, *range(900, 1441, 60)]), [60] * 24, unit="kWh", cumulative=True
    ),
    "status": case(with_status("status", "ok", "invalid"), COUNT),
    "where": case(
        lines(
            "time,m,v", [f"{t},{m},{t.hour + 50 * (m == 'b')}" for t in wall_clock() for m in "ab"]
        ),
        COUNT,
    ),
    "sheet": case(
        workbook(a=[["time", "v"], *CELLS], b=[["time", "v"], *([t, 99] for t, _ in CELLS)]), COUNT
    ),
    "title": case("Meter A\n" + HOURLY + "Meter B\n" + hourly([99] * 24), COUNT),
    "ends": case(
        numbered(wall_clock("2021-08-25 00:30", 48, 30)), list(range(48)), day(step_minutes=30)
    ),
    "winter time": case(
        numbered(wall_clock("2021-03-14", 72)), list(range(23, 47)), day("2021-03-15")
    ),
    "winter time in autumn": case(
        numbered(wall_clock("2021-11-05", 96)), list(range(23, 47)), day("2021-11-06")
    ),
    "night": case(hourly([-0.1, *COUNT[1:]]), COUNT, key="load"),
}


@pytest.mark.parametrize("name", HELPS)
def test_advice_that_is_followed_gives_the_right_numbers(tmp_path, name):
    content, expected, horizon, settings = HELPS[name]
    values, taken = followed(tmp_path, content, horizon, settings)
    assert taken and values == pytest.approx(expected)


MIDDLES = numbered([time + timedelta(minutes=30) for time in wall_clock()], "%FT%R-05:00")
NEEDS_NONE = {
    "middles of hours": case(MIDDLES, COUNT),
    "an hour's energy among quarters": case(
        among_quarters(0).replace(",12", ",1").replace(",23", ",1"),
        [1 if n in (12, 23) else n for n in COUNT],
        unit="kWh",
    ),
    "a cell that shows 80%": case(
        xlsx(shown_as("0%"), [0.8] * 24, "v (%)"), [0.8] * 24, key="share", column="v (%)"
    ),
}
CANNOT_HELP = {
    "a code for no value": case(hourly([-9999, *COUNT[1:]]), None, key="load"),
    "the opposite sign": case(hourly([-n for n in COUNT]), None, key="load"),
    "half a day missing": case(numbered(wall_clock()[:6] + wall_clock()[18:]), None),
    "a scale that converts": case(numbered(wall_clock(), header="time,v\n,MW"), None, scale=1000),
    "conflicting rows": case(HOURLY + "2021-08-25 05:00,6\n", None),
    "times that cannot be read": case(numbered(wall_clock(), "%Hh on day %j of %Y"), None),
    "an hour's energy in its last quarter": case(among_quarters(45), None, unit="kWh"),
}


@pytest.mark.parametrize("name", NEEDS_NONE | CANNOT_HELP)
def test_no_setting_is_spelt_out_where_none_is_right(tmp_path, name):
    content, expected, horizon, settings = (NEEDS_NONE | CANNOT_HELP)[name]
    values, taken = followed(tmp_path, content, horizon, settings)
    assert taken == [] and values == (expected and pytest.approx(expected))
