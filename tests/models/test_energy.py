"""Each feature of the microgrid, with an answer worked out by hand. A step lasts 6 h."""

import numpy as np
import pytest

from tests.models.support import near

DIESEL = {"name": "g", "max_power": 100, "marginal_cost": 0.2}
BATTERY = {"name": "b", "power": 10, "capacity": 60, "initial_level": 0}


def test_a_case_without_any_equipment(solve):
    plan = solve({"load": 0})
    assert plan.cost == 0
    assert plan.water["p_water_kw"].tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("minutes", [1440, 90, 60, 30, 15])
def test_a_day_costs_the_same_at_any_step(solve, minutes):
    plan = solve({"load": 100, "grid": {"import_price": 0.30}}, step_minutes=minutes)
    assert plan.cost == near(720)


@pytest.mark.parametrize(("start", "hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_a_day_on_which_the_clocks_change(solve, start, hours):
    plan = solve({"load": 100, "grid": {"import_price": 0.30}}, step_minutes=60, start=start)
    assert plan.cost == near(30 * hours)


def test_no_load_cost_is_per_hour(solve):
    """50 kW cost 10 + 2 an hour from the unit: more than the grid at 0.23, less than at 0.25."""
    grid = {"import_price": [0.23, 0.25, 0.23, 0.25]}
    plan = solve({"load": 50, "grid": grid, "generator": [DIESEL | {"no_load_cost": 2}]})
    assert plan.energy["g_power_kw"] == near([0, 50, 0, 50])
    assert plan.cost == near(12 * (11.5 + 12))


def test_start_up_and_shut_down_costs(solve):
    """Running through a cheap step loses 30. A stop and a start cost 35, a last stop only 15."""
    unit = DIESEL | {"min_power": 50, "start_up_cost": 20, "shut_down_cost": 15}
    plan = solve({"load": 50, "grid": {"import_price": [1, 0.1, 1, 0.1]}, "generator": [unit]})
    assert plan.energy["g_on"].tolist() == [1, 1, 1, 0]
    assert plan.cost == near(3 * 60 + 30 + 20 + 15)


@pytest.mark.parametrize(
    ("keys", "price", "power"),
    [
        ({"ramp_up": 5}, 1, [30, 60, 90, 100]),
        ({"ramp_up": 5, "min_power": 45}, 1, [45, 75, 100, 100]),
        ({"ramp_up": 5, "initially_on": True}, 1, [100] * 4),
        ({"ramp_up": 5, "initially_on": True, "initial_power": 20}, 1, [50, 80, 100, 100]),
        ({"ramp_down": 5, "initially_on": True, "initial_power": 100}, 0.1, [70, 40, 10, 0]),
        (
            {"ramp_down": 5, "min_power": 45, "initially_on": True, "initial_power": 100},
            0.1,
            [70, 45, 0, 0],
        ),
    ],
)
def test_ramps(solve, keys, price, power):
    """5 kW an hour is 30 a step. The unit makes for full power, or for none, as fast as it may."""
    plan = solve({"load": 100, "grid": {"import_price": price}, "generator": [DIESEL | keys]})
    assert plan.energy["g_power_kw"] == near(power)


def test_a_ramp_from_an_unknown_power_in_a_single_step(solve):
    unit = DIESEL | {"ramp_up": 1, "initially_on": True}
    assert solve({"load": 100, "generator": [unit]}, step_minutes=1440).cost == near(480)


def test_import_limit_and_outage(solve):
    """The cheaper grid gives all that it can, and the unit the rest of 50 kW."""
    grid = {"import_price": 0.1, "limit": 40, "import_limit": [99, 30, 0, 99]}
    plan = solve({"load": 50, "grid": grid, "generator": [DIESEL]})
    assert plan.energy["grid_import_kw"] == near([40, 30, 0, 40])
    assert plan.cost == near(6 * (110 * 0.1 + 90 * 0.2))


def test_export_limit(solve):
    """Each kWh sold earns 0.1 more than its fuel."""
    grid = {"import_price": 0.4, "export_price": 0.3, "limit": 40, "export_limit": [99, 30, 0, 5]}
    plan = solve({"load": 0, "grid": grid, "generator": [DIESEL]})
    assert plan.energy["grid_export_kw"] == near([40, 30, 0, 5])
    assert plan.cost == near(-6 * 75 * 0.1)


def test_battery_losses(solve):
    """60 kWh bought store 54, which give back 43.2 of the 60 that the dear step needs."""
    battery = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    grid = {"import_price": [0.1, 1, 1, 1]}
    plan = solve({"load": [0, 0, 0, 10], "grid": grid, "battery": [battery]})
    assert plan.energy["b_level_kwh"] == near([54, 54, 54, 0])
    assert plan.cost == near(6 + 16.8)


@pytest.mark.parametrize(("wear", "cost"), [(0.15, 60 * 0.25), (0.25, 60 * 0.3)])
def test_wear_is_paid_on_discharge(solve, wear, cost):
    """Shifting 60 kWh gains 0.2 each, so it is done only if the wear is less."""
    grid = {"import_price": [0.1, 0.3, 0.3, 0.3]}
    plan = solve({"load": [0, 0, 0, 10], "grid": grid, "battery": [BATTERY | {"wear_cost": wear}]})
    assert plan.cost == near(cost)


@pytest.mark.parametrize(
    ("keys", "price", "end"),
    [
        ({}, 0.1, 30),
        ({"final_level_min": 0, "min_level": 12}, 0.1, 12),
        ({"final_level_min": 50}, 0.1, 50),
        ({}, -0.1, 60),
        ({"final_level_max": 20}, -0.1, 20),
    ],
)
def test_final_level(solve, keys, price, end):
    """At one price, all that counts is the load's 240 kWh and the change of level."""
    battery = BATTERY | {"initial_level": 30} | keys
    plan = solve({"load": 10, "grid": {"import_price": price}, "battery": [battery]})
    assert plan.cost == near(price * (240 + end - 30))


@pytest.mark.parametrize(("so_far", "peak"), [(0, 25), (28, 28), (50, 30)])
def test_demand_charge(solve, so_far, peak):
    """The battery can take 5 kW off the peak of 30, at a wear of 0.06 for each kW of 10."""
    grid = {"import_price": 0.1, "demand_charge": 10, "peak_so_far": so_far}
    battery = BATTERY | {"power": 5, "wear_cost": 0.01}
    plan = solve({"load": [10, 10, 30, 10], "grid": grid, "battery": [battery]})
    assert plan.energy["grid_import_kw"].max() == near(peak)
    assert plan.cost == near(36 + 0.06 * (30 - peak) + 10 * max(peak - so_far, 0))


@pytest.mark.parametrize(("billing_day", "rises"), [(1, 30 - 25), (3, 30 - 25 + 20)])
def test_a_new_billing_period_starts_from_no_peak(solve, billing_day, rises):
    grid = {"import_price": 0, "demand_charge": 10, "peak_so_far": 25, "billing_day": billing_day}
    plan = solve({"load": [10, 30, 20, 10], "grid": grid}, step_minutes=720, days=2)
    assert plan.cost == near(10 * rises)


def test_shedding(solve):
    """It covers what the line cannot, and up to its limit what costs more than its price."""
    grid = {"import_price": [0.1, 0.1, 30, 0.1], "limit": [50, 42, 50, 50]}
    plan = solve({"load": 50, "grid": grid, "shedding": {"price": 20, "limit": 10}})
    assert plan.energy["shed_kw"] == near([0, 8, 10, 0])
    assert plan.cost == near(6 * (142 * 0.1 + 40 * 30 + 18 * 20))
    assert not any("thousand times" in warning for warning in plan.warnings)


def test_availability(solve):
    """The sun comes first, then the unit, which cannot run at less than 20 kW, then the grid."""
    sun = {"name": "sun", "power": 20, "availability": [1, 0.5, 0, 0]}
    unit = DIESEL | {"min_power": 20, "availability": [0, 1, 0.3, 0.1]}
    plan = solve({"load": 50, "grid": {"import_price": 1}, "renewable": [sun], "generator": [unit]})
    assert plan.energy["g_power_kw"] == near([0, 40, 30, 0])
    assert plan.energy["grid_import_kw"] == near([30, 0, 20, 50])


def test_battery_availability(solve):
    """Out in the cheapest step, and at half power in the next: 30 kWh each at 0.2 and 0.3."""
    battery = BATTERY | {"availability": [0, 0.5, 1, 1]}
    grid = {"import_price": [0.1, 0.2, 0.3, 1]}
    assert solve({"load": [0, 0, 0, 10], "grid": grid, "battery": [battery]}).cost == near(15)


@pytest.mark.parametrize(("curtailable", "cost"), [(True, 0), (False, 24 * 20 * 0.05)])
def test_a_surplus_that_costs_money_to_export(solve, curtailable, cost):
    grid = {"import_price": 0.1, "export_price": -0.05}
    sun = {"power": 30, "curtailable": curtailable}
    assert solve({"load": 10, "grid": grid, "renewable": [sun]}).cost == near(cost)


@pytest.mark.parametrize(("buy", "sell"), [(0.1, 0.3), (-0.1, -0.08)])
@pytest.mark.parametrize("limit", [100, 1e9])
def test_the_tie_line_never_flows_both_ways(solve, buy, sell, limit):
    plan = solve({"load": 10, "grid": {"import_price": buy, "export_price": sell, "limit": limit}})
    assert plan.energy["grid_export_kw"].tolist() == [0] * 4
    assert plan.cost == near(240 * buy)


def test_a_battery_never_flows_both_ways(solve):
    """Paid to consume, a full battery serves the load in two steps, and takes twice that to
    refill in the other two. Flowing both ways at once, it could waste 5 kW in all four."""
    battery = BATTERY | {"initial_level": 60, "charge_efficiency": 0.5}
    grid = {"import_price": -0.1}
    plan = solve({"load": 5, "grid": grid, "battery": [battery]})
    assert not np.minimum(plan.energy["b_charge_kw"], plan.energy["b_discharge_kw"]).any()
    assert plan.cost == near(-0.1 * (120 + 60))
