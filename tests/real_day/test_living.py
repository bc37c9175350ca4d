"""A study lives each day against the actual series."""

import numpy as np
import pytest

from energy_agent.model import living as microgrid
from energy_agent.model.site import Microgrid
from mwen.study.job import CASE_FOLDER, Options
from mwen.study.row import findings_of
from mwen_common.horizon import Horizon
from mwen_common.record.agreement_record import open_record
from mwen_common.record.state import Carried
from mwen_common.record.tables import from_csv
from tests import in_process
from tests.epanet import village
from tests.network.parties import slow
from tests.real_day.site import (
    DEMAND,
    DIESELS,
    GRID,
    HOURS,
    NOW,
    START,
    STEPS,
    TOWER,
    WELL,
    forecast,
    history,
    write_site,
)
from tests.study.support import table
from tests.system.arithmetic import equal
from tests.system.command import mwen
from water_agent.model import living as waterworks
from water_agent.model.site import Waterworks

DAY = Horizon(START, "UTC", step_minutes=60 * HOURS)
BATTERY = {"name": "battery", "power": 20, "capacity": 100, "initial_level": 40}
ONES = np.ones(STEPS)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Works out the row whose case is in `tmp_path / CASE_FOLDER`."""
    monkeypatch.setattr("mwen.local.run_parties", in_process.run_parties)
    return lambda **options: findings_of(tmp_path, Options(**options))


def water_lived(case, flows, levels=250 * ONES, **water):
    """The plan has each unit at a steady flow."""
    site = Waterworks.read(write_site(case, water=water) / "water/water.toml", DAY)
    plan = {"p_water_kw": 0 * ONES, "tower_level_m3": levels}
    for name, flow in flows.items():
        plan |= {f"{name}_flow_m3h": flow * ONES, f"{name}_on": 1.0 * (flow * ONES > 0)}
        plan[f"{name}_power_kw"] = 0.8 * flow * ONES
    return waterworks.lived(site, plan)


def test_a_level_switch_starts_the_pump_for_as_long_as_it_must(tmp_path):
    day = water_lived(tmp_path, {"well": 0}, demand=10)
    equal(day.schedule["tower_level_m3"], [150, 120, 100, 100, 100, 100, 100, 100])
    equal(day.override_hours, [0, 0, 1 / 3, 1, 1, 1, 1, 1])
    equal(day.schedule["p_water_kw"], 24 * day.override_hours / HOURS)
    assert not day.unserved.any()


def test_a_level_switch_stops_the_pump_at_a_full_tank(tmp_path):
    day = water_lived(tmp_path, {"well": 30}, demand=10)
    equal(day.schedule["tower_level_m3"], [240, 300, 360, 400, 400, 400, 400, 400])
    equal(day.override_hours, [0, 0, 0, 2 / 3, 2, 2, 2, 2])


def test_a_tank_that_the_pumps_cannot_hold_is_drawn_empty_before_demand_goes_short(tmp_path):
    day = water_lived(tmp_path, {"well": 30}, demand=40)
    equal(day.schedule["tower_level_m3"], [150, 120, 90, 60, 30, 0, 0, 0])
    equal(day.unserved, [0] * 6 + [30, 30])


def test_a_booster_follows_a_zone_without_a_tank_and_draws_on_the_one_upstream(tmp_path):
    water = {
        "demand": 0,
        "zone": [{"name": "hill", "demand": 3}],
        "transfer": [{"name": "booster", "to": "hill", "max_flow": 9, "energy_intensity": 0.8}],
    }
    day = water_lived(tmp_path, {"well": 0, "booster": 1}, **water)
    equal(day.schedule["tower_level_m3"], 180 - 9 * np.arange(1, STEPS + 1))
    equal(day.schedule["p_water_kw"], 2.4 * ONES)
    assert not day.override_hours.any()


def test_water_is_conserved_in_a_loop_of_zones_and_at_an_empty_tank(tmp_path):
    """A booster lifts water to the tower, and a valve lets it back down."""
    water = {
        "zone": [{"name": "hill", "demand": 0}],
        "tank": [TOWER | {"zone": "hill"}],
        "transfer": [
            {"name": "booster", "to": "hill", "max_flow": 40, "energy_intensity": 0.8},
            {"name": "valve", "from": "hill", "max_flow": 60},
        ],
    }
    demand = np.array([3, 8, 50, 50, 50, 50, 50, 2.0])
    day = water_lived(
        tmp_path, {"well": 0, "booster": 0, "valve": 6}, demand=demand.tolist(), **water
    )
    supplied = np.cumsum(HOURS * (day.schedule["well_flow_m3h"] - demand) + day.unserved)
    equal(day.schedule["tower_level_m3"], 180 + supplied)
    assert day.unserved.any() and not day.unserved[day.schedule["tower_level_m3"] > 1e-6].any()


def test_a_level_switch_starts_no_more_of_a_group_than_may_run(tmp_path):
    wells, group = [WELL, WELL | {"name": "spare"}], [{"units": ["well", "spare"]}]
    day = water_lived(tmp_path, {"well": 30, "spare": 0}, demand=40, treatment=wells, group=group)
    assert not day.schedule["spare_on"].any() and day.unserved.sum() == pytest.approx(60)


def power_lived(case, load, **energy):
    """The plan has the small diesel at 50 kW throughout."""
    energy = {"load": load, "renewable": []} | energy
    site = Microgrid.read(write_site(case, energy=energy) / "energy/energy.toml", DAY)
    plan = {"p_water_kw": 0 * ONES, "small_on": ONES, "small_power_kw": 50 * ONES}
    return microgrid.lived(site, plan | {"battery_level_kwh": 40 * ONES})


def test_the_microgrid_uses_running_units_then_the_battery_then_starts_and_then_sheds(tmp_path):
    day = power_lived(tmp_path, [90, 110, 110, 50, 300, 4, 50, 50], battery=[BATTERY])
    equal(day.schedule["battery_level_kwh"], [40, 10, 0, 0, 0, 18, 18, 18])
    equal(day.schedule["large_on"], [0, 0, 1, 0, 1, 0, 0, 0])
    equal(day.schedule["shed_kw"], [0, 0, 0, 0, 40, 0, 0, 0])
    supply = sum(day.schedule[k] for k in ("small_power_kw", "large_power_kw", "shed_kw"))
    supply += day.schedule["battery_discharge_kw"] - day.schedule["battery_charge_kw"]
    equal(supply, day.schedule["load_kw"])


def test_it_does_not_know_the_future_and_keeps_a_started_unit_for_its_minimum_time(tmp_path):
    diesels = [DIESELS[0], DIESELS[1] | {"min_up": 6}]
    calm, surge = (
        power_lived(tmp_path, [50, 120, 50, 50, later, 50, 50, 50], generator=diesels).schedule
        for later in (50, 250)
    )
    equal(calm["large_on"], [0, 1, 1, 0, 0, 0, 0, 0])
    assert all((calm[name][:4] == surge[name][:4]).all() for name in calm)


RICH = {
    "energy": {
        "grid": GRID | {"limit": 90, "demand_charge": 0.6},
        "battery": [BATTERY | {"charge_efficiency": 0.9, "final_value": 0.1}],
    },
    "water": {
        "demand": forecast("demand", error=0.1),
        "treatment": [WELL | {"min_run": 6}, WELL | {"name": "spare", "min_flow": 5, "pump": "p"}],
        "pump": {"p": {"lines": [[0.1, 1], [0.2, -1]]}},
    },
}


@pytest.mark.parametrize(
    ("site", "options"),
    [
        ({}, {"roll": 3}),
        ({}, {}),
        slow(RICH, {"roll": 2, "look_ahead": 1, "replan_if_needed": True}),
    ],
)
def test_where_all_comes_as_forecast_the_realised_figures_are_the_planned(
    tmp_path, study, site, options
):
    series = history()
    for name in "load", "solar", "demand":
        series[f"{name}_actual"][NOW:] = series[name][NOW:]
    write_site(tmp_path / CASE_FOLDER, series, **site)
    found = study(**options)
    assert len(found.ways) == 2 + bool(site) and (found.saving(found.negotiated) > 0 or not site)
    for way in found.ways.values():
        lived = way.realised
        assert lived.costs == pytest.approx(way.costs, rel=1e-6)
        assert found.realised_saving(way) == pytest.approx(found.saving(way), abs=1e-3)
        assert not (lived.override_hours or lived.shed_kwh or lived.replans)


def test_the_next_day_starts_from_the_true_state_and_a_replan_spares_the_override(tmp_path, study):
    series = history(noise=0.0)
    series["demand_actual"][NOW + 1] += 20
    old = {"measured_level": {"2025-06-01T12:00": 390}}  # it is before the run, and never used
    write_site(tmp_path / CASE_FOLDER, series, energy={"grid": GRID}, tower=old)
    held = study(roll=2).negotiated.realised
    assert held.override_hours > 0
    with open_record(tmp_path / "lived/negotiated/water") as record:
        first, second = record.entries()
        lived = from_csv(record.text(first, "lived"))
        start = record.read(second, "start", Carried).coordinated.units["tower"].initial_level
    drawn = HOURS * (DEMAND.sum() + 20)
    assert start == pytest.approx(180 + HOURS * lived["well_flow_m3h"].sum() - drawn)

    replanned = study(roll=2, replan_if_needed=True).negotiated.realised
    assert replanned.replans == 1 and replanned.override_hours < held.override_hours
    with open_record(tmp_path / "lived/negotiated/water") as record:
        again = record.entries()[1]
        start = record.read(again, "start", Carried).coordinated.units["tower"].initial_level
    assert start == pytest.approx(lived["tower_level_m3"][first.step_at(again.start) - 1])


@pytest.mark.slow
def test_a_network_is_lived_by_epanet(tmp_path, study):
    demand, keys = [16, 20, 55, 48, 40, 52, 60, 28], {"tank": {village.TANK: {"min_level": 1.5}}}
    found = []
    for factor in 1.0, 1.5:
        series = {"daily": demand, "actual": {"daily": demand, "scale": factor}}
        water = {"demand": series, "confidence": 0}
        village.write_village(tmp_path / CASE_FOLDER, network=keys, water=water)
        found.append(study(roll=2).negotiated)
    assert found[0].realised.costs == pytest.approx(found[0].costs, rel=1e-6)
    assert found[0].realised.override_hours == 0 < found[1].realised.override_hours
    with open_record(tmp_path / "lived/negotiated/water") as record:
        days = (from_csv(record.text(entry, "lived")) for entry in record.entries())
        assert min(day[f"{village.TANK}_level_m"].min() for day in days) >= 1.5


def test_a_network_that_runs_dry_has_no_realised_figures(tmp_path, study):
    demand = {"daily": [40] * 8, "actual": {"daily": [40, 40, 400, 400, 40, 40, 40, 40]}}
    village.write_village(tmp_path / CASE_FOLDER, water={"demand": demand, "confidence": 0})
    found = study()
    assert found.negotiated.realised is None
    assert any(f"leaves junction {village.HOMES} without pressure" in w for w in found.warnings)


def test_actual_series_that_end_too_soon_leave_the_planned_figures(tmp_path, study):
    series = history()
    series["load_actual"][NOW + STEPS :] = np.nan
    write_site(tmp_path / CASE_FOLDER, series)
    found = study(roll=2)
    assert found.status == "agreed" and found.negotiated.realised is None
    assert any("not realised: energy/energy.toml: load: actual" in w for w in found.warnings)


@pytest.mark.slow
def test_the_command_reports_realised_figures_beside_the_planned(tmp_path):
    case = write_site(tmp_path / "case")
    out, vary = tmp_path / "out", ("--vary", "confidence=0,0.95")
    done = mwen("study", case, "--roll", 3, *vary, "--out", out)
    assert (
        "; realised" in done.stdout and "What really happened" in (out / "study.html").read_text()
    )
    bare, kept = table(out)
    assert float(bare["negotiated_cost"]) < float(kept["negotiated_cost"])
    for row in bare, kept:
        costs = [float(row[f"{way}_realised_cost"]) for way in ("tariff", "negotiated")]
        assert float(row["negotiated_realised_saving"]) == pytest.approx(
            costs[0] - costs[1], abs=0.02
        )
        assert row["negotiated_realised_cost"] != row["negotiated_cost"]
        assert row["posted_realised_cost"] == ""
