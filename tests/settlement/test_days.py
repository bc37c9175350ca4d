"""Bills and savings over several days: stores, peaks, replans and a period's statement."""

import csv

import numpy as np
import pytest

from tests import in_process
from tests.daily.site import write_site
from tests.in_process import command
from tests.negotiation.small import BATTERY, pump, small_case
from tests.reports.statements import assert_gains_are_shares, assert_statements_agree
from tests.settlement.test_contract import TOWER, WELL
from tests.system.arithmetic import columns

CHEAP_THEN_DEAR = {"load": 5, "grid": {"import_price": [0.1] * 6 + [0.5] * 6}}
TWO_DAYS_ROOM = WELL | {"tank": [TOWER | {"capacity": 600, "initial_level": 0}]}
FLAT = {"tariff": [0.2] * 6 + [0.19] * 6}
"""It gives water no reason to fill its tank a day early."""


def test_filling_the_tank_ahead_of_a_dear_day_is_no_loss(tmp_path):
    case, out = small_case(tmp_path, CHEAP_THEN_DEAR, TWO_DAYS_ROOM, FLAT, days=2), tmp_path / "out"
    first = in_process.run(case, out, from_="2025-06-02", look_ahead=1)
    assert (first.water.energy_kwh, first.water.stand_alone_kwh) == (480, 240)
    assert (first.energy.stored_value, first.energy.saving) == pytest.approx((24, 0))
    assert (first.water.bill, first.water.gain, first.energy.gain) == (48, 0, 0)

    both = in_process.run(case, out, from_="2025-06-03")
    assert both.water.days[1].energy_kwh == 0
    assert (both.energy.stored_value, both.energy.saving) == pytest.approx((0, 240 * (0.5 - 0.1)))
    assert both.water.bill == pytest.approx(48 + 45.6 - 48)
    assert_gains_are_shares(both, 0.5)
    assert "FAILS" not in command("verify", out / "energy", exits=3).stdout


def test_nor_is_it_without_a_contract(tmp_path):
    """Left alone, water would run its frugal well all the time."""
    frugal = pump("frugal", 10, 0.9)
    water = TWO_DAYS_ROOM | {"treatment": [*WELL["treatment"], frugal]}
    case = small_case(tmp_path, CHEAP_THEN_DEAR, water, days=2)
    energy = in_process.run(case, tmp_path / "out", roll=1, look_ahead=1).energy
    assert energy.cost > energy.separate_cost + 10
    assert (energy.saving, energy.gain) == pytest.approx((0, 0))


def test_a_day_without_a_baseline_does_not_let_one_peak_be_saved_twice(tmp_path):
    grid = {"import_price": 0.1, "demand_charge": 10, "limit": [99] * 6 + [60] * 6 + [99] * 6}
    energy = {"load": [50, 50, 20, 20, 20, 20] * 3, "grid": grid}
    case = small_case(tmp_path, energy, WELL, {"tariff": 0.2}, days=3)
    result = in_process.run(case, tmp_path / "out", roll=3)
    assert [day.saving for day in result.energy.days] == pytest.approx([10 * 30, None, 0])
    assert result.water.bill == 3 * 48 - 150

    assert in_process.run(case, tmp_path / "out", roll=1).water.bill == 48 - 150
    assert "pays -102.00" in command("report", tmp_path / "out", "--period", "2025").stdout


def test_nor_one_tankful_be_paid_for_twice(tmp_path):
    """The baseline fills the tank early, and is billed for that. The third day's is not served."""
    limit = [99] * 12 + [20, 20, 20, 99, 99, 99] + [99] * 12
    prices = np.linspace(0.5, 0.1, 30)
    energy = {"load": 20, "grid": {"import_price": prices, "limit": limit}}
    water = WELL | {"tank": [TOWER | {"capacity": 900, "initial_level": 400}]}
    case = small_case(tmp_path, energy, water, {"tariff": 0.2, "water_share": 0}, days=5)
    water = in_process.run(case, tmp_path / "out", roll=5, look_ahead=1).water
    assert water.days[0].stand_alone_kwh > water.days[0].energy_kwh
    assert not all(day.baseline_served for day in water.days)
    assert water.bill == pytest.approx(0.2 * water.energy_kwh)


def test_gains_stay_shares_through_replans_and_both_hosts_give_one_statement(tmp_path):
    case, out = write_site(tmp_path / "case", step=180, days=3), tmp_path / "out"
    with (case / "coordinator/coordinator.toml").open("a") as file:
        file.write("[contract]\ntariff = 0.17\nwater_share = 0.3\n")
    in_process.run(case, out, from_="2025-03-06", roll=2, look_ahead=1)
    (case / "water/water.toml").write_text(
        (case / "water/water.toml").read_text().replace("demand = 8", "demand = 11")
    )
    result = in_process.run(case, out, from_="2025-03-06T09:00", replan=True, look_ahead=1)
    assert len(result.energy.days) == 3 and result.energy.saving > 1
    assert_gains_are_shares(result, 0.3)

    def total(period, name):
        done = [command("report", out / party, "--period", period) for party in ("energy", "water")]
        for kind in "csv", "html":
            ours, theirs = out.glob(f"*/statement-{name}.{kind}")
            assert ours.read_bytes() == theirs.read_bytes()
        *_, last = csv.DictReader(ours.with_suffix(".csv").read_text().splitlines())
        assert f"Water pays {last['bill']}" in done[0].stdout
        return float(last["bill"]), done[0].stderr

    month, warnings = total("2025-03", "2025-03-01-to-2025-03-31")
    assert month == result.water.bill
    assert "no plan from 2025-03-08 00:00 to 2025-04-01 00:00" in warnings
    days = [total(day, f"{day}-to-{day}") for day in ("2025-03-06", "2025-03-07")]
    assert sum(bill for bill, _ in days) == pytest.approx(month)
    assert [warnings for _, warnings in days] == ["", ""]
    for folder, period, message in (
        ("water", "2025-04", "nothing is agreed"),
        ("water", "2025-13", "write 2025, 2025-08"),
        ("coordinator", "2025", "keeps no bills"),
    ):
        assert message in command("report", out / folder, "--period", period, exits=2).stderr


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 4, 5))]
)
def test_a_rolling_bill_is_that_of_the_same_days_planned_at_once(tmp_path, seed):
    """Without a tank, water has one plan. The peak creeps up, to steps in which water draws more,
    less or nothing, and a new billing period starts on one of the days."""
    rng, days = np.random.default_rng(seed), 5
    demand = rng.choice([0, 10, 25, 40], (days, 6))
    demand[rng.integers(1, days)] = 0
    load = rng.uniform(20, 70, (days, 6)) + 14 * np.arange(days)[:, None]
    grid = {"import_price": rng.uniform(0.05, 0.3, 6 * days), "demand_charge": rng.uniform(5, 20)}
    grid |= {"billing_day": int(rng.choice([1, 5])), "peak_so_far": rng.choice([0.0, 90.0])}
    water = {
        "demand": demand.ravel().tolist(),
        "treatment": [pump("well", 50, 0.8) | {"min_flow": 0}],
    }
    case = small_case(tmp_path, {"load": load.ravel(), "grid": grid}, water, days=days)
    at_once = in_process.run(case, tmp_path / "at once")
    rolled = in_process.run(case, tmp_path / "rolled", roll=days, look_ahead=seed % 2)
    assert rolled.p_water_kw == pytest.approx(at_once.p_water_kw, abs=1e-6)
    assert rolled.water.bill == pytest.approx(at_once.water.bill, abs=0.005 * (days + 1))
    assert_statements_agree(rolled.out)


def test_a_peak_that_a_battery_flattens_is_paid_for_once_and_a_replan_keeps_it_so(tmp_path):
    load = [20, 20, 60, 58, 20, 20, 20, 20, 64, 62, 20, 20, 20, 20, 70, 68, 20, 20]
    battery = BATTERY | {"capacity": 40, "charge_efficiency": 1, "discharge_efficiency": 1}
    energy = {
        "load": load,
        "grid": {"import_price": 0.1, "demand_charge": 15},
        "battery": [battery],
    }
    water = {"demand": 50, "treatment": [pump("well", 50, 1.0)]}
    case, out = small_case(tmp_path, energy, water, days=3), tmp_path / "out"
    once = 0.1 * 50 * 72 + 15 * 50
    assert in_process.run(case, out, from_="2025-06-02", roll=3).water.bill == pytest.approx(once)
    assert columns(out / "water/statement.csv")["price_per_kwh"][6:] == pytest.approx(0.1)
    assert in_process.run(
        case, out, from_="2025-06-02T12:00", replan=True
    ).water.bill == pytest.approx(once)


def test_a_replan_keeps_the_look_ahead_unless_that_leaves_no_plan(tmp_path):
    case, out = small_case(tmp_path, CHEAP_THEN_DEAR, TWO_DAYS_ROOM, FLAT, days=2), tmp_path / "out"
    in_process.run(case, out, from_="2025-06-02", look_ahead=1)
    for hour in "04", "08":
        again = in_process.run(case, out, from_=f"2025-06-02T{hour}:00", replan=True)
        assert again.water.energy_kwh == 480

    blackout = {"load": 5, "grid": {"import_price": 0.1, "limit": [99] * 6 + [0] * 6}}
    small_case(tmp_path, blackout, TWO_DAYS_ROOM, FLAT, days=2)
    done = command("run", case, "--out", out, "--from", "2025-06-02T12:00", "--replan")
    assert "look-ahead now leaves no plan" in done.stderr
