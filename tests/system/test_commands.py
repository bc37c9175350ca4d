import json

import pytest

from mwen.results import RunResult
from tests.negotiation.small import TIED, small_case
from tests.shared import ROOT
from tests.system.arithmetic import replay_published
from tests.system.command import mwen


@pytest.mark.parametrize("example", ["suburb", "coast", "island"])
def test_each_example_runs_to_the_optimum(tmp_path, example):
    mwen("init", "mine", "--example", example, cwd=tmp_path)
    done = mwen("run", "mine", "--compare", cwd=tmp_path)
    result = RunResult.read(tmp_path / "results" / "mine")
    assert result.cost == pytest.approx(result.central.cost, rel=1e-4)
    assert f"{result.cost:,.2f}" in done.stdout and f"{result.energy.saving:,.2f}" in done.stdout
    assert "price rounds" in done.stderr and "\x1b" not in done.stdout + done.stderr
    replay_published(tmp_path / "mine", result.out)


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
        (["--out", "/dev/null/out"], "/dev/null/out"),
    ],
)
def test_a_bad_option_is_named(tmp_path, arguments, message):
    assert message in mwen("run", ROOT / "cases/suburb", *arguments, exits=2, cwd=tmp_path).stderr


@pytest.mark.parametrize("command", ["run", "central", "check"])
def test_a_folder_that_is_no_case_is_told_what_it_lacks(tmp_path, command):
    assert "energy/energy.toml" in mwen(command, tmp_path, exits=2, cwd=tmp_path).stderr


@pytest.mark.parametrize(("changes", "code"), [({"load": 9999}, 3), ({"lode": 1}, 2)])
def test_a_failed_run_leaves_no_earlier_plan_behind(tmp_path, changes, code):
    out = tmp_path / "out"
    mwen("run", small_case(tmp_path), "--out", out, "--compare")
    mwen("run", small_case(tmp_path, TIED | changes), "--out", out, exits=code)
    assert not list(out.rglob("*.csv"))
    assert all(json.loads(f.read_text())["status"] != "agreed" for f in out.rglob("result.json"))


def test_the_time_limit_returns_a_plan(tmp_path):
    done = mwen("run", ROOT / "cases/island", "--time-limit", "0.01", "--out", tmp_path)
    result = RunResult.read(tmp_path)
    assert result.coordinator.stop_reason == "time_limit" and "time limit" in done.stdout
    assert result.energy.lower_bound <= result.cost <= result.energy.separate_cost
    replay_published(ROOT / "cases/island", tmp_path)
