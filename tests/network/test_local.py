"""`mwen run` as a supervisor: three processes, and none left behind."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from mwen import launcher
from mwen.local import ENVIRONMENT
from tests.network.fakes import PATIENCE
from tests.network.parties import MWEN, eventually, mwen, slow, write_case

ENDLESS = ["--cold-start", "--window", "1000000", "--max-iterations", "1000000"]
PACKAGES = {"energy": "energy_agent", "water": "water_agent", "coordinator": "coordinator"}
NOTE_IMPORTS = """
import os, sys

def note(event, args):
    if event == "import":
        with open("/proc/self/comm") as name:
            process = name.read().strip()
        with open(os.path.join(os.path.dirname(__file__), process), "w") as notes:
            print(args[0], *sys.modules.copy(), file=notes)

sys.addaudithook(note)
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
            children = psutil.Process(run.pid).children(recursive=True)
            yield run, {child.name(): child for child in children}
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
    assert len(parties.keys() - PACKAGES.keys()) == 1  # the launcher
    assert parties.keys() > PACKAGES.keys()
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


def test_no_other_user_can_call_the_agents(running):
    _, parties = running
    for role in "energy", "water":
        assert not parties[role].net_connections("inet")
        (socket,) = {c.laddr for c in parties[role].net_connections("unix") if c.laddr}
        assert Path(socket).parent.stat().st_mode & 0o777 == 0o700


def test_the_owner_of_all_files_hears_what_is_wrong_with_each(tmp_path):
    case = write_case(tmp_path / "case", load='"lots"', demand='"plenty"')
    done = mwen("run", case, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "energy.toml" in done.stderr
    assert "water.toml" in done.stderr


@pytest.mark.slow
def test_a_run_that_cannot_start_changes_nothing(tmp_path):
    command = ("run", write_case(tmp_path / "case"), "--out", tmp_path / "out")
    assert mwen(*command).returncode == 0
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    (tmp_path / "case/coordinator/coordinator.toml").write_text("[horizon]")
    assert mwen(*command).returncode == 2
    assert {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")} == before


@pytest.mark.slow
def test_each_process_loads_only_what_its_job_needs(tmp_path):
    """Python runs a `sitecustomize` in every process. This one notes all that each has loaded."""
    (tmp_path / "sitecustomize.py").write_text(NOTE_IMPORTS)
    spying = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert mwen("run", write_case(tmp_path / "case"), cwd=tmp_path, env=spying).returncode == 0
    for party, package in PACKAGES.items():
        loaded = {name.partition(".")[0] for name in (tmp_path / party).read_text().split()}
        assert loaded & {*PACKAGES.values(), "typer", "rich", "cryptography"} == {package}
    assert "pyscipopt" not in (tmp_path / "coordinator").read_text().split()
    assert not {"grpc", "pyscipopt", "highspy"} & set((tmp_path / "mwen").read_text().split())


@pytest.mark.slow
@pytest.mark.parametrize("role", ["energy", "water"])
def test_a_serving_agent_loads_no_other_partys_package(parties, tmp_path, monkeypatch, role):
    (tmp_path / "sitecustomize.py").write_text(NOTE_IMPORTS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    parties.serve(role, program=[*MWEN])  # a copy, so that it is not forked
    loaded = {name.partition(".")[0] for name in (tmp_path / "mwen").read_text().split()}
    assert loaded & set(PACKAGES.values()) == {PACKAGES[role]}


def test_what_the_launcher_imports_starts_no_thread():
    """Or it would be unsafe to fork."""
    modules = ", ".join(launcher.SHARED_BY_ALL + launcher.SHARED_BY_AGENTS)
    program = f"import os, {modules}; print(len(os.listdir('/proc/self/task')))"
    threads = subprocess.check_output([sys.executable, "-c", program], env=os.environ | ENVIRONMENT)
    assert int(threads) == 1
