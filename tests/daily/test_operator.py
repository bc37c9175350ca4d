"""An operator's commands, its disk, its clock, and the coordinator's timer."""

import os
import shlex
import subprocess
import sys
import time
from datetime import UTC, date, datetime
from importlib.resources import files

import pytest

from coordinator.job.period import Period
from coordinator.job.timer import Timer
from mwen_common.agent.record import Operator
from mwen_common.horizon import Horizon
from mwen_common.record.commands import Command
from mwen_common.wire import codec
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.endpoint import Address, Endpoint
from tests import in_process
from tests.daily.site import FIRST, ZONE, at, write_site
from tests.in_process import command
from tests.network.fakes import RUN, TERMS, Caller
from tests.network.parties import agreed_plan, eventually, mwen, result, tampered, write_case


def test_a_refusal_keeps_the_plan_in_force_and_a_failed_load_is_tried_again(parties, tmp_path):
    consent, scada = tmp_path / "consent", tmp_path / "scada"
    approve, load = f"sh -c 'test -e {consent}'", f"cp -t {scada}"
    write_site(parties.case, 3, step=360)
    parties.serve("energy")
    parties.serve("water", "--approve", approve, "--on-plan", load)
    consent.touch()
    assert parties.coordinate("--from", "2025-03-06") == 0
    first = parties.status("water", FIRST)
    assert "--on-plan" in first.warnings[0]

    scada.mkdir()
    for _ in range(2):
        assert parties.coordinate("--from", "2025-03-06") == 0
    (loaded,) = scada.iterdir()
    assert loaded.read_text() == (parties.out / "water/schedule.csv").read_text()

    consent.unlink()
    assert parties.coordinate("--from", "2025-03-06", "--replan") == 3
    assert result(parties.out, "coordinator")["stop_reason"] == "refused"
    for party in "energy", "water":
        now = parties.status(party, FIRST)
        assert (now.agreement, now.unconfirmed, now.warnings) == (first.agreement, None, ())


def test_a_command_has_a_time_limit_and_no_shell(tmp_path, caplog):
    sleeper = shlex.join([sys.executable, "-c", "import time; time.sleep(600)"])
    assert not Command.parse("--approve", sleeper, 0.2).succeeds("", tmp_path, {})
    assert "stopped after 0.2 s" in caplog.text
    assert Command.parse("--approve", f"true ; touch {tmp_path}/x", 60).succeeds("", tmp_path, {})
    assert not list(tmp_path.iterdir())


def test_serve_checks_its_file_and_commands_as_it_starts(tmp_path):
    file = write_case(tmp_path) / "water/water.toml"
    serve = ("water", "serve", file, "--listen", "127.0.0.1:0", "--out", tmp_path / "out")
    assert "--on-plan" in mwen(*serve, "--on-plan", "no-such-program").stderr
    write_case(tmp_path, demand='"plenty"')
    done = mwen(*serve)
    assert done.returncode == 2 and "demand" in done.stderr


@pytest.mark.slow
def test_a_report_that_cannot_be_written_fails_no_plan(tmp_path):
    for page in "index.html", "water/report.html", "coordinator/report.html":
        (tmp_path / "out" / page).mkdir(parents=True)
    done = mwen("run", write_case(tmp_path / "case"), "--out", tmp_path / "out")
    assert done.returncode == 0 and done.stderr.count("a report was not written") == 3
    plan = agreed_plan(tmp_path / "out")

    for page in "index.html", "water/report.html", "coordinator/report.html":
        (tmp_path / "out" / page).rmdir()
    for lost in "result.json", "schedule.csv":
        (tmp_path / "out/water" / lost).unlink()
    assert mwen("report", tmp_path / "out").returncode == 0
    assert agreed_plan(tmp_path / "out") == plan


@pytest.fixture
def small_disk(parties):
    disk = parties.out / "water"
    disk.mkdir(parents=True)
    mounting = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    if subprocess.run(mounting, capture_output=True).returncode:
        pytest.skip("this user cannot mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.slow
def test_a_full_disk_a_read_only_one_and_a_damaged_record_get_their_remedies(small_disk, serving):
    def is_told(remedy):
        assert mwen("health", serving.addresses["water"]).returncode == 1
        assert serving.coordinate() == 4
        assert "cannot write its folder" in serving.log("coordinator")
        return remedy in serving.log("water") and "Traceback" not in serving.log("water")

    assert serving.coordinate() == 0
    plan = agreed_plan(serving.out)
    with pytest.raises(OSError, match="No space"):
        (small_disk / "filler").write_bytes(os.urandom(2**21))
    assert is_told("free some space")
    (small_disk / "filler").unlink()
    subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
    assert is_told("mounted read-write")
    subprocess.run(["mount", "-o", "remount,rw", small_disk], check=True)
    assert agreed_plan(serving.out) == plan
    assert serving.coordinate() == 0
    os.truncate(small_disk / "record.sqlite", 20_000)
    assert is_told("restore it from a backup")


@pytest.mark.slow
def test_an_idle_agents_lease_does_not_lapse_while_the_other_solves(parties):
    parties.serve("energy", program=tampered("short lease"))
    parties.serve("water", program=tampered("stall"))
    parties.start_coordinator(program=tampered("renew often"))
    eventually(lambda: "stalling" in parties.log("water"))
    time.sleep(1.5)
    intruder = Caller(Endpoint(Address.parse(parties.addresses["energy"])))
    assert intruder.open().refusal == pb.REFUSAL_BUSY
    parties.kill("coordinator")
    eventually(lambda: not intruder.open().refusal)


def test_the_hosts_own_time_zones_are_not_used(tmp_path):
    (tmp_path / "America").mkdir()
    (tmp_path / "America/Vancouver").write_bytes(
        files("tzdata.zoneinfo").joinpath("UTC").read_bytes()
    )
    program = (
        "from datetime import date; from mwen_common.horizon import Horizon;"
        "print(Horizon(date(2026, 12, 21), 'America/Vancouver').first_instant)"
    )
    environment = os.environ | {"PYTHONTZPATH": str(tmp_path)}
    instant = int(subprocess.check_output([sys.executable, "-c", program], env=environment))
    assert instant == Horizon(date(2026, 12, 21), "America/Vancouver").first_instant
    assert datetime.fromtimestamp(instant, UTC).hour in (7, 8)


def test_another_first_instant_is_refused():
    opening = codec.encode_opening(RUN, TERMS)
    opening.first_instant += 3600
    with pytest.raises(codec.Refused, match=r"60 min.*tzdata"):
        codec.decode_opening(opening)


@pytest.mark.parametrize(
    ("now", "due", "asked"),
    [
        ("03-08T14:00", "03-08T14:00", "2025-03-09"),
        ("03-08T23:59", "03-08T14:00", "2025-03-09"),
        ("03-09T09:10", "03-08T14:00", "now"),
        ("03-09T14:30", "03-09T14:00", "2025-03-10"),
    ],
)
def test_the_timer_keeps_to_the_day_that_was_meant(now, due, asked):
    timer = Timer.of(Period(from_="tomorrow"), ["14:00"], ZONE, 600)
    last, following = timer.around(at(now).timestamp())
    assert last == at(due).timestamp()
    assert following - last == 3600 * (23 if due.startswith("03-08") else 24)
    assert timer.period_at(last, at(now).timestamp()).from_ == asked


@pytest.mark.slow
def test_a_coordinator_that_stays_up_plans_at_its_time_and_tries_again(serving):
    write_case(serving.case, load=999)
    soon = datetime.fromtimestamp(time.time() + 15, ZONE).strftime("%H:%M:%S")
    serving.start_coordinator("--from", "now", "--replan", "--at", soon, "--retry", 1)
    eventually(lambda: "trying again" in serving.log("coordinator"))
    write_case(serving.case)
    eventually(lambda: serving.log("coordinator").count("the next plan is due") == 2)
    assert result(serving.out, "water")["status"] == "agreed"


def test_a_failed_load_for_tomorrow_shows_today_and_a_restart_tries_it_again(tmp_path, clock):
    case, out, scada = write_site(tmp_path / "case", step=180), tmp_path / "out", tmp_path / "scada"
    operators = {"water": Operator(on_plan=Command.parse("--on-plan", f"cp -t {scada}", 60))}
    clock("03-05T14:00")
    in_process.run(case, out, from_="tomorrow", roll=3, operators=operators)
    assert command("status", out / "water").stderr.count("--on-plan has not succeeded") == 3

    scada.mkdir()
    clock("03-07T10:00")
    with in_process.connected(case, out, operators):
        firsts = sorted(file.read_text().splitlines()[1][5:16] for file in scada.iterdir())
    assert firsts == ["03-07T09:00", "03-08T00:00"]
    assert not command("status", out / "water").stderr


def test_approve_is_told_the_days_bill_and_its_refusal_is_named(tmp_path, caplog):
    case, out = write_site(tmp_path / "case", contract={"tariff": 0.2}), tmp_path / "out"
    tell = f"sh -c 'echo $MWEN_BILL $MWEN_BILL_AT_TARIFF > {tmp_path}/told'"
    for when in "2025-03-06", "2025-03-06T12:00":
        operators = {"water": Operator(approve=Command.parse("--approve", tell, 60))}
        water = in_process.run(case, out, from_=when, replan=True, operators=operators).water
        assert (tmp_path / "told").read_text() == f"{water.bill:.2f} {water.stand_alone_bill:.2f}\n"

    operators = {"energy": Operator(approve=Command.parse("--approve", "false", 60))}
    result = in_process.run(case, out, from_="2025-03-07", operators=operators)
    assert "energy's operator has refused the plan" in caplog.text
    assert "--approve" in result.energy.explanation[0]
