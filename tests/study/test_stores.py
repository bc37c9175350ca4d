"""What a way leaves in store counts towards its saving."""

import json

import pytest

from coordinator.job.period import Period
from coordinator.negotiation import Settings
from mwen.study.findings import Findings
from mwen.study.ways import Agents
from tests import in_process
from tests.negotiation.small import small_case
from tests.settlement.test_contract import TOWER, WELL
from tests.settlement.test_days import CHEAP_THEN_DEAR, FLAT, TWO_DAYS_ROOM
from tests.study.support import table

CHEAP_MORNING = [0.05] * 3 + [0.3] * 3


def valued_tank(folder, days=1):
    """At the import price, water runs its well all morning."""
    energy = {"load": 20, "grid": {"import_price": CHEAP_MORNING * days}}
    water = WELL | {"tank": [TOWER | {"initial_level": 100, "capacity": 900, "final_value": 0.15}]}
    return small_case(folder, energy, water, {"tariff": 0.2}, days=days)


def findings(case, roll=None, look_ahead=0):
    run = in_process.run(case, case.parent / "negotiated", roll=roll, look_ahead=look_ahead)
    horizons = Period(roll, look_ahead).horizons(case / "coordinator/coordinator.toml")
    Agents(case, case.parent / "posted", "posted", Settings()).agree_each(horizons, lambda _: None)
    return Findings.of(case, run, case.parent / "posted", [])


def test_water_that_is_stored_at_the_import_price_is_no_loss(tmp_path):
    """Each morning the well pumps 120 m³ more than the day needs, for 0.05 each."""
    found = findings(valued_tank(tmp_path, days=2), roll=2)
    assert found.posted.cost - found.tariff.cost == pytest.approx(240 * 0.05)
    assert found.posted.stored == pytest.approx((120 * 0.15, 240 * 0.15))
    assert found.saving(found.posted) == pytest.approx(240 * (0.15 - 0.05))


def test_energy_that_is_stored_counts_alike_in_both_ways(tmp_path):
    """The tariff runs the well in the first two steps, which leaves the battery no room there."""
    grid = {"import_price": [0.1, 0.1, 0.09, 0.09, 0.3, 0.3], "limit": [30, 30, 60, 60, 60, 60]}
    battery = {"power": 30, "capacity": 900, "initial_level": 0, "final_value": 0.2}
    energy = {"load": 0, "grid": grid, "battery": [battery]}
    found = findings(small_case(tmp_path, energy, WELL, {"tariff": 0.2}))
    for way in found.posted, found.negotiated:
        assert way.cost - found.tariff.cost == pytest.approx(240 * 0.09)
        assert found.saving(way) == pytest.approx(240 * (0.2 - 0.09))
    assert found.water_gain + found.energy_gain == pytest.approx(found.saving(found.negotiated))


def test_a_look_ahead_beyond_the_last_day_counts_as_in_the_settlement(tmp_path):
    found = findings(small_case(tmp_path, CHEAP_THEN_DEAR, TWO_DAYS_ROOM, FLAT, days=2), 1, 1)
    assert (found.negotiated.left, found.saving(found.negotiated)) == pytest.approx((24, 0))
    assert "counts only at its final_value" in found.warnings[-1]


@pytest.mark.slow
def test_a_row_of_032f8d3_that_left_out_the_stores_is_worked_out_again(tmp_path):
    arguments = "study", valued_tank(tmp_path), "--out", (out := tmp_path / "out")
    in_process.command(*arguments)
    (file,) = out.glob("rows/*/findings.json")
    released = json.loads(file.read_text())
    for way in "tariff", "posted", "negotiated":
        del released[way]["stored"]
    file.write_text(json.dumps(released))
    assert "0 of 1 rows are done" in in_process.command(*arguments).stderr
    assert table(out)[0]["posted_saving"] == "12.00"
    assert "counts 18.00 for what is left in store" in (out / "study.html").read_text("utf-8")
    assert "1 of 1 rows are done" in in_process.command(*arguments).stderr
