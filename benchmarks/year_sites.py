"""Three sites for a year's study. Prices, load and sunshine come from the publishers' files."""

from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.draw import Table, hump, write_case
from benchmarks.measure import ROOT, SHARED
from benchmarks.scaling import read_inline
from mwen_common.horizon import Horizon

FILES = SHARED / "publisher-files"
ZONE = "America/Chicago"
PRICE = {
    "file": str(FILES / "ercot_DAMLZHBSPP_2021.xlsx"),
    "column": "Settlement Point Price",
    "unit": "USD/MWh",
    "where": {"Settlement Point": "HB_HOUSTON"},
}
SUN = {
    "file": str(FILES / "pvwatts_hourly_iowa_4kW.csv"),
    "column": "AC System Output (W)",
    "unit": "W",
}


def _load(file: str, scale: float) -> Table:
    return {
        "file": str(FILES / file),
        "column": "Electricity:Facility [kW](Hourly)",
        "scale": scale,
    }


def _hours(start: date, days: int) -> list[int]:
    """Water's demand is one day's, repeated by the local clock."""
    return [time.hour for time in Horizon(start, ZONE, days).times]


def suburb(folder: Path, start: date, days: int, tariff: float | None = None) -> Path:
    energy, water, _ = read_inline(ROOT / "cases" / "suburb")
    energy["grid"] |= {"import_price": PRICE, "export_price": PRICE | {"scale": 0.8}}
    energy["load"] = _load("oedi_supermarket_houston.csv", 3)
    energy["renewable"][0]["power"] = SUN | {"scale": 100}
    energy["generator"][0] |= {"start_up_cost": 15, "min_up": 3, "min_down": 2}
    hours = _hours(start, days)
    water["demand"] = water["demand"][hours]
    water["wastewater"]["inflow"] = water["wastewater"]["inflow"][hours]
    return _write(folder, energy, water, start, tariff)


def town_with_demand_charge(folder: Path, start: date, days: int, tariff: float) -> Path:
    grid = {"import_price": PRICE, "export_price": PRICE | {"scale": 0.8}, "demand_charge": 12}
    return _town(folder, start, days, tariff, {"grid": grid})


def town_on_island(folder: Path, start: date, days: int, tariff: float) -> Path:
    diesels = [
        {"name": name, "min_power": 0.3 * size, "max_power": size, "marginal_cost": fuel}
        | {"no_load_cost": 0.05 * size, "start_up_cost": 0.05 * size}
        for name, size, fuel in (("large", 450, 0.26), ("small", 200, 0.29))
    ]
    return _town(folder, start, days, tariff, {"generator": diesels})


def _town(folder: Path, start: date, days: int, tariff: float, supply: Table) -> Path:
    """A hundred homes and 200 kW of solar, with two fixed-speed wells and a tower."""
    energy = {
        "load": _load("oedi_residential_birmingham.csv", 100),
        "renewable": [{"name": "solar", "power": SUN | {"scale": 50}}],
    }
    demand = 22 + 14 * hump(7, 2) + 18 * hump(19, 2.5)
    wells = [
        {"name": name, "min_flow": flow, "max_flow": flow, "energy_intensity": kwh, "min_run": 2}
        for name, flow, kwh in (("deep", 60, 0.9), ("shallow", 25, 0.7))
    ]
    tower = {
        "name": "tower",
        "capacity": 450,
        "min_level": 50,
        "initial_level": 220,
        "max_flow": 85,
    }
    water = {
        "demand": np.round(demand, 1)[_hours(start, days)],
        "treatment": wells,
        "tank": [tower],
    }
    return _write(folder, energy | supply, water, start, tariff)


def _write(folder: Path, energy: Table, water: Table, start: date, tariff: float | None) -> Path:
    contract = None if tariff is None else {"tariff": tariff}
    return write_case(folder, energy, water, {"start": start, "timezone": ZONE}, contract)
