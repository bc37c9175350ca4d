"""The saving is measured against the tariff, and shared as the contract says."""

import json
from itertools import product

import numpy as np
import pytest

from benchmarks.direct import agree
from benchmarks.measure import with_contract
from tests import in_process
from tests.in_process import command
from tests.negotiation.small import ISLAND, TIED, WATER, pump, rescaled, small_case
from tests.reports.statements import assert_gains_are_shares, assert_statements_agree
from tests.shared import REFERENCE_CASES, needs_shared
from tests.system.arithmetic import columns

TOWER = {"name": "tower", "capacity": 400, "initial_level": 200, "max_flow": 100}
WELL = {"demand": 10, "treatment": [pump("well", 30, 1.0)], "tank": [TOWER]}
"""It has to run for two of the six steps, which takes 240 kWh."""
PRICES = [0.30, 0.20, 0.25, 0.05, 0.10, 0.40]
GRID = {"load": 20, "grid": {"import_price": PRICES}}


def statement(out):
    return columns(out / "water" / "statement.csv")


def test_a_day_worked_out_by_hand(tmp_path):
    contract = {"tariff": [0.3, 0.2, 0.2, 0.2, 0.3, 0.3], "water_share": "25 %"}
    case = small_case(tmp_path, GRID, WELL, contract)
    result = in_process.run(case, tmp_path / "out")
    assert statement(result.out)["stand_alone_kw"].tolist() == [0, 30, 30, 0, 0, 0]
    assert result.p_water_kw == (0, 0, 0, 30, 30, 0)
    assert result.energy.saving == pytest.approx(120 * (0.20 + 0.25 - 0.05 - 0.10))
    assert (result.water.stand_alone_bill, result.water.bill) == (48, 39)
    assert (result.water.gain, result.energy.gain) == (9, 27)
    assert_statements_agree(result.out)

    file = result.out / "water" / "agreement.json"
    signed = json.loads(file.read_text())
    assert signed["terms"]["stand_alone_price_per_kwh"] == contract["tariff"]
    assert "FAILS" not in command("verify", result.out / "water", exits=3).stdout
    for edit in {"water_share": 0.5}, {"stand_alone_price_per_kwh": [0.2] * 6}:
        file.write_text(json.dumps(signed | {"terms": signed["terms"] | edit}))
        command("verify", file, exits=1)


@pytest.mark.parametrize("seed", range(6))
def test_each_gain_is_its_share_under_any_tariff_and_in_any_currency(tmp_path, seed):
    rng, money = np.random.default_rng(seed), [1, 150, 0.3][seed % 3]
    tariff = money * rng.choice([-0.05, 0.0, 0.1, 0.3], 6)
    contract = {"tariff": tariff, "water_share": [0.5, 0.0, 1.0, 0.37, 0.8, 0.1][seed]}
    energy = rescaled([TIED, ISLAND][seed % 2], money)
    _, energy, water = agree(small_case(tmp_path, energy, WATER, contract), tmp_path)
    assert energy.saving > 0.01
    assert water.gain == pytest.approx(contract["water_share"] * energy.saving, abs=0.00501)
    assert min(water.gain, energy.gain) >= 0
    assert water.gain + energy.gain == pytest.approx(energy.saving, abs=0.00501)
    assert water.bill == energy.bill == round(water.stand_alone_bill - water.gain, 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_baseline_is_the_soonest_of_the_cheapest_plans_in_any_order_of_units(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tariff, flows = rng.choice([0.1, 0.2], 6), np.array([30, 15])
    plans = np.array([*product([0, 1], repeat=12)]).reshape(-1, 6, 2) @ flows
    levels = 200 + 4 * np.cumsum(plans - 10, axis=1)
    plans = plans[(levels.min(1) >= 0) & (levels.max(1) <= 400) & (levels[:, -1] >= 200)]
    cheapest = plans[np.isclose(plans @ tariff, (plans @ tariff).min())]
    assert len(np.unique(cheapest, axis=0)) > 1
    soonest = min(cheapest.tolist(), key=lambda plan: np.sqrt(np.arange(1, 7)) @ plan)

    wells = [pump("north", 30, 1.0), pump("south", 15, 1.0)]
    for order in 1, -1:
        folder, water = tmp_path / str(order), WELL | {"treatment": wells[::order]}
        agree(small_case(folder, GRID, water, {"tariff": tariff}), folder)
        assert statement(folder)["stand_alone_kw"].tolist() == soonest


@pytest.mark.parametrize(
    ("contract", "bill"), [(None, 4 * 30 * (0.25 + 0.05)), ({"tariff": 0.5}, 120)]
)
def test_a_baseline_that_cannot_be_served_counts_for_nothing(tmp_path, contract, bill):
    """Left alone, water would use its frugal well all day, for which the line has no room."""
    grid = {"import_price": PRICES, "limit": [20, 20, 60, 60, 20, 20]}
    water = WELL | {"treatment": [pump("frugal", 10, 0.5), pump("well", 30, 1.0)]}
    water["treatment"][0]["min_run"] = 24
    case = small_case(tmp_path, {"load": 20, "grid": grid}, water, contract)
    result = in_process.run(case, tmp_path / "out")
    assert result.p_water_kw == (0, 0, 30, 30, 0, 0)
    assert (result.water.bill, result.water.gain, result.energy.saving) == (bill, 0, None)
    assert not result.water.days[0].baseline_served
    assert "could not have served" in (result.out / "water/report.html").read_text("utf-8")
    assert_statements_agree(result.out)


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        ({"water_share": 0.5}, "contract.tariff"),
        ({"tariff": 0.1, "water_share": 50}, "contract.water_share: is 50, but cannot be above 1"),
        ({"tariff": [0.1, 0.2]}, "contract.tariff: has 2 values"),
        ({"tariff": "0.1 EUR/kWh"}, "contract.tariff: is in EUR, but"),
    ],
)
def test_check_names_what_is_wrong_with_a_contract(tmp_path, contract, message):
    energy = {"load": 20, "grid": {"import_price": "0.1 USD/kWh"}}
    case = small_case(tmp_path, energy, WELL, contract)
    assert f"coordinator.toml: {message}" in command("check", case, exits=2).stderr


@needs_shared
def test_the_import_price_as_a_tariff_leaves_little_to_save(tmp_path):
    case = REFERENCE_CASES / "paper-1"
    prices = json.loads(command("check", case, "--json").stdout)["grid.import_price"]
    result = in_process.run(with_contract(case, prices, 0.5, tmp_path / "case"), tmp_path / "out")
    assert result.energy.separate_cost == pytest.approx(493.27, abs=0.02)
    assert_gains_are_shares(result, 0.5)
