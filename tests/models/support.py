"""Tiny cases, and the routes by which an operator gets a plan or an explanation for one."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import mwen
from benchmarks.direct import agree, open_agents
from benchmarks.draw import write_case
from coordinator.job.period import Period

NO_WATER = {"demand": 0}


def case_at(folder, energy, water=NO_WATER, step_minutes=360, **horizon):
    """By default one day of four steps of 6 h, so that 1 kW for a step is 6 kWh."""
    day = {"start": "2025-06-02", "timezone": "America/Chicago", "step_minutes": step_minutes}
    return write_case(folder / "case", energy, water, day | horizon)


def tariff(price):
    """A microgrid that only passes the grid's price on to water."""
    return {"load": 0, "grid": {"import_price": price}}


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-5)


@dataclass
class Plan:
    cost: float
    energy: dict
    water: dict
    warnings: tuple
    hours: float
    """Of a step."""


def columns(path: Path):
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    values = np.array([row[1:] for row in rows], float).T
    return dict(zip(header[1:], values, strict=True))


def central(case):
    out = case.parent / "central"
    result = mwen.central(case, out)
    assert result.status == "agreed", result.explanation
    energy, water = (columns(out / f"{party}_schedule.csv") for party in ("energy", "water"))
    return Plan(result.cost, energy, water, result.warnings, result.horizon.step_hours)


def negotiated(case, **period):
    """With the options of `Period`, day after day, into the same folders."""
    out = case.parent / "out"
    for horizon in Period(**period).horizons(case / "coordinator" / "coordinator.toml"):
        outcome, *results = agree(case, out, open_agents(case, out, horizon))
        assert outcome.status == "agreed", [outcome.stop_reason, *(r.explanation for r in results)]
    energy, water = (columns(out / party / "schedule.csv") for party in ("energy", "water"))
    warnings = results[0].warnings + results[1].warnings
    return Plan(results[0].cost, energy, water, warnings, horizon.step_hours)
