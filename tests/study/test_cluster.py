"""`mwen study` on a real Dask cluster."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import dask
import psutil
import pytest

from mwen.study import workers
from tests.in_process import command
from tests.network.parties import MWEN, RUN_SECONDS, eventually
from tests.study.support import have_ended, rows_at_work, site, table
from tests.system.command import mwen

DASK = Path(sys.executable).with_name("dask")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start(tmp_path):
    """Starts a process with a temporary folder of its own, and kills it in the end."""
    with ExitStack() as stack:

        def start(name, *command):
            (folder := tmp_path / name).mkdir()
            log = stack.enter_context((folder / "log").open("w"))
            environment = os.environ | {"TMPDIR": str(folder)}
            process = subprocess.Popen(command, cwd=folder, env=environment, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield start


@pytest.mark.parametrize(
    ("scheme", "settings", "exits", "message"),
    [
        ("tls", {}, 2, "there is no certificate; set ca-file"),
        ("tls", {"tls.ca-file": "none", "tls.client.cert": "none"}, 2, "check the files in Dask's"),
        ("tcp", {"require-encryption": True}, 2, "encryption required"),
        ("tpc", {}, 2, "unknown address scheme"),
        ("tcp", {}, 4, "no Dask scheduler could be reached"),
    ],
)
def test_a_scheduler_that_cannot_be_used_is_explained(
    tmp_path, monkeypatch, scheme, settings, exits, message
):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    settings = {f"distributed.comm.{key}": value for key, value in settings.items()}
    with socket.socket() as unheard, dask.config.set(settings):
        unheard.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{unheard.getsockname()[1]}"
        done = command("study", site(tmp_path), "--scheduler", address, cwd=tmp_path, exits=exits)
    assert address in done.stderr and message in done.stderr


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_table_of_a_local_run(tmp_path, start):
    arguments = ["study", site(tmp_path / "site", days=2), "--roll", "2"]
    arguments += ["--vary", "grid.demand_charge=0,2,-1", "--out"]
    mwen(*arguments, tmp_path / "local", exits=3)

    file = tmp_path / "scheduler.json"
    start("scheduler", DASK, "scheduler", "--port", "0", "--scheduler-file", file, *LOOPBACK)
    eventually(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    study = start("client", *MWEN, *arguments, tmp_path / "cluster", "--scheduler", address)
    eventually(lambda: "no worker yet" in (tmp_path / "client/log").read_text())
    shutil.rmtree(tmp_path / "site")  # so the workers have nothing but what they are sent
    options = "worker", address, "--nthreads", "1", "--no-nanny", *LOOPBACK
    doomed, _ = (start(name, DASK, *options) for name in ("doomed", "survivor"))

    eventually(lambda: any(row.children() for row in rows_at_work(doomed)))
    orphans = psutil.Process(doomed.pid).children(recursive=True)
    doomed.kill()
    assert study.wait(RUN_SECONDS) == 3
    assert [row["status"] for row in table(tmp_path / "cluster")] == ["agreed", "agreed", "failed"]
    for name in "study.csv", "study.html":
        assert (tmp_path / "cluster" / name).read_text() == (tmp_path / "local" / name).read_text()
    assert have_ended(orphans)
