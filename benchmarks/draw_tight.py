"""Seeded random cases in which two or three pumps are a large share of a tight grid's load."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.draw import HORIZON, Table, hump, write_case
from mwen_common.vectors import Vector

GRIDS = ("island", "island-battery", "weak-tie", "demand-charge")
PUMPS = ("fixed-speed", "variable")
KINDS = tuple(f"{grid}, {pumps}" for pumps in PUMPS for grid in GRIDS)


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def draw_case(seed: int, folder: Path) -> Path:
    return write_case(folder, *draw_tables(seed), HORIZON)


def draw_tables(seed: int) -> tuple[Table, Table]:
    rng = np.random.default_rng([seed, 1])
    grid, pumps = kind_of(seed).split(", ")
    shape = 0.55 + 0.3 * hump(rng.uniform(6, 9), 2) + 0.6 * hump(rng.uniform(17, 21), 2.5)
    load = rng.uniform(60, 300) * shape * rng.uniform(0.9, 1.1, 24)
    water, powers = _water(rng, pumps, mean_power=rng.uniform(0.2, 0.6) * load.mean())
    return _energy(rng, grid, load, powers), water


def _water(rng: Generator, pumps: str, mean_power: float) -> tuple[Table, Vector]:
    """The plant, and each pump's power at full flow. Together they run for 30% to 50% of a day."""
    shares = np.sort(rng.uniform(1, 2.5, rng.integers(2, 4)))[::-1]
    powers = mean_power / rng.uniform(0.3, 0.5) * shares / shares.sum()
    intensities = rng.uniform(0.6, 1.0, len(powers))
    flows = powers / intensities
    shape = 0.7 + 0.4 * hump(rng.uniform(6, 9), 2) + 0.6 * hump(rng.uniform(18, 21), 2.5)
    demand = mean_power / powers.sum() * flows.sum() * shape / shape.mean()
    wells = [
        {
            "name": f"well{n}",
            "min_flow": flow * (1.0 if pumps == "fixed-speed" else rng.uniform(0.25, 0.6)),
            "max_flow": flow,
            "energy_intensity": intensity,
            "min_run": int(rng.integers(1, 4)),
            "max_starts_per_day": int(rng.integers(2, 7)),
        }
        for n, (flow, intensity) in enumerate(zip(flows, intensities, strict=True), 1)
    ]
    capacity = demand.mean() * rng.uniform(8, 18)
    tank = {"name": "tower", "capacity": capacity, "max_flow": flows.sum()}
    tank["initial_level"] = capacity * rng.uniform(0.3, 0.6)
    return {"demand": demand, "treatment": wells, "tank": [tank]}, powers


def _energy(rng: Generator, grid: str, load: Vector, pumps: Vector) -> Table:
    peak = float(load.max())
    sun = peak * rng.uniform(0.2, 1.3) * np.clip(hump(12, 3.6) - 0.08, 0, None)
    case: Table = {
        "load": load,
        "renewable": [{"name": "solar", "power": sun * rng.uniform(0.75, 1.0, 24)}],
    }
    if grid == "island-battery" or (grid != "island" and rng.random() < 0.5):
        case["battery"] = [battery(rng, peak)]
    if grid == "weak-tie":
        price = rng.uniform(0.05, 0.12) + rng.uniform(0.05, 0.25) * hump(rng.uniform(16, 20), 4)
        limit = max(peak, 0.55 * peak + pumps[0]) * rng.uniform(1.02, 1.25)
        case["grid"] = {"import_price": price * rng.uniform(0.9, 1.1, 24), "limit": limit}
    elif grid == "demand-charge":
        case["grid"] = {
            "import_price": rng.uniform(0.08, 0.2),
            "demand_charge": rng.uniform(3, 15),
            "peak_so_far": peak * rng.choice([0.0, rng.uniform(0.6, 1.1)]),
        }
    else:
        sizes = peak * rng.uniform(0.95, 1.35), peak * rng.uniform(0.45, 0.7)
        case["generator"] = [diesel(rng, n, size) for n, size in enumerate(sizes, 1)]
    return case


def diesel(rng: Generator, number: int, size: float) -> Table:
    return {
        "name": f"diesel{number}",
        "min_power": size * rng.uniform(0.3, 0.5),
        "max_power": size,
        "marginal_cost": rng.uniform(0.24, 0.32),
        "no_load_cost": size * rng.uniform(0.03, 0.1),
        "start_up_cost": size * rng.uniform(0.04, 0.15),
        "min_up": int(rng.integers(1, 4)),
    }


def battery(rng: Generator, peak: float) -> Table:
    power = peak * rng.uniform(0.12, 0.35)
    capacity, efficiency = power * rng.uniform(2, 8), rng.uniform(0.9, 0.96)
    return {
        "name": "battery",
        "power": power,
        "capacity": capacity,
        "initial_level": capacity / 2,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
    }
