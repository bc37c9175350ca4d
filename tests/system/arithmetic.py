"""Replays a run's published files against the case's own files, with nothing from mwen."""

import csv
import json
import math
import tomllib

import numpy as np
import pytest

SLACK = 1e-5


def columns(path):
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0] if key != "time"}


def within(values, low, high):
    assert np.all(values >= low - SLACK) and np.all(values <= high + SLACK)


def equal(values, expected):
    assert values == pytest.approx(expected, abs=SLACK)


def level_follows(unit, level, inflow, hours):
    equal(level, unit["initial_level"] + hours * np.cumsum(inflow))
    within(level, unit.get("min_level", 0), unit["capacity"])


def keeps_its_times(on, least_hours, hours):
    """From off. Returns where it starts."""
    starts = np.diff(on.astype(int), prepend=0) > 0
    for step in np.flatnonzero(starts):
        assert on[step : step + math.ceil(least_hours / hours)].all()
    return starts


def check_published(case, out):
    """For the keys that the reference and tight cases use, with series in plain files."""
    terms = tomllib.loads((case / "coordinator" / "coordinator.toml").read_text("utf-8"))
    hours = terms["horizon"].get("step_minutes", 60) / 60
    agreed = json.loads((out / "coordinator" / "result.json").read_text())["p_water_kw"]
    for party, check in ("energy", _energy), ("water", _water):

        def read(source, folder=case / party):
            if isinstance(source, dict):
                return columns(folder / source["file"])[source["column"]]
            return np.broadcast_to(source, len(agreed))

        spec = tomllib.loads((case / party / f"{party}.toml").read_text("utf-8"))
        plan = columns(out / party / "schedule.csv")
        assert plan["p_water_kw"].tolist() == agreed
        check(spec, read, plan, hours, json.loads((out / party / "result.json").read_text()))


def _energy(spec, read, plan, hours, result):
    supply = cost = 0
    for unit in spec.get("renewable", ()):
        within(power := plan[f"{unit['name']}_power_kw"], 0, read(unit["power"]))
        supply = supply + power
    for unit in spec.get("generator", ()):
        on = (power := plan[f"{unit['name']}_power_kw"]) > 0
        within(power, unit["min_power"] * on, unit["max_power"])
        starts = keeps_its_times(on, unit.get("min_up", 0), hours)
        cost += hours * (unit["no_load_cost"] * on + unit["marginal_cost"] * power).sum()
        cost += unit.get("start_up_cost", 0) * starts.sum()
        supply = supply + power
    for unit in spec.get("battery", ()):
        charge, discharge = (plan[f"{unit['name']}_{way}_kw"] for way in ("charge", "discharge"))
        within(charge, 0, unit["power"] * (discharge <= SLACK))
        within(discharge, 0, unit["power"])
        level = plan[f"{unit['name']}_level_kwh"]
        stored = unit["charge_efficiency"] * charge - discharge / unit["discharge_efficiency"]
        level_follows(unit, level, stored, hours)
        within(level[-1], unit["initial_level"], np.inf)
        supply = supply + discharge - charge
    if grid := spec.get("grid"):
        bought, sold = plan["grid_import_kw"], plan["grid_export_kw"]
        limit, revenue = grid.get("limit", 1e9), read(grid.get("export_price", 0))
        within(bought, 0, limit * (sold <= SLACK))
        within(sold, 0, limit * ("export_price" in grid))
        cost += hours * (read(grid["import_price"]) @ bought - revenue @ sold)
        cost += grid.get("demand_charge", 0) * bought.max()
        supply = supply + bought - sold
    equal(supply, read(spec["load"]) + plan["p_water_kw"])
    assert result["cost"] == pytest.approx(cost, abs=1e-4)


def _water(spec, read, plan, hours, result):
    def pumped(unit, flow, least):
        within(flow, unit.get(least, 0) * (flow > 0), unit["max_flow"])
        starts = keeps_its_times(flow > 0, unit.get("min_run", 0), hours)
        for day in np.split(starts, range(round(24 / hours), len(flow), round(24 / hours))):
            assert day.sum() <= unit.get("max_starts_per_day", np.inf)
        lines = spec["pump"][unit["pump"]]["lines"] if "pump" in unit else [[0, 0]]
        curve = np.max([a * flow + b for a, b in lines], axis=0)
        return unit.get("energy_intensity", 0) * flow + curve * (flow > 0)

    supply = power = 0
    sewage = spec.get("wastewater")
    for unit in filter(None, [sewage, *spec["treatment"]]):
        flow = plan[f"{unit['name']}_flow_m3h"]
        supply, power = supply + flow, power + pumped(unit, flow, "min_flow")
    if sewage:
        level, treated = (plan[f"{sewage['name']}_{key}"] for key in ("level_m3", "flow_m3h"))
        level_follows(sewage, level, read(sewage["inflow"]) - treated, hours)
        within(level[-1], 0, sewage["final_level_max"])
    for unit in spec["tank"]:
        fill, release = (plan[f"{unit['name']}_{way}_m3h"] for way in ("fill", "release"))
        within(release, 0, unit["max_flow"] * (fill == 0))
        level_follows(unit, level := plan[f"{unit['name']}_level_m3"], fill - release, hours)
        within(level[-1], unit["initial_level"], np.inf)
        supply, power = supply + release - fill, power + pumped(unit, fill, "min_fill")
    equal(supply, read(spec["demand"]))
    equal(power, plan["p_water_kw"])
    assert result["energy_kwh"] == pytest.approx(hours * power.sum())
