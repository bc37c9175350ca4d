"""Steps that have elapsed as agreed are final."""

import shutil

import pytest

import mwen
from benchmarks.measure import SECOND_RELEASE
from coordinator.job.confirmation import Confirmer
from mwen_common.agent.record import AgentRecord, Operator
from mwen_common.protocol.messages import TooLate
from mwen_common.record.agreement_record import open_record
from mwen_common.record.commands import Command
from mwen_common.wire.endpoint import ROLES
from tests import in_process
from tests.daily.site import at, write_site
from tests.daily.test_advice import advise
from tests.in_process import command
from tests.network.parties import write_case
from tests.network.test_released import start
from water_agent.output.run_output import views_in


@pytest.fixture
def case(tmp_path, clock):
    """Has 6 March agreed the day before."""
    clock("03-05T14:00")
    case = write_site(tmp_path / "case", step=180)
    in_process.run(case, tmp_path / "out", from_="tomorrow")
    return case


def starts(result):
    return [f"{day.time or day.start:%m-%dT%H}" for day in result.water.days]


@pytest.mark.parametrize("is_folder_lost", [False, True])
def test_a_replan_of_today_starts_with_the_step_under_way(case, clock, caplog, is_folder_lost):
    out, scada = case.parent / "out", case.parent / "scada.csv"
    if is_folder_lost:
        shutil.rmtree(out / "coordinator")
    clock("03-06T10:00")
    load = Command.parse("--on-plan", f"sh -c 'cp $0 {scada}'", 60)
    operators = {"water": Operator(on_plan=load)}
    result = in_process.run(case, out, from_="today", replan=True, operators=operators)
    assert starts(result) == ["03-06T00", "03-06T09"]
    assert "starts with the step under way, at 2025-03-06 09:00" in caplog.text
    assert scada.read_text().splitlines()[1].startswith("2025-03-06T09:00")


def test_a_replan_of_an_earlier_date_plans_from_now(case, clock):
    clock("03-08T07:00")
    result = in_process.run(case, case.parent / "out", from_="2025-03-06", replan=True)
    assert starts(result) == ["03-06T00", "03-08T06"]


def test_only_the_steps_that_were_agreed_in_time_are_final(case, clock):
    clock("03-07T10:00")
    for _ in range(2):
        result = in_process.run(case, case.parent / "out", from_="today", replan=True)
        assert starts(result) == ["03-06T00", "03-07T00"]
    clock("03-07T12:00")
    result = in_process.run(case, case.parent / "out", from_="today", replan=True)
    assert starts(result) == ["03-06T00", "03-07T00", "03-07T12"]


def test_a_run_without_from_is_refused_unless_both_operators_allow_it(case, clock):
    out, allowing = case.parent / "out", Operator(rewrites_past=True)
    clock("03-06T10:00")
    assert "--from now --replan" in command("run", case, "--out", out, exits=4).stderr
    for role in ROLES:
        with pytest.raises(mwen.PeerError, match="elapsed"):
            in_process.run(case, out, operators={role: allowing})
    result = in_process.run(case, out, operators=dict.fromkeys(ROLES, allowing))
    assert starts(result) == ["03-06T00"]


def test_water_puts_no_elapsed_step_in_force(case, clock, monkeypatch):
    clock("03-06T01:00")
    monkeypatch.setattr(Confirmer, "confirm", lambda *_: None)
    in_process.run(case, case.parent / "out", from_="now", replan=True)
    with open_record(folder := case.parent / "out/water") as record:
        waiting = record.entries()[-1]
    water = AgentRecord("water", views_in(folder), Operator())
    clock("03-06T04:30")
    with pytest.raises(TooLate):
        water.confirm(waiting.id, b"")
    clock("03-06T02:59")
    assert water.confirm(waiting.id, b"").standing == "unsigned"


@pytest.mark.parametrize("signers", [[], ["energy"]])
def test_a_search_that_outlasts_its_first_step_is_made_again_from_a_later_one(case, clock, signers):
    clock("03-06T02:00")
    operators = dict.fromkeys(signers, Operator(rewrites_past=True))
    taking_long = {"on_progress": lambda _: clock("03-06T04:10"), "operators": operators}
    result = in_process.run(case, case.parent / "out", from_="now", replan=True, **taking_long)
    assert starts(result) == ["03-06T00", "03-06T06"]


def test_a_longer_step_that_holds_a_final_one_is_left_out(case, clock):
    clock("03-06T04:00")
    result = in_process.run(
        write_site(case, step=360), case.parent / "out", from_="now", replan=True
    )
    assert starts(result) == ["03-06T00", "03-06T06"]


def test_hours_that_water_ran_by_its_own_plan_are_not_billed_afterwards(case, clock, caplog):
    clock("03-06T23:00")
    advise(case, "--from", "tomorrow")
    clock("03-07T07:00")
    assert "Advice from 2025-03-07 06:00" in advise(case, "--from", "today").stdout
    clock("03-07T15:10")
    for _ in range(2):
        assert starts(in_process.run(case, case.parent / "out", from_="today"))[1:] == ["03-07T15"]
    assert "bills steps" not in caplog.text
    clock("03-08T15:10")
    in_process.run(case, case.parent / "out", from_="today")
    assert "bills steps that had already elapsed" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("old", ["coordinator", "energy water"])
def test_beside_the_second_release_elapsed_steps_stay_final(parties, released, old):
    write_case(parties.case)
    parties.set_clock(at("03-05T14:00"))
    program = start(parties, released(SECOND_RELEASE), old)
    assert parties.coordinate("--from", "2025-03-06", program=program) == 0
    first = parties.status("water", at("03-06T00:00")).agreement
    parties.set_clock(at("03-06T13:00"))
    code = parties.coordinate("--from", "2025-03-06", "--replan", program=program)
    assert code == (4 if old == "coordinator" else 0)
    assert parties.status("water", at("03-06T06:00")).agreement == first
