"""The three parties as real processes, started by the commands that an operator would type."""

import csv
import json
import re
import shutil
import subprocess
import sys
import time
from itertools import permutations
from pathlib import Path

import pytest

from mwen.folders import PARTIES
from mwen_common.files import write_atomically
from mwen_common.record.agreement_record import open_record
from mwen_common.record.status import status_at
from mwen_common.wire import certs
from tests.network.fakes import PATIENCE
from tests.network.forked import CLOCK_FILE, Forked

MWEN = [str(Path(sys.executable).with_name("mwen"))]
RUN_SECONDS = 180
PLANTED = ("quetzal", "marzipan", "zeppelin", "obsidian", "tamarind", "bassoon")

ENERGY = """
load = {load}

[grid]
limit = {limit}
import_price = {{ file = "bassoon.csv", column = "bassoon" }}

[[generator]]
name = "quetzal"
min_power = 8
max_power = 20
marginal_cost = 0.24
no_load_cost = 0.5

[[battery]]
name = "marzipan"
power = 2
capacity = 12
initial_level = 6
charge_efficiency = 0.9
"""
WATER = """
demand = {demand}

[[treatment]]
name = "zeppelin"
min_flow = 1
max_flow = 5
energy_intensity = 1.5
pump = "tamarind"

[[tank]]
name = "obsidian"
max_flow = 4
capacity = 40
initial_level = 15
{tank}

[pump.tamarind]
lines = [[0.8, 0.3], [1.4, -1.2]]
"""
COORDINATOR = """
[horizon]
start = "2021-08-25"
timezone = "America/Chicago"
step_minutes = 360
"""
CONTRACT = "[contract]\ntariff = 0.2\nwater_share = 0.4\n"
STEPS = 4


def write_case(folder, *, load=30, limit=36, demand=2, days=1, contract="", tank=""):
    """Four steps a day, with names that occur nowhere but in the private files."""
    files = {
        "energy/energy.toml": ENERGY.format(load=load, limit=limit),
        "energy/bassoon.csv": "bassoon\n" + "0.03\n0.08\n0.31\n0.12\n" * days,
        "water/water.toml": WATER.format(demand=demand, tank=tank),
        "coordinator/coordinator.toml": COORDINATOR + contract,
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def eventually(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.02)
    return result


def mwen(*arguments, **options):
    command = [*MWEN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=RUN_SECONDS, **options)


def result(out, party):
    return json.loads((out / party / "result.json").read_text())


def agreed_plan(out):
    """The plan and its cost, after checking that all three parties hold the same one."""
    record = result(out, "coordinator")
    assert record["status"] == "agreed"
    for agent in ("energy", "water"):
        with (out / agent / "schedule.csv").open() as file:
            power = [float(row["p_water_kw"]) for row in csv.DictReader(file)]
        assert power == pytest.approx(record["p_water_kw"], abs=1e-5)
    return record["p_water_kw"], result(out, "energy")["cost"]


class Parties:
    def __init__(self, folder):
        self.folder, self.case, self.out = folder, write_case(folder / "case"), folder / "out"
        self.processes, self.addresses, self._started = {}, {}, []

    def serve(self, role, *options, program=MWEN):
        listen = "--listen", "127.0.0.1:0"
        self._start(role, program, role, "serve", *self._files(role), *listen, *options)

        def listening():
            assert self.processes[role].poll() is None, self.log(role)
            return re.search(r"listening on (\S+)", self.log(role))

        self.addresses[role] = eventually(listening)[1]

    def make_certificates(self):
        """A folder for each party, with its key and the other two's certificates."""
        folders = {party: self.folder / "certs" / party for party in PARTIES}
        for party, folder in folders.items():
            certs.make(folder, party, 730)
        for owner, peer in permutations(PARTIES, 2):
            shutil.copy(folders[owner] / f"{owner}.crt", folders[peer])
        return folders

    def set_clock(self, moment):
        """Sets the time of day for the processes that start from now on, and moves it later on."""
        write_atomically(self.folder / CLOCK_FILE, str(moment.timestamp() - time.time()))

    def restart(self, role, *options):
        self.kill(role)
        self.serve(role, "--listen", self.addresses[role], *options)

    def status(self, party, at):
        with open_record(self.out / party) as record:
            return status_at(record, at)

    def start_coordinator(self, *options, via=None, program=MWEN):
        addresses = via or self.addresses
        peers = ("--energy", addresses["energy"], "--water", addresses["water"])
        files = self._files("coordinator")
        self._start("coordinator", program, "coordinate", *files, *peers, *options)

    def coordinate(self, *options, **how):
        self.start_coordinator(*options, **how)
        return self.exit_code("coordinator")

    def exit_code(self, party):
        return self.processes[party].wait(RUN_SECONDS)

    def kill(self, party):
        self.processes[party].kill()
        self.processes[party].wait()

    def log(self, party):
        return (self.folder / f"{party}.log").read_text()

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()

    def _files(self, party):
        return self.case / party / f"{party}.toml", "--out", self.out

    def _start(self, party, program, *words):
        """Forks this tree's own command. Any other program is started afresh."""
        words, log = [*map(str, words)], self.folder / f"{party}.log"
        with log.open("w") as output:
            if program is MWEN:
                process = Forked(words, log)
            else:
                process = subprocess.Popen([*program, *words], stdout=output, stderr=output)
        self.processes[party] = process
        self._started.append(process)


def tampered(how):
    return [sys.executable, "-m", "tests.network.tampered", how]
