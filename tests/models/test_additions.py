"""Small cases whose answers are worked out in the comments, each at steps of 60 and 15 minutes."""

import numpy as np
import pytest

from coordinator.job.config import load_horizon
from energy_agent.model.site import Microgrid
from energy_agent.search.dispatch import best_to_run, evaluate
from mwen_common.solver.milp import Search
from tests.models.support import case_at, central, near, negotiated, tariff
from tests.network.parties import slow

NIGHT_AND_DAY = {"daily": [0.1, 0.3]}
WELL = {"name": "well", "max_flow": 60, "energy_intensity": 1}
TOWER = {"name": "tower", "max_flow": 200, "capacity": 1000, "initial_level": 500}
BATTERY = {"name": "battery", "capacity": 1000, "initial_level": 0}
DIESEL = {"name": "diesel", "max_power": 100}


@pytest.fixture(
    params=[(central, 60), (negotiated, 60), slow((negotiated, 15))], ids=["one", "60", "15"]
)
def solve(request, tmp_path):
    route, minutes = request.param
    return lambda *tables, **horizon: route(
        case_at(tmp_path, *tables, step_minutes=minutes, **horizon)
    )


def starts(on):
    return (np.diff(on, prepend=0) > 0).sum()


def fixed(name, flow, kwh, **keys):
    return {"name": name, "min_flow": flow, "max_flow": flow, "energy_intensity": kwh} | keys


def test_a_booster_fills_the_hill_by_night_and_a_valve_lets_it_back(solve):
    # Only the hill has a tank, of 200 m³. By night 240 m³ are used and 200 stored: 440 kWh at the
    # well, and 260 m³ lifted at 0.5. By day the tank serves the hill's 60 m³ and 140 of the town's
    # 180. That leaves 40 m³ at the day's price.
    water = {
        "demand": 15,
        "zone": [{"name": "hill", "demand": 5}],
        "treatment": [WELL],
        "transfer": [
            {"name": "booster", "to": "hill", "max_flow": 30, "energy_intensity": 0.5},
            {"name": "valve", "from": "hill", "max_flow": 1e9},
        ],
        "tank": [TOWER | {"zone": "hill", "capacity": 200, "initial_level": 0}],
    }
    plan = solve(tariff(NIGHT_AND_DAY), water)
    assert plan.cost == near((440 + 130) * 0.1 + 40 * 0.3)
    assert plan.hours * plan.water["valve_flow_m3h"].sum() == near(140)


@pytest.mark.parametrize(("most", "cost"), [(1, 240 * 0.1 + 240 * 0.3), (2, 480 * 0.1)])
def test_only_so_many_pumps_of_a_group_run(solve, most, cost):
    # Each gives 240 m³ in the twelve cheap hours, and 480 are needed.
    water = {"demand": 20, "treatment": [fixed(name, 20, 1) for name in "abc"], "tank": [TOWER]}
    water["group"] = [{"units": ["a", "b", "c"], "max_running": most}]
    assert solve(tariff(NIGHT_AND_DAY), water).cost == near(cost)


def test_a_least_flow_that_is_not_given_fits_a_zone_without_a_tank(solve):
    booster = {"name": "booster", "to": "hill", "max_flow": 50, "max_starts_per_day": 1}
    water = {"demand": 48, "treatment": [WELL], "tank": [TOWER], "transfer": [booster]}
    plan = solve(tariff(0.1), water | {"zone": [{"name": "hill", "demand": 2}]})
    assert plan.cost == near(120) and "taken to be 2 m³/h" in plan.warnings[0]


def test_a_pump_rests_for_its_least_time_off(solve):
    # It needs four hours. The cheap ones are an hour apart, so it runs through the dear one.
    price = {"daily": [0.1, 0.1, 0.3, 0.1, 0.1, *[0.5] * 19]}
    water = {"demand": 10, "treatment": [fixed("well", 60, 1, min_off=4)], "tank": [TOWER]}
    assert solve(tariff(price), water).cost == near(60 * 0.6)


def test_a_licence_starts_again_with_its_period(solve):
    # 100 m³ are left of June's, and July's covers its first day. The rest takes 4 kWh for each m³.
    well = WELL | {"licence": 5000, "licence_period": "month", "licence_so_far": 4900}
    water = {"demand": 10, "treatment": [well, WELL | {"name": "sea", "energy_intensity": 4}]}
    plan = solve(tariff(0.1), water, start="2025-06-30", days=2)
    assert plan.cost == near(0.1 * (100 + 4 * 140 + 240))
    assert plan.water["well_licence_m3"][-1] == near(240)


@pytest.mark.parametrize(("charge", "discharge", "shifted"), [(10, 30, 120), (30, 5, 60)])
def test_a_battery_charges_and_discharges_at_its_own_rates(solve, charge, discharge, shifted):
    battery = BATTERY | {"charge_power": charge, "discharge_power": discharge}
    plan = solve(tariff(NIGHT_AND_DAY) | {"load": 50, "battery": [battery]})
    assert plan.cost == near(600 * 0.4 - shifted * 0.2)


def test_a_battery_loses_charge_by_itself(solve):
    # It cannot be used for a day and a night, after which 0.99 ** 24 of its 100 kWh are left. The
    # first step of its use, which takes it all, loses a little more.
    battery = BATTERY | {"power": 1000, "initial_level": 100, "final_level_min": 0}
    battery["self_discharge"] = "1 %/h"
    battery["availability"] = {"value": 0, "rules": [{"days": "Tue", "value": 1}]}
    plan = solve(tariff(0.1) | {"load": 400, "battery": [battery]}, days=2)
    assert plan.cost == near(0.1 * (48 * 400 - 100 * 0.99 ** (24 + plan.hours)))


def test_a_battery_holds_its_reserve_in_its_hours(solve):
    # Of 100 kWh bought by night, 70 are kept through the dearest hours, and used from 18:00.
    battery = BATTERY | {"power": 50, "capacity": 100}
    battery["reserve"] = {"value": 0, "rules": [{"hours": "12:00-18:00", "value": 70}]}
    plan = solve(tariff({"daily": [0.1, 0.1, 0.5, 0.2]}) | {"load": 20, "battery": [battery]})
    assert plan.cost == near(120 * 0.9 - 30 * 0.4 - 70 * 0.1)


@pytest.mark.parametrize(
    ("curve", "litres"),
    [
        # Convex: the two share the 120 kW, at 17.5 + 10 * 0.35 each.
        ([[20, 10], [50, 17.5], [100, 35]], 2 * 21),
        # Concave: one runs at 100 kW, and the other at 20.
        ([[20, 10], [50, 22], [100, 32]], 32 + 10),
    ],
)
def test_generators_burn_fuel_by_their_curve_at_the_hours_price(solve, curve, litres):
    unit = DIESEL | {"min_power": 20, "fuel_curve": curve, "fuel_price": {"daily": [1, 1.5]}}
    plan = solve({"load": 120, "generator": [unit, unit | {"name": "other"}]})
    assert plan.cost == near(litres * 12 * 2.5)


def test_spinning_reserve_starts_a_second_generator_or_holds_a_pump_back(solve):
    # With 30 kW in reserve, one unit carries 70. The second runs for the six hours of 80 kW, and
    # the pump's 20 kW, for four hours, fit in beside 40 kW or beside the second unit.
    unit = DIESEL | {"min_power": 10, "marginal_cost": 0.2, "no_load_cost": 5}
    energy = {"load": {"daily": [40, 60, 60, 80]}, "spinning_reserve": 30}
    energy["generator"] = [unit, unit | {"name": "other", "no_load_cost": 6}]
    plan = solve(energy, {"demand": 10, "treatment": [fixed("well", 60, 1 / 3)], "tank": [TOWER]})
    assert plan.cost == pytest.approx(0.2 * (6 * 240 + 80) + 24 * 5 + 6 * 6, rel=1e-5)


def test_a_battery_counts_as_spinning_reserve_as_far_as_it_is_charged(solve):
    # Nothing else on this island has room: the sun gives 50 kW in the first half of the day, and 20
    # in the second. 20 kW for two hours keep 40 kWh in the battery, so the load can have only 60 of
    # the 360 that it lacks.
    battery = BATTERY | {"power": 60, "capacity": 100, "initial_level": 100, "final_level_min": 0}
    energy = {"load": 50, "battery": [battery], "spinning_reserve": 20, "spinning_reserve_time": 2}
    energy |= {"renewable": [{"power": {"daily": [50, 20]}}], "shedding": {"price": 1}}
    assert solve(energy).cost == near(300)


def test_each_demand_charge_counts_its_own_hours(solve):
    # The 240 kWh of pumping fill the 18 hours outside the evening, at 40 kW of load, which stays
    # below the evening's 60 kW. The weekend's charge does not apply on a Monday.
    charges = [
        {"name": "evening", "price": 8, "hours": "18:00-24:00", "peak_so_far": 45},
        {"name": "weekend", "price": 99, "days": "Sat-Sun"},
    ]
    grid = {"import_price": 0.1, "demand_charge": 5, "demand_charges": charges}
    water = {"demand": 10, "treatment": [WELL], "tank": [TOWER]}
    plan = solve({"load": {"daily": [40, 40, 40, 60]}, "grid": grid}, water)
    assert plan.cost == near(0.1 * (1080 + 240) + 5 * 60 + 8 * 15)


def test_a_printed_tariff_is_billed_by_day_hour_and_season(solve):
    # Friday has 4.5 hours at 0.3. Saturday has none, and winter's rate does not apply.
    peak = {"days": "Mon-Fri", "hours": "16:30-21:00", "value": 300}
    price = {"value": 100, "unit": "USD/MWh", "rules": [peak, {"season": "Oct-Mar", "value": 900}]}
    plan = solve(tariff(price | {"offset": "2 ct/kWh"}) | {"load": 10}, start="2025-06-06", days=2)
    assert plan.cost == near(10 * (48 * 0.12 + 4.5 * 0.2))


@pytest.mark.parametrize(("value", "left"), [(0.05, 0), (0.2, 0), (0.4, 100)])
def test_a_battery_is_left_full_if_that_is_worth_more_than_using_it(solve, value, left):
    battery = BATTERY | {"power": 50, "capacity": 100, "final_value": value}
    plan = solve(tariff(NIGHT_AND_DAY) | {"load": 20, "battery": [battery]})
    assert plan.energy["battery_level_kwh"][-1] == near(left)
    assert plan.cost == near(240 * 0.4 + 10 - 0.3 * (100 - left))


@pytest.mark.parametrize(
    ("value", "more", "cost"), [(0.05, 0, 24), (0.2, 120, 36), (0.4, 480, 144)]
)
def test_a_tank_takes_the_water_that_costs_less_than_it_is_worth(solve, value, more, cost):
    # The well gives 360 m³ by night and as much by day. The day's demand is 240.
    water = {"demand": 10, "treatment": [WELL | {"max_flow": 30}]}
    plan = solve(tariff(NIGHT_AND_DAY), water | {"tank": [TOWER | {"final_value": value}]})
    assert plan.water["tower_level_m3"][-1] == near(500 + more)
    assert plan.cost == near(cost)


def test_a_tank_takes_no_more_than_the_spare_sun_gives(solve):
    # 360 kWh are free, and beyond them a m³ costs 0.3. The search stops within 0.1%.
    energy = tariff(0.3) | {"renewable": [{"power": {"daily": [0, 30]}}]}
    tank = TOWER | {"final_value": 0.2}
    plan = solve(energy, {"demand": 10, "treatment": [WELL], "tank": [tank]})
    assert plan.water["tower_level_m3"][-1] == pytest.approx(620, abs=0.5)


def test_a_tank_is_not_filled_where_that_starts_a_generator_for_more_than_it_gains(solve):
    # The line covers the demand. Fuel is cheaper than the water is worth, but the start is not.
    energy = {"load": 0, "grid": {"import_price": 0.1, "limit": 10}}
    energy["generator"] = [DIESEL | {"min_power": 5, "marginal_cost": 0.1, "start_up_cost": 100}]
    plan = solve(
        energy, {"demand": 10, "treatment": [WELL], "tank": [TOWER | {"final_value": 0.2}]}
    )
    assert plan.cost == near(24)


def test_equal_prices_give_one_start_and_the_fullest_tank(solve):
    plan = solve(tariff(0.1), {"demand": 10, "treatment": [fixed("well", 60, 1)], "tank": [TOWER]})
    on = plan.water["well_on"]
    assert starts(on) == 1 and on[: round(4 / plan.hours)].all()


def test_a_battery_is_not_cycled_for_nothing(solve):
    battery = BATTERY | {"power": 50, "initial_level": 300}
    plan = solve(tariff(0.1) | {"load": 20, "battery": [battery]})
    assert not plan.energy["battery_discharge_kw"].any()


def test_a_solvers_noise_in_the_plan_in_force_does_not_upset_the_tie_break(tmp_path):
    energy = tariff(0.1) | {"generator": [{"name": "idle", "max_power": 50, "marginal_cost": 9}]}
    case = case_at(tmp_path, energy)
    horizon = load_horizon(case / "coordinator/coordinator.toml")
    model = Microgrid.read(case / "energy/energy.toml", horizon).model()
    plan = evaluate(model, np.zeros(4), Search()).plan
    schedule = best_to_run(model, plan, None, {"idle_power_kw": np.full(4, 2e-16)})
    assert not schedule["idle_power_kw"].any()
