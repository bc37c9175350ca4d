"""What one day's plan owes to the next, and what it does when its own end is out of reach."""

import numpy as np
import pytest

from benchmarks.direct import agree, open_agents
from benchmarks.measure import with_contract
from coordinator.job.period import Period
from tests.models.support import case_at, near, negotiated, tariff
from tests.models.test_additions import BATTERY, DIESEL, TOWER, WELL, fixed

MONDAY, TUESDAY = "2025-06-02", "2025-06-03"


def on(day, value, otherwise=0, **when):
    return {"value": otherwise, "rules": [{"days": day, "value": value} | when]}


@pytest.fixture(params=[60, 15])
def write(request, tmp_path):
    return lambda *tables, **horizon: case_at(
        tmp_path, *tables, step_minutes=request.param, **horizon
    )


@pytest.fixture(params=["roll", "daily"])
def two_days(request):
    """Without a look-ahead."""
    return {"roll": 2} | ({"from_": MONDAY} if request.param == "daily" else {})


def test_a_pumps_time_off_goes_on_after_midnight(write):
    # It stops at 23:00 on Monday, so of Tuesday's cheap hours it misses the first two.
    price = {"value": 0.5, "rules": [{"days": "Mon", "hours": "19:00-23:00", "value": 0.1}]}
    price["rules"].append({"days": "Tue", "hours": "00:00-04:00", "value": 0.1})
    water = {"demand": 10, "treatment": [fixed("well", 60, 1, min_off=3)], "tank": [TOWER]}
    assert negotiated(write(tariff(price), water), roll=2).cost == near(60 * (0.6 + 1.0))


def test_a_licence_is_shared_among_the_days_and_starts_again(write):
    # Its week starts on Wednesday. Monday and Tuesday share the 200 m³ that are left.
    well = WELL | {"licence": 1000, "licence_period": "week", "licence_so_far": 800}
    well["licence_start"] = "2025-05-28"
    water = {"demand": 10, "treatment": [well, WELL | {"name": "sea", "energy_intensity": 4}]}
    plan = negotiated(write(tariff(0.1), water), roll=3)
    days = plan.hours * plan.water["well_flow_m3h"].reshape(3, -1).sum(axis=1)
    assert days == near([100, 100, 240])
    assert plan.cost == near(0.1 * (440 + 4 * 280))


def test_self_discharge_goes_on_after_midnight(write):
    battery = BATTERY | {"power": 0, "initial_level": 100, "final_level_min": 0}
    plan = negotiated(
        write(tariff(0.1) | {"battery": [battery | {"self_discharge": 0.01}]}), roll=2
    )
    assert plan.energy["battery_level_kwh"][-1] == near(100 * 0.99**48)


def test_a_battery_is_charged_today_for_a_reserve_that_starts_at_midnight(write, two_days):
    # At 20 kW, the first step of Tuesday adds only 20 kWh an hour. The rest is bought on Monday.
    battery = BATTERY | {"power": 20, "reserve": on("Tue", 100)}
    plan = negotiated(write(tariff(on("Mon", 0.3, 0.1)) | {"battery": [battery]}), **two_days)
    assert plan.cost == near(0.3 * (100 - 20 * plan.hours) + 0.1 * 20 * plan.hours)
    assert not plan.warnings


def test_each_demand_charge_keeps_its_own_peak(write):
    # The evening's peak is 60 kW on Monday and 70 on Tuesday. The highest of all is Monday's 90.
    load = on("Tue", 70, 60)
    load["rules"].append({"days": "Mon", "hours": "08:00-09:00", "value": 90})
    charges = [{"name": "evening", "price": 8, "hours": "18:00-22:00"}]
    grid = {"import_price": 0, "demand_charge": 5, "demand_charges": charges}
    assert negotiated(write({"load": load, "grid": grid}), roll=2).cost == near(5 * 90 + 8 * 70)


def test_an_island_keeps_its_only_generator_for_the_morning(write, two_days):
    # The wind could carry Monday's last hour, but a stop lasts for three.
    wind = {"power": on("Mon", 60, hours="23:00-24:00")}
    unit = DIESEL | {"min_power": 20, "marginal_cost": 0.3, "min_down": 3, "initially_on": True}
    case = write({"load": 50, "renewable": [wind], "generator": [unit]})
    assert negotiated(case, **two_days).cost == near(0.3 * (47 * 50 + 20))


def test_the_last_day_stands_in_for_one_that_the_files_do_not_cover(tmp_path):
    wind = {"power": [0] * 23 + [60]}
    unit = DIESEL | {"min_power": 20, "marginal_cost": 0.3, "min_down": 3, "initially_on": True}
    case = case_at(
        tmp_path, {"load": 50, "renewable": [wind], "generator": [unit]}, step_minutes=60
    )
    assert negotiated(case, from_=MONDAY).energy["diesel_on"].all()


@pytest.mark.parametrize(
    ("load", "options", "cost"),
    [
        # Every day needs the peak, so it is bought.
        (100, {}, 7 * 2400 * 0.1 + 1000),
        # The same, if the files end with each day and nothing has gone before.
        ([100] * 4, {"from_": MONDAY}, 7 * 2400 * 0.1 + 1000),
        # Monday's 50 kW more are needed once, for six hours, and so are generated.
        (on("Mon", 150, 100, hours="12:00-18:00"), {}, 7 * 2400 * 0.1 + 1000 + 300 * 0.3),
    ],
)
def test_a_window_weighs_its_share_of_a_demand_charge(tmp_path, load, options, cost):
    grid = {"import_price": 0.1, "demand_charge": 10}
    energy = {"load": load, "grid": grid, "generator": [DIESEL | {"marginal_cost": 0.3}]}
    assert negotiated(case_at(tmp_path, energy), roll=7, **options).cost == near(cost)


@pytest.mark.parametrize("options", [{"roll": 2}, {"from_": MONDAY}])
def test_a_bargain_that_comes_once_does_not_raise_the_peak(tmp_path, options):
    price = on("Mon", 0.02, 0.12, hours="00:00-06:00")
    grid = {"import_price": price, "demand_charge": 10, "peak_so_far": 110}
    energy = {"load": 110 if "roll" in options else [110] * 4, "grid": grid}
    energy["battery"] = [BATTERY | {"power": 200}]
    assert negotiated(case_at(tmp_path, energy), **options).energy["grid_import_kw"].max() == 110


def test_a_charge_for_one_day_counts_in_full_on_that_day(tmp_path):
    charges = [{"name": "critical", "price": 10, "dates": [MONDAY]}]
    energy = {"load": [100] * 4, "grid": {"import_price": 0.1, "demand_charges": charges}}
    case = case_at(tmp_path, energy | {"generator": [DIESEL | {"marginal_cost": 0.3}]})
    assert negotiated(case, from_=MONDAY).cost == near(2400 * 0.3)


@pytest.mark.slow
def test_the_peak_that_a_fixed_speed_pump_needs_is_bought_once_it_has_been_seen(tmp_path):
    # On Monday only half of its 60 kW is expected, and the rest is generated for its twelve hours.
    grid = {"import_price": 0.1, "demand_charge": 10}
    energy = {"load": 90, "grid": grid, "generator": [DIESEL | {"marginal_cost": 0.3}]}
    water = {"demand": 30, "treatment": [fixed("well", 60, 1)], "tank": [TOWER]}
    cost = 7 * 24 * 120 * 0.1 + 150 * 10 + 30 * 12 * 0.2
    assert negotiated(case_at(tmp_path, energy, water), roll=7).cost == near(cost)


def licensed(sea=(), **keys):
    well = WELL | {"licence": 300, "licence_period": "week"} | keys
    return [well, WELL | {"name": "sea", "energy_intensity": 4} | dict(sea)]


@pytest.mark.parametrize(
    ("water", "used"),
    [
        ({"demand": on("Mon", 20, 5), "treatment": licensed()}, [240, 60]),
        ({"demand": 10, "treatment": licensed({"availability": on("Mon", 1)})}, [60, 240]),
    ],
)
def test_a_licence_is_shared_by_demand_and_kept_for_an_outage(tmp_path, water, used):
    plan = negotiated(case_at(tmp_path, tariff(0.1), water), roll=2)
    assert 6 * plan.water["well_flow_m3h"].reshape(2, -1).sum(axis=1) == near(used)


def test_an_edited_count_of_a_licence_replaces_the_carried_one(tmp_path):
    for day, used in (MONDAY, 0), (TUESDAY, 300):
        water = {"demand": 10, "treatment": licensed(licence_so_far=used)}
        plan = negotiated(case_at(tmp_path, tariff(0.1), water), from_=day)
    assert not plan.water["well_flow_m3h"][4:].any()
    assert "licence_so_far of well: it has been edited" in plan.warnings[0]


def test_a_battery_at_its_least_may_sink_until_the_sun_rises(tmp_path):
    battery = BATTERY | {
        "power": 50,
        "min_level": 100,
        "initial_level": 100,
        "self_discharge": 1e-3,
    }
    energy = {"load": 0, "renewable": [{"power": [0, 0, 9, 0]}], "battery": [battery]}
    plan = negotiated(case_at(tmp_path, energy))
    assert plan.energy["battery_level_kwh"][1] == near(100 * 0.999**12)
    assert "starts at 100 kWh, and will sink below its limits" in plan.warnings[0]


@pytest.mark.slow
def test_a_worth_that_cannot_be_pumped_gives_way_before_tomorrows_reserve(tmp_path):
    # The line has no room for the large pump. The small one adds 30 m³ in Tuesday's first step.
    small = WELL | {"name": "small", "max_flow": 15}
    tank = TOWER | {"initial_level": 0, "final_value": 0.2, "reserve": on("Tue", 100)}
    water = {"demand": 10, "treatment": [fixed("large", 60, 1), small], "tank": [tank]}
    energy = {"load": 0, "grid": {"import_price": 0.1, "limit": 40}}
    levels = negotiated(case_at(tmp_path, energy, water), roll=2).water["tower_level_m3"]
    assert 110 <= levels[3] <= 120


@pytest.mark.parametrize(("rate", "price", "left"), [(0.5, 0.1, 500), (0.1, 0.3, 1000)])
def test_under_a_contract_a_tank_is_filled_by_the_tariff(tmp_path, rate, price, left):
    water = {"demand": 10, "treatment": [WELL], "tank": [TOWER | {"final_value": 0.2}]}
    case = with_contract(
        case_at(tmp_path, tariff(price), water), rate, 0.5, tmp_path / "2" / "case"
    )
    assert negotiated(case).water["tower_level_m3"][-1] == near(left)


def test_a_long_recovery_time_is_kept_in_even_parts(tmp_path):
    # The well can add 120 m³ a day, so a tank that waited for the cheap third day would be late.
    tank = TOWER | {"initial_level": 0, "min_level": 330, "recovery_time": 72}
    water = {"demand": 10, "treatment": [WELL | {"max_flow": 15}], "tank": [tank]}
    plan = negotiated(case_at(tmp_path, tariff(on("Wed", 0.1, 0.3)), water), roll=3)
    assert plan.water["tower_level_m3"][3::4] == near([110, 210, 330])


def test_an_end_level_out_of_the_plants_reach_is_approached(write):
    # From 20:00 the well can add 4 × 50 m³ to the 100 that are measured.
    tank = TOWER | {"measured_level": {f"{MONDAY}T20:00": 100}}
    case = write(tariff(0.1), {"demand": 10, "treatment": [WELL], "tank": [tank]})
    plan = negotiated(case, from_=f"{MONDAY}T20:00")
    assert plan.water["tower_level_m3"][-1] == near(300)
    assert plan.warnings == (
        f"tower: final_level_min (500 m³) is out of reach by the end of {MONDAY}, "
        "so the plan aims at 300 m³",
    )


def test_an_end_level_that_the_other_operator_puts_out_of_reach_is_approached(tmp_path):
    # The line leaves 15 kW for the well, which adds 5 m³ an hour. The battery gives what it has.
    tank = TOWER | {"initial_level": 100, "final_level_min": 500}
    energy = {"load": 50, "grid": {"import_price": 0.1, "limit": 65}}
    energy["battery"] = [BATTERY | {"power": 20, "initial_level": 60}]
    case = case_at(tmp_path, energy, {"demand": 10, "treatment": [WELL], "tank": [tank]})
    plan = negotiated(case, from_=MONDAY)
    assert 280 - 500 / 128 <= plan.water["tower_level_m3"][-1] <= 280
    assert [line.split(" (")[0] for line in plan.warnings] == [
        "battery: final_level_min",
        "tower: final_level_min",
    ]


def test_a_day_without_any_plan_is_not_said_to_aim_lower(tmp_path):
    case = case_at(tmp_path, tariff(0.1), {"demand": 100, "treatment": [WELL], "tank": [TOWER]})
    (window,) = Period(from_=MONDAY).horizons(case / "coordinator" / "coordinator.toml")
    outcome, _, water = agree(case, tmp_path, open_agents(case, tmp_path, window))
    assert (outcome.status, water.warnings) == ("infeasible", ())
    assert "falls short of demand" in water.explanation[0]


def test_a_replan_keeps_the_plan_in_force_where_that_costs_nothing(write):
    # The afternoon is cheap when the plan is made. Then all hours cost the same.
    water = {"demand": 10, "treatment": [fixed("well", 60, 1)], "tank": [TOWER]}
    first = negotiated(write(tariff(on("Mon", 0.1, 0.2, hours="14:00-18:00")), water), from_=MONDAY)
    again = negotiated(write(tariff(0.2), water), from_=f"{MONDAY}T06:00", replan=True)
    assert np.array_equal(again.water["well_on"], first.water["well_on"])
