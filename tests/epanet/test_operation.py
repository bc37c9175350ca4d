"""A network day after day, and between three real processes."""

import csv
import struct
import subprocess
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
import tomli_w

from mwen.folders import PARTIES
from mwen_common.record.agreement_record import open_record
from tests.daily.site import table
from tests.epanet.second_opinion import SLACK, confirmed, simulated
from tests.epanet.test_plans import ISLAND
from tests.epanet.village import (
    IDS,
    LEVELS,
    PRICES,
    PUMP,
    STEPS,
    TANK,
    inp,
    with_outlet,
    write_village,
)
from tests.in_process import command, run
from tests.network.fakes import PATIENCE
from tests.network.inspection import inspect
from tests.network.parties import MWEN, Parties, agreed_plan, mwen
from tests.network.relays import Tripwire
from tests.network.test_wire import recorded
from tests.study import support as study
from tests.system.arithmetic import columns

LEVEL, ON = f"{TANK}_level_m", f"{PUMP}_on"
WEEKLY = "\n".join(
    "Day " + " ".join(f"{factor * (1 + day / 20):.3f}" for factor in (0.4, 0.5, 1.4, 1.2, 1.0, 1.3))
    for day in range(7)
)
"""It repeats after 42 steps, so that no two days are alike."""


@pytest.fixture
def parties(tmp_path):
    with closing(Parties(tmp_path)) as parties:
        write_village(parties.case)
        yield parties


def levels_in_one_run(on, step_hours, level=LEVELS[0], control="", **sections):
    controls = (f"LINK {PUMP} {each:g} AT TIME {n * step_hours}" for n, each in enumerate(on))
    file = inp(
        CONTROLS="\n".join([control, *controls]),
        TIMES=f"...\nDuration {len(on) * step_hours}\nReport Timestep {step_hours}",
        TANKS="Marzipan 50 {} {} {} 14 0".format(level, *LEVELS[1:]),
        **sections,
    )
    course = simulated(file.encode())
    return np.interp(course.edges(3600 * step_hours)[1:], course.seconds, course.levels[TANK])


@pytest.mark.parametrize("look_ahead", [0, 1])
def test_rolled_days_join_up_to_one_run_of_the_file(tmp_path, look_ahead):
    keys, contract = {"min_run": 6, "max_starts_per_day": 2}, {"tariff": 0.2}
    write_village(tmp_path, inp(PATTERNS=WEEKLY), network=keys, contract=contract)
    result = run(tmp_path, tmp_path / "out", roll=3, look_ahead=look_ahead)
    schedule = columns(result.out / "water/schedule.csv")
    whole = levels_in_one_run(schedule[ON], 3, PATTERNS=WEEKLY)
    assert schedule[LEVEL] == pytest.approx(whole, abs=SLACK) and len(whole) == 3 * STEPS
    assert "010" not in "".join(f"{on:g}" for on in (0, *schedule[ON]))
    assert (
        result.water.gain == pytest.approx(result.energy.gain, abs=0.02) and result.water.gain > 0
    )
    confirmed(tmp_path, result.out, ends_as_it_starts=False)


def test_a_set_point_is_carried_into_the_next_day(tmp_path):
    sections = with_outlet(VALVES="Out Farm Ditch 100 FCV 1")
    control = "LINK Out 4 IF NODE Marzipan BELOW 2.4"
    result = run(write_village(tmp_path, inp(**sections, CONTROLS=control)), tmp_path, roll=2)
    schedule = columns(result.out / "water/schedule.csv")
    assert schedule[LEVEL][STEPS - 1] > 2.4 and schedule["Out_setting"][STEPS - 1] == 4
    whole = levels_in_one_run(schedule[ON], 3, control=control, **sections)
    assert schedule[LEVEL] == pytest.approx(whole, abs=SLACK)


def test_a_day_is_planned_again_from_a_measured_level(tmp_path):
    out, noon = tmp_path / "out", "2025-03-06T12:00"
    first = run(write_village(tmp_path), out, from_="2025-03-06").p_water_kw
    assert run(tmp_path, out, from_=noon, replan=True).p_water_kw == pytest.approx(first)

    write_village(tmp_path, network={"tank": {TANK: {"measured_level": {noon: "3 ft"}}}})
    again = run(tmp_path, out, from_=noon, replan=True).p_water_kw
    assert again[:4] == first[:4] and sum(again[4:]) > sum(first[4:])
    schedule, afternoon = columns(out / "water/schedule.csv"), "Day 1.0 1.3 1.5 0.7"
    lived = levels_in_one_run(schedule[ON][4:], 3, 0.9144, PATTERNS=afternoon)
    assert schedule[LEVEL][4:] == pytest.approx(lived, abs=SLACK) and lived[-1] >= LEVELS[0]
    confirmed(tmp_path, out)


def test_a_replan_keeps_its_warnings_and_its_file_when_tomorrow_is_planned_again_too(tmp_path):
    out, late = tmp_path / "out", "2025-03-06T21:00"
    run(write_village(tmp_path), out, from_="2025-03-06", roll=2)
    write_village(tmp_path, network={"tank": {TANK: {"measured_level": {late: 0.6}}}})
    result = run(tmp_path, out, from_=late, replan=True)
    assert result.water.horizon.unasked and "out of reach" in " ".join(result.water.warnings)
    with open_record(out / "water") as record:
        evening = record.entries()[-2].id
    done = subprocess.run([*MWEN, "history", out / "water", evening, "--inp"], capture_output=True)
    course = simulated(done.stdout)
    assert (course.seconds[-1], course.levels[TANK][0]) == (3 * 3600, pytest.approx(0.6))


def test_an_operator_may_change_to_an_epanet_file_and_back(tmp_path):
    def by_volume():
        tank = {"name": TANK, "max_flow": 90, "capacity": 900, "initial_level": 500}
        plant = {"name": "Works", "max_flow": 90, "energy_intensity": 0.2}
        table = {"demand": 40, "treatment": [plant], "tank": [tank]}
        (write_village(tmp_path) / "water/water.toml").write_text(tomli_w.dumps(table))

    for day, write in enumerate([by_volume, lambda: write_village(tmp_path), by_volume], 6):
        write()
        result = run(tmp_path, tmp_path / "out", from_=f"2025-03-0{day}")
        assert any("starts at its initial_level" in w for w in result.water.warnings) == (day > 6)
        page = (result.out / "water/report.html").read_text("utf-8")
        assert ("Map of the network" in page, "Flows and levels" in page) == (day == 7, day != 7)
        if day == 7:
            start = simulated((result.out / "water/plan.inp").read_bytes()).levels[TANK][0]
            assert start == pytest.approx(LEVELS[0])
    with (result.out / "water/schedule.csv").open() as file:
        assert float([*csv.DictReader(file)][-1][f"{TANK}_level_m3"]) >= 500 - 1e-6


def test_a_lost_plan_inp_is_written_again_from_the_record(tmp_path):
    run(write_village(tmp_path), out := tmp_path / "out", from_="2025-03-06")
    written = (out / "water/plan.inp").read_bytes()
    (out / "water/plan.inp").unlink()
    run(tmp_path, out, from_="2025-03-06")
    assert (out / "water/plan.inp").read_bytes() == written


def test_water_alone_plans_what_the_negotiation_does_at_the_same_price(tmp_path):
    write_village(tmp_path, contract={"tariff": PRICES})
    terms, out = tmp_path / "coordinator/coordinator.toml", tmp_path / "alone"
    command("water", "plan", tmp_path / "water/water.toml", "--horizon", terms, "--out", out)
    advised = columns(out / "water/advice.csv")["p_water_kw"]
    assert advised == pytest.approx(run(tmp_path, tmp_path / "out").p_water_kw)


@pytest.mark.slow
def test_a_study_varies_a_networks_keys(tmp_path):
    case, out = write_village(tmp_path / "case", contract={"tariff": 0.2}), tmp_path / "out"
    vary = f"network.tank.{TANK}.max_level=5.5,4"
    assert mwen("study", case, "--roll", 2, "--vary", vary, "--out", out).returncode == 0
    roomy, tight = (float(row["negotiated_cost"]) for row in study.table(out))
    assert roomy < tight
    assert all(float(row["negotiated_saving"]) > 0 for row in study.table(out))


def test_no_id_or_level_is_in_any_byte_on_the_wire(parties):
    write_village(parties.case, energy=ISLAND, network={"min_pressure": 27.1828})
    for role in "energy", "water":
        parties.serve(role)
    code, connections = recorded(parties)
    assert code == 0
    schedule = columns(parties.out / "water/schedule.csv")
    private = np.array([*LEVELS, 27.1828, *schedule[LEVEL]])
    for role, both in connections.items():
        messages = inspect(both, IDS, STEPS)
        vectors = (
            v for m in messages for sort in ("powers", "prices") for v in getattr(m, sort, [])
        )
        numbers = np.concatenate([vector.values for vector in vectors])
        assert np.isclose(numbers[:, None], schedule["p_water_kw"].max()).any(), role
        assert not np.isclose(numbers[:, None], private, rtol=1e-6, atol=0).any(), role
        data = b"".join(bytes(there + back) for there, back in both)
        for level in private:
            forms = f"{level:.4f}".encode(), struct.pack("<d", level), struct.pack("<f", level)
            assert not any(form in data for form in forms)

    write_village(parties.case, network={"min_pressure": 45})
    code, connections = recorded(parties)
    assert code == 3 and all(inspect(both, IDS, STEPS) for both in connections.values())
    for party in "energy", "coordinator":
        files = (file for file in (parties.out / party).rglob("*") if file.is_file())
        held = b"".join([parties.log(party).encode(), *(file.read_bytes() for file in files)])
        assert not any(name.encode() in held.lower() for name in IDS)


@pytest.mark.slow
def test_a_killed_water_agent_replays_the_journal_to_the_same_plan(parties, tmp_path):
    write_village(parties.case, energy=ISLAND, horizon={"step_minutes": 60})
    undisturbed = agreed_plan(run(parties.case, tmp_path / "undisturbed").out)
    for role in "energy", "water":
        parties.serve(role)
    kill = "water", "PREPARE", False, lambda: parties.kill("water")
    with closing(Tripwire(parties.addresses, *kill)) as wire:
        parties.start_coordinator(via=wire.addresses)
        assert wire.sprung.wait(3 * PATIENCE)
        parties.serve("water")
        assert parties.exit_code("coordinator") == 0
    assert "replaying" in parties.log("coordinator") and "afresh" not in parties.log("coordinator")
    assert agreed_plan(parties.out) == undisturbed


@pytest.mark.slow
def test_a_week_is_rolled_with_a_kill_and_a_replan(parties):
    def write(**keys):
        keys = {"max_starts_per_day": 3, "min_pressure": 28} | keys
        write_village(
            parties.case, inp(PATTERNS=WEEKLY), network=keys, horizon={"step_minutes": 60}
        )

    write()
    for role in "energy", "water":
        parties.serve(role)
    for day in range(6, 13):  # the 9th has 23 hours
        options = "--from", f"2025-03-{day:02}", "--look-ahead", day % 2
        if day == 8:
            kill = "water", "round 5", True, lambda: parties.kill("water")
            with closing(Tripwire(parties.addresses, *kill)) as wire:
                parties.start_coordinator(*options, via=wire.addresses)
                assert wire.sprung.wait(PATIENCE)
                parties.serve("water")
                assert parties.exit_code("coordinator") == 0
        else:
            assert parties.coordinate(*options) == 0, parties.log("coordinator")
        course = confirmed(parties.case, parties.out, ends_as_it_starts=False)
        levels = columns(parties.out / "water/schedule.csv")[LEVEL]
        before = [LEVELS[0], *levels][-1 - int(course.seconds[-1]) // 3600]
        assert course.levels[TANK][0] == pytest.approx(before, abs=1e-5)
        if day == 10:
            write(tank={TANK: {"measured_level": {"2025-03-10T11:00": 1.2}}})
            assert parties.coordinate("--from", "2025-03-10T11:00", "--replan") == 0
            course = confirmed(parties.case, parties.out)
            assert course.levels[TANK][0] == pytest.approx(1.2)

    times, schedule = table(parties.out, "water")
    assert len(times) == 7 * 24 - 1 and times[-1] == datetime.fromisoformat(
        "2025-03-12T23:00-05:00"
    )
    assert schedule[LEVEL][-1] >= LEVELS[0]
    standings = []
    for party in PARTIES:
        with open_record(parties.out / party) as record:
            standings.append([(entry.id, entry.standing) for entry in record.entries()])
    assert standings[0] == standings[1] == standings[2] and len(standings[0]) == 8
