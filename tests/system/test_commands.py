import json
import re

import pytest

from mwen.results import RunResult
from tests.in_process import command as mwen
from tests.negotiation.small import TIED, small_case
from tests.network.parties import slow
from tests.shared import ROOT
from tests.system import command as real
from tests.system.arithmetic import check_published


@pytest.mark.parametrize("example", ["suburb", slow("coast"), slow("island")])
def test_each_example_runs_to_the_optimum(tmp_path, example):
    mwen("init", "mine", "--example", example, cwd=tmp_path)
    done = real.mwen("run", "mine", "--compare", cwd=tmp_path)
    result = RunResult.read(tmp_path / "results" / "mine")
    assert result.cost == pytest.approx(result.central.cost, rel=1e-4)
    assert f"{result.cost:,.2f}" in done.stdout and f"{result.energy.saving:,.2f}" in done.stdout
    assert "price rounds" in done.stderr and "\x1b" not in done.stdout + done.stderr
    check_published(tmp_path / "mine", result.out)


@pytest.mark.slow
def test_the_town_runs_to_the_optimum_and_its_report_has_the_setpoints(tmp_path):
    mwen("init", "mine", "--example", "town", cwd=tmp_path)
    mwen("run", "mine", "--compare", cwd=tmp_path)
    result = RunResult.read(tmp_path / "results" / "mine")
    assert result.cost == pytest.approx(result.central.cost, rel=1e-3)
    assert not result.energy.warnings + result.water.warnings
    page = (result.out / "water" / "report.html").read_text("utf-8")
    assert re.search(r"\d\d:00 at 60\.0<", page) and "Transfers between zones" in page


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "not an empty folder" in mwen("init", tmp_path, exits=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--rho", "0"], "--rho"),
        (["--beta", "nan"], "--beta"),
        (["--look-ahead", "1"], "--look-ahead needs --roll"),
        (["--roll", "2", "--compare"], "--compare"),
        (["--roll", "2"], "48"),
        (["--replan"], "--replan needs --from"),
        (["--from", "soon"], "--from soon: is not a day"),
        (["--from", "2025-08-20T11:20"], "which starts at 2025-08-20 11:00"),
        (["--from", "2025-03-09T02:00"], "skip"),
        (["--out", "/dev/null/out"], "/dev/null/out"),
    ],
)
def test_a_bad_option_is_named(tmp_path, arguments, message):
    assert message in mwen("run", ROOT / "cases/suburb", *arguments, exits=2, cwd=tmp_path).stderr


@pytest.mark.parametrize("command", ["run", "central", "check"])
def test_a_folder_that_is_no_case_is_told_what_it_lacks(tmp_path, command):
    assert "energy/energy.toml" in mwen(command, tmp_path, exits=2, cwd=tmp_path).stderr


@pytest.mark.parametrize(("changes", "code"), [({"load": 9999}, 3), ({"lode": 1}, 2)])
def test_a_failed_run_leaves_the_plan_in_force(tmp_path, changes, code):
    out = tmp_path / "out"
    mwen("run", small_case(tmp_path), "--out", out, "--compare")
    before = {file: file.read_text() for file in out.rglob("schedule.csv")}
    agreement = RunResult.read(out).water.agreement
    mwen("run", small_case(tmp_path, TIED | changes), "--out", out, exits=code)
    assert len(before) == 2 and before == {file: file.read_text() for file in before}
    after = RunResult.read(out)
    assert (after.water.agreement, after.status) == (
        agreement,
        "agreed" if code == 2 else "infeasible",
    )


def test_the_time_limit_returns_a_plan(tmp_path):
    done = mwen("run", ROOT / "cases/island", "--time-limit", "0.01", "--out", tmp_path)
    result = RunResult.read(tmp_path)
    assert result.coordinator.stop_reason == result.coordinator.search_ended == "time_limit"
    assert "time limit" in done.stdout
    assert result.energy.lower_bound <= result.cost <= result.energy.separate_cost
    check_published(ROOT / "cases/island", tmp_path)


def test_check_tells_how_each_file_was_read_and_prints_single_values_too(tmp_path):
    mwen("init", "mine", cwd=tmp_path)
    how = "column 'load': no dates, so each row is one step (assumed)"
    assert how in mwen("check", "mine", cwd=tmp_path).stdout
    done = mwen("check", "mine", "--json", cwd=tmp_path)
    values = json.loads(done.stdout)
    assert how in done.stderr and len(values["load"]) == 24
    assert (values["horizon.step_minutes"], values["contract.water_share"]) == (60, 0.5)
