"""`mwen run` as a supervisor: three processes, and none left behind."""

import os
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from tests.network.fakes import PATIENCE
from tests.network.parties import MWEN, eventually, mwen, slow, write_case

ENDLESS = ["--cold-start", "--window", "1000000", "--max-iterations", "1000000"]
PACKAGES = {"energy": "energy_agent", "water": "water_agent", "coordinator": "coordinator"}
NOTE_IMPORTS = """
import os, sys
notes = open(os.path.join(os.path.dirname(__file__), sys.argv[1]), "w", buffering=1)
sys.addaudithook(lambda event, args: event == "import" and print(args[0], file=notes))
"""


@pytest.fixture
def running(tmp_path):
    """A run in full swing: its process, and those of the parties by name."""
    command = [*MWEN, "run", write_case(tmp_path / "case"), "--out", tmp_path / "out", *ENDLESS]
    journals = (tmp_path / "out/coordinator").rglob
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        children = []
        try:
            eventually(lambda: any(file.stat().st_size > 2000 for file in journals("*journal*")))
            children = psutil.Process(run.pid).children()
            yield run, {child.cmdline()[4]: child for child in children}
        finally:
            for process in (run, *children):
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("blow", [signal.SIGINT, slow(signal.SIGTERM), signal.SIGKILL])
def test_no_process_is_left_behind(running, blow):
    run, parties = running
    assert parties.keys() == PACKAGES.keys()
    run.send_signal(blow)
    assert run.wait(PATIENCE) != 0
    eventually(lambda: all(map(has_ended, parties.values())))
    assert "Traceback" not in run.stderr.read()


@pytest.mark.parametrize("victim", ["water", slow("coordinator")])
def test_a_party_that_dies_is_named(running, victim):
    run, parties = running
    parties[victim].kill()
    assert run.wait(PATIENCE) == 4
    assert f"the {victim} process ended" in run.stderr.read()
    assert all(map(has_ended, parties.values()))


def test_the_owner_of_all_files_hears_what_is_wrong_with_each(tmp_path):
    case = write_case(tmp_path / "case", load='"lots"', demand='"plenty"')
    done = mwen("run", case, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "energy.toml" in done.stderr
    assert "water.toml" in done.stderr


def test_a_run_that_cannot_start_leaves_no_earlier_result(tmp_path):
    command = ("run", write_case(tmp_path / "case"), "--out", tmp_path / "out")
    assert mwen(*command).returncode == 0
    (tmp_path / "case/coordinator/coordinator.toml").write_text("[horizon]")
    assert mwen(*command).returncode == 2
    assert [path.name for path in (tmp_path / "out").glob("*/*")] == ["journal"]


def test_each_process_loads_only_what_its_job_needs(tmp_path):
    """Python runs a `sitecustomize` in every process. This one notes each import."""
    (tmp_path / "sitecustomize.py").write_text(NOTE_IMPORTS)
    spying = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert mwen("run", write_case(tmp_path / "case"), cwd=tmp_path, env=spying).returncode == 0
    for party, package in PACKAGES.items():
        loaded = {name.partition(".")[0] for name in (tmp_path / party).read_text().split()}
        assert loaded & {*PACKAGES.values(), "typer", "rich", "cryptography"} == {package}
    assert not {"grpc", "pyscipopt", "highspy"} & set((tmp_path / "run").read_text().split())


@pytest.mark.parametrize("role", ["energy", "water"])
def test_a_serving_agent_loads_no_other_partys_package(parties, tmp_path, monkeypatch, role):
    (tmp_path / "sitecustomize.py").write_text(NOTE_IMPORTS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    parties.serve(role)
    loaded = {name.partition(".")[0] for name in (tmp_path / role).read_text().split()}
    assert loaded & set(PACKAGES.values()) == {PACKAGES[role]}
