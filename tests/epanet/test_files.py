"""EPANET files as utilities have them."""

import re
import subprocess
import sys
from datetime import date
from itertools import product

import numpy as np
import pytest

import mwen
from tests.epanet.second_opinion import confirmed, simulated
from tests.epanet.village import HOMES, LEVELS, PUMP, TANK, inp, with_outlet, write_village
from tests.in_process import command, run
from tests.network.parties import slow
from tests.system.arithmetic import columns
from water_agent.epanet.network import Network

FOOT, GALLON = 0.3048, 3.785411784
LITRES_PER_SECOND = {
    **{"CFS": 1000 * FOOT**3, "GPM": GALLON / 60, "MGD": 1e6 * GALLON / 86_400},
    **{"IMGD": 4.54609e6 / 86_400, "AFD": 43_560_000 * FOOT**3 / 86_400},
    **{"LPM": 1 / 60, "MLD": 1e6 / 86_400, "CMH": 1 / 3.6, "CMD": 1 / 86.4},
}
KEYS = {"min_pressure": 29.2, "tank": {TANK: {"min_level": 1.6, "initial_level": 3}}}
DEMAND = {"demand": [20, 20, 60, 50, 40, 50, 60, 30]}


def planned(case, file=None, **keys):
    result = run(write_village(case, file, **keys), case / "out")
    assert result.status == "agreed", result.water.explanation
    return columns(case / "out/water/schedule.csv")


@pytest.fixture(scope="module")
def in_litres(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("litres"), network=KEYS, water=DEMAND)


@pytest.mark.parametrize("unit", LITRES_PER_SECOND)
def test_every_unit_gives_the_same_plan_in_metres_and_kilowatts(tmp_path, in_litres, unit):
    is_us = unit in [*LITRES_PER_SECOND][:5]
    flow, m, mm = 1 / LITRES_PER_SECOND[unit], *((1 / FOOT, 1 / 25.4) if is_us else (1, 1))
    file = inp(
        JUNCTIONS=f"Obsidian {10 * m} 0\nZeppelin {22 * m} {11 * flow} Day",
        RESERVOIRS=f"Tamarind {8 * m}",
        TANKS=f"Marzipan {' '.join(str(length * m) for length in (50, *LEVELS, 14))} 0",
        PIPES=f"Bassoon Obsidian Zeppelin {900 * m} {200 * mm} 120\n"
        f"Riser Zeppelin Marzipan {400 * m} {200 * mm} 120",
        CURVES=f"Lift {26 * flow} {50 * m}",
        OPTIONS=f"Units {unit}",
    )
    for column, values in planned(tmp_path, file, network=KEYS, water=DEMAND).items():
        assert values == pytest.approx(in_litres[column], rel=1e-3), column


def test_a_demand_series_is_what_the_tank_loses_while_the_pump_is_off(in_litres):
    fall = -np.diff(in_litres[f"{TANK}_level_m"], prepend=3) * np.pi * 7**2 / 3
    is_off = in_litres[f"{PUMP}_on"] == 0
    assert is_off.any()
    assert fall[is_off] == pytest.approx(np.array(DEMAND["demand"])[is_off], rel=1e-4)


@pytest.mark.parametrize(
    ("encoding", "written_as", "newline"),
    [
        ("cp1252", "cp1252", "\r\n"),
        ("utf-8", "utf-8", "\n"),
        ("utf-8-sig", "utf-8", "\r\n"),
        ("utf-16", "utf-8", "\r\n"),
    ],
)
def test_ids_are_read_in_any_encoding(tmp_path, encoding, written_as, newline):
    file = inp().replace(TANK, "Château").replace("\n", newline).encode(encoding)
    schedule = planned(tmp_path, file, network={"tank": {"Château": {"min_level": 2}}})
    assert schedule["Château_level_m"].min() >= 2
    assert "Château".encode(written_as) in (tmp_path / "out/water/plan.inp").read_bytes()


SECOND_PUMP = "...\nSpare Tamarind Obsidian HEAD Lift"
FILES = {
    "a volume curve": {
        "TANKS": "Marzipan 50 {} {} {} 1 0 Cone".format(*LEVELS),
        "CURVES": "...\nCone 0 0\nCone 3 300\nCone 6 1100",
    },
    "a pump that starts closed": {"STATUS": f"{PUMP} Closed"},
    "a pump's pattern": {
        "PUMPS": "... PATTERN Night",
        "PATTERNS": "...\nNight 1 1 0 0 0 0 0 1",
        "CONTROLS": "",
    },
    "a constant power": {"PUMPS": "Quetzal Tamarind Obsidian POWER 13"},
    "two pumps alike": {"PUMPS": SECOND_PUMP},
    "time steps of 20 seconds": {"TIMES": "...\nHydraulic Timestep 20 SEC"},
    "a steady state": {"TIMES": "Duration 0"},
}


@pytest.mark.parametrize("name", [slow(name) if "seconds" in name else name for name in FILES])
def test_a_file_is_planned_as_epanet_runs_it(tmp_path, name):
    assert 0 < planned(tmp_path, inp(**FILES[name]))[f"{PUMP}_on"].mean() < 1
    confirmed(tmp_path, tmp_path / "out")


@pytest.mark.parametrize(
    "file",
    [
        inp(PUMPS='"Well 1" Tamarind Obsidian HEAD Lift ;' + " " * 20, CONTROLS=""),
        inp(
            RULES="RULE old\nIF SYSTEM TIME > 0\nTHEN PUMP Quetzal SETTING IS 0.5\nDISABLED",
            CONTROLS="",
        ),
    ],
    ids=["a quoted id", "a disabled rule"],
)
def test_what_does_not_change_the_network_does_not_change_the_plan(tmp_path, file):
    plain = planned(tmp_path / "plain")["p_water_kw"]
    assert planned(tmp_path, file)["p_water_kw"] == pytest.approx(plain)


def test_pumps_alike_are_told_apart_by_what_happens_later_in_the_day(tmp_path):
    file = inp(
        RESERVOIRS="Tamarind 8 Falling\nSpring 8",
        PUMPS="...\nSpare Spring Obsidian HEAD Lift",
        PATTERNS="...\nFalling 1 0 0 0 0 0 0 0",
    )
    schedule = planned(tmp_path, file)
    assert schedule["Spare_on"][1:].sum() > schedule[f"{PUMP}_on"][1:].sum()


def test_a_pump_keeps_the_speed_that_the_file_gives_it(tmp_path):
    planned(tmp_path, inp(PUMPS="... SPEED 1.1", CONTROLS=""))
    assert set(confirmed(tmp_path, tmp_path / "out").speeds[PUMP].round(6)) == {0, 1.1}


@pytest.mark.parametrize("speeds", [(0.5, 1.1), (1.1, 0.5)])
def test_of_the_speeds_in_its_controls_a_pump_takes_the_greatest(tmp_path, speeds):
    controls = "LINK Quetzal {} AT TIME 3\nLINK Quetzal {} AT TIME 6".format(*speeds)
    assert "1.1" in command("check", write_village(tmp_path, inp(CONTROLS=controls))).stdout


def test_a_full_tank_closes_whatever_its_size(tmp_path):
    """EPANET 2.3.5 leaves some of these open, and the pump then goes on drawing."""
    pipes = "Bassoon Obsidian Marzipan 900 200 120\nRiser Marzipan Zeppelin 400 200 120"
    shapes = [*product((45, 47.5, 50), (4, 5, 6, 6.5), (10, 15), ("", "Cone"))]
    never_stops = {"as written": 0, "as read": 0}
    for floor, most, width, curve in shapes:
        text = inp(
            JUNCTIONS="Obsidian 10 0\nZeppelin 22 0",
            TANKS=f"Marzipan {floor} {most - 0.1} 0.5 {most} {width} 0 {curve}",
            CURVES=f"...\nCone 0 0\nCone 3 {9 * width}\nCone {most} {23 * width}",
            PIPES=pipes,
            CONTROLS="",
        )
        (file := tmp_path / "full.inp").write_text(text)
        for way, text_ in zip(never_stops, (text, Network.read(file).inp.text), strict=True):
            never_stops[way] += simulated(text_.encode(), 2.3).power[-1] > 0.01
    assert never_stops["as read"] == 0 < never_stops["as written"]


IN_SERIES = {
    "JUNCTIONS": "...\nBetween 10 0",
    "PUMPS": "Quetzal Tamarind Between HEAD Lift\nSecond Between Obsidian HEAD Lift",
    "CURVES": "Lift 26 25",
}


def test_a_pump_does_not_run_against_a_closed_one_to_spare_a_start(tmp_path):
    keys = {"pump": {PUMP: {"max_starts_per_day": 1}}, "tank": {TANK: {"max_level": 5.6}}}
    schedule = planned(tmp_path, inp(**IN_SERIES), network=keys)
    assert schedule[f"{PUMP}_on"].tolist() == schedule["Second_on"].tolist()


def test_a_pump_that_has_to_do_so_draws_a_warning(tmp_path):
    pumps = {PUMP: {"initially_on": True, "hours_in_initial_state": 0, "min_run": 3}}
    pumps["Second"] = {"availability": [0, 1, 1, 1, 1, 1, 1, 1]}
    result = run(write_village(tmp_path, inp(**IN_SERIES), network={"pump": pumps}), tmp_path / "o")
    assert f"pump {PUMP} runs for 3 h without delivering" in " ".join(result.water.warnings)


def test_a_demand_series_holds_until_the_last_instant(tmp_path):
    file = inp(
        **{"TANKS": "", "CONTROLS": "", "COORDINATES": "", "PATTERNS": "Day 1 1 1 1 1 1 1 0.3"},
        PIPES="Bassoon Obsidian Zeppelin 900 200 120",
    )
    planned(tmp_path, file, water={"demand": 80}, network={"min_pressure": 25})
    assert np.ptp(confirmed(tmp_path, tmp_path / "out").pressures[HOMES]) < 1e-3


def test_a_network_without_a_tank_pumps_all_day(tmp_path):
    file = inp(TANKS="", PIPES="Bassoon Obsidian Zeppelin 900 200 120", CONTROLS="", COORDINATES="")
    assert planned(tmp_path, file)[f"{PUMP}_on"].all()
    confirmed(tmp_path, tmp_path / "out")


@pytest.mark.parametrize("status", ["Open", "Closed"])
def test_with_nothing_to_schedule_the_plan_is_what_the_files_controls_do(tmp_path, status):
    keys = {"pump": {PUMP: {"scheduled": False}}, "tank": {TANK: {"final_level_min": 1}}}
    power = planned(tmp_path, file := inp(STATUS=f"{PUMP} {status}"), network=keys)["p_water_kw"]
    assert power == pytest.approx(simulated(file.encode()).mean_power(3 * 3600), rel=1e-3)


OUTLETS = {
    "a pipe that a clock has opened": (
        {"PIPES": "...\nOut Farm Brook 900 60 120", "STATUS": "Out Closed"},
        ["OPEN AT CLOCKTIME 9 PM", "CLOSED AT CLOCKTIME 3 AM"],
    ),
    "a pipe that a timer has closed": (
        {"PIPES": "...\nOut Farm Brook 900 60 120"},
        ["0 AT TIME 2", "1 AT TIME 39"],
    ),
    "a valve that is set to 0": (
        {"VALVES": "Out Farm Ditch 100 FCV 3"},
        ["0 AT CLOCKTIME 3 AM", "3 AT CLOCKTIME 9 PM"],
    ),
    "a general purpose valve": (
        {"VALVES": "Out Farm Ditch 100 GPV Loss", "CURVES": "...\nLoss 0 0\nLoss 3 50"},
        ["CLOSED AT CLOCKTIME 3 AM", "OPEN AT CLOCKTIME 9 PM"],
    ),
}


@pytest.mark.parametrize("name", OUTLETS)
def test_a_link_is_as_its_controls_have_left_it_at_every_step(tmp_path, name):
    """The file starts at 6 AM. Its outlet draws water only from 9 PM, and some until 3 AM."""
    sections, controls = OUTLETS[name]
    sections = with_outlet(**sections) | {"TIMES": "...\nStart ClockTime 6 AM", "PATTERNS": "Day 1"}
    file = inp(**sections, CONTROLS="\n".join(f"LINK Out {control}" for control in controls))
    schedule = planned(tmp_path, file)
    course, is_off = confirmed(tmp_path, tmp_path / "out"), schedule[f"{PUMP}_on"] == 0
    assert is_off.sum() >= 3
    draws = np.abs(course.pressures["Farm"] - course.levels[TANK] - 40) > 1e-3
    at_starts = draws[np.searchsorted(course.seconds, course.edges(3 * 3600)[:-1])]
    assert at_starts.tolist() == ["CLOCKTIME" in controls[0], *[False] * 6, True]


def test_a_rule_stays_in_force_on_all_that_is_not_scheduled(tmp_path):
    rule = (
        "RULE evening\nIF SYSTEM CLOCKTIME >= 6 PM\nTHEN PUMP Quetzal STATUS IS OPEN\n"
        "AND PUMP Spare STATUS IS OPEN\nELSE PUMP Spare STATUS IS CLOSED"
    )
    file = inp(PUMPS=SECOND_PUMP, RULES=rule, STATUS="Spare Closed")
    schedule = planned(tmp_path, file, network={"pump": {"Spare": {"scheduled": False}}})
    assert schedule["Spare_on"].tolist() == [0] * 6 + [1] * 2
    assert not schedule[f"{PUMP}_on"][6:].any()
    confirmed(tmp_path, tmp_path / "out")


def test_patterns_are_read_from_the_files_first_midnight(tmp_path):
    from_six = "Day 1.4 1.2 1.0 1.3 1.5 0.7 0.4 0.5"
    later = planned(tmp_path / "later", inp(PATTERNS=from_six, TIMES="...\nStart ClockTime 6 AM"))
    for column, values in planned(tmp_path / "midnight").items():
        assert later[column] == pytest.approx(values), column


@pytest.mark.parametrize(
    ("day", "minutes", "hours"),
    [(date(2025, 3, 9), 30, [0, 1, *range(3, 24)]), (date(2025, 11, 2), 15, [0, 1, *range(1, 24)])],
)
def test_demands_follow_the_wall_clock_when_it_changes(tmp_path, day, minutes, hours):
    schedule = planned(tmp_path, horizon={"start": day, "step_minutes": minutes})
    confirmed(tmp_path, tmp_path / "out")
    factors = np.array([0.4, 0.5, 1.4, 1.2, 1.0, 1.3, 1.5, 0.7])[np.array(hours) // 3]
    drawn = np.repeat(11e-3 * factors, 60 // minutes) * 60 * minutes / (np.pi * 7**2)
    fall, is_off = (
        -np.diff(schedule[f"{TANK}_level_m"], prepend=LEVELS[0]),
        ~(schedule[f"{PUMP}_on"] > 0),
    )
    assert is_off.sum() > len(fall) / 3
    assert fall[is_off] == pytest.approx(drawn[is_off], rel=1e-3)


BYPASS = {
    "PIPES": "...\nBypass Obsidian Zeppelin 900 100 120",
    "CONTROLS": "...\nLINK Bypass CLOSED IF NODE Marzipan BELOW 2.5",
}


def test_check_lists_what_is_scheduled_and_what_is_dropped(tmp_path):
    done = command("check", write_village(tmp_path, inp(**BYPASS)))
    assert f"pump {PUMP}: scheduled" in done.stdout
    assert f"tank {TANK}: between 0.41 and 5.68 m, from 2.37 m to at least 2.37 m" in done.stdout
    dropped = re.findall(r"line (\d+): (.*)", done.stdout)
    assert [text for _, text in dropped] == inp().partition("[CONTROLS]\n")[2].splitlines()[:2]
    assert all(inp(**BYPASS).splitlines()[int(n) - 1] == text for n, text in dropped)
    assert f"switches Bypass together with the pump {PUMP}" in done.stderr


def test_a_tank_that_epanet_takes_for_a_reservoir_draws_a_warning(tmp_path):
    write_village(tmp_path, inp(TANKS="Marzipan 50 2 0 5 0 0", CONTROLS=""))
    assert f"tank {TANK} has a diameter of 0" in command("check", tmp_path).stderr


def test_a_pressure_at_which_demands_fall_short_draws_a_warning(tmp_path):
    file = inp(OPTIONS="...\nDemand Model PDA\nRequired Pressure 20")
    assert not command("check", write_village(tmp_path, file)).stderr
    write_village(tmp_path, file, network={"min_pressure": 5})
    assert "met in full only from 20 m" in command("check", tmp_path).stderr


def test_init_writes_a_case_around_a_file(tmp_path):
    (file := tmp_path / "my town.inp").write_text(inp(**BYPASS))
    command("init", case := tmp_path / "case", "--network", file)
    assert (case / "water" / file.name).read_bytes() == file.read_bytes()
    done = command("check", case)
    assert "pipe Bypass: scheduled" in done.stdout and not done.stderr

    file.write_text("[PIPES]\nP from nowhere")
    command("init", tmp_path / "other", "--network", file, exits=2)
    assert not (tmp_path / "other").exists()


def test_a_valves_set_points_stay_with_the_file_though_a_pump_shares_their_times(tmp_path):
    sections = with_outlet(VALVES="Reducer Farm Ditch 100 PRV 5 0")
    sections["CONTROLS"] = "LINK Quetzal OPEN AT CLOCKTIME 8 PM\nLINK Reducer 2 AT CLOCKTIME 8 PM"
    (file := tmp_path / "town.inp").write_text(inp(**sections))
    command("init", case := tmp_path / "case", "--network", file)
    assert "Reducer" not in (case / "water/water.toml").read_text()


def many_pumps(count, alike):
    sizes = [26 if alike else 20 + 3 * n for n in range(count)]
    return inp(
        PUMPS="...\n" + "\n".join(f"P{n} Tamarind Obsidian HEAD C{n}" for n in range(count)),
        CURVES="...\n" + "\n".join(f"C{n} {size} 50" for n, size in enumerate(sizes)),
    )


REFUSALS = [
    (inp(PIPES="...\nP Obsidian Nowhere 1 1 1"), {}, "line 14, .*undefined node Nowhere"),
    (inp(CURVES="Lift 26 fifty"), {}, "line 19, .*illegal numeric value fifty"),
    (inp(PUMPS="", CONTROLS="", RESERVOIRS="", COORDINATES=""), {}, "village.inp: has no pump"),
    (many_pumps(24, alike=True), {}, "has 25 pumps and switched links .* the limit is 24"),
    (many_pumps(13, alike=False), {}, "different ways; the limit is 4,096"),
    (inp(JUNCTIONS="Obsidian 10 0\nZeppelin 22 nan"), {}, "line 3: .nan. is not a finite number"),
    (inp(TANKS="Marzipan 50 3 3 3 14 0"), {}, "line 9: tank Marzipan has no room"),
    (b"\x00\x01\x02", {}, "village.inp: "),
    (None, {"file": "gone.inp"}, "gone.inp: "),
    (None, {"pump": {"Quetzl": {}}}, "has no pump .Quetzl.*Quetzal"),
    (None, {"switched": [PUMP]}, "has no pipe or valve .Quetzal.; that is a pump"),
    (None, {"junction": {TANK: {"min_pressure": 1}}}, "that is a tank"),
    (None, {"tank": {TANK: {"max_level": 9}}}, r"above the file's maximum level \(5.6843 m\)"),
    (None, {"pump": {PUMP: {"scheduled": False, "min_run": 2}}}, "min_run cannot be kept"),
    (None, {"junction": {HOMES: {"min_pressure": "3 kW"}}}, "Zeppelin.min_pressure"),
]


@pytest.mark.parametrize(("file", "keys", "cause"), REFUSALS, ids=[row[2] for row in REFUSALS])
def test_bad_input_is_refused_with_its_place_and_cause(tmp_path, file, keys, cause):
    with pytest.raises(mwen.InputError, match=f"water.toml: .*{cause}"):
        run(write_village(tmp_path, file, network=keys), tmp_path / "out")


def test_a_network_that_epanet_cannot_balance_gets_the_time(tmp_path):
    write_village(tmp_path, inp(OPTIONS="...\nTrials 1\nUnbalanced Stop"))
    lines = command("check", tmp_path, exits=3).stdout
    assert "at 2025-03-06 00:00 CST (0:00 into the run) EPANET cannot balance the network" in lines


def test_a_part_of_the_network_that_no_water_reaches_is_named(tmp_path):
    file = inp(JUNCTIONS="...\nIsle 5 1\nReef 5 1", PIPES="...\nFerry Isle Reef 10 100 120")
    lines = command("check", write_village(tmp_path, file), exits=3).stdout
    assert "no link leads from a tank or reservoir to junction Isle and 1 more" in lines


def test_without_the_extra_it_says_how_to_install_it(tmp_path):
    program = "import sys; sys.modules['epanet'] = None; from mwen.cli import main; main()"
    words = [sys.executable, "-c", program, "check", write_village(tmp_path)]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 2 and "pip install 'mwen[epanet]'" in done.stderr
