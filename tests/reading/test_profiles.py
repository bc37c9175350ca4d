"""Series that are stated by the wall clock, and offsets."""

import pytest

from tests.reading.support import (
    AUTUMN,
    DAY,
    SPRING,
    day,
    load_case,
    load_file,
    numbered,
    refusal,
    wall_clock,
)

HOURS = list(range(24))


def values(folder, table, horizon=DAY, key="net"):
    return getattr(load_case(folder, {key: table}, horizon).case, key).tolist()


@pytest.mark.parametrize(
    ("daily", "horizon", "expected"),
    [
        (HOURS, day(days=2), HOURS * 2),
        (HOURS, SPRING, [0, 1, *HOURS[3:]]),
        (HOURS, AUTUMN, [0, 1, *HOURS[1:]]),
        (HOURS, day(step_minutes=360), [2.5, 8.5, 14.5, 20.5]),
        ([1, 2], day(step_minutes=15), [1] * 48 + [2] * 48),
        ([0, 6, 12], day(step_minutes=720), [2, 10]),
    ],
)
def test_a_daily_profile_follows_the_wall_clock_at_any_step(tmp_path, daily, horizon, expected):
    assert values(tmp_path, {"daily": daily}, horizon) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ({"hours": "21:00-3:00"}, [0.5, 0, 0, 0.5]),
        ({"hours": "00:00-06:00, 18:00 to 24:00"}, [1, 0, 0, 1]),
        ({"hours": ["06:00–07:30", "12:00-15:00"]}, [0, 0.25, 0.5, 0]),
        ({"days": "Wed"}, [1] * 4),
        ({"days": "friday-tuesday"}, [0] * 4),
        ({"season": "Nov-Aug"}, [1] * 4),
        ({"season": "15 Jun - Aug 24"}, [0] * 4),
        ({"season": "25 Aug", "hours": "12:00-18:00"}, [0, 0, 1, 0]),
        ({"dates": ["2021-08-25"]}, [1] * 4),
        ({"dates": ["2020-08-25"]}, [0] * 4),
    ],
)
def test_a_rule_holds_at_its_times(tmp_path, when, expected):
    table = {"value": 0, "rules": [when | {"value": 1}]}
    assert values(tmp_path, table, day(step_minutes=360)) == expected


def test_later_rules_prevail_and_the_unit_is_that_of_all_bare_numbers(tmp_path):
    rules = [{"daily": [1, "4000 kW"]}, {"hours": "18:00-24:00", "value": 3}]
    table = {"rules": rules, "unit": "MW", "scale": 2, "offset": "5 kW"}
    assert values(tmp_path, table, day(step_minutes=360)) == [2005, 2005, 8005, 6005]


def test_an_offset_is_added_to_a_file_after_its_scale(tmp_path):
    file = numbered(wall_clock())
    loaded = load_file(tmp_path, file, key="price", unit="EUR/MWh", scale=2, offset=40)
    assert loaded.case.price[:2] == pytest.approx([0.04, 0.042])
    assert "offset = 40 is taken to be in EUR/MWh" in loaded.warnings[0]
    loaded = load_file(tmp_path, file, key="price", unit="EUR/MWh", offset={"daily": [100, 200]})
    assert loaded.case.price[[0, 23]] == pytest.approx([0.1, 0.223]) and not loaded.warnings


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"daily": [1] * 25}, "daily has 25 values, which do not divide a day"),
        ({"daily": [1, "x"]}, "value 2 of daily must be a number"),
        ({"daily": [1, True]}, "cannot be true or false"),
        ({"daily": [1], "value": 1}, "give `value` or `daily`, not both"),
        ({"daily": [1, 2], "offset": -1.5}, "the value for 2021-08-25 00:00 CDT is -0.5, but"),
        ({"daily": [1], "offset": "1 m3"}, "offset: 'm3' is the wrong kind of unit"),
        ({"daily": [1], "timezone": "UTC"}, "timezone: unknown key"),
        ({"rules": [{"hours": "00:00-23:30", "value": 1}]}, "no rule covers the step at"),
        ({"value": 1, "rules": [{"days": "Mon"}]}, "rules[1]: a rule needs `value` or `daily`"),
        *(
            ({"value": 1, "rules": [{key: text, "value": 2}]}, f"rules[1].{key}: must be a text")
            for key, texts in {
                "hours": ["16-21", "16:00", "08:00-08:00", "10:00-25:00", 16],
                "days": ["Mo-Fr", "weekdays", "", []],
                "season": ["Ju", "31 Jun", "6-9", "Jun-"],
            }.items()
            for text in texts
        ),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(tmp_path, table, message):
    assert message in refusal(load_case, tmp_path, {"load": table})
