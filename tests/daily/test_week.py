"""A week on three hosts, as two engineers would live it."""

import json
import shutil

import numpy as np
import pytest

from mwen.folders import PARTIES
from mwen_common.record.agreement_record import open_record
from tests.daily.site import at, rows_in_record, table, write_site
from tests.network.parties import mwen, result
from tests.system.arithmetic import equal


@pytest.mark.slow
def test_a_week_over_mutual_tls(parties):
    case, out, certs = write_site(parties.case), parties.out, parties.make_certificates()
    for role in "energy", "water":
        parties.serve(role, "--certs", certs[role])

    def agree(when, *options, exits=0):
        options = ("--certs", certs["coordinator"], "--from", f"2025-{when}", *options)
        assert parties.coordinate(*options) == exits, parties.log("coordinator")

    agree("03-06", "--look-ahead", 1)
    before = rows_in_record(out / "water")
    agree("03-06", "--time-limit", 5)  # a repeat, with another option
    assert rows_in_record(out / "water") == before

    agree("03-07")
    write_site(case, energy={"load": 60})  # a corrected forecast
    agree("03-07", "--replan")
    agree("03-08")

    # The deep well fails at 11:00, when the next day is agreed already.
    times, morning = table(out, "water")
    failure = times.index(at("03-07T11:00"))
    measured = float(morning["tank_level_m3"][failure - 1]) + 7
    tank = {"measured_level": {"2025-03-07T11:00": measured}}
    write_site(case, deep={"availability": 0}, tank=tank)
    parties.restart("water", "--certs", certs["water"])
    agree("03-07T11:00", "--replan")

    write_site(case, tank=tank)
    parties.restart("energy", "--certs", certs["energy"])
    agree("03-09", "--look-ahead", 1)  # 23 hours
    shutil.rmtree(out / "coordinator")
    agree("03-11", "--look-ahead", 2)  # the 10th is missed, and the prices end with the 12th
    assert "shortened to 1 day" in parties.log("coordinator")
    agree("03-12")
    agree("03-13", exits=2)

    signed = []
    for party in PARTIES:
        with open_record(out / party) as record:
            signed.append([(entry.id, entry.standing) for entry in record.entries()])
        assert mwen("verify", out / party, "--certs", certs[party]).returncode == 0
    assert signed[0] == signed[1] == signed[2]
    assert [standing for _, standing in signed[0]] == ["signed"] * 9

    (times, water), (_, energy) = table(out, "water"), table(out, "energy")
    days = [time.day for time in times]
    assert [days.count(day) for day in range(6, 13)] == [24, 24, 24, 23, 0, 24, 24]
    assert times == sorted(set(times))
    for name, values in morning.items():
        equal(water[name][:failure], values[:failure])
    assert morning["deep_on"][failure:].any() and not water["deep_on"][failure:72].any()
    jump = 7.0 * (np.arange(len(times)) >= failure)
    flow = water["tank_fill_m3h"] - water["tank_release_m3h"]
    equal(water["tank_level_m3"], 80 + np.cumsum(flow) + jump)
    stored = energy["battery_charge_kw"] - energy["battery_discharge_kw"]
    equal(energy["battery_level_kwh"], 20 + np.cumsum(stored))

    assert (out / "water/statement.csv").read_text() == (out / "energy/statement.csv").read_text()
    _, statement = table(out, "water", "statement")
    equal(statement["p_water_kw"], result(out, "coordinator")["p_water_kw"])
    bill = statement["price_per_kwh"] @ water["p_water_kw"]
    assert result(out, "water")["bill"] == result(out, "energy")["bill"]
    assert result(out, "water")["metered_bill"] == pytest.approx(bill, abs=0.005 * 7)
    cost = energy["import_price_per_kwh"] @ energy["grid_import_kw"]
    assert result(out, "energy")["cost"] == pytest.approx(cost)

    def status(party, when):
        return json.loads(mwen("status", out / party, "--at", f"2025-{when}", "--json").stdout)

    noon = [status(party, "03-07T12:30") for party in PARTIES]
    assert {(s["in_force"], s["agreement"], s["until"]) for s in noon} == {
        (True, signed[0][4][0], "2025-03-10T00:00:00-05:00")
    }
    assert noon[1]["setpoints"] == {name: values[failure + 1] for name, values in water.items()}
    gap = status("water", "03-10T14:00")
    assert not gap["in_force"] and gap["advice"]["deep_on"] == 1

    superseded = mwen("history", out / "energy", signed[0][1][0][:8], "--schedule").stdout
    assert superseded.splitlines()[1].startswith("2025-03-07T00:00:00-06:00,50,")
    for party in PARTIES:
        assert "until Thursday 13 March 2025" in (out / party / "report.html").read_text("utf-8")
