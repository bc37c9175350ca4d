"""Small runs that between them show everything that a report can hold."""

import json
import shutil
from datetime import date, timedelta

import tomli_w

from mwen.index import rebuild_reports
from tests import in_process
from tests.epanet.village import TANK, inp, write_village
from tests.real_day import site as real_day
from tests.shared import ROOT

SCRIPT = "<script>alert(1)</script>"
IMAGE = '"><img src=x onerror=alert(2)>'
MARKUP_ID = "<svg/onload=alert(3)>"
FORMULA = "=Kestrel"
PARTIES = ("energy", "water", "coordinator")


def solve(out, horizon, energy, water, **options):
    files = energy, water, {"horizon": {"timezone": "America/Chicago"} | horizon}
    for party, content in zip(PARTIES, files, strict=True):
        (out / "case" / party).mkdir(parents=True)
        (out / "case" / party / f"{party}.toml").write_text(tomli_w.dumps(content))
    in_process.run(out / "case", out, **options)


def waterworks(well="Otter", tank="Heron"):
    return {
        "demand": 2,
        "treatment": [{"name": well, "max_flow": 5, "energy_intensity": 10}],
        "tank": [{"name": tank, "max_flow": 3, "capacity": 17.31, "pump": "lift", "reserve": 0.0}],
        "pump": {"lift": {"lines": [[0.5, 0.0]]}},
    }


def grid(steps, limit=500):
    """Its price is below zero at night."""
    prices = [round(0.02 * (n % 24) - 0.05, 2) for n in range(steps)]
    return {"import_price": prices, "export_limit": 0, "import_limit": limit}


def ordinary(out):
    in_process.run(ROOT / "cases" / "suburb", out, compare=True)


def awkward(out):
    """An island in euros, by the quarter hour on a 25-hour day, that sheds and curtails."""
    generators = [
        {"name": name, "max_power": 31 + n, "marginal_cost": f"0.{2 + n} EUR/kWh"}
        for n, name in enumerate([SCRIPT, "Falcon", "Merlin", "Osprey"])
    ]
    energy = {
        "load": [100] * 76 + [400] * 6 + [100] * 18,
        "renewable": [{"name": "Harrier", "power": [0] * 40 + [350] * 20 + [0] * 40}],
        "generator": generators,
        "battery": [{"name": FORMULA, "power": 20, "capacity": 87.65, "min_level": 5}],
        "shedding": {"price": 2},
    }
    horizon = {"start": date(2025, 11, 2), "step_minutes": 15}
    solve(out, horizon, energy, waterworks(well=IMAGE, tank=f"{SCRIPT}Heron"))


def week(out):
    """Cut short, and with a stand-alone plan that the tie line cannot carry."""
    energy = {"load": [100] * 30 + [490] + [100] * 137, "grid": grid(168)}
    horizon = {"start": date(2025, 6, 2), "days": 7}
    solve(out, horizon, energy, waterworks(), max_iterations=2)


def rolling(out):
    """The second day has 23 hours."""
    horizon = {"start": date(2025, 3, 8)}
    solve(out, horizon, {"load": 100, "grid": grid(71)}, waterworks(), roll=3)


def broken_off(out):
    """A rolling run whose second day has no plan."""
    energy = {"load": [100] * 40 + [900] * 8, "grid": grid(48)}
    solve(out, {"start": date(2025, 6, 2)}, energy, waterworks(), roll=2)


def failed(out):
    energy = {"load": [100] * 18 + [900] + [100] * 5, "grid": grid(24)}
    solve(out, {"start": date(2025, 6, 2)}, energy, waterworks(), compare=True)


def network(out):
    """Its tank's id is markup."""
    write_village(out / "case", inp().replace(TANK, MARKUP_ID))
    in_process.run(out / "case", out)


def with_margins(out):
    in_process.run(real_day.write_site(out / "case"), out)


WITH_A_PLAN = [ordinary, awkward, week, rolling, broken_off]


def repeat_for_a_year(day, out):
    """A rolling run's results, each of whose days is the one in the folder `day`."""
    shutil.copytree(day, out, dirs_exist_ok=True, ignore=shutil.ignore_patterns("central"))
    dates = [str(date(2025, 1, 1) + timedelta(n)) for n in range(365)]
    for path in out.glob("*/result.json"):
        result = json.loads(path.read_text())
        roll = {"start": dates[0], "days": len(dates)}
        result["horizon"] |= {"start": dates[-1], "timezone": "UTC", "roll": roll}
        result["days"] = [result["days"][0] | {"start": start} for start in dates]
        if "p_water_kw" in result:
            result["p_water_kw"] *= len(dates)
        path.write_text(json.dumps(result))
    for path in out.glob("*/*.csv"):
        header, *rows = path.read_text().splitlines(keepends=True)
        path.write_text(header + "".join(rows) * len(dates))
    rebuild_reports(out)
