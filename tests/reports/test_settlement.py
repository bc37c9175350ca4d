"""The rule by which water pays."""

import re
import shutil

import numpy as np
import pytest

from energy_agent.output.results import EnergyFigures
from mwen_common.settlement.bill import Bill, BilledDay, Prices, Statement, add_up_bills
from tests import in_process
from tests.reports import cases
from tests.reports.statements import assert_statements_agree
from tests.shared import ROOT


def test_each_plan_is_priced_step_by_step():
    price, agreed, alone = np.array([[0.1, -0.2, 0.333], [40, 80, 10], [20, 20, 90]])
    statement = Statement(Prices(price), agreed, alone, step_hours=0.25)
    assert statement.bill == Bill(metered_bill=-2.17, stand_alone_bill=6.99)


@pytest.mark.parametrize(
    ("metered", "alone", "bill", "discount"),
    [(50, 70.1, 50, 20.1), (70, 50, 50, 0), (-20, -5, -20, 15), (None, None, None, None)],
)
def test_water_never_pays_more_than_for_its_stand_alone_plan(metered, alone, bill, discount):
    settled = Bill(metered_bill=metered, stand_alone_bill=alone)
    assert (settled.bill, settled.discount) == (bill, discount)


def test_days_under_a_contract_are_not_set_against_the_others():
    dear = BilledDay(start="2025-06-01", steps=1, metered_bill=30, stand_alone_bill=20)
    for gain, bill in (4, 66), (-4, 74):
        shared = {"metered_bill": 50 - gain, "stand_alone_bill": 50, "contract_gain": gain}
        assert Bill(**add_up_bills([dear, dear.model_copy(update=shared)])).bill == bill


def test_energy_keeps_what_is_left_of_the_saving_even_if_that_is_a_loss():
    figures = EnergyFigures(cost=100, separate_cost=104, metered_bill=10, stand_alone_bill=15)
    assert (figures.saving, figures.gain) == (4, -1)


@pytest.mark.parametrize("case", cases.WITH_A_PLAN)
def test_both_sides_arrive_at_the_same_statement(run, case):
    assert_statements_agree(run(case))


@pytest.mark.parametrize("files", ["water/statement.csv", "*/statement.csv"])
def test_a_wrong_price_is_caught_on_one_side_or_both(run, tmp_path, files):
    out = shutil.copytree(run(cases.rolling), tmp_path / "copy")
    for path in out.glob(files):
        path.write_text(path.read_text().replace(",-0.05,", ",-0.06,"))
    with pytest.raises(AssertionError):
        assert_statements_agree(out)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["suburb", "coast", "island"])
def test_the_docs_show_the_gains_of_the_shipped_cases(tmp_path, name):
    result = in_process.run(ROOT / "cases" / name, tmp_path)
    assert_statements_agree(tmp_path)
    energy, water = result.energy, result.water
    row = re.search(rf"^\| `{name}` \|(.*)\|$", (ROOT / "docs/settlement.md").read_text(), re.M)
    stated = [float(cell.replace(",", "").replace("−", "-")) for cell in row[1].split("|")]
    found = [energy.separate_cost, energy.cost, energy.saving, water.stand_alone_bill, water.bill]
    assert stated == pytest.approx([*found, water.gain, energy.gain], abs=0.0051)
