"""What a plan made with --from starts from."""

import numpy as np
import pytest

import mwen
from tests import in_process
from tests.daily.site import DEEP, at, table, write_site

DEAR_MORNING = {"import_price": [0.01] * 4 + [0.9] * 10 + [0.02] * 10}


def run(case, when, **options):
    result = in_process.run(case, case.parent / "out", from_=f"2025-{when}", **options)
    assert result.status == "agreed"
    return result


def start_level(result, when):
    times, plan = table(result.out, "water")
    n = times.index(at(when))
    return plan["tank_level_m3"][n] - plan["tank_fill_m3h"][n] + plan["tank_release_m3h"][n]


@pytest.mark.parametrize(
    ("limit", "used"),
    [
        ({"max_starts_per_day": 1}, lambda plan: (np.diff(plan["deep_on"], prepend=0) > 0).sum()),
        ({"daily_limit": 130}, lambda plan: plan["deep_flow_m3h"].sum()),
    ],
)
def test_a_days_limit_holds_over_both_of_its_plans(tmp_path, limit, used):
    case = write_site(tmp_path / "case", grid=DEAR_MORNING, deep=limit)
    _, plan = table(run(case, "03-06").out, "water")
    assert plan["deep_on"][:4].any() and not plan["deep_on"][10]
    write_site(case, grid=DEAR_MORNING, deep=limit, water={"demand": 15})
    _, plan = table(run(case, "03-06T11:00", replan=True).out, "water")
    assert used(plan) == pytest.approx(*limit.values())
    assert plan["spare_on"][11:].any()


def test_a_unit_found_on_finishes_its_minimum_run(tmp_path):
    case = write_site(tmp_path / "case", grid=DEAR_MORNING, deep={"min_run": 3})
    run(case, "03-06")
    deep = {"min_run": 3, "measured_on": {"2025-03-06T10:00": True}}
    write_site(case, grid=DEAR_MORNING, deep=deep)
    _, plan = table(run(case, "03-06T11:00", replan=True).out, "water")
    assert plan["deep_flow_m3h"][10:14].tolist() == [0, DEEP["min_flow"], DEEP["min_flow"], 0]


def test_a_historians_last_reading_is_carried_along_the_plan_once(tmp_path):
    case = write_site(tmp_path / "case", tank={"final_level_min": 40})
    first = run(case, "03-06")
    levels = table(first.out, "water")[1]["tank_level_m3"]
    reading = (levels[19] + levels[20]) / 2 - 11
    rows = f"time,tag,value\n2025-03-06 08:07,LT1,3\n2025-03-06 20:30,LT1,{reading}\n"
    export = {"file": "historian.csv", "column": "value", "where": {"tag": "LT1"}}
    write_site(case, tank={"final_level_min": 40, "measured_level": export})
    (case / "water/historian.csv").write_text(rows + "2025-03-06 20:31,FT2,99\n")
    result = run(case, "03-07", roll=3)
    assert start_level(result, "03-07") == pytest.approx(levels[23] - 11)
    assert start_level(result, "03-08") == pytest.approx(40)
    assert any("stale" in warning for warning in result.water.warnings)


@pytest.mark.parametrize(("when", "doubt"), [("2025-07-03", "later"), ("2024-03-06", "days old")])
def test_a_misdated_reading_is_not_used(tmp_path, when, doubt):
    result = run(write_site(tmp_path / "case", tank={"measured_level": {when: 5}}), "03-06")
    assert start_level(result, "03-06") == pytest.approx(80)
    assert any(doubt in warning for warning in result.water.warnings)


@pytest.mark.parametrize(
    ("change", "charged"),
    [({}, 20), ({"peak_so_far": 65}, 5), ({"measured_peak": {"2025-03-06T10:00": 58}}, 12)],
)
def test_the_billing_peak_carries_over_unless_it_is_corrected(tmp_path, change, charged):
    def site(load, grid):
        energy, grid = {"load": load, "battery": []}, {"demand_charge": 1} | grid
        return write_site(tmp_path / "case", energy=energy, grid=grid, water={"demand": 0})

    run(site(50, {}), "03-06")
    result = run(site(70, change), "03-06T11:00", replan=True)
    assert [day.costs["demand_charge"] for day in result.energy.days] == pytest.approx(
        [50, charged]
    )


def test_a_period_that_is_agreed_in_part_needs_replan(tmp_path):
    case = write_site(tmp_path / "case")
    run(case, "03-06T11:00")
    with pytest.raises(mwen.InputError, match=r"11:00.*--replan"):
        run(case, "03-06")


def test_a_later_day_that_cannot_be_planned_again_is_flagged(tmp_path, caplog):
    case = write_site(tmp_path / "case")
    run(case, "03-06", roll=2)
    result = run(write_site(case, days=1, water={"demand": 9}), "03-06T11:00", replan=True)
    assert "--from 2025-03-07 --replan" in caplog.text
    status = in_process.command("status", result.out / "water", "--at", "2025-03-07")
    assert "planned again" in status.stderr


@pytest.mark.slow
def test_more_days_than_one_horizon_may_have_are_no_obstacle(tmp_path):
    case = write_site(tmp_path / "case", step=15)
    file = case / "coordinator/coordinator.toml"
    file.write_text(file.read_text() + "days = 400\n")
    assert in_process.run(case, tmp_path / "out", roll=1).status == "agreed"
    assert len(run(case, "03-07").p_water_kw) == 192


def test_check_asks_only_for_the_period(tmp_path):
    case = write_site(tmp_path / "case", days=2)
    prices = case / "energy/prices.csv"
    header, *rows = prices.read_text().splitlines(keepends=True)
    prices.write_text("".join([header, *rows[35:]]))
    done = in_process.command("check", case, "--from", "2025-03-07T11:00", "--look-ahead", 1)
    assert "13 steps" in done.stdout and "look-ahead of only 0" in done.stderr
    in_process.command("check", case, "--from", "2025-03-07T10:00", exits=2)


def test_a_replan_does_not_take_todays_undated_series_for_tomorrow(tmp_path, caplog):
    case = write_site(tmp_path / "case", water={"demand": [8] * 24})
    run(case, "03-07")
    run(write_site(case, water={"demand": [12] * 24}), "03-08")
    result = run(write_site(case, water={"demand": [9] * 24}), "03-07T18:00", replan=True)
    assert table(result.out, "water")[1]["demand_m3h"].tolist() == [8] * 18 + [9] * 6 + [12] * 24
    assert "--from 2025-03-08 --replan" in caplog.text


def test_a_generator_that_fails_is_not_held_to_its_ramp(tmp_path):
    def site(availability):
        unit = {"name": "gas", "max_power": 60, "marginal_cost": 0.01, "ramp_down": 15}
        energy = {"generator": [unit | {"availability": availability}]}
        return write_site(tmp_path / "case", energy=energy)

    run(site(1), "03-06")
    power = table(run(site(0), "03-06T11:00", replan=True).out, "energy")[1]["gas_power_kw"]
    assert power[10] > 45 and not power[11:].any()


def test_a_reading_at_a_planned_switch_is_no_departure_from_the_plan(tmp_path):
    grid = {"import_price": [0.9] * 6 + [0.01] * 12 + [0.9] * 6}
    deep = {"min_run": 12}
    on = table(run(write_site(tmp_path / "case", grid=grid, deep=deep), "03-06").out, "water")[1]
    assert on["deep_on"][17:19].tolist() == [1, 0]
    deep["measured_on"] = {"2025-03-06T18:00": True}
    result = run(write_site(tmp_path / "case", grid=grid, deep=deep), "03-07")
    assert not table(result.out, "water")[1]["deep_on"][24:30].any()
