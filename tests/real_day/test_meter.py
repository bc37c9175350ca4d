"""The bill on the meter."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from mwen_common.settlement.meter import Metered
from tests.daily.site import table, write_site
from tests.in_process import command, run

TARIFF = {"daily": [0.2, 0.3]}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Three days, of which the first is planned again at noon, and the last has 23 hours."""
    case = write_site(tmp_path_factory.mktemp("meter"), contract={"tariff": TARIFF})
    run(case, case / "out", from_="2025-03-07")
    write_site(case, contract={"tariff": TARIFF}, water={"demand": 9})
    run(case, case / "out", from_="2025-03-07T12:00", replan=True)
    run(case, case / "out", from_="2025-03-08", roll=2)
    return case / "out"


def settled(out, folder, rows, keys="", exits=0):
    """Returns what the command printed, and the statement's rows, once both hosts have the same."""
    lines = (f"{time.isoformat()},{value}" for time, value in rows)
    (folder / "meter.csv").write_text("\n".join(["time,reading", *lines]))
    (folder / "meter.toml").write_text(f'file = "meter.csv"\ncolumn = "reading"\n{keys}')
    files = []
    for role in "energy", "water":
        options = "--period", "2025-03", "--meter", folder / "meter.toml"
        done = command("report", out / role, *options, exits=exits)
        files.append([file.read_bytes() for file in sorted((out / role).glob("statement-*"))])
    assert exits or files[0] == files[1]
    return done, [*csv.DictReader(files[0][0].decode().splitlines())] if not exits else None


def bills(out):
    """Returns the times, the plan, the baseline, the tariff and the agreed bill."""
    times, columns = table(out, "water", "statement")
    keys = "p_water_kw", "stand_alone_kw", "stand_alone_price_per_kwh"
    agreed = command("report", out / "water", "--period", "2025-03").stdout.split("pays ")[1]
    return times, *(columns[key] for key in keys), float(agreed.split()[0])


@pytest.mark.parametrize("share", [1.0, 0.5, 0.0, -0.5])
def test_water_keeps_as_much_of_its_discount_as_it_delivers(out, tmp_path, share):
    times, plan, baseline, tariff, agreed = bills(out)
    meter = baseline + share * (plan - baseline) if share >= 0 else baseline + 100
    discount = tariff @ plan - agreed
    assert discount > 1
    _, rows = settled(out, tmp_path, zip(times, meter, strict=True))
    owed = sum(
        min(float(row["meter_at_tariff"]) - float(row["bill"]), 0) for row in rows[:-1] if share < 1
    )
    expected = tariff @ meter - max(share, 0) * (discount - owed) - owed
    assert float(rows[-1]["bill"]) == pytest.approx(expected, abs=0.005 * len(rows))
    assert share != 1 or float(rows[-1]["bill"]) == agreed
    assert float(rows[-1]["meter_kwh"]) == pytest.approx(meter.sum(), abs=1e-2)
    assert float(rows[-1]["stand_alone_kwh"]) == pytest.approx(baseline.sum(), abs=1e-2)


def test_water_never_pays_more_than_its_tariff_but_for_a_debt():
    random = np.random.default_rng(0)
    for _ in range(300):
        plan, baseline, meter = random.choice([0.0, 10.0, 30.0], (3, 3))
        tariff, discount = random.uniform(0.1, 0.3, 3), round(random.uniform(-2, 2), 2)
        found = Metered(plan, baseline, meter, tariff, 1.0, round(tariff @ plan, 2) - discount)
        assert -max(discount, 0) - 0.011 <= found.bill - tariff @ meter <= max(-discount, 0) + 0.011
        if discount < 0:
            assert found.bill == pytest.approx(tariff @ meter - discount, abs=0.011)


@pytest.mark.parametrize("is_register", [False, True])
def test_gaps_are_listed_and_settled_on_the_plan(out, tmp_path, is_register):
    """The meter has quarter hours, ends early, and lacks two hours."""
    times, plan, *_, agreed = bills(out)
    instants = [time + timedelta(minutes=m) for time in times[:40] for m in (0, 15, 30, 45)]
    values = np.repeat(plan[:40], 4)
    values = 100 + np.append(0, np.cumsum(values + 1e-9)[:-1] / 4) if is_register else values
    lost = [datetime.fromisoformat(f"2025-03-07T{t}-06:00") for t in ("13:10", "14:40")]
    rows = [(t, v) for t, v in zip(instants, values, strict=True) if not lost[0] < t < lost[1]]
    keys = 'cumulative = true\nunit = "kWh"' * is_register
    done, statement = settled(out, tmp_path, rows, keys)
    assert float(statement[-1]["bill"]) == agreed
    assert float(statement[-1]["gap_hours"]) == 2 + len(times) - 40 + is_register
    assert "no meter reading from 2025-03-07 13:00 to 2025-03-07 15:00" in done.stderr
    page = next((out / "water").glob("statement-*.html")).read_text("utf-8")
    assert "From 2025-03-07 13:00 to 2025-03-07 15:00" in page
    assert all(word in page for word in ("Declared baseline", ">Plan<", ">Baseline<", ">Meter<"))


@pytest.mark.parametrize(
    ("stride", "factor", "doubt"), [(2, 1, "longer than the plan's steps"), (1, 1000, "its `unit`")]
)
def test_a_meter_that_is_too_coarse_or_in_watts_draws_a_warning(
    out, tmp_path, stride, factor, doubt
):
    times, plan, *_ = bills(out)
    rows = [*zip(times, factor * plan, strict=True)]
    assert doubt in settled(out, tmp_path, rows[:48:stride])[0].stderr
    assert not settled(out, tmp_path, zip(times, plan, strict=True))[0].stderr.count(doubt)


def test_a_pulse_logger_is_silent_for_the_rest_of_its_last_day(out, tmp_path):
    times, *_ = bills(out)
    _, rows = settled(out, tmp_path, [(time, 5) for time in times[:-6]], "gaps_are_zero = true")
    assert (float(rows[-1]["gap_hours"]), float(rows[-1]["meter_kwh"])) == (0, 5 * len(times[:-6]))


@pytest.mark.parametrize(
    ("year", "keys", "cause"),
    [(2024, "", "cover no whole step"), (2025, 'unit = "m3"', "meter.toml: the meter")],
)
def test_a_meter_that_does_not_fit_is_refused(out, tmp_path, year, keys, cause):
    rows = [(time.replace(year=year), 1) for time in bills(out)[0][:24]]
    assert cause in settled(out, tmp_path, rows, keys, exits=2)[0].stderr


def test_without_a_contract_there_is_no_tariff_to_settle_on(tmp_path):
    run(write_site(tmp_path, step=180), tmp_path / "out", from_="2025-03-06")
    done, _ = settled(tmp_path / "out", tmp_path, [], exits=2)
    assert "--meter needs a contract's tariff" in done.stderr
