"""An agent's record is restored from a backup, or read while the agent signs."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from benchmarks.measure import SECOND_RELEASE
from mwen_common.agent.record import Operator
from mwen_common.wire import certs
from mwen_common.wire.endpoint import ROLES, other
from mwen_common.wire.signing import KeySigner
from tests import in_process
from tests.daily.site import at, rows_in_record, write_site
from tests.in_process import command
from tests.network.parties import write_case
from tests.network.test_released import start

SITE = {"step": 180, "contract": {"tariff": 0.2}}


class Hosts:
    """Has a backup of each agent from before a replan, and from before a day with no baseline."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        for role in ROLES:
            certs.make(folder / "certs", role, 30)
        self.operators = {role: Operator(KeySigner(folder / "certs", role)) for role in ROLES}
        self.plan("2025-03-06")
        shutil.copytree(self.out, folder / "backup")
        self.plan("2025-03-06T09:00", replan=True, water={"demand": 11})
        night = {"value": 300, "rules": [{"hours": "00:00-03:00", "value": 45}]}
        assert not self.plan("2025-03-07", grid={"limit": night}).water.days[-1].baseline_served

    def plan(self, when, replan=False, **site):
        case = write_site(self.folder / "case", **SITE, **site)
        return in_process.run(case, self.out, from_=when, replan=replan, operators=self.operators)

    def restore(self, party):
        shutil.rmtree(self.out / party)
        shutil.copytree(self.folder / "backup" / party, self.out / party)

    def statement(self, role):
        command("report", self.out / role, "--period", "2025")
        return next((self.out / role).glob("statement-2025*.csv")).read_text()


@pytest.mark.parametrize("lost", ["water", "energy", "energy coordinator", "water coordinator"])
def test_what_an_agent_has_lost_is_given_back_without_planning_again(tmp_path, caplog, lost):
    hosts, (role, *_) = Hosts(tmp_path), lost.split()
    agreed = hosts.statement(role)
    for party in lost.split():
        hosts.restore(party)
    assert hosts.statement(role) != agreed
    result = hosts.plan("2025-03-06")
    assert f"{role} had lost what is in force from 2025-03-06 09:00" in caplog.text
    assert hosts.statement(role) == hosts.statement(other(role)) == agreed
    assert result.water.bill == result.energy.bill
    assert "agreement 3, " in command("verify", hosts.out / role).stdout
    assert "lost its schedule" in command("status", hosts.out / role, "--at", "2025-03-07").stderr

    page = (hosts.out / role / "report.html").read_text()
    assert "schedule is lost" in page and "stays off" not in page

    result = hosts.plan("2025-03-08")
    assert "schedule is lost" in " ".join(getattr(result, role).warnings)
    assert hosts.statement(role) == hosts.statement(other(role))
    assert "report was not written" not in caplog.text
    command("report", hosts.out)


def test_an_agent_takes_back_only_what_it_has_signed_and_the_warning_goes_on(tmp_path, caplog):
    hosts = Hosts(tmp_path)
    hosts.restore("water")
    shutil.copytree(tmp_path / "certs", strange := tmp_path / "strange")
    for file in strange.glob("water.*"):
        file.unlink()
    certs.make(strange, "water", 30)
    own = hosts.operators
    hosts.operators = {role: Operator(KeySigner(strange, role)) for role in ROLES}
    for day in "2025-03-08", "2025-03-10":
        caplog.clear()
        hosts.plan(day)
        assert "water has no record of what is in force from 2025-03-06 09:00" in caplog.text
    hosts.operators = own
    hosts.plan("2025-03-06")
    assert hosts.statement("water") == hosts.statement("energy")


def test_steps_stay_final_through_the_loss_of_every_folder_in_turn(tmp_path, clock):
    case, out = write_site(tmp_path / "case", **SITE), tmp_path / "out"
    clock("03-05T14:00")
    in_process.run(case, out, from_="tomorrow")
    clock("03-06T10:00")
    for parties in ["water"], ["energy", "coordinator"]:
        for party in parties:
            shutil.rmtree(out / party)
        in_process.run(case, out, from_="today")
        command("report", out)
    result = in_process.run(case, out, from_="today", replan=True)
    assert result.water.days[1].time == at("03-06T09:00")


def test_a_replan_keeps_the_look_ahead_though_the_coordinators_folder_is_lost(tmp_path):
    case, out = write_site(tmp_path / "case", **SITE), tmp_path / "out"
    in_process.run(case, out, from_="2025-03-06", look_ahead=2)
    shutil.rmtree(out / "coordinator")
    assert in_process.run(case, out, from_="2025-03-06T09:00", replan=True).water.horizon.days == 3


@pytest.mark.slow
def test_a_released_agent_that_has_lost_an_agreement_draws_a_warning_each_time(parties, released):
    write_case(parties.case)
    start(parties, released(SECOND_RELEASE), "water")
    assert parties.coordinate("--from", "2025-03-06") == 0
    shutil.rmtree(parties.out / "water")
    for day in "2025-03-07", "2025-03-08":
        assert parties.coordinate("--from", day) == 0
        assert "water has no record" in parties.log("coordinator")


def test_an_open_reader_blocks_no_signing_and_a_plain_copy_is_whole(tmp_path):
    case, out = write_site(tmp_path / "case", **SITE), tmp_path / "out"
    in_process.run(case, out, from_="2025-03-06")
    with closing(sqlite3.connect(out / "water/record.sqlite")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM agreements").fetchall()
        assert in_process.run(case, out, from_="2025-03-07").status == "agreed"
        reader.rollback()
        in_process.run(case, out, from_="2025-03-08")
        subprocess.run(["cp", out / "water/record.sqlite", tmp_path], check=True)
    assert rows_in_record(tmp_path) == rows_in_record(out / "water")


def test_a_user_who_may_not_write_the_folder_can_read_the_record(tmp_path):
    in_process.run(write_site(tmp_path / "case", **SITE), tmp_path / "out", from_="2025-03-06")
    folder = tmp_path / "out/water"
    program = (
        "import os; from pathlib import Path; from mwen_common.record import database;"
        "os.getuid() or (os.chroot('.'), os.setuid(65534));"
        "connection = database.connect(Path('record.sqlite'), to_write=False);"
        "print(*connection.execute('SELECT mode FROM agreements'))"
    )
    (folder / "record.sqlite").chmod(0o444)
    folder.chmod(0o555)
    assert b"daily" in subprocess.check_output([sys.executable, "-c", program], cwd=folder)
    folder.chmod(0o755)
