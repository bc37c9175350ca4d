"""With --replan-if-needed, a day is planned again only when a limit is at risk."""

import json
from contextlib import closing

import numpy as np
import pytest

import mwen
from benchmarks.measure import SECOND_RELEASE
from mwen_common.record.agreement_record import open_record
from mwen_common.solver.milp import Search
from mwen_common.wire import mwen_pb2 as pb
from tests.epanet import village
from tests.in_process import command, run
from tests.network.conftest import released
from tests.network.inspection import inspect
from tests.network.parties import Parties
from tests.network.test_wire import recorded
from tests.real_day.site import DEMAND, DIESELS, GRID, HOURS, LOAD, STEPS, schedules, write_site
from tests.system.arithmetic import columns

__all__ = ["released"]

DAY, NOON = "2025-06-02", "2025-06-02T12:00"


def agreements(out):
    with open_record(out / "coordinator") as record:
        return len(record.entries())


def is_replanned(case, when):
    before = agreements(case / "out")
    assert run(case, case / "out", from_=when, replan_if_needed=True).status == "agreed"
    return agreements(case / "out") > before


def asked(case, party, when=NOON):
    status = command("status", case / "out" / party, "--at", when, "--json")
    return " ".join(json.loads(status.stdout)["asked"])


@pytest.fixture
def agreed(tmp_path):
    run(write_site(tmp_path), tmp_path / "out", from_=DAY)
    return tmp_path


def test_of_three_days_only_a_burst_main_and_a_failed_generator_are_planned_again(tmp_path):
    """Demand is a few percent off throughout, and the tower is read as each step begins."""
    random, level, replanned = np.random.default_rng(3), 180.0, []
    diesels = DIESELS
    for n in range(3 * STEPS):
        day, step = divmod(n, STEPS)
        when = f"2025-06-0{2 + day}T{HOURS * step:02}:00"
        if when == "2025-06-04T09:00":
            dispatch, _ = schedules(tmp_path / "out")
            failed = next(u for u in DIESELS if dispatch[f"{u['name']}_on"][n])
            diesels = [u | {"availability": 0} if u is failed else u for u in DIESELS]
        tower = {"measured_level": {when: level}}
        write_site(tmp_path, energy={"generator": diesels}, tower=tower)
        if is_replanned(tmp_path, when) and step:
            replanned.append(when)
        assert not is_replanned(tmp_path, when)
        burst = 110 * (when == "2025-06-03T06:00")
        pumped = schedules(tmp_path / "out")[1]["well_flow_m3h"][n]
        level += HOURS * (pumped - DEMAND[step] * random.normal(1, 0.05)) - burst
    assert replanned == ["2025-06-03T09:00", "2025-06-04T09:00"]
    assert "tower would" in asked(tmp_path, "water", "2025-06-03T12:00")
    assert "cannot do what the plan asks" in asked(tmp_path, "energy", "2025-06-04T12:00")
    assert "water has a limit at risk" in asked(tmp_path, "coordinator", "2025-06-03T12:00")
    assert not asked(tmp_path, "energy", "2025-06-03T12:00") and not asked(tmp_path, "water")
    shown = command("status", tmp_path / "out/water", "--at", "2025-06-03T12:00").stdout
    assert "A new plan was asked for at" in shown


def test_when_no_limit_is_at_risk_nothing_is_solved_or_signed(agreed, monkeypatch):
    def solve(*_):
        raise AssertionError("a search was started")

    monkeypatch.setattr(Search, "minimise", solve)
    write_site(agreed, energy={"load": {"daily": (1.02 * LOAD).tolist()}})
    assert not is_replanned(agreed, NOON)


@pytest.mark.parametrize(
    ("change", "party", "reason"),
    [
        ({"energy": {"load": 170}}, "energy", "the supply would lack"),
        ({"energy": {"spinning_reserve": 120}}, "energy", "the spinning_reserve would lack"),
        ({"energy": {"generator": [DIESELS[1] | {"name": "hired"}]}}, "energy", "no longer has"),
        ({"water": {"demand": 25}}, "water", "tower would go below min_level"),
        ({"tower": {"measured_level": {NOON: 435}}}, "water", "above its greatest level"),
        ({"tower": {"min_level": 330, "final_level_min": 330}}, "water", "below min_level"),
        ({"tower": {"measured_level": {NOON: 20}}}, "water", "below min_level"),
    ],
)
def test_each_risk_is_planned_for_once(agreed, change, party, reason):
    write_site(agreed, **change)
    assert is_replanned(agreed, NOON)
    assert reason in asked(agreed, party)
    assert not any(is_replanned(agreed, f"{DAY}T{hour}:00") for hour in (12, 15, 18, 21))


def test_a_pump_that_is_found_off_is_a_risk_by_what_the_tank_then_does(tmp_path):
    run(write_site(tmp_path, water={"demand": 28}), tmp_path / "out", from_=DAY)
    write_site(tmp_path, water={"demand": 28}, well={"measured_on": {f"{DAY}T05:00": False}})
    assert is_replanned(tmp_path, f"{DAY}T06:00")
    assert "tower would go below min_level" in asked(tmp_path, "water")


def test_a_pump_that_is_found_running_is_too(agreed):
    assert not schedules(agreed / "out")[1]["well_on"][5:].any()
    tower = {"measured_level": {f"{DAY}T17:00": 380}}
    write_site(agreed, well={"measured_on": {f"{DAY}T17:00": True}}, tower=tower)
    assert is_replanned(agreed, f"{DAY}T18:00")
    assert "above its greatest level" in asked(agreed, "water")


def test_later_readings_within_the_step_of_a_replan_wait_for_the_next(agreed):
    replans = []
    for minute, level in ("13:00", 20), ("13:30", 10), ("14:45", 5):
        write_site(agreed, tower={"measured_level": {f"{DAY}T{minute}": level}})
        replans.append(is_replanned(agreed, NOON))
    assert replans == [True, False, False]


def test_status_warns_while_a_risk_has_found_no_new_plan(agreed):
    write_site(agreed, water={"demand": 90})
    assert run(agreed, agreed / "out", from_=NOON, replan_if_needed=True).status != "agreed"
    assert (
        "no new one has been agreed" in command("status", agreed / "out/water", "--at", NOON).stderr
    )


def test_status_has_the_latest_reason_and_forgets_a_risk_that_has_passed(agreed):
    write_site(agreed, water={"demand": 90})
    run(agreed, agreed / "out", from_=f"{DAY}T06:00", replan_if_needed=True)
    write_site(agreed)
    assert not is_replanned(agreed, f"{DAY}T09:00")
    for party in "water", "coordinator":
        assert not command("status", agreed / "out" / party, "--at", NOON).stderr

    write_site(agreed, water={"demand": 90})
    run(agreed, agreed / "out", from_=f"{DAY}T09:00", replan_if_needed=True)
    write_site(agreed, tower={"measured_level": {NOON: 435}})
    assert is_replanned(agreed, NOON) and not is_replanned(agreed, f"{DAY}T15:00")
    assert "above its greatest" in asked(agreed, "water") and "below" not in asked(agreed, "water")


FLEXIBLE = {"min_flow": 0}
BATTERY = {"name": "battery", "power": 20, "capacity": 120, "initial_level": 60}
STORING = {"grid": GRID, "battery": [BATTERY]}


@pytest.mark.parametrize(
    ("change", "party", "reason"),
    [
        ({"tower": {"availability": 0}}, "water", "tower cannot do"),
        ({"water": {"tank": []}}, "water", "uses tower, which"),
        ({"energy": STORING | {"battery": [BATTERY | {"power": 5}]}}, "energy", "battery cannot"),
        ({"energy": {"grid": GRID}}, "energy", "uses battery, which"),
    ],
)
def test_a_store_that_is_out_of_service_is_a_risk(tmp_path, change, party, reason):
    run(write_site(tmp_path, energy=STORING, well=FLEXIBLE), tmp_path / "out", from_=DAY)
    write_site(tmp_path, **{"energy": STORING, "well": FLEXIBLE} | change)
    assert is_replanned(tmp_path, NOON)
    assert reason in asked(tmp_path, party)
    assert not is_replanned(tmp_path, f"{DAY}T15:00")


def test_an_agreed_tomorrow_follows_a_replan_and_a_day_without_a_plan_gets_one(agreed):
    assert is_replanned(agreed, "2025-06-03") and agreements(agreed / "out") == 2
    write_site(agreed, tower={"measured_level": {NOON: 20}})
    assert is_replanned(agreed, NOON) and agreements(agreed / "out") == 4


def test_a_network_is_planned_again_for_a_low_tank_or_a_failed_pump(tmp_path):
    noon = "2025-03-06T12:00"
    run(village.write_village(tmp_path), tmp_path / "out", from_="2025-03-06")
    planned = columns(tmp_path / "out/water/schedule.csv")[f"{village.TANK}_level_m"][3]

    def is_replanned_with(level, **keys):
        tank = {"tank": {village.TANK: {"measured_level": {noon: level}}}}
        return is_replanned(village.write_village(tmp_path, network=tank | keys), noon)

    assert not is_replanned_with(planned - 0.05)
    assert is_replanned_with(0.5) and not is_replanned_with(0.5)
    assert is_replanned_with(0.5, pump={village.PUMP: {"availability": {"daily": [1] * 7 + [0]}}})


def test_it_needs_from_and_excludes_replan(tmp_path):
    for options in {}, {"from_": DAY, "replan": True}:
        with pytest.raises(mwen.InputError, match="--replan-if-needed needs --from"):
            run(write_site(tmp_path), tmp_path / "out", replan_if_needed=True, **options)


def test_only_a_status_crosses_the_wire(tmp_path):
    with closing(Parties(tmp_path)) as parties:
        write_site(parties.case)
        for role in "energy", "water":
            parties.serve(role)
        assert parties.coordinate("--from", DAY) == 0
        write_site(parties.case, tower={"measured_level": {NOON: 20}})
        code, connections = recorded(parties, "--from", NOON, "--replan-if-needed")
    assert code == 0
    for role, status in ("energy", pb.STATUS_OK), ("water", pb.STATUS_AT_RISK):
        messages = inspect(connections[role], ["tower", "small", "margin"], STEPS)
        question = next(n for n, m in enumerate(messages) if isinstance(m, pb.Request))
        assert messages[question].kind == pb.KIND_RISK
        assert messages[question + 1] == pb.Reply(status=status)


@pytest.mark.slow
def test_a_released_agent_is_not_asked(tmp_path, released):
    with closing(Parties(tmp_path)) as parties:
        parties.serve("energy", program=released(SECOND_RELEASE))
        parties.serve("water")
        for _ in range(2):
            assert parties.coordinate("--from", "2021-08-25", "--replan-if-needed") == 0
        assert "energy cannot say whether it needs a new plan" in parties.log("coordinator")
        assert agreements(parties.out) == 1
