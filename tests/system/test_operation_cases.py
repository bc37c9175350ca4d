"""Faults of daily use, each as a few commands on a small case with a known answer."""

import csv
import json
import shutil

import pytest

from mwen.results import RunResult
from tests.in_process import command
from tests.shared import SHARED, needs_shared
from tests.system.arithmetic import columns

CASES = SHARED / "operation-cases"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8")) if CASES.is_dir() else {}


def holds(out, key, expected):
    result = RunResult.read(out)
    match key:
        case "cost":
            return result.cost == pytest.approx(expected, abs=0.005)
        case "bill":
            return result.water.bill == result.energy.bill == expected
        case "bill_at_most":
            return result.water.bill == result.energy.bill <= expected
        case "lower_bound_at_most":
            return (result.energy.lower_bound or 0) <= expected
        case "last_level_at_least":
            return columns(out / "water/schedule.csv")["tower_level_m3"][-1] >= expected
    raise KeyError(key)


@needs_shared
@pytest.mark.parametrize("name", [name for name in EXPECTED if "runs" in EXPECTED[name]])
def test_commands_on_an_operation_case_give_its_answer(tmp_path, name):
    entry, out = EXPECTED[name], tmp_path / "out"
    case = shutil.copytree(CASES / name, tmp_path / "case", copy_function=shutil.copyfile)
    for run in entry["runs"]:
        if "use" in run:
            file = case / run["use"]
            shutil.copyfile(file, file.with_stem(file.parent.name))
        done = command("run", case, "--out", out, *run["flags"].split(), exits=None)
    is_right = done.returncode == 0 and all(holds(out, *pair) for pair in entry["expect"].items())
    printed = done.stdout + done.stderr
    assert is_right or ("or_says" in entry and entry["or_says"] in printed), printed


@needs_shared
@pytest.mark.parametrize("name", [name for name in EXPECTED if "study" in EXPECTED[name]])
def test_a_study_of_an_operation_case_gives_its_answer(tmp_path, name):
    command("study", CASES / name, "--out", tmp_path, *EXPECTED[name]["study"].split())
    (row,) = csv.DictReader((tmp_path / "study.csv").read_text("utf-8").splitlines())
    expected = EXPECTED[name]["expect"]
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, abs=0.005)
