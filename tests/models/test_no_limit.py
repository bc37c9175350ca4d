"""A limit of 1e9 stands for none, on any key and on many at once."""

from copy import deepcopy

import numpy as np
import pytest

from tests.models.support import case_at, central, near, tariff

ROOMY = 3000
"""More than any plan of this case has a use for."""

ENERGY = {
    "load": [50, 80, 0.5, 60],
    "grid": {"export_price": [-0.2, 0.05, 0.05, 0.1], "limit": 60},
    "generator": [
        {"min_power": 20, "max_power": 90, "marginal_cost": 0.2, "no_load_cost": 3, "min_up": 6}
    ],
    "battery": [{"power": 10, "capacity": 90, "initial_level": 9, "charge_efficiency": 0.9}],
}
WATER = {
    "demand": [10, 20, 0.1, 10],
    "wastewater": {"inflow": 2, "max_flow": 9, "energy_intensity": 2, "capacity": 30},
    "treatment": [{"min_flow": 5, "max_flow": 25, "energy_intensity": 1, "pump": "p"}],
    "tank": [{"min_fill": 2, "max_flow": 15, "capacity": 150, "initial_level": 30, "pump": "p"}],
    "pump": {"p": {"lines": [[0.1, 2], [0.3, 0]]}},
}
FLOWS = (
    "grid.limit grid.import_limit grid.export_limit generator.max_power generator.ramp_up "
    "generator.ramp_down battery.power battery.final_level_max wastewater.max_flow "
    "treatment.max_flow treatment.daily_limit treatment.max_starts_per_day tank.max_flow "
    "tank.final_level_max"
)
LEVELS = "battery.capacity wastewater.capacity tank.capacity"
POSITIVE, NEGATIVE = [0.1, 0.5, 0.3, 0.4], [-0.1, 0.5, -0.3, 0.4]


def with_limits(keys, limit, price):
    energy, water = deepcopy(ENERGY), deepcopy(WATER)
    energy["grid"]["import_price"] = price
    for section, key in (path.split(".") for path in keys.split()):
        table = (energy | water)[section]
        (table[0] if isinstance(table, list) else table)[key] = limit
    return energy, water


@pytest.mark.parametrize(
    ("keys", "price"),
    [
        pytest.param("generator.max_power", POSITIVE, id="generator"),
        pytest.param(FLOWS, POSITIVE, id="flows"),
        pytest.param(FLOWS, NEGATIVE, id="flows at negative prices"),
        pytest.param(LEVELS, NEGATIVE, id="levels at negative prices"),
        pytest.param(f"{LEVELS} battery.power tank.max_flow", NEGATIVE, id="stores"),
        pytest.param(f"{FLOWS} {LEVELS}", POSITIVE, id="everything"),
    ],
)
def test_no_limit_is_like_one_that_is_never_reached(solve, tmp_path, keys, price):
    """Every published plan has also passed the replay, in which what is off gives nothing."""
    roomy = central(case_at(tmp_path / "roomy", *with_limits(keys, ROOMY, price)))
    plan = solve(*with_limits(keys, 1e9, price))
    assert plan.cost == pytest.approx(roomy.cost, rel=1e-3)


def test_a_unit_that_is_off_produces_nothing(solve):
    """Within a solver's tolerance, 1e9 times "off" would cover this load, and save 600."""
    unit = {"max_power": 1e9, "marginal_cost": 0.1, "no_load_cost": 100}
    plan = solve({"load": [0.5, 0, 0, 0], "generator": [unit]})
    assert plan.energy["generator_on"].tolist() == [1, 0, 0, 0]
    assert plan.cost == near(600.3)


def test_a_plant_that_is_off_produces_nothing(solve):
    plant, pump = {"max_flow": 1e9, "pump": "p"}, {"lines": [[0, 100]]}
    plan = solve(tariff(1), {"demand": [0.5, 0, 0, 0], "treatment": [plant], "pump": {"p": pump}})
    assert plan.cost == near(600)


def test_a_tank_that_nothing_limits_draws_a_warning(solve):
    tank = {"max_flow": 1e9, "capacity": 1e9, "initial_level": 0}
    plant = {"max_flow": 1e9, "energy_intensity": 1}
    plan = solve(tariff([-1, 1, 1, 1]), {"demand": 10, "treatment": [plant], "tank": [tank]})
    assert "tank.tank: nothing limits its filling, so it takes at most 240 m³" in plan.warnings[0]
    assert np.max(plan.water["tank_fill_m3h"]) == near(240 / 6)


BOTTOMLESS = {"battery": [{"power": 1e9, "capacity": 1e9, "initial_level": 0}]}


@pytest.mark.parametrize(
    ("grid", "units", "field"),
    [
        ({"import_price": -0.1}, BOTTOMLESS, "battery.battery.power"),
        ({"import_price": POSITIVE, "export_price": 0.2}, BOTTOMLESS, "battery.battery.power"),
        (
            {"import_price": 0.3, "export_price": 0.3},
            {"generator": [{"max_power": 1e9, "marginal_cost": 0.2}]},
            "generator.generator.max_power",
        ),
        (
            {"import_price": 0.3, "export_price": 0.3},
            {"renewable": [{"power": 1e9}]},
            "renewable.renewable.power",
        ),
    ],
)
def test_an_endless_gain_is_refused(check, tmp_path, grid, units, field):
    ran = check(case_at(tmp_path, {"load": 10, "grid": grid} | units))
    assert ran.code == 2
    assert f"energy.toml: {field}: nothing limits this flow" in ran.text
