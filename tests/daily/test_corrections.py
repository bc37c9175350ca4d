"""What measurements and "so far" figures change in the state that a plan starts from."""

from datetime import date

import pytest

from energy_agent.case.schema import EnergyCase
from mwen_common.casefile.schema import load
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon, Roll
from mwen_common.plant.start import Start
from mwen_common.record.past import Past
from tests.daily.site import BATTERY, ZONE, table, write_site
from tests.daily.test_state import run
from water_agent.case.schema import WaterCase

CHEAP_NIGHT = {"import_price": [0.01] * 5 + [0.02] * 3 + [0.9] * 16}
FRIDAY = Horizon(date(2025, 3, 7), ZONE.key, calendar=Roll(date(2025, 3, 6), 7))
ROOMY = {"capacity": 400, "max_flow": 60}
HISTORIAN = {"file": "historian.csv", "column": "v"}


def history(case, day, values, first_hour=0):
    rows = (f"2025-{day} {hour:02}:00,{value}\n" for hour, value in enumerate(values, first_hour))
    (case / "water/historian.csv").write_text("time,v\n" + "".join(rows))


def water_of(case):
    return load(WaterCase, case / "water/water.toml", FRIDAY)


def test_repeated_rows_of_off_do_not_restart_a_minimum_time(tmp_path):
    """The well was to run until 05:00, and tripped at 01:00."""
    deep = {"min_flow": 30, "min_off": 3}
    case = write_site(tmp_path / "case", grid=CHEAP_NIGHT, deep=deep | {"min_run": 5})
    assert table(run(case, "03-06").out, "water")[1]["deep_on"][:5].all()
    tank = {"measured_level": {"2025-03-06T05:00": 70}}
    write_site(case, grid=CHEAP_NIGHT, deep=deep | {"measured_on": HISTORIAN}, tank=tank)
    history(case, "03-06", [1, 0, 0, 0, 0, 0])
    _, plan = table(run(case, "03-06T05:00", replan=True).out, "water")
    assert plan["deep_on"][5:8].all()


@pytest.mark.parametrize(
    ("values", "stated", "is_on", "hours"),
    [
        ([0, 1, 1, 1], {}, True, 3),
        (["Running", "STOPPED", "I/O Timeout", "Stopped"], {"initially_on": True}, False, 3),
        (["true", "true", "false", "false"], {}, False, 2),
        ([0, 0, 0, 0], {"hours_in_initial_state": 2}, False, 4),
        ([0, 0, 0, 0], {"hours_in_initial_state": 9}, False, 9),
        ([1, 1, 0, 0], {"hours_in_initial_state": 3}, False, 3),
    ],
)
@pytest.mark.parametrize("by_hand", [False, True])
def test_a_state_dates_from_the_first_reading_of_it(
    tmp_path, values, stated, is_on, hours, by_hand
):
    typed = {
        f"2025-03-06T{hour}:00": value in (1, "Running", "true")
        for hour, value in enumerate(values, 20)
    }
    case = write_site(tmp_path, deep=stated | {"measured_on": typed if by_hand else HISTORIAN})
    history(case, "03-06", values, first_hour=20)
    deep = Start(Past(FRIDAY), water_of(case).case.units).carried().coordinated.units["deep"]
    assert (deep.initially_on, deep.hours_in_initial_state) == (is_on, hours)


def test_states_in_words_are_read_beside_a_tag_and_an_unknown_one_is_reported(tmp_path):
    states = enumerate(["Running", "Stopped", "Local", "Stopped"], 20)
    rows = "".join(f"well,2025-03-06 {hour}:00,{state}\n" for hour, state in states)
    case = write_site(tmp_path, deep={"measured_on": HISTORIAN})
    (case / "water/historian.csv").write_text("tag,time,v\n" + rows)
    loaded = water_of(case)
    assert loaded.case.treatment[0].measured_on.since == FRIDAY.first_instant - 3 * 3600
    assert "'Local'" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("limit", "key"),
    [
        ({"daily_limit": 60}, "volume_so_far"),
        ({"max_starts_per_day": 1}, "starts_so_far"),
        (
            {"licence": 60, "licence_period": "week", "licence_start": date(2025, 3, 7)},
            "licence_so_far",
        ),
    ],
)
def test_an_edited_count_replaces_the_carried_one(tmp_path, limit, key):
    """The night's pumping uses up the limit, unless the operator says that it never happened."""
    grid = {"import_price": [0.01] * 4 + [0.9] * 10 + [0.2] * 10}
    case = write_site(tmp_path / "case", grid=grid, deep=limit, tank=ROOMY)
    run(case, "03-06")
    for hour, edit, is_edit in (9, {}, False), (10, {key: 0}, True), (11, {key: 0}, False):
        write_site(case, grid=grid, deep=limit | edit, tank=ROOMY, water={"demand": 15})
        result = run(case, f"03-06T{hour:02}:00", replan=True)
        assert table(result.out, "water")[1]["deep_on"][hour:].any() == bool(edit)
        assert (f"{key} of deep: it has been edited" in str(result.water.warnings)) == is_edit


def test_to_take_a_count_out_of_the_file_is_no_edit(tmp_path):
    grid, deep = CHEAP_NIGHT | {"demand_charge": 1}, {"daily_limit": 60}
    case = tmp_path / "case"
    write_site(case, grid=grid | {"peak_so_far": 250}, deep=deep | {"volume_so_far": 10})
    run(case, "03-06")
    write_site(case, grid=grid, deep=deep, water={"demand": 15})
    result = run(case, "03-06T11:00", replan=True)
    assert table(result.out, "water")[1]["deep_flow_m3h"].sum() == pytest.approx(50)
    assert not any(day.costs.get("demand_charge") for day in result.energy.days)


def test_a_count_that_an_earlier_release_did_not_record_is_reported(tmp_path, monkeypatch):
    case = write_site(tmp_path / "case", grid=CHEAP_NIGHT, deep={"daily_limit": 60})
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Start, "edited", lambda *_: None)
        run(case, "03-06")
    write_site(case, grid=CHEAP_NIGHT, deep={"daily_limit": 60, "volume_so_far": 7})
    (warning,) = run(case, "03-06T11:00", replan=True).water.warnings
    assert "volume_so_far of deep: the record does not say whether 7 is new" in warning


def test_levels_may_be_shares_of_the_capacity(tmp_path):
    tank = {"min_level": "10 %", "initial_level": "40%", "final_level_max": "95 %"}
    tank |= {
        "reserve": {"daily": [20, 30], "unit": "%"},
        "measured_level": HISTORIAN | {"unit": "%"},
    }
    battery = BATTERY | {"measured_level": {"2025-03-07": "25 %"}, "final_level_min": "50 %"}
    case = write_site(tmp_path, tank=tank, energy={"battery": [battery]})
    history(case, "03-07", [62.5])
    (tank,) = water_of(case).case.tank
    assert (tank.min_level, tank.initial_level, tank.final_level_max) == (20, 80, 190)
    assert tank.reserve.tolist() == [40] * 12 + [60] * 12 and tank.measured_level.value == 125
    (battery,) = load(EnergyCase, case / "energy/energy.toml", FRIDAY).case.battery
    assert (battery.measured_level.value, battery.final_level_min) == (15, 30)


def test_a_level_in_percent_is_not_taken_for_cubic_metres(tmp_path):
    case = write_site(tmp_path, tank={"measured_level": HISTORIAN})
    history(case, "03-07", ["62.5%"])
    with pytest.raises(InputError, match='set unit = "%"'):
        water_of(case)
    write_site(case, tank={"measured_level": HISTORIAN | {"unit": "%"}})
    history(case, "03-07", [0.625])
    assert "no value is above 1 %" in water_of(case).warnings[0]


def test_a_capacity_is_no_share(tmp_path):
    with pytest.raises(InputError, match=r"capacity.*wrong kind of unit"):
        water_of(write_site(tmp_path, tank={"capacity": "100 %", "min_level": "5 %"}))
