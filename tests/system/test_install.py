"""mwen as a user gets it: in an environment of its own, away from the checkout."""

import json
import subprocess
import sys

import pytest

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
