"""Water never pays more than it would have without mwen, and never gets its power for nothing."""

import shutil

import pytest

from mwen.results import RunResult
from tests import in_process
from tests.negotiation.small import diesel, small_case
from tests.reports.statements import assert_statements_agree
from tests.settlement.test_contract import TOWER, WELL
from tests.system.arithmetic import columns

CONTRACT = {"tariff": 0.2}
CHEAP_EVENING = [0.3, 0.3, 0.3, 0.3, 0.1, 0.1]
"""The plan pumps in the last two steps, and the baseline in the first two."""


def grid(prices, **keys):
    return {"load": 20, "grid": {"import_price": prices} | keys}


def test_a_loss_is_carried_forward_and_set_against_later_gains(tmp_path):
    out = tmp_path / "out"

    def plan(prices, **options):
        case = small_case(tmp_path, grid(prices + CHEAP_EVENING * 3), WELL, CONTRACT, days=4)
        return in_process.run(case, out, **options)

    assert plan(CHEAP_EVENING, from_="2025-06-02").water.bill == 48 - 24
    spike = plan([0.3] * 3 + [0.6] * 3, from_="2025-06-02T12:00", replan=True)
    assert spike.energy.saving == pytest.approx(-72)
    assert (spike.water.bill, spike.water.gain, spike.energy.gain) == (48, 0, -72)
    later = plan(CHEAP_EVENING, from_="2025-06-03", roll=3)
    assert [day.gain for day in later.water.days[2:]] == [0, 12, 24]
    assert later.water.gain == pytest.approx(later.energy.saving / 2)
    assert_statements_agree(out)


@pytest.mark.parametrize("upset", ["days out of order", "energy restored"])
def test_a_loss_is_repaid_only_once(tmp_path, upset):
    out = tmp_path / "out"

    def plan(when, today=CHEAP_EVENING, **options):
        case = small_case(tmp_path, grid(today + CHEAP_EVENING * 5), WELL, CONTRACT, days=6)
        return in_process.run(case, out, from_=f"2025-06-{when}", **options)

    plan("02")
    plan("02T12:00", [0.3] * 3 + [0.6] * 3, replan=True)
    backup = shutil.copytree(out / "energy", tmp_path / "backup")
    plan("07"), plan("05")
    if upset == "energy restored":
        shutil.copytree(backup, out / "energy", dirs_exist_ok=True)
    assert plan("03").water.gain == 3 * 24 - 36


def test_an_earlier_days_gain_is_not_taken_back(tmp_path):
    case = small_case(tmp_path, grid(CHEAP_EVENING * 2), WELL, CONTRACT, days=2)
    in_process.run(case, tmp_path / "out", from_="2025-06-02", roll=2)
    small_case(tmp_path, grid([*CHEAP_EVENING, *[0.3] * 3, *[50] * 3]), WELL, CONTRACT, days=2)
    result = in_process.run(case, tmp_path / "out", from_="2025-06-03T12:00", replan=True)
    assert result.water.bill == 24 + 48


def test_a_replan_without_a_baseline_makes_up_for_what_was_pumped_ahead_of_it(tmp_path):
    contract, prices = {"tariff": [0.3] * 4 + [0.2] * 2}, [0.1] * 2 + [0.2] * 4
    case = small_case(tmp_path, grid(prices), WELL, contract)
    assert in_process.run(case, tmp_path / "out", from_="2025-06-02").p_water_kw[:2] == (30, 30)
    small_case(tmp_path, grid(prices, limit=[99] * 3 + [20] * 3), WELL, contract)
    result = in_process.run(case, tmp_path / "out", from_="2025-06-02T12:00", replan=True)
    assert not result.water.days[-1].baseline_served
    assert result.water.gain == 0
    assert_statements_agree(result.out)


@pytest.mark.parametrize(
    ("energy", "least_price"),
    [
        ({"grid": {"import_price": CHEAP_EVENING}}, 0.1),
        ({"generator": [diesel("diesel", 10, 60, 0.25, no_load_cost=6)]}, 0.25),
    ],
)
def test_a_step_in_which_nothing_flows_has_the_price_of_a_first_kwh(tmp_path, energy, least_price):
    case = small_case(tmp_path, energy | {"load": 0}, WELL)
    result = in_process.run(case, tmp_path / "out")
    assert result.water.bill == pytest.approx(240 * least_price)
    assert columns(result.out / "water/statement.csv")["price_per_kwh"].min() >= least_price


@pytest.mark.parametrize("contract", [CONTRACT, None])
def test_no_bound_is_claimed_where_water_has_chosen_what_to_leave_in_store(tmp_path, contract):
    water = WELL | {"tank": [TOWER | {"final_value": 0.25}]}
    case = small_case(tmp_path, grid(CHEAP_EVENING), water, contract)
    done = in_process.command("run", case, "--out", tmp_path / "out")
    result = RunResult.read(tmp_path / "out")
    assert (result.energy.lower_bound, result.coordinator.search_ended) == (None, "best_for_target")
    assert "best possible" not in done.stdout
