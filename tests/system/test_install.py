"""mwen as a user gets it: in an environment of its own, away from the checkout."""

import json
import subprocess
import sys
import tomllib

import pytest

from tests.reading.test_limits import shown_as, xlsx
from tests.shared import ROOT

pytestmark = pytest.mark.slow


def call(*command, cwd):
    subprocess.run([*map(str, command)], cwd=cwd, check=True, timeout=600)


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_mwen_runs_its_example(tmp_path, scripts, source):
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is no git checkout")
    call(scripts / "pip", "uninstall", "--quiet", "--yes", "mwen", cwd=tmp_path)
    call(scripts / "pip", "install", "--quiet", package, cwd=tmp_path)
    call(scripts / "mwen", "init", "mine", cwd=tmp_path)
    call(scripts / "mwen", "run", "mine", "--out", "out", cwd=tmp_path)
    assert json.loads((tmp_path / "out/coordinator/result.json").read_text())["status"] == "agreed"
    assert "<svg" in (tmp_path / "out/energy/report.html").read_text("utf-8")


def test_the_oldest_dependencies_that_are_allowed_will_do(tmp_path):
    """Between them, these commands use every dependency."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    floors = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    call(sys.executable, "-m", "venv", "oldest", cwd=tmp_path)
    call(tmp_path / "oldest/bin/pip", "install", "--quiet", *floors, ROOT, cwd=tmp_path)

    def mwen(*arguments):
        call(tmp_path / "oldest/bin/mwen", *arguments, cwd=tmp_path)

    mwen("--help")
    mwen("run", "--help")
    mwen("certs", "new", "water")
    mwen("init", "mine")
    mwen("run", "mine", "--out", "out", "--compare")
    cost, best = (
        json.loads((tmp_path / "out" / party / "result.json").read_text())["cost"]
        for party in ("energy", "central")
    )
    assert cost == pytest.approx(best, rel=1e-4)

    (tmp_path / "share.xlsx").write_bytes(xlsx(shown_as("0%"), [0.8] * 24))
    (tmp_path / "day.toml").write_text('[horizon]\nstart = 2021-08-25\ntimezone = "UTC"')
    (tmp_path / "water.toml").write_text(
        'demand = "10 L/s"\n[[treatment]]\nmax_flow = 50\npump = "p"\n'
        'availability = { file = "share.xlsx", column = "v", unit = "%" }\n'
        "[pump.p]\nflow = [0, 10, 20, 30, 40, 50]\npower = [1, 2, 4, 7, 11, 16]\nsegments = 2"
    )
    mwen("check", "water.toml", "--horizon", "day.toml")
