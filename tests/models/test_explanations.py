"""What an operator is told about a case without a plan, and that the other is told nothing."""

import numpy as np
import pytest

import mwen
from tests.models.examples import BATTERY, GRID, TANK, UNIT, WELL, case_of, results_of
from tests.models.support import case_at, columns, near

RUNNING = {"initially_on": True, "initial_power": 90}
OTHER = {"energy": "water", "water": "energy"}
DAY = "2025-06-02"


NO_PLAN = {
    "an end level out of reach": (
        "energy",
        GRID | {"battery": [BATTERY | {"final_level_min": 100}]},
        f"at the end of {DAY}, the level of cell is below final_level_min (100 kWh) by 42 kWh",
    ),
    "a ramp that an outage is too near for": (
        "energy",
        GRID
        | {"generator": [UNIT | RUNNING | {"ramp_down": 5, "availability": [1, 0, 1, 1]}]}
        | {"load": 60},
        f"ramp_down of diesel is exceeded by 30 kW from {DAY} 06:00 to 12:00",
    ),
    "a sewage plant that is too small": (
        "water",
        {
            "demand": 10,
            "treatment": [WELL],
            "wastewater": {"inflow": 5, "max_flow": 2, "capacity": 60, "initial_level": 0},
        },
        f"the level of wastewater is above capacity (60 m³) by 12 m³ from {DAY} 18:00",
    ),
    "a reserve out of reach": (
        "water",
        {
            "demand": 70,
            "treatment": [WELL],
            "tank": [TANK | {"initial_level": 0, "reserve": [0, 150, 0, 0]}],
        },
        f"the level of tower is below its reserve by 30 m³ from {DAY} 06:00 to 12:00",
    ),
    "a licence": (
        "water",
        {"demand": 10, "treatment": [WELL | {"licence": 200, "licence_period": "year"}]},
        "in the year before 2026-01-01, licence (200) of well is exceeded by 40 m³",
    ),
    "a booster that is too small": (
        "water",
        {"demand": 0, "treatment": [WELL], "zone": [{"name": "hill", "demand": [5, 9, 5, 5]}]}
        | {"transfer": [{"to": "hill", "max_flow": 6}]},
        f"supply of the zone hill falls short of demand by 3 m³/h from {DAY} 06:00 to 12:00",
    ),
    "pumps that may not run together": (
        "water",
        {"demand": [10, 100, 10, 10], "treatment": [WELL, WELL | {"name": "other"}]}
        | {"group": [{"name": "station", "units": ["well", "other"]}]},
        f"max_running (1) of station is exceeded by 1 unit(s) from {DAY} 06:00 to 12:00",
    ),
    "a pump's time off": (
        "water",
        {"demand": [10, 0, 10, 10], "treatment": [WELL | {"min_flow": 5, "min_off": 12}]},
        f"falls short of demand by 10 m³/h from {DAY} 12:00 to 18:00",
    ),
    "a spinning reserve": (
        "energy",
        {"load": 60, "generator": [UNIT], "spinning_reserve": [0, 0, 50, 0]},
        f"the spinning_reserve falls short by 10 kW from {DAY} 12:00 to 18:00",
    ),
    "a battery's reserve": (
        "energy",
        GRID | {"battery": [BATTERY | {"reserve": [0, 50, 0, 0]}]},
        f"the level of cell is below its reserve by 16 kWh from {DAY} 06:00 to 12:00",
    ),
    "a daily limit": (
        "water",
        {"demand": 10, "treatment": [WELL | {"daily_limit": 200}]},
        f"on {DAY}, daily_limit (200) of well is exceeded by 40 m³",
    ),
    "too many starts": (
        "water",
        {"demand": [20, 0, 20, 0], "treatment": [WELL | {"min_flow": 9, "max_starts_per_day": 1}]},
        f"on {DAY}, max_starts_per_day (1) of well is exceeded by 1 start",
    ),
    "a run that is owed when no water is wanted": (
        "water",
        {
            "demand": [20, 0, 20, 20],
            "treatment": [
                WELL
                | {"min_flow": 9, "min_run": 12, "initially_on": True, "hours_in_initial_state": 1}
            ],
        },
        f"well would have to stop before its minimum time is over, from {DAY} 06:00 to 12:00",
    ),
}


def assert_only_told(check, case, party, reason):
    for ran in check(case), check(case, party):
        assert ran.code == 3
        assert reason in ran.text
    assert any(reason in line for line in mwen.central(case).explanation)

    outcome, results = results_of(case)
    assert outcome.status == "infeasible"
    assert any(reason in line for line in results[party].explanation)
    assert results[OTHER[party]].explanation == ()
    assert not list((case.parent / "out").rglob("schedule.csv"))


@pytest.mark.parametrize(("party", "keys", "reason"), NO_PLAN.values(), ids=NO_PLAN)
def test_the_limit_that_fails(check, tmp_path, party, keys, reason):
    assert_only_told(check, case_of(tmp_path, party, keys), party, reason)


def test_demand_beyond_the_plant_and_the_tank(check, tmp_path):
    """200 m³ cover the missing 20 m³/h for ten hours."""
    water = {"demand": 100, "treatment": [WELL], "tank": [TANK]}
    reason = f"falls short of demand by 20 m³/h from {DAY} 10:00 to 2025-06-03 00:00"
    assert_only_told(check, case_of(tmp_path, "water", water, 60), "water", reason)


def test_a_shortage_that_only_both_files_show(check, tmp_path):
    energy = {"load": 10, "grid": {"import_price": 0.1, "limit": [99, 25, 99, 99]}}
    case = case_at(tmp_path, energy, {"demand": 20, "treatment": [WELL]})
    reason = f"falls short of the load and water's power by 5 kW from {DAY} 06:00 to 12:00"
    assert check(case, "energy").code == check(case, "water").code == 0
    assert reason in check(case).text
    _, results = results_of(case)
    assert reason in results["energy"].explanation[0]
    assert results["water"].explanation == ()


@pytest.mark.parametrize(
    ("energy", "reason"),
    [
        (
            GRID | {"renewable": [{"power": [0, 30, 30, 10], "curtailable": False}]},
            f"the power supply exceeds every use for it by 20 kW from {DAY} 06:00 to 18:00",
        ),
        (
            {"load": [50, 5, 50, 50], "generator": [UNIT | {"min_power": 20}]},
            f"diesel would have to run below its min_power by 15 kW from {DAY} 06:00 to 12:00",
        ),
        (
            {"load": 0, "battery": [BATTERY | {"final_level_max": 0}]},
            f"at the end of {DAY}, the level of cell is above final_level_max (0 kWh) by 10 kWh",
        ),
    ],
)
def test_a_surplus_that_water_might_take_but_does_not(check, tmp_path, energy, reason):
    case = case_of(tmp_path, "energy", energy)
    alone, both = check(case, "energy"), check(case)
    assert (alone.code, both.code) == (0, 3)
    assert f"warning: unless the water system draws power, {reason}" in alone.text
    assert reason in both.text
    _, results = results_of(case)
    assert (results["energy"].explanation, results["water"].explanation) == ((reason,), ())


@pytest.mark.parametrize(
    ("party", "store", "column", "hours"),
    [
        ("energy", BATTERY | {"min_level": 15}, "cell_level_kwh", 8),
        ("energy", BATTERY | {"min_level": 15, "recovery_time": 3}, "cell_level_kwh", 3),
        ("energy", BATTERY | {"initial_level": 101}, "cell_level_kwh", 2),
        ("water", TANK | {"min_level": 20, "initial_level": 19}, "tower_level_m3", 2),
        ("water", TANK | {"initial_level": 204}, "tower_level_m3", 2),
    ],
)
def test_a_level_that_starts_outside_finds_its_way_back(
    check, tmp_path, party, store, column, hours
):
    """Prices fall all day, which tempts a low store to wait."""
    energy = {"load": 10, "grid": {"import_price": np.linspace(0.5, 0.1, 24)}}
    water = {"demand": 10, "treatment": [WELL]}
    parts = {"energy": energy, "water": water}
    parts[party]["battery" if party == "energy" else "tank"] = [store]
    case = case_at(tmp_path, energy, water, 60)
    warning = f"{store['name']} starts at {store['initial_level']}"

    for ran in check(case), check(case, party):
        assert ran.code == 0
        assert f"warning: {warning}" in ran.text
        assert f"back within {hours} h" in ran.text
    _, results = results_of(case)
    assert results[party].warnings[0].startswith(warning)
    assert results[OTHER[party]].warnings == ()
    level = columns(tmp_path / "out" / party / "schedule.csv")[column]
    low, high, start = store.get("min_level", 0), store["capacity"], store["initial_level"]
    assert level == near(np.clip(level, min(low, start), max(high, start)))
    assert level[hours - 1 :] == near(np.clip(level[hours - 1 :], low, high))


def test_a_way_back_that_water_leaves_no_room_for(check, tmp_path):
    """Water leaves 1 kW of the line, so 8 kWh take longer than the microgrid alone expects."""

    def case(**keys):
        battery = BATTERY | {"power": 20, "min_level": 18} | keys
        energy = {"load": 10, "grid": {"import_price": 0.1, "limit": 31}, "battery": [battery]}
        return case_at(tmp_path, energy, {"demand": 20, "treatment": [WELL]}, 60)

    assert "cell is below its limits after its recovery_time by 6 kWh" in check(case()).text
    assert check(case(recovery_time=8)).code == 0


def test_surplus_sun_is_curtailed_and_reported(check, tmp_path):
    battery = BATTERY | {"initial_level": 100}
    energy = GRID | {"renewable": [{"name": "sun", "power": 30}], "battery": [battery]}
    case = case_of(tmp_path, "energy", energy)
    assert check(case).code == check(case, "energy").code == 0
    assert mwen.central(case).warnings == ("the plan curtails 480.0 kWh of renewable power",)
    assert results_of(case)[1]["energy"].curtailed_kwh == near(24 * 20)


def test_shed_load_is_reported(tmp_path):
    case = case_of(tmp_path, "energy", {"load": 10, "shedding": {"price": 5}})
    assert mwen.central(case).warnings == ("the plan SHEDS 240.0 kWh of load",)
    assert results_of(case)[1]["energy"].shed_kwh == near(240)


def test_the_waters_power_is_never_shed(tmp_path):
    energy = {"load": 10, "shedding": {"price": 5}}
    case = case_at(tmp_path, energy, {"demand": 1, "treatment": [WELL]})
    assert mwen.central(case).status == "infeasible"
