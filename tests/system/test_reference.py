"""The reference cases, through the command, against their proven optima."""

import json

import pytest

from benchmarks.measure import with_contract
from mwen.results import RunResult
from tests.in_process import command as mwen
from tests.reports.statements import assert_gains_are_shares
from tests.shared import REFERENCE_CASES, SHARED, needs_shared
from tests.system.arithmetic import check_published

pytestmark = needs_shared

EXPECTED = json.loads((REFERENCE_CASES / "expected.json").read_text()) if SHARED.is_dir() else {}
FEASIBLE = [name for name, case in EXPECTED.items() if case["optimum"] is not None]
PROVEN = 1e-6
"""The optima are proven to this share, and then rounded to four places."""


def run_under_contract(case, out):
    """Energy's result, once the gains are checked."""
    mwen("run", with_contract(case, 0.12, 0.4, out / "case"), "--out", out)
    result = RunResult.read(out)
    if result.energy.days[0].baseline_served:
        assert_gains_are_shares(result, 0.4)
    else:
        assert result.water.bill == pytest.approx(0.12 * result.water.energy_kwh, abs=0.00501)
    return result.energy


def mostly_slow(names, quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", mostly_slow(FEASIBLE, {"paper-1", "paper-2"}))
def test_central_matches_the_optimum(tmp_path, name):
    mwen("central", REFERENCE_CASES / name, "--out", tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["cost"] == pytest.approx(EXPECTED[name]["optimum"], rel=1e-5)
    assert len(result["p_water_kw"]) == EXPECTED[name]["steps"]


@pytest.mark.parametrize("name", mostly_slow(FEASIBLE, {"paper-1", "paper-2"}))
def test_a_run_reaches_the_optimum_and_bounds_it(tmp_path, name):
    energy, optimum = (
        run_under_contract(REFERENCE_CASES / name, tmp_path),
        EXPECTED[name]["optimum"],
    )
    size, is_hard = abs(optimum), EXPECTED[name]["class"] == "hard"
    allowed = 5e-4 * size if is_hard else max(1e-5 * size, 0.01)
    assert -PROVEN * size - 5e-5 <= energy.cost - optimum <= allowed
    assert -(5e-3 if is_hard else 1e-3) * size <= energy.lower_bound - optimum <= 5e-5
    assert energy.separate_cost is None or energy.cost <= energy.separate_cost
    check_published(REFERENCE_CASES / name, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper-1", "paper-2", "paper-3"])
def test_the_papers_method_ends_within_two_percent(tmp_path, name):
    mwen("run", REFERENCE_CASES / name, "--cold-start", "--out", tmp_path)
    result = RunResult.read(tmp_path)
    assert result.coordinator.stop_reason == "objective_settled"
    assert result.coordinator.search_ended == "admm"
    assert result.energy.days[0].admm_cost == pytest.approx(EXPECTED[name]["optimum"], rel=0.02)
    assert result.cost <= result.energy.days[0].admm_cost + 1e-6
    check_published(REFERENCE_CASES / name, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "gap"), [("paper-1", 5e-5), ("paper-2", 5e-5), ("paper-3", 0.0075)]
)
def test_from_the_relaxation_it_reaches_the_papers_accuracy(tmp_path, name, gap):
    mwen("run", REFERENCE_CASES / name, "--cold-start", "--relax-first", "--out", tmp_path)
    day = RunResult.read(tmp_path).energy.days[0]
    assert day.admm_cost == pytest.approx(EXPECTED[name]["optimum"], rel=gap)
    check_published(REFERENCE_CASES / name, tmp_path)


def test_the_unservable_case_has_no_plan_and_energy_learns_why(tmp_path):
    case = REFERENCE_CASES / "unservable"
    mwen("central", case, "--out", tmp_path / "one", exits=3)
    assert "No plan exists" in mwen("run", case, "--out", tmp_path, exits=3).stdout
    result = RunResult.read(tmp_path)
    assert result.status == "infeasible"
    assert " kW from 2021-08-25 " in result.energy.explanation[0]
    assert not result.water.explanation
    assert not list(tmp_path.rglob("*.csv"))
