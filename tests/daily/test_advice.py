"""`mwen water plan`: water's own plan, for when none is agreed."""

import json

import pytest

from tests import in_process
from tests.daily.site import rows_in_record, table, write_site
from tests.daily.test_state import start_level
from tests.in_process import command
from tests.network.parties import eventually
from tests.system.arithmetic import columns

NIGHT_RATE = {"tariff": {"value": 0.3, "rules": [{"hours": "00:00-06:00", "value": 0.1}]}}


def advise(case, *options, exits=0):
    files = case / "water/water.toml", "--horizon", case / "coordinator/coordinator.toml"
    return command("water", "plan", *files, "--out", case.parent / "out", *options, exits=exits)


def status(case, at):
    return json.loads(command("status", case.parent / "out/water", "--at", at, "--json").stdout)


@pytest.mark.parametrize("where", ["coordinator", "water"])
def test_a_utility_without_a_partner_gets_its_cheapest_plan_day_after_day(tmp_path, where):
    """The tank has room for 120 m³, so 168 of a day's 192 m³ can be pumped at night."""
    files = {"contract": NIGHT_RATE}
    case = write_site(tmp_path / "case", **(files if where == "coordinator" else {"water": files}))
    assert f"{168 * 0.1 + 24 * 0.3:.2f}" in advise(case, "--from", "2025-03-06").stdout
    first = status(case, "2025-03-06T05:00")
    assert (first["in_force"], first["advice"]["tank_level_m3"]) == (False, 200)

    write_site(case, contract=NIGHT_RATE, water={"demand": 0})
    advise(case, "--from", "2025-03-06T06:00")
    assert "0 kWh" in advise(case, "--from", "2025-03-07").stdout
    assert status(case, "2025-03-07T23:00")["advice"]["tank_level_m3"] == 200


def test_advice_bridges_a_gap_and_is_neither_listed_nor_billed(tmp_path):
    case, out = write_site(tmp_path / "case", contract=NIGHT_RATE), tmp_path / "out"
    in_process.run(case, out, from_="2025-03-06", look_ahead=1)
    agreed = {file: file.read_bytes() for file in (out / "water").glob("*.*[vn]")}
    write_site(case, contract=NIGHT_RATE, tank={"final_level_min": 150})
    advise(case, "--from", "2025-03-07")
    rows = rows_in_record(out / "water")
    advise(case, "--from", "2025-03-07")
    assert rows_in_record(out / "water") == rows
    assert all(file.read_bytes() == content for file, content in agreed.items())
    advice = columns(out / "water/advice.csv")
    rise = advice["tank_fill_m3h"][0] - advice["tank_release_m3h"][0]
    before = table(out, "water")[1]["tank_level_m3"][-1]
    assert advice["tank_level_m3"][0] - rise == pytest.approx(before)

    result = in_process.run(case, out, from_="2025-03-08")
    assert start_level(result, "03-08T00:00") == pytest.approx(150)
    assert "`mwen water plan` advised" in result.water.warnings[0]
    assert (out / "water/statement.csv").read_text() == (out / "energy/statement.csv").read_text()
    assert len(command("history", out / "water").stdout.splitlines()) == 2


def test_advice_never_takes_the_place_of_an_agreement(tmp_path):
    case, scada = write_site(tmp_path / "case", contract=NIGHT_RATE), tmp_path / "scada.csv"
    in_process.run(case, tmp_path / "out", from_="2025-03-06T12:00")
    done = advise(case, "--from", "2025-03-06", "--on-plan", f"sh -c 'cp $0 {scada}'")
    assert "an agreement is in force from 2025-03-06 12:00" in done.stderr
    assert len(columns(scada)["p_water_kw"]) == 12
    assert [bool(status(case, f"2025-03-06T{h}:00")["advice"]) for h in (11, 12)] == [True, False]


def test_what_stands_in_the_way_is_named(tmp_path):
    case = write_site(tmp_path / "case", water={"demand": [8] * 24})
    done = advise(case, "--from", "2025-03-08", "--look-ahead", 2)
    assert "look-ahead of only 0" in done.stderr and "least energy" in done.stderr
    advise(case, "--on-plan", "false", exits=1)
    assert "--on-plan" in status(case, "2025-03-06")["warnings"][0]
    assert "falls short" in advise(write_site(case, water={"demand": 99}), exits=3).stdout
    assert "demand" in advise(write_site(case, water={"demand": "plenty"}), exits=2).stderr


@pytest.mark.slow
def test_a_running_agent_hands_new_advice_to_its_command_and_tries_again(parties, tmp_path):
    write_site(parties.case, contract=NIGHT_RATE)
    tried, scada = tmp_path / "tried", tmp_path / "scada.csv"
    parties.serve("water", "--on-plan", f"sh -c 'mkdir {tried} && exit 1; cp $0 {scada}'")
    advise(parties.case, "--from", "tomorrow")
    eventually(scada.exists, 60)
    eventually(lambda: not status(parties.case, "now")["warnings"])
