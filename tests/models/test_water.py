"""Each feature of the water system, with an answer worked out by hand. A step lasts 6 h."""

from itertools import groupby, product

import numpy as np
import pytest

from tests.models.support import near, tariff

WELL = {"name": "well", "max_flow": 40, "energy_intensity": 1}
DESAL = {"name": "desal", "max_flow": 40, "energy_intensity": 3}
TANK = {"name": "tank", "max_flow": 40, "capacity": 600, "initial_level": 0}
RISING = [0.1, 0.2, 0.3, 0.4]


def test_a_tank_moves_pumping_to_cheap_steps(solve):
    """The tank holds two steps' demand, so only the last step's is pumped at the second price."""
    water = {"demand": 10, "treatment": [WELL], "tank": [TANK | {"capacity": 120}]}
    plan = solve(tariff(RISING), water)
    assert plan.water["well_flow_m3h"] == near([30, 10, 0, 0])
    assert plan.water["tank_level_m3"] == near([120, 120, 60, 0])
    assert plan.cost == near(180 * 0.1 + 60 * 0.2)


def test_min_fill(solve):
    """The dear step needs 60 m³ from the tank, but the least that one filling gives is 90."""
    water = {"demand": [0, 0, 0, 10], "treatment": [WELL], "tank": [TANK | {"min_fill": 15}]}
    plan = solve(tariff(RISING), water)
    assert plan.water["tank_fill_m3h"] == near([15, 0, 0, 0])


def test_reserve(solve):
    """Power gets cheaper, so each m³ is pumped as late as the reserve allows."""
    tank = TANK | {"reserve": [0, 120, 30, 0]}
    plan = solve(tariff(RISING[::-1]), {"demand": 10, "treatment": [WELL], "tank": [tank]})
    assert plan.water["tank_level_m3"] == near([0, 120, 60, 0])


def test_daily_limit_holds_for_each_day(solve):
    """The well's 120 m³ a day serve each day's dearer half, where they save the most."""
    water = {"demand": 10, "treatment": [WELL | {"daily_limit": 120}, DESAL]}
    plan = solve(tariff([0.1, 0.2, 0.4, 0.3]), water, step_minutes=720, days=2)
    assert plan.water["well_flow_m3h"] == near([0, 10, 10, 0])
    assert plan.cost == near(120 * (0.6 + 3 * 0.4))


def test_availability(solve):
    well = WELL | {"min_flow": 5, "availability": [1, 0, 0.2, 0.1]}
    plan = solve(tariff(0.1), {"demand": 10, "treatment": [well, DESAL]})
    assert plan.water["well_flow_m3h"] == near([10, 0, 8, 0])


def test_a_tank_that_is_out_neither_fills_nor_releases(solve):
    tank = TANK | {"availability": [0, 1, 1, 0]}
    plan = solve(tariff(RISING), {"demand": 10, "treatment": [WELL], "tank": [tank]})
    assert plan.water["well_flow_m3h"] == near([10, 20, 0, 10])


@pytest.mark.parametrize(
    ("keys", "treated"),
    [
        ({"capacity": 500}, [0, 0, 0, 0]),
        ({"capacity": 90}, [5, 0, 0, 0]),
        ({"capacity": 500, "final_level_max": 0}, [5, 5, 5, 5]),
        ({"capacity": 500, "initial_level": 60, "final_level_max": 90}, [10, 5, 0, 0]),
    ],
)
def test_wastewater_is_treated_only_as_its_reservoir_demands(solve, keys, treated):
    """Of 30 m³ a step, what may not stay is treated as early, and so as cheaply, as it can be."""
    plant = {"inflow": 5, "max_flow": 40, "energy_intensity": 5, "initial_level": 0} | keys
    plan = solve(tariff(RISING), {"demand": 10, "wastewater": plant, "treatment": [WELL]})
    assert plan.water["wastewater_flow_m3h"] == near(treated)
    assert plan.cost == near(6 * np.dot(RISING, 10 + 4 * np.array(treated)))


def test_only_fixed_speed_pumps(solve):
    """A step of the well serves two of demand, so it runs in the first step and the cheapest."""
    well, tank = WELL | {"min_flow": 20, "max_flow": 20}, TANK | {"min_fill": 10, "max_flow": 10}
    water = {"demand": 10, "treatment": [well], "tank": [tank]}
    plan = solve(tariff([0.4, 0.3, 0.2, 0.1]), water)
    assert plan.water["well_flow_m3h"] == near([20, 0, 20, 0])
    assert plan.cost == near(120 * 0.6)


def test_min_run_of_two_hours_is_eight_quarter_hours(solve):
    """Only the fixed-speed pump can meet one quarter's demand; the tank takes the rest."""
    well = WELL | {"min_flow": 40, "min_run": 2}
    water = {"demand": [0] * 40 + [40] + [0] * 55, "treatment": [well], "tank": [TANK]}
    plan = solve(tariff([0.2] * 40 + [0.1] * 56), water, step_minutes=15)
    assert np.flatnonzero(plan.water["well_on"]).tolist() == list(range(40, 48))


@pytest.mark.parametrize("seed", range(8))
def test_run_limits_against_every_pattern(solve, seed):
    """A fixed-speed well fills a tank. Two days of four steps have 256 patterns."""
    rng = np.random.default_rng(seed)
    price, min_run = rng.choice([-0.1, 0.1, 0.2, 0.5, 0.9], 8), int(rng.integers(0, 16))
    was_on, since, starts = bool(seed % 2), int(rng.integers(1, 8)), 1 + seed // 6

    def is_allowed(on):
        level = 200 + np.cumsum(6 * (20 * np.array(on) - 10))
        runs = groupby([(was_on, since), *((state, 6) for state in on)], key=lambda step: step[0])
        spells = [(state, sum(hours for _, hours in run)) for state, run in runs]
        started = np.diff([was_on, *on], n=1) & np.array(on)
        return (
            0 <= level.min() <= level.max() <= 400
            and level[-1] >= 200
            and all(hours >= min_run for state, hours in spells[:-1] if state)
            and started.reshape(2, 4).sum(axis=1).max() <= starts
        )

    least = min(120 * price @ on for on in product([False, True], repeat=8) if is_allowed(on))
    well = WELL | {"min_flow": 20, "max_flow": 20, "min_run": min_run, "initially_on": was_on}
    well |= {"hours_in_initial_state": since, "max_starts_per_day": starts}
    tank = TANK | {"capacity": 400, "initial_level": 200}
    water = {"demand": 10, "treatment": [well], "tank": [tank]}
    assert solve(tariff(price), water, days=2).cost == near(least)


@pytest.mark.parametrize("minutes", [360, 160, 45])
def test_pump_power_is_on_its_curve_when_power_pays(solve, minutes):
    """At a negative price any power above the curve would earn money."""
    demand = np.resize([4.0, 10.0, 15.0, 30.0], 1440 // minutes)
    water = {
        "demand": demand,
        "treatment": [WELL | {"energy_intensity": 0, "pump": "p"}],
        "pump": {"p": {"lines": [[2, -15], [0.5, 5], [1, 0.5], [0.1, 1]]}},
    }
    plan = solve(tariff(-0.1), water, step_minutes=minutes)
    assert plan.water["p_water_kw"] == near(np.resize([7, 10.5, 15.5, 45], len(demand)))


def test_a_pump_that_is_off_draws_nothing(solve):
    """5 kW for running at all make one step at 40 m³/h cheaper than four at 10."""
    water = {
        "demand": 10,
        "treatment": [WELL | {"pump": "p"}],
        "tank": [TANK | {"pump": "q"}],
        "pump": {"p": {"lines": [[0, 5]]}, "q": {"lines": [[0.1, 1]]}},
    }
    assert solve(tariff(0.1), water).water["p_water_kw"] == near([40 + 5 + 4, 0, 0, 0])


def test_litres_a_second_and_cubic_metres_an_hour_give_one_schedule(solve):
    def schedule(demand):
        water = {"demand": demand, "treatment": [WELL], "tank": [TANK]}
        return {name: v.tolist() for name, v in solve(tariff(RISING), water).water.items()}

    assert schedule("10 L/s") == schedule("36 m³/h") == schedule(36)


def test_water_takes_up_a_surplus_that_has_nowhere_else_to_go(solve):
    energy = {"load": 0, "renewable": [{"power": [25, 15, 0, 0], "curtailable": False}]}
    plan = solve(energy, {"demand": 10, "treatment": [WELL], "tank": [TANK]})
    assert plan.water["well_flow_m3h"] == near([25, 15, 0, 0])
