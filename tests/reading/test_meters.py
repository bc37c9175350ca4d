"""What meters and historians export: registers, statuses, and values among finer rows."""

from datetime import timedelta

import pytest

from tests.reading.support import day, lines, load_file, numbered, read, refusal, wall_clock

COUNT = list(range(24))
REGISTER = {"unit": "kWh", "cumulative": True}


def register(minutes, count=lambda minute: minute):
    (midnight,) = wall_clock(count=1)
    return lines(
        "time,v", [f"{midnight + timedelta(minutes=m)},{9000 + count(m)}" for m in minutes]
    )


def test_a_gap_is_filled_along_the_register(tmp_path):
    hours = [*range(3), *range(9, 25)]
    content = register([60 * n for n in hours], lambda m: m - 354 * (m > 120))
    assert "fill_gaps_minutes = 420" in refusal(read, tmp_path, content, **REGISTER)
    loaded = load_file(tmp_path, content, fill_gaps_minutes=420, **REGISTER)
    assert loaded.case.net == pytest.approx([60] * 2 + [66 / 7] * 7 + [60] * 15)
    assert "1 gap of 420 min in all along the register" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("minutes", "step"),
    [
        ([*range(0, 360, 60), *range(360, 1441, 5)], 15),
        ([0, 7, 9, 50, *range(61, 1440, 23), 1440], 60),
    ],
    ids=["hours, then minutes", "whenever it changes"],
)
def test_a_register_of_mixed_spacing(tmp_path, minutes, step):
    loaded = load_file(tmp_path, register(minutes), day(step_minutes=step), **REGISTER)
    assert loaded.case.net == pytest.approx([60] * (1440 // step)) and loaded.warnings == ()


def test_a_register_that_is_reset_is_an_error_but_a_net_meter_is_none(tmp_path):
    reset = register(range(0, 1441, 60), lambda m: m - 9500 * (m >= 600))
    assert "falls from 9540 to 100" in refusal(read, tmp_path, reset, **REGISTER)
    net = register(range(0, 1441, 60), lambda m: -abs(m - 720))
    assert read(tmp_path, net, **REGISTER) == [60] * 12 + [-60] * 12


@pytest.mark.parametrize("minute", [0, 600])
def test_a_register_that_drops_to_zero_for_a_moment_invents_nothing(tmp_path, minute):
    content = register(range(-120, 1441, 60), lambda m: -9000 if m == minute else m)
    assert read(tmp_path, content, fill_gaps_minutes=120, **REGISTER) == [60] * 24


def test_a_meter_that_is_swapped_is_an_error(tmp_path):
    content = register(range(0, 1441, 60), lambda m: m - 2000 * (m >= 600))
    assert "the register falls" in refusal(read, tmp_path, content, **REGISTER)


def test_an_end_reading_is_taken_at_the_end(tmp_path):
    times = wall_clock("2021-08-24 23:00", 26)
    rows = [f"{times[n]},{times[n + 1]},{n * n + 1}" for n in range(25)]
    power = read(tmp_path, lines("Start,End,End reading", rows), column="End reading", **REGISTER)
    assert power == [2 * n + 1 for n in COUNT]


@pytest.mark.parametrize("name", ["v-units", "UnitsAbbreviation", "attributes.unit_of_measurement"])
def test_a_column_of_units_under_other_names(tmp_path, name):
    content = numbered(wall_clock(), "%F %R,MW", f"time,{name},v")
    assert 'set unit = "MW"' in refusal(read, tmp_path, content)


def test_text_in_a_register_is_never_filled(tmp_path):
    content = register(range(0, 1441, 60)).replace("9300", "oops")
    assert "'oops'" in refusal(read, tmp_path, content, fill_gaps_minutes=999, **REGISTER)


def test_a_register_by_the_hour_ending_is_read_as_the_hour_ends(tmp_path):
    rows = [f"2021-08-25,{n},{n * n}" for n in range(1, 25)]
    content = lines("date,HE,v", ["2021-08-24,24,0", *rows])
    assert read(tmp_path, content, **REGISTER) == [2 * n + 1 for n in COUNT]


def with_status(name, good, bad):
    rows = [f"{t},0,{bad}" if n == 5 else f"{t},{n},{good}" for n, t in enumerate(wall_clock())]
    return lines(f"time,v,{name}", rows)


@pytest.mark.parametrize(
    "columns",
    [
        ("v_status", "valid", "invalid"),
        ("Quality", "Good", "Bad Input"),
        ("Quality", "192", "0"),
        ("Reading quality", "", "MISSING"),
        ("isValid", "true", "false"),
        ("Status", "OK", "Comm Fail"),
        ("Good", "True", "False"),
        ("Quality", "192", "24"),
        ("Quality", "A", "N"),
    ],
)
def test_a_row_that_is_marked_as_bad_is_a_gap(tmp_path, columns):
    content = with_status(*columns)
    assert f"{columns[0]} is {columns[2]!r}" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, fill_gaps_minutes=60) == COUNT


@pytest.mark.parametrize(
    "columns",
    [
        ("gas_status", "valid", "invalid"),
        ("Status", "1", "0"),
        ("Status", "OK", "Error-free"),
        ("Quality", "Actual", "Estimated"),
    ],
)
def test_other_statuses_leave_the_value(tmp_path, columns):
    assert read(tmp_path, with_status(*columns))[4:7] == [4, 0, 6]


def among_quarters(minute):
    times = wall_clock(count=96, minutes=15)
    return lines("time,v", [f"{t},{t.hour if t.minute == minute else '-'}" for t in times])


@pytest.mark.parametrize("settings", [{}, {"fill_gaps_minutes": 45}, {"interval_minutes": 60}])
def test_an_hours_energy_among_quarters_is_counted_once(tmp_path, settings):
    loaded = load_file(tmp_path, among_quarters(0), unit="kWh", **settings)
    assert loaded.case.net.tolist() == COUNT and "every 60 min" in loaded.warnings[0]


def test_an_amount_in_every_fourth_row_is_never_filled_between(tmp_path):
    message = refusal(read, tmp_path, among_quarters(45), unit="kWh", fill_gaps_minutes=45)
    assert "may cover the empty rows" in message


@pytest.mark.parametrize(
    ("unit", "cubic_metres"),
    [("dL", 1e-4), ("dl", 1e-4), ("cL", 1e-5), ("daL", 0.01), ("hl", 0.1), ("GL", 1e6),
     ("µL", 1e-9), ("dm³", 1e-3), ("hm3", 1e6), ("decilitres", 1e-4), ("millilitres", 1e-6)],
)  # fmt: skip
def test_any_si_prefix(tmp_path, unit, cubic_metres):
    content = lines(f"v ({unit})", ["2"] * 24)
    settings = {"key": "demand", "column": f"v ({unit})"}
    assert f'set unit = "{unit}"' in refusal(read, tmp_path, content, **settings)
    assert read(tmp_path, content, unit=unit, **settings)[0] == pytest.approx(2 * cubic_metres)


@pytest.mark.parametrize(("unit", "value"), [("mL", 1e-6), ("ml", 1e3)])
def test_milli_or_mega_is_reported(tmp_path, unit, value):
    loaded = load_file(tmp_path, lines("v", ["1"] * 24), key="demand", unit=unit)
    assert loaded.case.demand[0] == pytest.approx(value) and "mega" in loaded.warnings[0]


@pytest.mark.parametrize("column", ["load_nl", "Load (PL)", "load_tw", "Load (DL)", "load_cl"])
def test_a_country_is_no_unit(tmp_path, column):
    content = numbered(wall_clock(), header=f"time,{column}")
    assert read(tmp_path, content, column=column) == COUNT
