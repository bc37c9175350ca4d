"""`mwen study` on this machine's cores."""

import signal
import subprocess
from functools import partial

import psutil
import pytest

from mwen.study.variation import Variation
from mwen_common.errors import InputError
from tests.negotiation.small import ISLAND, small_case
from tests.network.parties import MWEN, eventually
from tests.study.support import have_ended, rows_at_work, site, table
from tests.system.command import mwen


def test_each_row_compares_the_three_ways_and_a_failure_costs_only_its_own(tmp_path):
    cases = site(tmp_path / "tied"), small_case(tmp_path / "island", ISLAND)
    with (cases[0] / "water/water.toml").open("a") as file:
        file.write("[contract]\nwater_share = 0.9\n")
    out, vary = tmp_path / "out", "tank.capacity=400,-1"
    done = mwen("study", *cases, "--vary", vary, "--out", out, exits=3)
    assert "[4 of 4]" in done.stderr
    tied, failed, island, _ = table(out)

    # The tariff runs the well in steps 1 and 2, the price in 4 and 5, and negotiation in 2 and 5.
    others = 4 * (20 * 1.30 + 30 * 0.05)
    assert float(tied["tariff_cost"]) == pytest.approx(others + 120 * 0.50 + 2 * 50)
    assert float(tied["posted_cost"]) == pytest.approx(others + 120 * 0.15 + 2 * 80)
    assert float(tied["negotiated_cost"]) == pytest.approx(others + 120 * 0.30 + 2 * 50)
    figures = "posted_saving", "negotiated_saving", "water_bill", "water_gain", "energy_gain"
    assert [tied[name] for name in figures] == ["-18.00", "24.00", "36.00", "12.00", "12.00"]
    assert (failed["status"], failed["tank.capacity"]) == ("failed", "-1")
    assert failed["problem"].startswith("water/water.toml: tank.tower.capacity: is -1")
    assert (island["status"], island["posted_cost"]) == ("agreed", "")
    assert (tied["baseline"], island["baseline"]) == ("tariff", "least energy")


@pytest.mark.slow
def test_a_posted_price_that_cannot_be_served_is_counted(tmp_path):
    case, out = site(tmp_path, days=2), tmp_path / "out"
    mwen("study", case, "--vary", "grid.limit=60,30", "--roll", 2, "--out", out, exits=3)
    weak, weaker = table(out)
    assert (weak["tariff_unserved_days"], weak["posted_unserved_days"]) == ("0", "2")
    assert weak["posted_cost"] == weak["negotiated_cost"]
    assert weaker["status"] == "infeasible" and "falls short" in weaker["problem"]


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_leaves_no_process_and_goes_on(tmp_path, how):
    case, out = site(tmp_path, days=3), tmp_path / "out"
    arguments = ["study", case, "--vary", "contract.water_share=0.2,0.6"]
    arguments += ["--roll", "3", "--jobs", "1", "--out", out]
    # A shell's background job ignores SIGINT, and so would all that it starts.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [*MWEN, *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as study:
        assert any(line.endswith(": agreed\n") for line in study.stderr)
        eventually(lambda: any(row.children() for row in rows_at_work(study)))
        started = psutil.Process(study.pid).children(recursive=True)
        study.send_signal(how)
        assert "Traceback" not in study.stderr.read()
    eventually(lambda: have_ended(started))
    first, second = table(out)
    assert (first["status"], second["status"]) == ("agreed", "unfinished")

    progress = mwen(*arguments).stderr
    assert "1 of 2 rows are done" in progress and "0.2:" not in progress
    assert table(out)[0] == first
    assert float(table(out)[1]["water_gain"]) == pytest.approx(3 * float(first["water_gain"]))
    (tmp_path / "prices.csv").write_text("price\n" + "0.1\n" * 17)
    assert "0 of 2 rows are done" in mwen(*arguments, exits=3).stderr


@pytest.mark.slow
def test_a_row_whose_process_dies_is_tried_again_next_time(tmp_path):
    arguments = ["study", site(tmp_path), "--out", tmp_path / "out"]
    with subprocess.Popen([*MWEN, *arguments]) as study:
        eventually(lambda: rows_at_work(study))[0].kill()
    assert study.returncode == 3
    assert table(tmp_path / "out")[0]["problem"] == "its process ended with -9"
    mwen(*arguments)


def test_a_key_is_varied_only_once(tmp_path):
    twice = "--vary", "tank.capacity=600", "--vary", "water.tank.capacity=300"
    assert "given twice" in mwen("study", site(tmp_path), *twice, cwd=tmp_path, exits=2).stderr


def tables():
    tanks = [{"name": "no. 1", "capacity": 1}, {"name": "hill", "capacity": 2}]
    energy = {"load": {"file": "a.csv"}, "battery": [{"power": 1}], "grid": {"limit": 5}}
    return {"energy": energy, "water": {"tank": tanks, "pump": {"big": {}}}, "coordinator": {}}


@pytest.mark.parametrize(
    ("text", "values", "path"),
    [
        ("battery.capacity=2 MWh, 300", ["2 MWh", 300], ["energy", "battery", 0, "capacity"]),
        ("energy.battery.battery.power=7", [7], ["energy", "battery", 0, "power"]),
        ("tank.no. 1.capacity=1.5", [1.5], ["water", "tank", 0, "capacity"]),
        ("load.scale=1,1.2", [1, 1.2], ["energy", "load", "scale"]),
        ("load.where.Zone=A,B", ["A", "B"], ["energy", "load", "where", "Zone"]),
        ("contract.tariff=0.1,[1, 2]", [0.1, [1, 2]], ["coordinator", "contract", "tariff"]),
        ("water.contract.tariff=3", [3], ["coordinator", "contract", "tariff"]),
        ("pump.big.lines=[[1, 0]]", [[[1, 0]]], ["water", "pump", "big", "lines"]),
    ],
)
def test_a_key_finds_its_place(text, values, path):
    variation, node = Variation.parse(text), tables()
    assert list(variation.values) == values
    variation.apply(node, "new")
    for step in path:
        node = node[step]
    assert node == "new"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tank.capacity", "write a key and its values"),
        ("tank.capacity=1,,2", "write a key and its values"),
        ("tank.capacity=1", "say which tank: tank.no. 1, tank.hill"),
        ("tank.hill.capacty=1", "did you mean capacity"),
        ("generator.max_power=1", "the case has no generator"),
        ("grid.limit.scale=2", "vary the whole value"),
        ("gird.limit=2", "did you mean grid"),
    ],
)
def test_a_key_that_has_no_place_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Variation.parse(text).apply(tables(), 1)
