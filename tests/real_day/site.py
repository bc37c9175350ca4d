"""An island with two diesels and a tower, and a history of forecasts with what then happened."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

from benchmarks.draw import write_case
from tests.system.arithmetic import columns

START, PAST_DAYS, DAYS, STEPS, HOURS = date(2025, 6, 2), 40, 4, 8, 3
LOAD = np.array([50, 45, 70, 78, 76, 90, 95, 60.0])
SOLAR = np.array([0, 0, 20, 50, 50, 20, 0, 0.0])
DEMAND = np.array([6, 6, 16, 12, 12, 14, 16, 8.0])
DIESELS = [
    {"name": "small", "min_power": 10, "max_power": 100, "marginal_cost": 0.3, "no_load_cost": 3},
    {"name": "large", "min_power": 30, "max_power": 160, "marginal_cost": 0.3, "no_load_cost": 9},
]
WELL = {"name": "well", "min_flow": 30, "max_flow": 30, "energy_intensity": 0.8}
TOWER = {"name": "tower", "max_flow": 90, "capacity": 400, "min_level": 100, "initial_level": 180}
GRID = {"import_price": {"daily": [0.3, 0.25, 0.2, 0.21, 0.22, 0.4, 0.1, 0.05]}}
NOW = PAST_DAYS * STEPS
"""The row at which the first day to plan starts."""


def history(noise=0.08, seed=0):
    """Returns the forecast and actual columns. Errors last through a day, as real ones do."""
    random, days, series = np.random.default_rng(seed), PAST_DAYS + DAYS, {}
    for name, day in ("load", LOAD), ("solar", SOLAR), ("demand", DEMAND):
        errors = noise * (random.normal(size=(days, 1)) + 0.5 * random.normal(size=(days, STEPS)))
        series[name] = np.tile(day, days)
        series[f"{name}_actual"] = series[name] * (1 + errors.ravel())
    return series


def forecast(name, **keys):
    file = {"file": "../series.csv"}
    return file | {"column": name, "actual": file | {"column": f"{name}_actual"}} | keys


def write_site(case, series=None, *, energy=(), water=(), tower=(), well=(), **horizon):
    energy = {
        "load": forecast("load"),
        "renewable": [{"name": "solar", "power": forecast("solar")}],
        "generator": DIESELS,
    } | dict(energy)
    water = {
        "demand": forecast("demand"),
        "treatment": [WELL | dict(well)],
        "tank": [TOWER | dict(tower)],
    } | dict(water)
    horizon = {"start": START, "timezone": "UTC", "step_minutes": 60 * HOURS} | horizon
    write_case(case, energy, water, horizon, {"tariff": 0.4})
    series = history() if series is None else series
    first = datetime.combine(START - timedelta(PAST_DAYS), datetime.min.time(), UTC)
    rows = (
        ",".join([(first + timedelta(hours=HOURS * n)).isoformat(), *map(_cell, row)])
        for n, row in enumerate(zip(*series.values(), strict=True))
    )
    (case / "series.csv").write_text("\n".join([",".join(["time", *series]), *rows, ""]))
    return case


def schedules(out):
    return [columns(out / role / "schedule.csv") for role in ("energy", "water")]


def _cell(value):
    return "" if np.isnan(value) else f"{value:.4f}"
