import subprocess
import sys
from datetime import date

import pytest

from mwen_common.horizon import Roll
from tests.reading.support import SPRING, day, lines, load_case, load_file, read, refusal
from tests.shared import ROOT


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("power", 1e9, 1e9),
        ("power", "1200", 1200),
        ("power", "1.2MW", 1200),
        ("power", "1 200 kw", 1200),
        ("power", "1,200.5 kilowatts", 1200.5),
        ("energy", "2.75 MWh", 2750),
        ("energy", "2,75 MWh", 2750),
        ("energy", "3.6 GJ", 1000),
        ("volume", "1000 gallons", 3.785411784),
        ("volume", "2 ML", 2000),
        ("volume", "1 acre-ft", 1233.48183754752),
        ("flow", "180 gal/h", 0.68137412112),
        ("flow", "10 L/s", 36),
        ("flow", "36 m³/h", 36),
        ("flow", "240 m^3 per day", 10),
        ("flow", "1 MGD", 157.725491),
        ("intensity", "3.785411784 kWh/1000 gal", 1),
        ("hours", "90 min", 1.5),
        ("ramp", "10 kW/min", 600),
        ("money", "$1,250.50", 1250.5),
        ("per_hour", "48 EUR/day", 2),
        ("per_kw", "12000 USD/MW", 12),
        ("cost", "45 USD/MWh", 0.045),
        ("cost", "-$45/MWh", -0.045),
        ("cost", "24 ct/kWh", 0.24),
        ("cost", "24p/kWh", 0.24),
    ],
)
def test_units_are_converted(tmp_path, key, given, expected):
    assert getattr(load_case(tmp_path, {key: given}).case, key) == expected


@pytest.mark.parametrize(
    ("key", "given", "words"),
    [
        ("power", -1, "cannot be negative"),
        ("power", 2e12, "beyond the limit"),
        ("power", float("inf"), "write 1e9"),
        ("power", float("nan"), "not a number"),
        ("power", "5 kWh", "this is a power"),
        ("power", "5 furlongs", "not a known unit"),
        ("power", "5 mW", "milli"),
        ("power", "1,200 kW", "write 1200 or 1.2"),
        ("power", "9**9**9 kW", "not a known unit"),
        ("power", "plenty", "must be a number"),
        ("power", date(2021, 1, 1), "must be a number"),
        ("load", [1.0] * 96, "has 96 values, but the horizon has 24 steps"),
        ("load", [1] * 3 + [-1] * 21, "value 4, for 2021-08-25 03:00 CDT, is -1"),
        ("share", 1.5, "cannot be above 1"),
    ],
)
def test_bad_quantities_are_refused(tmp_path, key, given, words):
    assert words in refusal(load_case, tmp_path, {key: given})


def battery(**keys):
    return {"battery": [{"name": "main", "capacity": 1, **keys}]}


def test_efficiency(tmp_path):
    assert load_case(tmp_path, battery(efficiency="92 %")).case.battery[0].efficiency == 0.92
    assert "write 0.92" in refusal(load_case, tmp_path, battery(efficiency=92))
    assert "above 0" in refusal(load_case, tmp_path, battery(efficiency=0))


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=1+1", "水 👨\u200d💻"])
def test_any_visible_name_is_allowed(tmp_path, name):
    assert load_case(tmp_path, battery(name=name)).case.battery[0].name == name


@pytest.mark.parametrize("name", ["", " ", "a\x1b[2J", "x" * 101])
def test_other_names_are_refused_and_not_echoed_raw(tmp_path, name):
    message = refusal(load_case, tmp_path, battery(name=name))
    assert ".name: " in message and "\x1b" not in message


def test_one_currency_per_file(tmp_path):
    agreeing = {"money": "$5", "per_hour": "6 CAD/h", "cost": "4 ct/kWh"}
    assert load_case(tmp_path, agreeing).currency == "CAD"
    assert load_case(tmp_path, {"money": 5}).currency is None
    assert "$ and EUR" in refusal(load_case, tmp_path, {"money": "$5", "cost": "4 €/MWh"})


@pytest.mark.parametrize(
    ("keys", "word"),
    [({"price": 45}, "high"), ({"cost": "45 USD/kWh"}, "high"), ({"price": "0.3 €/MWh"}, "low")],
)
def test_a_price_a_thousand_times_off_draws_a_warning(tmp_path, keys, word):
    (warning,) = load_case(tmp_path, keys).warnings
    assert f"a thousand times too {word}" in warning


@pytest.mark.parametrize("price", [0, 0.3, "9000 USD/MWh", "30 JPY/kWh", [0.05] * 23 + [15]])
def test_real_prices_draw_none(tmp_path, price):
    assert load_case(tmp_path, {"price": price}).warnings == ()


def test_a_rolling_run_takes_its_window_from_a_list_or_a_file(tmp_path):
    window = day("2021-03-15", roll=Roll(SPRING.start, 3))
    expected = list(range(23, 47))
    assert load_case(tmp_path, {"load": list(range(71))}, window).case.load.tolist() == expected
    assert read(tmp_path, lines("v", map(str, range(71))), window) == expected


def test_negative_readings_are_refused_or_clipped_and_reported(tmp_path):
    content = lines("v", ["1", "-0.02", *["1"] * 22])
    message = refusal(read, tmp_path, content, key="load")
    assert "2021-08-25 01:00" in message and "clip_negative = true" in message
    loaded = load_file(tmp_path, content, key="load", clip_negative=True)
    assert loaded.case.load[1] == 0 and "-0.02" in loaded.warnings[0]


def test_a_plain_case_imports_nothing_heavy(tmp_path):
    load_file(tmp_path, lines("load_kw", ["1"] * 24), column="load_kw")
    script = (
        "import sys, pathlib; from tests.reading.support import *;"
        "load(Case, pathlib.Path(sys.argv[1]), DAY);"
        "print({'pint', 'python_calamine', 'scipy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "case.toml"]
    assert subprocess.check_output(command, cwd=ROOT, text=True).strip() == "set()"
