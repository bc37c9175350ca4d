"""Room in tanks and headroom in power, from the errors of past forecasts."""

from datetime import date

import numpy as np
import pytest

import mwen
from benchmarks import real_days
from mwen_common.forecast import Errors
from mwen_common.horizon import Horizon
from tests.epanet import village
from tests.epanet.second_opinion import confirmed
from tests.in_process import command, run
from tests.real_day.site import (
    DEMAND,
    DIESELS,
    GRID,
    HOURS,
    LOAD,
    NOW,
    START,
    STEPS,
    TOWER,
    WELL,
    forecast,
    history,
    schedules,
    write_site,
)
from tests.shared import needs_shared
from tests.system.arithmetic import columns, equal, within

PLAIN = {"renewable": [], "load": {"daily": LOAD.tolist()}}
TENTH = {"demand": {"daily": DEMAND.tolist(), "error": "10 %"}}
RUNNING = HOURS * np.cumsum(DEMAND)


def planned(case, *arguments, options=(), **keys):
    result = run(write_site(case, *arguments, **keys), case / "out", **dict(options))
    assert result.status == "agreed", result.water.explanation + result.energy.explanation
    return result, *schedules(result.out)


def spare(dispatch):
    running = (u["max_power"] * dispatch[f"{u['name']}_on"] for u in DIESELS)
    return sum(running) - sum(dispatch[f"{u['name']}_power_kw"] for u in DIESELS)


@pytest.mark.parametrize(("days", "confidence"), [(60, 0.95), (10, 0.95), (60, 0.8)])
def test_a_band_holds_whole_days_as_often_as_it_says(days, confidence):
    random, horizon, held = np.random.default_rng(days), Horizon(date(2025, 1, 1), "UTC"), []
    for _ in range(600):
        errors = 5 + random.standard_t(5, (days + 1, 1)) + random.normal(size=(days + 1, 24))
        band = Errors(errors[:-1], np.zeros(24), "").running(horizon).band(confidence)
        held.append(((band.low <= errors[-1].cumsum()) & (errors[-1].cumsum() <= band.high)).all())
    assert confidence - 0.03 <= np.mean(held) <= confidence + 0.05


def test_a_stated_error_is_kept_as_room_on_both_sides_and_as_headroom(tmp_path):
    load = {"daily": LOAD.tolist(), "error": 0.2}
    _, dispatch, water = planned(tmp_path, energy=PLAIN | {"load": load}, water=TENTH)
    equal(water["tower_margin_below_m3"], 0.1 * RUNNING)
    equal(water["tower_margin_above_m3"], 0.1 * RUNNING)
    within(water["tower_level_m3"], 100 + 0.1 * RUNNING, 400 - 0.1 * RUNNING)
    equal(dispatch["power_margin_kw"], 0.2 * LOAD)
    within(spare(dispatch), 0.2 * LOAD, np.inf)


def test_margins_change_the_plan_and_no_confidence_leaves_it_as_without_the_keys(tmp_path):
    plain = planned(tmp_path / "plain", energy=PLAIN, water={"demand": {"daily": DEMAND.tolist()}})
    off = {"confidence": 0}
    none = planned(tmp_path / "none", energy={"renewable": []} | off, water=off)
    assert none[0].p_water_kw == plain[0].p_water_kw and none[0].cost == plain[0].cost
    assert [[*each] for each in none[1:]] == [[*each] for each in plain[1:]]
    kept = planned(tmp_path / "kept", energy={"renewable": []})
    assert kept[0].cost > plain[0].cost
    assert (spare(plain[1]) < kept[1]["power_margin_kw"]).any()
    assert kept[0].energy.saving >= 0 and not kept[0].energy.warnings + kept[0].water.warnings
    assert mwen.central(tmp_path / "kept").cost == pytest.approx(kept[0].cost, rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"from_": "2025-06-02T12:00"}, {"roll": 1}])
def test_nothing_from_the_plans_start_on_is_used(tmp_path, options):
    """The row before the start is missing, so that filling it could look ahead."""
    series, filling = history(), forecast("demand")
    filling["actual"] |= {"fill_gaps_minutes": 600}
    series["demand_actual"][NOW - 1] = np.nan
    found = []
    for n, factor in enumerate([1.0, 3.0, np.nan]):
        since = NOW + 4 * ("from_" in options)
        later = np.where(np.arange(len(series["load"])) >= since, factor, 1.0)
        changed = {k: v * later if k.endswith("actual") else v for k, v in series.items()}
        planned(case := tmp_path / str(n), changed, water={"demand": filling}, options=options)
        found.append([(case / "out" / r / "schedule.csv").read_text() for r in ("energy", "water")])
    assert found[0] == found[1] == found[2] and "margin_below" in found[0][1]


def test_a_forecast_that_has_been_too_high_for_weeks_is_allowed_for(tmp_path):
    """The tower gains 135 m³ a day, for which there is room only if it is planned to end lower."""
    series = history(noise=0.02)
    series["demand_actual"][NOW - 21 * STEPS :] *= 0.5
    tower, well = {"initial_level": 270}, {"min_flow": 0}
    result, _, water = planned(tmp_path, series, energy=PLAIN, tower=tower, well=well)
    errors = (series["demand_actual"] - series["demand"])[NOW : NOW + STEPS]
    level = water["tower_level_m3"] - HOURS * np.cumsum(errors)
    within(level, 100, 400)
    assert water["tower_level_m3"][-1] < 270 <= level[-1] + 10
    assert not water["tower_margin_below_m3"][-1] and not result.water.warnings


def test_the_baseline_keeps_the_margins_too(tmp_path):
    """Left alone, water fills its tower as early as it can."""
    tower = {"initial_level": 380, "final_level_min": 300}
    result, *_ = planned(tmp_path, energy=PLAIN, water=TENTH, tower=tower, well={"min_flow": 0})
    pumped = columns(result.out / "water/statement.csv")["stand_alone_kw"] / 0.8
    level = 380 + HOURS * np.cumsum(pumped) - RUNNING
    equal(level[:3], 400 - 0.1 * RUNNING[:3])


def test_zones_without_a_tank_pass_their_errors_upstream_and_tanks_share_by_range(tmp_path):
    water = TENTH | {
        "zone": [{"name": "hill", "demand": {"value": 2, "error": 0.5}}],
        "transfer": [{"name": "booster", "to": "hill", "max_flow": 9, "energy_intensity": 0.3}],
        "tank": [TOWER, TOWER | {"name": "basin", "capacity": 1000}],
    }
    *_, schedule = planned(tmp_path, energy=PLAIN, water=water)
    whole = 0.1 * RUNNING + HOURS * np.arange(1, STEPS + 1)
    equal(schedule["tower_margin_below_m3"], whole / 4)
    equal(schedule["basin_margin_above_m3"], whole * 3 / 4)


def test_a_margin_gives_way_only_where_its_operators_own_limits_need_that(tmp_path):
    well = {"availability": [0, 0, 1, 1, 1, 1, 1, 1]}
    tower = {"initial_level": 137}
    result, _, water = planned(tmp_path, energy=PLAIN, water=TENTH, well=well, tower=tower)
    assert water["tower_margin_below_m3"] == pytest.approx([1.8, 1.0, *0.1 * RUNNING[2:]], abs=1e-3)
    assert result.water.warnings == (
        "the margin above the least level of tower gives way by up to 2.6 m³ from 2025-06-02 03:00 "
        "to 06:00, for lack of room in the plan",
    )


@pytest.mark.parametrize("shedding", [{}, {"shedding": {"price": 5}}])
def test_headroom_gives_way_before_a_plan_is_refused_or_load_is_shed(tmp_path, shedding):
    """The small diesel alone has 40 kW to spare, and the well takes 24 of them."""
    energy = PLAIN | {"load": {"value": 60, "error": 0.5}, "generator": DIESELS[:1]} | shedding
    result, dispatch, _ = planned(tmp_path, energy=energy, water=TENTH)
    assert dispatch["power_margin_kw"] == pytest.approx([16] * STEPS, abs=0.3)
    assert "the margin of headroom in power gives way" in result.energy.warnings[0]
    assert not result.energy.shed_kwh and not result.water.warnings
    assert mwen.central(tmp_path).status == "agreed"
    assert "gives way" in command("check", tmp_path).stderr


def test_without_a_plan_the_limit_is_blamed_and_not_the_margin(tmp_path):
    result = run(write_site(tmp_path, well={"availability": 0}), tmp_path / "out")
    assert result.status == "infeasible" and "falls short of demand" in result.water.explanation[0]


def test_a_short_history_falls_back_on_the_error_or_draws_a_warning(tmp_path):
    series = history()
    series["demand_actual"][: NOW - 3 * STEPS - 1] = np.nan
    result, _, water = planned(tmp_path / "bare", series, energy=PLAIN)
    assert "cover only 3 of the 60 days before 2025-06-02 whole" in result.water.warnings[0]
    assert "tower_margin_below_m3" not in water
    both = {"demand": forecast("demand", error=0.1)}
    result, _, water = planned(tmp_path / "both", series, energy=PLAIN, water=both)
    equal(water["tower_margin_below_m3"], 0.1 * RUNNING)
    assert not result.water.warnings


def test_one_burst_in_the_past_gives_no_margin_far_beyond_its_size():
    errors, horizon = np.random.default_rng(0).normal(size=(30, 24)), Horizon(START, "UTC")
    errors[15, 6:10] += 30
    band = Errors(errors, np.zeros(24), "").running(horizon).band(0.95)
    assert band.high.max() <= 1.2 * 120


def test_an_impossible_value_in_the_history_is_a_gap_with_a_warning(tmp_path):
    series = history()
    series["demand_actual"][NOW - 20 * STEPS] = -0.1
    result, *_ = planned(tmp_path, series, energy=PLAIN)
    assert "cannot be negative, so it and any like it count as gaps" in result.water.warnings[0]
    assert "in 39 past days" in result.water.margins[0]


def test_a_history_that_has_not_been_kept_up_draws_a_warning(tmp_path):
    series = history()
    series["demand_actual"][NOW - 7 * STEPS :] = np.nan
    assert "rests on old errors" in planned(tmp_path, series, energy=PLAIN)[0].water.warnings[0]


def test_a_day_of_zeros_in_the_history_is_pointed_out(tmp_path):
    series = history()
    series["demand_actual"][NOW - 2 * STEPS : NOW - STEPS] = 0
    result, *_ = planned(tmp_path, series, energy=PLAIN)
    assert "demand: actual is 0 all through 2025-05-31" in result.water.warnings[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"demand": forecast("demand", error=5)}, "demand: error: is 5, but cannot be above 1"),
        ({"demand": forecast("demand", actual={"fiel": "x"})}, "demand: actual: .*fiel"),
        ({"demand": forecast("demand", actual={"file": "gone.csv"})}, "demand: actual: gone.csv"),
        ({"confidence": 95}, "confidence: is 95"),
        (
            {"treatment": [WELL | {"availability": {"value": 1, "error": 0.1}}]},
            "availability.*error",
        ),
    ],
)
def test_bad_keys_are_refused_with_their_place(tmp_path, keys, cause):
    with pytest.raises(mwen.InputError, match=f"water.toml: .*{cause}"):
        run(write_site(tmp_path, water=keys), tmp_path / "out")


def test_a_networks_tank_keeps_room_in_metres(tmp_path):
    demand = np.array([16, 20, 55, 48, 40, 52, 60, 28.0])
    keys = {"tank": {village.TANK: {"min_level": 1.7}}}
    water = {"demand": {"daily": demand.tolist(), "error": 0.1}}
    result = run(village.write_village(tmp_path, network=keys, water=water), tmp_path / "out")
    schedule = columns(result.out / "water/schedule.csv")
    margin = schedule[f"{village.TANK}_margin_below_m"]
    assert margin == pytest.approx(0.1 * 3 * np.cumsum(demand) / (np.pi * 7**2), rel=0.05)
    within(schedule[f"{village.TANK}_level_m"], 1.7 + margin, np.inf)
    confirmed(tmp_path, result.out)
    village.write_village(tmp_path, network=keys, water=water | {"confidence": 0})
    assert run(tmp_path, tmp_path / "without").cost < result.cost


def test_a_line_without_a_limit_needs_no_headroom(tmp_path):
    result, dispatch, _ = planned(tmp_path, energy={"grid": GRID})
    assert "power_margin_kw" not in dispatch and not result.energy.margins


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("name", ["grid", "island"])
def test_thirty_real_days_seldom_break_a_limit_and_cost_little_more(tmp_path, name):
    cases = [real_days.site(name, tmp_path / str(n), has_margins=bool(n)) for n in range(2)]
    without, kept = (run(case, case / "out", roll=30).cost for case in cases)
    before, after = (set.union(*real_days.broken_days(case, case / "out")) for case in cases)
    assert len(after) <= min(3, len(before))
    assert without < kept < 1.025 * without
