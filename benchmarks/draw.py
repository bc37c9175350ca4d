"""Seeded random cases, each of one awkward kind, with operating rules drawn on top."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.random import Generator

from mwen_common.vectors import Vector

Table = dict[str, Any]

KINDS = (
    "grid",
    "island",
    "weak-tie",
    "negative-prices",
    "spikes",
    "surplus-sun",
    "narrow-flows",
    "fixed-speed",
)
HORIZON = {"start": "2025-06-02", "timezone": "America/Chicago", "days": 1, "step_minutes": 60}
HOURS = np.arange(24) + 0.5


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def write_case(
    folder: Path, energy: Table, water: Table, horizon: Table, contract: Table | None = None
) -> Path:
    terms = {"horizon": horizon} | ({"contract": contract} if contract else {})
    for party, table in ("energy", energy), ("water", water), ("coordinator", terms):
        (folder / party).mkdir(parents=True, exist_ok=True)
        (folder / party / f"{party}.toml").write_text(tomli_w.dumps(_plain(table)), "utf-8")
    return folder


def draw_tables(seed: int) -> tuple[Table, Table]:
    rng, kind = np.random.default_rng(seed), kind_of(seed)
    return _energy(rng, kind), _water(rng, kind)


def draw_case(seed: int, folder: Path) -> Path:
    return write_case(folder, *draw_tables(seed), HORIZON)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    return round(float(value), 6) if isinstance(value, float) else value


def hump(centre: float, width: float) -> Vector:
    return np.exp(-(((HOURS - centre) / width) ** 2))


def _outage(rng: Generator, longest: int) -> Vector:
    available = np.ones(24)
    first = rng.integers(0, 22)
    available[first : first + rng.integers(1, longest + 1)] = 0.0
    return available


def _energy(rng: Generator, kind: str) -> Table:
    peak = rng.uniform(400, 1200)
    shape = 0.4 + 0.3 * hump(rng.uniform(8, 11), 3) + 0.55 * hump(rng.uniform(14, 19), 4)
    load = peak * shape * rng.uniform(0.96, 1.04, 24)
    sun = peak * (rng.uniform(1.5, 2.5) if kind == "surplus-sun" else rng.uniform(0, 0.5))
    case: Table = {
        "load": load,
        "renewable": [{"name": "solar", "power": sun * np.clip(hump(13, 3.6) - 0.03, 0, None)}],
        "generator": [
            _generator(rng, "gas", peak * rng.uniform(0.4, 0.65), rng.uniform(0.03, 0.07))
        ],
        "battery": [_battery(rng, peak)] if rng.random() < 0.85 else [],
    }
    island = kind == "island" or (kind == "surplus-sun" and rng.random() < 0.5)
    if island or kind == "weak-tie" or rng.random() < 0.3:
        size = 0.75 * peak + 120 if island else 0.4 * peak
        case["generator"].append(_generator(rng, "diesel", size, rng.uniform(0.18, 0.3)))
    if not island:
        case["grid"] = _grid(rng, kind, peak)
    if rng.random() < 0.2:
        case["shedding"] = {"price": rng.uniform(1, 10)}
        case["generator"][0]["availability"] = _outage(rng, 4)
    return case


def _generator(rng: Generator, name: str, size: float, fuel: float) -> Table:
    unit: Table = {
        "name": name,
        "min_power": size * rng.uniform(0.08, 0.25),
        "max_power": size,
        "marginal_cost": fuel,
        "no_load_cost": rng.uniform(2, 8),
        "initially_on": bool(rng.random() < 0.5),
    }
    if rng.random() < 0.35:
        unit |= {"start_up_cost": rng.uniform(2, 25), "shut_down_cost": rng.uniform(0, 4)}
    if rng.random() < 0.35:
        unit |= {"min_up": int(rng.integers(2, 5)), "min_down": int(rng.integers(1, 4))}
    if rng.random() < 0.25:
        unit |= {"ramp_up": size * rng.uniform(0.4, 0.8), "ramp_down": size * rng.uniform(0.4, 0.8)}
    return unit


def _battery(rng: Generator, peak: float) -> Table:
    power = peak * rng.uniform(0.2, 0.6)
    capacity = power * rng.uniform(2, 5)
    return {
        "name": "battery",
        "power": power,
        "capacity": capacity,
        "min_level": 0.1 * capacity,
        "initial_level": capacity * rng.uniform(0.1, 0.6),
        "charge_efficiency": rng.uniform(0.9, 0.97),
        "discharge_efficiency": rng.uniform(0.9, 0.97),
        "wear_cost": rng.uniform(0.002, 0.02) if rng.random() < 0.3 else 0.0,
    }


def _grid(rng: Generator, kind: str, peak: float) -> Table:
    price = rng.uniform(0.012, 0.035) + rng.uniform(0.03, 0.1) * hump(rng.uniform(15, 20), 3)
    price *= rng.uniform(0.85, 1.15, 24)
    if kind == "negative-prices":
        price -= rng.uniform(0.04, 0.08) * hump(rng.uniform(3, 13), rng.uniform(2, 5))
    if kind == "spikes":
        price[rng.choice(24, 3, replace=False)] = rng.uniform(0.5, 9, 3)
    limit = peak * (rng.uniform(0.35, 0.6) if kind == "weak-tie" else rng.uniform(1.2, 1.6))
    grid = {"limit": limit, "import_price": price, "export_price": price * rng.uniform(0.5, 0.9)}
    if kind == "surplus-sun" or rng.random() < 0.15:
        grid["export_limit"] = limit * rng.uniform(0, 0.2)
    if rng.random() < 0.15:
        grid["import_limit"] = limit * _outage(rng, 2)
    if rng.random() < 0.2:
        grid |= {"demand_charge": rng.uniform(1, 12), "peak_so_far": limit * rng.uniform(0.3, 0.8)}
    return grid


def _water(rng: Generator, kind: str) -> Table:
    mean = rng.uniform(1.6, 3.2)
    shape = 0.35 + hump(rng.uniform(6, 9), 3) + 0.9 * hump(rng.uniform(16, 20), 4)
    demand = mean * shape / shape.mean() * rng.uniform(0.93, 1.07, 24)
    least = {"narrow-flows": rng.uniform(0.7, 0.92), "fixed-speed": 1.0}.get(kind, 0.25)

    def plant(name: str, intensity: float) -> Table:
        most = mean * rng.uniform(1.05, 1.35)
        unit = {"name": name, "min_flow": least * most, "max_flow": most}
        unit |= {"energy_intensity": intensity, "pump": "plant"}
        if rng.random() < 0.2:
            unit["min_run"] = int(rng.integers(2, 4))
        if rng.random() < 0.15:
            unit["max_starts_per_day"] = int(rng.integers(3, 6))
        return unit

    sewage = plant("wastewater", rng.uniform(25, 60)) | {
        "inflow": rng.uniform(0.4, 0.6) * np.roll(demand, 1),
        "capacity": 15 * mean,
        "initial_level": mean,
        "final_level_max": mean * rng.uniform(2, 3),
    }
    plants = [plant("well", rng.uniform(0.1, 0.6))]
    if rng.random() < 0.5:
        plants.append(plant("desalination", rng.uniform(3, 4.5)))
        if rng.random() < 0.5:
            plants[0]["daily_limit"] = demand.sum() * rng.uniform(0.2, 0.4)
        if rng.random() < 0.3:
            plants[0]["availability"] = _outage(rng, 5)
    capacity = mean * rng.uniform(8, 14)
    tank = {
        "name": "tank",
        # Plants that cannot be turned down need a tank that takes whatever is left over.
        "min_fill": 0.25 * mean if least < 0.5 else 0.0,
        "max_flow": mean * rng.uniform(1.1, 1.6),
        "capacity": capacity,
        "min_level": 0.05 * capacity,
        "initial_level": capacity * rng.uniform(0.1, 0.5),
        "pump": "tank",
    }
    if rng.random() < 0.2:
        tank["reserve"] = capacity * rng.uniform(0.2, 0.4) * (np.abs(HOURS - 16) < 4)
    pumps = {name: _pump(rng, mean) for name in ("plant", "tank")}
    return {
        "demand": demand,
        "wastewater": sewage,
        "treatment": plants,
        "tank": [tank],
        "pump": pumps,
    }


def _pump(rng: Generator, mean: float) -> Table:
    """Tangents of a parabola."""
    square, linear, idle = rng.uniform(0.1, 0.4), rng.uniform(0.3, 0.8), rng.uniform(0.2, 0.7)
    flows = mean * np.linspace(0.35, 1.2, rng.integers(2, 5))
    return {"lines": [[2 * square * q + linear, idle - square * q * q] for q in flows]}
