"""The replay accepts schedules that were written by hand, and rejects each rule's breach."""

import numpy as np
import pytest

from coordinator.job.config import load_horizon
from energy_agent.model.check import broken_limits as check_energy
from energy_agent.model.check import costs
from energy_agent.model.site import Microgrid
from mwen.one_owner import Nexus
from mwen_common.settlement.bill import sums
from tests.models.support import case_at, near
from water_agent.model.check import broken_limits as check_water
from water_agent.model.site import Waterworks

ENERGY = {
    "load": 50,
    "grid": {
        "import_price": 0.1,
        "export_price": 0.05,
        "import_limit": 60,
        "export_limit": 20,
        "demand_charge": 2,
        "peak_so_far": 40,
    },
    "shedding": {"price": 3, "limit": 5},
    "renewable": [
        {"name": "sun", "power": [0, 20, 20, 0]},
        {"name": "wind", "power": 1, "curtailable": False},
    ],
    "generator": [
        {"name": "g", "min_power": 10, "max_power": 80, "marginal_cost": 0.2, "no_load_cost": 1}
        | {"start_up_cost": 7, "shut_down_cost": 4, "min_up": 12, "min_down": 12}
        | {"hours_in_initial_state": 6, "ramp_up": 5, "ramp_down": 5, "availability": [1, 1, 1, 0]}
    ],
    "battery": [
        {"name": "b", "power": 10, "capacity": 60, "min_level": 5, "initial_level": 10}
        | {"final_level_max": 20, "charge_efficiency": 0.5, "wear_cost": 0.01}
    ],
}
ENERGY_PLAN = {
    "load_kw": [50, 50, 50, 50],
    "p_water_kw": [1, 1, 1, 1],
    "sun_power_kw": [0, 20, 15, 0],
    "sun_curtailed_kw": [0, 0, 5, 0],
    "wind_power_kw": [1, 1, 1, 1],
    "wind_curtailed_kw": [0, 0, 0, 0],
    "g_on": [0, 1, 1, 0],
    "g_power_kw": [0, 30, 30, 0],
    "b_charge_kw": [10, 0, 0, 0],
    "b_discharge_kw": [0, 5, 0, 0],
    "b_level_kwh": [40, 10, 10, 10],
    "grid_import_kw": [60, 0, 5, 48],
    "grid_export_kw": [0, 5, 0, 0],
    "shed_kw": [0, 0, 0, 2],
}
WATER = {
    "demand": 10,
    "wastewater": {"name": "ww", "inflow": 2, "max_flow": 5, "capacity": 30, "initial_level": 0},
    "treatment": [
        {"name": "well", "min_flow": 5, "max_flow": 20, "energy_intensity": 1, "pump": "p"}
        | {"min_run": 12, "max_starts_per_day": 1, "daily_limit": 230}
        | {"availability": [1, 1, 1, 0.5]}
    ],
    "tank": [
        {"name": "t", "min_fill": 3, "max_flow": 12, "capacity": 150, "initial_level": 20}
        | {"reserve": [0, 100, 0, 0], "availability": [1, 1, 1, 0.8]}
    ],
    "pump": {"p": {"lines": [[0.1, 1], [0.5, -5]]}},
}
WATER_PLAN = {
    "p_water_kw": [25, 20.5, 0, 0],
    "ww_on": [0, 1, 1, 1],
    "ww_flow_m3h": [0, 2, 2, 2],
    "ww_power_kw": [0, 0, 0, 0],
    "ww_level_m3": [12, 12, 12, 12],
    "well_on": [1, 1, 0, 0],
    "well_flow_m3h": [20, 17, 0, 0],
    "well_power_kw": [25, 20.5, 0, 0],
    "t_on": [1, 1, 0, 0],
    "t_fill_m3h": [10, 9, 0, 0],
    "t_release_m3h": [0, 0, 8, 8],
    "t_power_kw": [0, 0, 0, 0],
    "t_level_m3": [80, 134, 86, 38],
}


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    case = case_at(tmp_path_factory.mktemp("replay"), ENERGY, WATER)
    horizon = load_horizon(case / "coordinator" / "coordinator.toml")
    return (
        Microgrid.read(case / "energy" / "energy.toml", horizon),
        Waterworks.read(case / "water" / "water.toml", horizon),
    )


def schedule(plan, **changes):
    return {name: np.array(values, float) for name, values in (plan | changes).items()}


def test_sound_schedules_pass(sites):
    assert check_energy(sites[0], schedule(ENERGY_PLAN)) == []
    assert check_water(sites[1], schedule(WATER_PLAN)) == []


def test_costs_item_by_item(sites):
    assert sums(costs(sites[0], schedule(ENERGY_PLAN))) == near(
        {
            "generation": 12 * (1 + 30 * 0.2),
            "switching": 7 + 4,
            "wear": 30 * 0.01,
            "import": 6 * 113 * 0.1,
            "export": -30 * 0.05,
            "demand_charge": 2 * (60 - 40),
            "shedding": 12 * 3,
        }
    )


@pytest.mark.parametrize(
    ("level", "breaches"), [([4, 10, 10, 10], 0), ([3, 10, 10, 10], 1), ([4, 9, 10, 10], 1)]
)
def test_a_way_back_gets_no_worse_and_is_on_time(tmp_path, level, breaches):
    battery = {"name": "b", "power": 9, "capacity": 60, "min_level": 10, "initial_level": 4}
    energy = {"load": 1, "grid": {"import_price": 1}, "battery": [battery | {"recovery_time": 12}]}
    case = case_at(tmp_path, energy)
    horizon = load_horizon(case / "coordinator" / "coordinator.toml")
    site = Microgrid.read(case / "energy" / "energy.toml", horizon)
    flow, zeros = np.diff(level, prepend=4) / 6, np.zeros(4)
    plan = {"b_charge_kw": flow.clip(0), "b_discharge_kw": (-flow).clip(0), "b_level_kwh": level}
    plan |= {"grid_import_kw": 1 + flow, "grid_export_kw": zeros, "p_water_kw": zeros}
    assert len(check_energy(site, schedule(plan))) == breaches


def told(what, size, step):
    return f"{what} is off by {size} from 2025-06-02 {6 * step:02}:00"


@pytest.mark.parametrize(
    ("changes", "breach"),
    [
        ({"p_water_kw": [1, 1.001, 1, 1]}, told("the power balance", 0.001, 1)),
        ({"p_water_kw": [1, np.nan, 1, 1]}, told("the power balance", "nan", 1)),
        ({"sun_power_kw": [3, 20, 15, 0]}, told("the power of sun", 3, 0)),
        ({"sun_curtailed_kw": [0, 0, 0, 0]}, told("the curtailment of sun", 5, 2)),
        ({"wind_power_kw": [1, 0, 1, 1]}, told("the power of wind", 1, 1)),
        ({"g_power_kw": [2, 30, 30, 0]}, told("the power of g", 2, 0)),
        ({"g_power_kw": [0, 6, 30, 0]}, told("the power of g", 4, 1)),
        ({"g_power_kw": [0, 30, 85, 0]}, told("the power of g", 5, 2)),
        ({"g_on": [0, 0.75, 1, 0]}, told("the state of g", 0.25, 1)),
        ({"g_on": [0, 1, 1, 1]}, told("the state of g", 1, 3)),
        ({"g_on": [0, 0, 1, 0]}, told("the minimum time of g", 6, 3)),
        ({"g_on": [1, 1, 1, 0]}, told("the minimum time of g", 6, 0)),
        ({"g_power_kw": [0, 33, 30, 0]}, told("ramp_up of g", 3, 1)),
        ({"g_power_kw": [0, 30, 34, 0]}, told("ramp_down of g", 4, 3)),
        ({"b_charge_kw": [11, 0, 0, 0]}, told("the charging of b", 1, 0)),
        ({"b_discharge_kw": [0, 12, 0, 0]}, told("the discharging of b", 2, 1)),
        ({"b_charge_kw": [10, 2, 0, 0]}, told("b, flowing both ways,", 2, 1)),
        ({"b_level_kwh": [40, 11, 11, 11]}, told("the level of b", 1, 1)),
        (
            {"b_discharge_kw": [0, 6, 0, 0], "b_level_kwh": [40, 4, 4, 4]},
            told("the level of b", 1, 1),
        ),
        ({"b_level_kwh": [40, 10, 10, 8]}, told("the final level of b", 2, 3)),
        ({"b_level_kwh": [40, 10, 10, 23]}, told("the final level of b", 3, 3)),
        ({"grid_import_kw": [61, 0, 5, 48]}, told("the import", 1, 0)),
        ({"grid_export_kw": [0, 25, 0, 0]}, told("the export", 5, 1)),
        ({"grid_export_kw": [0, 5, 3, 0]}, told("the tie line, flowing both ways,", 3, 2)),
        ({"shed_kw": [0, 0, 0, 7]}, told("the load shed", 2, 3)),
    ],
)
def test_a_tampered_energy_schedule(sites, changes, breach):
    assert breach in "\n".join(check_energy(sites[0], schedule(ENERGY_PLAN, **changes)))


@pytest.mark.parametrize(
    ("changes", "breach"),
    [
        ({"ww_flow_m3h": [0, 3, 2, 2]}, told("the water balance", 1, 1)),
        ({"p_water_kw": [25, 20.5, 1, 0]}, told("P_water", 1, 2)),
        ({"well_power_kw": [25, 21, 0, 0]}, told("the power of well", 0.5, 1)),
        ({"well_power_kw": [25, 20.5, 1, 0]}, told("the power of well", 1, 2)),
        ({"well_flow_m3h": [21, 17, 0, 0]}, told("the flow of well", 1, 0)),
        ({"well_flow_m3h": [20, 3, 0, 0]}, told("the flow of well", 2, 1)),
        ({"well_flow_m3h": [20, 17, 3, 0]}, told("the flow of well", 3, 2)),
        (
            {"well_on": [1, 1, 0, 1], "well_flow_m3h": [20, 17, 0, 14]},
            told("the flow of well", 4, 3),
        ),
        ({"well_flow_m3h": [20, 20, 0, 0]}, told("daily_limit of well", 10, 1)),
        ({"well_on": [1, 0, 0, 0]}, told("the minimum time of well", 6, 1)),
        ({"well_on": [1, 1, 0, 1]}, told("max_starts_per_day of well", 1, 3)),
        ({"ww_level_m3": [12, 10, 10, 10]}, told("the level of ww", 2, 1)),
        (
            {"ww_flow_m3h": [0, 0, 0, 2], "ww_level_m3": [12, 24, 36, 36]},
            told("the level of ww", 6, 2),
        ),
        ({"t_fill_m3h": [10, 2, 0, 0]}, told("the flow of t", 1, 1)),
        ({"t_release_m3h": [4, 0, 8, 8]}, told("the release of t", 4, 0)),
        ({"t_release_m3h": [0, 0, 8, 10]}, told("the release of t", 0.4, 3)),
        (
            {"t_fill_m3h": [10, 3, 0, 0], "t_level_m3": [80, 98, 50, 2]},
            told("the level of t", 2, 1),
        ),
        ({"t_level_m3": [80, 134, 86, 15]}, told("the final level of t", 5, 3)),
    ],
)
def test_a_tampered_water_schedule(sites, changes, breach):
    assert breach in "\n".join(check_water(sites[1], schedule(WATER_PLAN, **changes)))


def further(tmp_path, energy=(), water=(), **units):
    """The same plant with further limits. `units` has the keys to add to each unit."""

    def with_keys(table):
        lists = {k: v for k, v in table.items() if isinstance(v, list)}
        return table | {k: [u | units.get(u["name"], {}) for u in v] for k, v in lists.items()}

    case = case_at(tmp_path, with_keys(ENERGY) | dict(energy), with_keys(WATER) | dict(water))
    nexus = Nexus(case)
    broken = check_energy(nexus.microgrid, schedule(ENERGY_PLAN))
    return broken + check_water(nexus.waterworks, schedule(WATER_PLAN))


@pytest.mark.parametrize(
    ("keys", "finding"),
    [
        ({"b": {"charge_power": 9}}, "the charging of b is off by 1 "),
        ({"b": {"discharge_power": 3}}, "the discharging of b is off by 2 "),
        ({"b": {"self_discharge": 0.01}}, "the level of b is off by 0.585 "),
        ({"b": {"reserve": [0, 0, 14, 0]}}, "the level of b is off by 4 "),
        # In the last step the line has 12 kW to spare, and the battery 5 kWh for an hour.
        ({"energy": {"spinning_reserve": 18}}, "the spinning_reserve is off by 1 "),
        ({"well": {"min_off": 12, "hours_in_initial_state": 6}}, "the minimum time of well"),
        ({"well": {"licence": 220, "licence_period": "week"}}, "licence of well is off by 2 "),
        ({"water": {"group": [{"units": ["well", "ww"]}]}}, "max_running of group is off by 1 "),
        (
            {"water": {"zone": [{"name": "hill", "demand": 0}]}, "t": {"zone": "hill"}},
            "the water balance of main is off by 10 ",
        ),
    ],
)
def test_a_further_limit_that_the_plan_breaks_is_found(tmp_path, keys, finding):
    assert further(tmp_path, **keys)[0].startswith(finding)
