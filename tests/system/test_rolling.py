import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import tomllib
from datetime import date

import numpy as np
import pytest
import tomli_w

import mwen
from benchmarks.year_sites import suburb
from mwen.index import rebuild_reports
from mwen.results import RunResult
from mwen_common.record.agreement_record import open_record
from tests import in_process
from tests.daily.site import write_site
from tests.negotiation.small import BATTERY, TIED, WATER, small_case
from tests.reports.statements import assert_statements_agree
from tests.shared import needs_shared
from tests.system.arithmetic import columns, equal

NO_WATER = {"demand": 0}


def schedule(result, party):
    return columns(result.out / party / "schedule.csv")


def test_minimum_times_and_start_costs_hold_across_midnight(tmp_path):
    # Only the last step of day one needs the generator. Twelve hours take it into day two.
    unit = {"name": "gas", "min_power": 10, "max_power": 50, "marginal_cost": 1.0}
    unit |= {"min_up": 12, "start_up_cost": 7}
    grid = {"import_price": 0.1, "import_limit": [99] * 5 + [0] + [99] * 6}
    plant = {"name": "well", "min_flow": 2, "max_flow": 2, "energy_intensity": 1, "min_run": 8}
    tank = {"name": "tank", "max_flow": 9, "capacity": 99, "initial_level": 0}
    plant["availability"] = [0] * 5 + [1] * 7
    water = {"demand": [0] * 5 + [1] + [0] * 6, "treatment": [plant], "tank": [tank]}
    case = small_case(tmp_path, {"load": 20, "grid": grid, "generator": [unit]}, water)
    result = in_process.run(case, tmp_path / "out", roll=2)

    assert schedule(result, "energy")["gas_on"].tolist() == [0] * 5 + [1, 1, 1] + [0] * 4
    assert schedule(result, "water")["well_on"].tolist() == [0] * 5 + [1, 1] + [0] * 5
    first, second = 4 * (5 * 20 * 0.1 + 22) + 7, 4 * (2 * 10 + (12 + 10 + 4 * 20) * 0.1)
    assert [day.cost for day in result.energy.days] == pytest.approx([first, second])
    assert result.cost == pytest.approx(first + second)


def test_the_peak_is_carried_until_the_billing_period_ends(tmp_path):
    grid = {"import_price": 0, "demand_charge": 10, "peak_so_far": 40}
    case = small_case(
        tmp_path,
        {"load": np.repeat([50.0, 45, 70, 30], 6), "grid": grid},
        NO_WATER,
        start="2025-06-28",
    )
    result = in_process.run(case, tmp_path / "out", roll=4)
    assert [day.cost for day in result.energy.days] == pytest.approx([100, 0, 200, 300])


def test_a_look_ahead_stores_for_tomorrow_and_keeps_only_today(tmp_path):
    battery = {"name": "battery", "power": 100, "capacity": 240, "initial_level": 0}
    grid = {"import_price": np.repeat([0.1, 1.0], 6)}
    case = small_case(tmp_path, {"load": 10, "grid": grid, "battery": [battery]}, NO_WATER)
    assert in_process.run(case, tmp_path / "blind", roll=2).cost == pytest.approx(24 + 240)
    result = in_process.run(case, tmp_path / "out", roll=2, look_ahead=1)
    assert [day.cost for day in result.energy.days] == pytest.approx([48, 0])
    assert len(result.p_water_kw) == len(schedule(result, "energy")["load_kw"]) == 12


def three_days(tmp_path, **changes):
    prices = np.tile(TIED["grid"]["import_price"], 3) * np.repeat([1.0, 3.0, 0.5], 6)
    energy = TIED | {"load": TIED["load"] * 3, "grid": {"limit": 160, "import_price": prices}}
    return small_case(tmp_path, energy | changes, WATER | {"demand": WATER["demand"] * 3}, days=3)


def test_the_saving_is_against_days_that_were_all_run_apart(tmp_path):
    case = three_days(
        tmp_path,
        battery=[],
        generator=[],
        grid=TIED["grid"] | {"limit": 500, "import_price": np.repeat([0.1, 0.5, 0.2], 6)},
    )
    result = in_process.run(case, tmp_path / "out", roll=3, look_ahead=1)
    statement = columns(tmp_path / "out" / "water" / "statement.csv")
    price, load = np.repeat([0.1, 0.5, 0.2], 6), np.array(TIED["load"] * 3)
    assert result.energy.separate_cost == pytest.approx(
        4 * price @ (load + statement["stand_alone_kw"])
    )
    assert result.energy.saving > 0
    # Coordination fills the tank on the cheap day. Run apart, water never had that head start.
    with open_record(tmp_path / "out/water") as record:
        levels = json.loads(record.text(record.entries()[0], "end"))
    ahead, apart = (
        levels[k]["units"]["tank"]["initial_level"] for k in ("coordinated", "separate")
    )
    assert ahead > apart + 5
    assert_statements_agree(tmp_path / "out")


def test_a_measured_level_overrides_the_carried_one(tmp_path):
    case = three_days(tmp_path, battery=[BATTERY | {"measured_level": {"2025-06-03": 150}}])
    plan = schedule(in_process.run(case, tmp_path / "out", roll=3), "energy")
    stored = 4 * (0.92 * plan["battery_charge_kw"] - plan["battery_discharge_kw"] / 0.95)
    starts = plan["battery_level_kwh"] - stored
    equal(starts, [40, *plan["battery_level_kwh"][:5], 150, *plan["battery_level_kwh"][6:-1]])


def test_a_day_without_a_plan_stops_the_run_until_it_is_mended(tmp_path):
    load = TIED["load"] * 3
    out, case = tmp_path / "out", three_days(tmp_path, load=[*load[:8], 999, *load[9:]])
    result = in_process.run(case, out, roll=3)
    assert (result.status, result.coordinator.horizon.start) == ("infeasible", date(2025, 6, 3))
    assert len(result.energy.days) == len(result.water.days) == 1
    assert len(schedule(result, "water")["p_water_kw"]) == len(result.p_water_kw) == 6

    phases = []
    result = in_process.run(three_days(tmp_path), out, roll=3, on_progress=phases.append)
    assert phases[0].phase.startswith("2025-06-03")
    undisturbed = in_process.run(case, tmp_path / "other", roll=3)
    assert (result.status, result.cost) == ("agreed", undisturbed.cost)


def test_a_run_that_is_repeated_supersedes_only_once_it_succeeds(tmp_path):
    out, load = tmp_path / "out", np.array(TIED["load"] * 3)
    first = in_process.run(three_days(tmp_path), out, roll=3)
    plan = (out / "energy/schedule.csv").read_text()
    failed = in_process.run(three_days(tmp_path, load=[*load[:-1] + 1.0, 999]), out, roll=3)
    assert (failed.status, failed.energy.agreement) == ("infeasible", first.energy.agreement)
    assert (out / "energy/schedule.csv").read_text() == plan

    case = three_days(tmp_path, load=load + 1.0)
    second = in_process.run(case, out, roll=3)
    assert second.cost == in_process.run(case, tmp_path / "other", roll=3).cost > first.cost
    with open_record(out / "water") as record:
        assert len(record.confirmed()) == 6


@pytest.mark.slow
def test_an_interrupted_run_goes_on_at_its_first_unfinished_day(tmp_path):
    days, out = 12, tmp_path / "out"  # enough that the run is still under way at the signal
    energy = TIED | {"load": TIED["load"] * days}
    energy["grid"] = {"limit": 160, "import_price": TIED["grid"]["import_price"] * days}
    case = small_case(tmp_path, energy, WATER | {"demand": WATER["demand"] * days})
    command = [sys.executable, "-m", "mwen", "run", case, "--roll", str(days), "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("2025-06-03"))
        process.send_signal(signal.SIGINT)
    stopped = json.loads((out / "coordinator" / "result.json").read_text())
    assert stopped["status"] == "unfinished"

    phases = []
    result = in_process.run(case, out, roll=days, on_progress=phases.append)
    assert phases[0].phase.startswith(f"2025-06-{2 + len(stopped['days']):02}")
    undisturbed = in_process.run(case, tmp_path / "other", roll=days)
    for party in "energy", "water":
        texts = {(run.out / party / "schedule.csv").read_text() for run in (result, undisturbed)}
        assert len(texts) == 1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda record: record.unlink(), "missing"),
        (lambda record: shutil.rmtree(record.parent), "missing"),
        (lambda record: sqlite3.connect(record).execute("PRAGMA user_version = 2"), "newer mwen"),
        (lambda record: record.write_bytes(record.read_bytes()[:20_000]), "damaged.*backup"),
    ],
)
def test_lost_state_is_an_error_and_never_a_fresh_start(tmp_path, damage, message):
    case, out = three_days(tmp_path), tmp_path / "out"
    in_process.run(case, out, roll=1)
    damage(out / "water" / "record.sqlite")
    with pytest.raises(mwen.InputError, match=f"record.sqlite.*{message}"):
        in_process.run(case, out, roll=2)


@needs_shared
@pytest.mark.slow
def test_three_days_from_the_publishers_files_through_a_clock_change(tmp_path):
    result = in_process.run(
        suburb(tmp_path / "case", date(2021, 3, 13), 3), tmp_path / "out", roll=3
    )
    assert [day.steps for day in result.energy.days] == [24, 23, 24]
    energy, water = schedule(result, "energy"), schedule(result, "water")
    stored = 0.92 * energy["battery_charge_kw"] - energy["battery_discharge_kw"] / 0.95
    equal(energy["battery_level_kwh"], 275 + np.cumsum(stored))
    equal(
        water["tank_level_m3"], 1.4 + np.cumsum(water["tank_fill_m3h"] - water["tank_release_m3h"])
    )
    assert result.energy.saving == pytest.approx(sum(day.saving for day in result.energy.days))
    assert result.energy.saving > 0


@pytest.mark.slow
def test_measuring_the_very_level_that_was_carried_changes_nothing(tmp_path):
    case = three_days(tmp_path)
    plain = in_process.run(case, tmp_path / "plain", roll=2, look_ahead=1)
    level = schedule(plain, "water")["tank_level_m3"][5]
    file = case / "water" / "water.toml"
    water = tomllib.loads(file.read_text())
    water["tank"][0]["measured_level"] = {"2025-06-03": float(level)}
    file.write_text(tomli_w.dumps(water))
    measured = in_process.run(case, tmp_path / "measured", roll=2, look_ahead=1)
    assert measured.energy.saving == pytest.approx(plain.energy.saving)


@pytest.mark.parametrize("mistake", [{"look_ahead": 1}, {"rho": -1}])
def test_a_mistyped_option_costs_no_results(tmp_path, mistake):
    earlier = tmp_path / "out" / "energy" / "schedule.csv"
    earlier.parent.mkdir(parents=True)
    earlier.touch()
    with pytest.raises(mwen.InputError):
        in_process.run(three_days(tmp_path), tmp_path / "out", **mistake)
    assert earlier.exists()


@pytest.mark.slow
def test_a_long_run_that_stops_between_two_writings_loses_no_day(tmp_path):
    case, out = write_site(tmp_path / "case", days=23, step=60), tmp_path / "out"
    with pytest.raises(mwen.InputError, match="import_price"):
        in_process.run(case, out, roll=30)
    assert len(RunResult.read(out).water.days) == 20
    rebuild_reports(out)
    result = RunResult.read(out)
    assert len(result.water.days) == len(result.energy.days) == len(result.coordinator.days) == 23
