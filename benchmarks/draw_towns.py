"""Seeded random towns: up to five generators, and up to six fixed-speed pumps in several zones."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.draw import HORIZON, Table, hump, write_case
from benchmarks.draw_tight import GRIDS, battery, diesel
from mwen_common.vectors import Vector


def kind_of(seed: int) -> str:
    return GRIDS[seed % len(GRIDS)]


def draw_case(seed: int, folder: Path) -> Path:
    rng = np.random.default_rng([seed, 3])
    shape = 0.55 + 0.3 * hump(rng.uniform(6, 9), 2) + 0.55 * hump(rng.uniform(17, 21), 2.5)
    load = rng.uniform(300, 550) * shape * rng.uniform(0.93, 1.07, 24)
    water = _water(rng)
    energy = _energy(rng, kind_of(seed), load)
    horizon = HORIZON | {"step_minutes": int(rng.choice([30, 30, 60]))}
    return write_case(folder, energy, water, horizon)


def _water(rng: Generator) -> Table:
    """Wells fill a reservoir, from which a booster lifts water to each zone's tower."""
    flows = np.sort(rng.uniform(25, 80, rng.integers(3, 5)))[::-1].round()
    shape = 0.75 + 0.35 * hump(rng.uniform(6, 9), 2) + 0.6 * hump(rng.uniform(18, 21), 2.5)
    demand = rng.uniform(0.2, 0.3) * flows.sum() * shape / shape.mean()
    case: Table = {
        "demand": {"daily": demand},
        "treatment": [_pump(rng, f"well{n}", flow, 0.8) for n, flow in enumerate(flows, 1)],
        "tank": [_tank(rng, "reservoir", demand.mean())],
        "zone": [],
        "transfer": [],
    }
    for zone in ("hill", "ridge")[: rng.integers(1, 3)]:
        drawn = rng.uniform(8, 16)
        case["zone"].append({"name": zone, "demand": drawn})
        case["tank"].append(_tank(rng, f"{zone}-tower", drawn) | {"zone": zone})
        booster = _pump(rng, f"{zone}-booster", round(drawn * rng.uniform(2.2, 4)), 0.5)
        case["transfer"].append(booster | {"to": zone})
    return case


def _pump(rng: Generator, name: str, flow: float, intensity: float) -> Table:
    return {
        "name": name,
        "min_flow": flow,
        "max_flow": flow,
        "energy_intensity": intensity * rng.uniform(0.85, 1.15),
        "min_run": int(rng.integers(1, 3)),
        "max_starts_per_day": int(rng.integers(2, 5)),
    }


def _tank(rng: Generator, name: str, demand: float) -> Table:
    capacity = demand * rng.uniform(12, 20)
    level = capacity * rng.uniform(0.4, 0.6)
    return {"name": name, "capacity": capacity, "initial_level": level, "max_flow": 400}


def _energy(rng: Generator, grid: str, load: Vector) -> Table:
    peak = float(load.max())
    sun = peak * rng.uniform(0.3, 1.0) * np.clip(hump(12, 3.6) - 0.08, 0, None)
    case: Table = {
        "load": {"daily": load},
        "renewable": [{"name": "solar", "power": {"daily": sun * rng.uniform(0.75, 1.0, 24)}}],
    }
    if grid == "island-battery" or (grid == "demand-charge" and rng.random() < 0.7):
        case["battery"] = [battery(rng, 0.7 * peak)]
    price = rng.uniform(0.05, 0.1) + rng.uniform(0.05, 0.2) * hump(rng.uniform(16, 20), 4)
    tie = {"import_price": {"daily": price * rng.uniform(0.9, 1.1, 24)}}
    sizes = 0.62 * peak * rng.uniform(0.68, 0.8) ** np.arange(rng.integers(3, 6))
    if grid == "weak-tie":
        case["grid"], sizes = tie | {"limit": peak * rng.uniform(1.02, 1.15)}, sizes[:0]
    elif grid == "demand-charge":
        case["grid"] = tie | {"demand_charge": float(rng.choice([0.5, 3.0, 8.0]))}
        sizes = 0.4 * sizes[: rng.integers(0, 3)]
    case["generator"] = [
        diesel(rng, n, size) | {"no_load_cost": size * rng.uniform(0.03, 0.05)}
        for n, size in enumerate(sizes, 1)
    ]
    return case
