"""Further equipment and rules, drawn on top of a random case."""

import numpy as np
from numpy.random import Generator

from benchmarks.draw import HOURS, Table
from mwen_common.vectors import Vector


def add_to(energy: Table, water: Table, seed: int) -> None:
    """With a generator of its own, so that the case beneath is the same with and without them."""
    rng = np.random.default_rng([seed, 2])
    for battery in energy.get("battery", ()):
        _battery(rng, battery)
    for unit in energy.get("generator", ()):
        _generator(rng, unit)
    if "grid" in energy:
        _grid(rng, energy["grid"], energy["load"])
    if rng.random() < (0.15 if "grid" in energy else 0.5):
        energy["spinning_reserve"] = rng.uniform(0.03, 0.12) * energy["load"]
    _wells(rng, water)
    if rng.random() < 0.4:
        _hill(rng, water)
    if rng.random() < 0.1:
        intensity = water["treatment"][0]["energy_intensity"]
        water["tank"][0]["final_value"] = intensity * rng.uniform(0.05, 0.4)


def _battery(rng: Generator, unit: Table) -> None:
    if rng.random() < 0.4:
        unit["charge_power"] = unit["power"] * rng.uniform(0.4, 0.9)
    if rng.random() < 0.4:
        unit["self_discharge"] = rng.uniform(0.0002, 0.004)
    if rng.random() < 0.3:
        is_held = np.abs(HOURS - rng.uniform(14, 19)) < 3
        unit["reserve"] = {"daily": unit["capacity"] * rng.uniform(0.2, 0.4) * is_held}
    if rng.random() < 0.2:
        unit["final_value"] = rng.uniform(0.02, 0.3)


def _generator(rng: Generator, unit: Table) -> None:
    """One curve in four is not convex."""
    if rng.random() < 0.4:
        power = unit["max_power"] * np.array([0.25, 0.5, 0.75, 1.0])
        slopes = 0.25 * np.sort(rng.uniform(0.9, 1.15, 4))
        fuel = np.cumsum((rng.permutation(slopes) if rng.random() < 0.25 else slopes) * power[0])
        price = 4 * unit.pop("marginal_cost")
        later = {"hours": f"{rng.integers(8, 20)}:00-24:00", "value": price * rng.uniform(0.8, 1.3)}
        unit["fuel_curve"] = np.column_stack([power, fuel])
        unit["fuel_price"] = {"value": price, "rules": [later]} if rng.random() < 0.4 else price


def _grid(rng: Generator, grid: Table, load: Vector) -> None:
    if rng.random() < 0.3:
        fee = {
            "value": 0.005,
            "rules": [{"days": "Mon-Fri", "hours": "07:00-20:00", "value": 0.02}],
        }
        daily = np.atleast_1d(grid["import_price"])
        grid["import_price"] = {"daily": daily, "offset": fee}
    if rng.random() < 0.3:
        grid["demand_charges"] = [
            {
                "name": name,
                "hours": hours,
                "price": rng.uniform(1, 8),
                "peak_so_far": load.max() * rng.uniform(0, 0.6),
            }
            for name, hours in [("evening", "16:00-21:00"), ("day", "08:00-22:00")]
        ][: rng.integers(1, 3)]


def _wells(rng: Generator, water: Table) -> None:
    wells = water["treatment"]
    for well in wells:
        if rng.random() < 0.3:
            well["min_off"] = int(rng.integers(2, 4))
    if len(wells) > 1 and rng.random() < 0.3:
        water["group"] = [{"units": [w["name"] for w in wells], "max_running": len(wells) - 1}]
    if len(wells) > 1 and rng.random() < 0.25:
        day = water["demand"].sum()
        wells[0] |= {"licence": 20 * day, "licence_period": "month"}
        wells[0]["licence_so_far"] = day * (20 - rng.uniform(0.55, 0.8))


def _hill(rng: Generator, water: Table) -> None:
    """It takes over a part of the demand."""
    demand = rng.uniform(0.15, 0.35) * water["demand"]
    most, capacity = demand.mean() * rng.uniform(2, 3.5), demand.mean() * rng.uniform(8, 16)
    least = water["treatment"][0]["min_flow"] / water["treatment"][0]["max_flow"] * most
    booster = {"name": "booster", "to": "hill", "min_flow": least, "max_flow": most}
    water["demand"] = water["demand"] - demand
    water["zone"] = [{"name": "hill", "demand": demand}]
    water["transfer"] = [booster | {"energy_intensity": rng.uniform(0.2, 0.5)}]
    if rng.random() < 0.3:
        water["transfer"].append({"name": "valve", "from": "hill", "max_flow": most})
    tank = {"name": "hill tank", "zone": "hill", "max_flow": most, "capacity": capacity}
    water["tank"].append(tank | {"initial_level": capacity * rng.uniform(0.3, 0.6)})
