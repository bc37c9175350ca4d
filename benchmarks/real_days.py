"""Plans made on real forecasts, held against what then happened.

python -m benchmarks.real_days [--start DAY] [--study | --bands] [SITE ...]
"""

import argparse
import csv
import re
import shutil
import tomllib
from collections import defaultdict
from datetime import date
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.measure import SHARED, heading, row, run, timed
from mwen_common.forecast import LEAST_DAYS, USUAL_CONFIDENCE, Errors
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector

SITES = SHARED / "real-days"
DISTRICTS, UNTUNED = SHARED / "publisher-files" / "bwdf_inflow_2021-2023.csv", slice(5, 10)
DAYS = 30
ROUNDING = 1e-6


def site(name: str, folder: Path, start: date | None = None, has_margins: bool = True) -> Path:
    shutil.copytree(SITES / name, folder, copy_function=shutil.copyfile)
    terms = folder / "coordinator" / "coordinator.toml"
    if start:
        terms.write_text(re.sub(r"start = \S+", f"start = {start}", terms.read_text()))
    for role in () if has_margins else ("energy", "water"):
        file = folder / role / f"{role}.toml"
        file.write_text("confidence = 0\n" + file.read_text())
    return folder


def broken_days(case: Path, out: Path) -> tuple[set[int], set[int]]:
    """Returns the days that run short of power, and those on which the tank leaves its limits.

    Each day starts from its planned level, and no one intervenes. It uses nothing of mwen's.
    """
    energy, water = (
        tomllib.loads((case / role / f"{role}.toml").read_text()) for role in ("energy", "water")
    )
    dispatch, pumping = (_table(out / role / "schedule.csv") for role in ("energy", "water"))
    loads, demands = (_table(case / role / "series.csv", dispatch) for role in ("energy", "water"))
    supply = loads["solar_actual"] + (np.inf if "grid" in energy else 0.0)
    for unit in energy.get("generator", ()):
        supply = supply + unit["max_power"] * dispatch[f"{unit['name']}_on"]
    is_short = loads["load_actual"] + dispatch["p_water_kw"] > supply + ROUNDING
    (tank,), errors = water["tank"], demands["actual"] - demands["forecast"]
    level = pumping[f"{tank['name']}_level_m3"].reshape(-1, 24) - errors.reshape(-1, 24).cumsum(1)
    is_out = (level < tank["min_level"] - ROUNDING) | (level > tank["capacity"] + ROUNDING)
    short, out_of_limits = (np.flatnonzero(b.reshape(-1, 24).any(1)) for b in (is_short, is_out))
    return set(short.tolist()), set(out_of_limits.tolist())


def _table(path: Path, hours_of: dict[str, Vector] | None = None) -> dict[str, Any]:
    rows = {row.pop("time")[:13]: row for row in csv.DictReader(path.read_text().splitlines())}
    hours = [*(rows if hours_of is None else hours_of["time"])]
    columns = {name: np.array([float(rows[h][name]) for h in hours]) for name in rows[hours[0]]}
    return columns | {"time": hours}


def _without_intervention(names: list[str], start: date | None, scratch: Path) -> None:
    heading("Site", "Margins", "Days short of power", "Days out of the tank's limits", "Cost")
    for name in names:
        costs = []
        for has_margins in False, True:
            case = site(name, scratch / f"{name}-{has_margins}", start, has_margins)
            costs.append(run(case, case / "out", "--roll", DAYS)[0].cost)
            more = f" (+{costs[-1] / costs[0] - 1:.2%})" * has_margins
            days = map(len, broken_days(case, case / "out"))
            row(
                (
                    f"`{name}`",
                    "yes" if has_margins else "no",
                    *map(str, days),
                    f"{costs[-1]:,.0f}{more}",
                )
            )


def _lived(names: list[str], start: date | None, scratch: Path) -> None:
    heading(
        *("Site", "Margins", "Planned saving", "Realised saving"),
        *("Realised cost", "Hours of override", "kWh shed"),
    )
    cases, out = [site(name, scratch / name, start) for name in names], scratch / "study"
    timed("study", *cases, "--roll", DAYS, "--vary", "confidence=0,0.95", "--out", out)
    keys = "saving", "realised_saving", "realised_cost", "override_hours", "shed_kwh"
    for found in csv.DictReader((out / "study.csv").read_text().splitlines()):
        figures = (f"{float(found[f'negotiated_{key}']):,.0f}" for key in keys)
        row((f"`{found['case']}`", "no" if found["confidence"] == "0" else "yes", *figures))


def _bands(*_: object) -> None:
    """Each district's forecast is the mean of the four weeks before."""
    by_day = defaultdict(list)
    for time, *flows in [*csv.reader(DISTRICTS.read_text().splitlines())][1:]:
        by_day[time[:10]].append([float(flow or "nan") for flow in flows[UNTUNED]])
    blank = np.full((24, len(flows[UNTUNED])), np.nan)
    actual = np.array([day if len(day) == 24 else blank for day in by_day.values()])
    errors = actual[28:] - np.mean([actual[7 * n : 7 * n - 28] for n in range(4)], axis=0)
    errors = np.where(np.isnan(errors).any(axis=1, keepdims=True), np.nan, errors)
    heading("Days of history", "Days tested", "Within the margins")
    for days in 60, 28, 10:
        held, day = [], Horizon(date(2025, 1, 1), "UTC")
        for district, n in product(errors.transpose(2, 0, 1), range(60, len(errors))):
            past, running = district[n - days : n], district[n].cumsum()
            if (~np.isnan(past[:, 0])).sum() >= LEAST_DAYS and not np.isnan(running[0]):
                band = Errors(past, np.zeros(24), "").running(day).band(USUAL_CONFIDENCE)
                held.append(
                    ((band.low.clip(max=0) <= running) & (running <= band.high.clip(0))).all()
                )
        row((str(days), f"{len(held):,}", f"{np.mean(held):.1%}"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=["grid", "island"])
    parser.add_argument("--start", type=date.fromisoformat)
    parser.add_argument("--study", dest="measure", action="store_const", const=_lived)
    parser.add_argument("--bands", dest="measure", action="store_const", const=_bands)
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        measure = options.measure or _without_intervention
        measure(options.sites, options.start, Path(folder))
