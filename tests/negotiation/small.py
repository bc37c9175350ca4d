"""Days of six four-hour steps, which solve in a moment."""

import copy

from benchmarks.draw import write_case

HORIZON = {"start": "2025-06-02", "timezone": "Europe/Rome", "step_minutes": 240}
BATTERY = {"name": "battery", "power": 30, "capacity": 200, "initial_level": 40}
BATTERY |= {"charge_efficiency": 0.92, "discharge_efficiency": 0.95}
GAS = {"name": "gas", "min_power": 10, "max_power": 110, "marginal_cost": 0.05, "no_load_cost": 1}
DIESEL = {"name": "diesel", "min_power": 20, "max_power": 90, "marginal_cost": 0.25}
DIESEL |= {"no_load_cost": 2}
LOAD = [60, 55, 100, 125, 140, 85]

TIED = {
    "load": LOAD,
    "grid": {"limit": 160, "import_price": [0.02, 0.015, 0.04, 0.09, 0.12, 0.06]},
    "generator": [GAS],
    "battery": [BATTERY],
}
ISLAND = {"load": LOAD, "generator": [GAS, DIESEL], "battery": [BATTERY]}
WATER = {
    "demand": [1.0, 1.6, 3.2, 2.4, 3.0, 1.8],
    "treatment": [
        {"name": "plant", "min_flow": 1.5, "max_flow": 4, "energy_intensity": 9, "pump": "pump"}
    ],
    "tank": [{"name": "tank", "max_flow": 3, "capacity": 30, "initial_level": 8, "pump": "pump"}],
    "pump": {"pump": {"lines": [[0.5, 0.4], [1.2, -1.0]]}},
}


def small_case(folder, energy=TIED, water=WATER, contract=None, **horizon):
    return write_case(folder / "case", energy, water, HORIZON | horizon, contract)


def rescaled(table, money=1.0, size=1.0):
    """The same plant in another currency, or with every power, flow and level so much larger."""
    factors = dict.fromkeys(("import_price", "export_price", "marginal_cost"), money)
    factors["no_load_cost"] = factors["start_up_cost"] = money * size
    for key in (
        *("load", "limit", "power", "min_power", "max_power", "capacity", "min_level"),
        *("initial_level", "final_level_max", "demand", "inflow", "min_flow", "max_flow"),
        "min_fill",
    ):
        factors[key] = size

    def scale(value, factor):
        if isinstance(value, dict):
            return {
                key: [[a, b * size] for a, b in item]
                if key == "lines"
                else scale(item, factors.get(key))
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [scale(item, factor) for item in value]
        return value * factor if factor else copy.copy(value)

    return scale(table, None)


def pump(name, flow, kwh, **rules):
    return {"name": name, "min_flow": flow, "max_flow": flow, "energy_intensity": kwh} | rules


def diesel(name, least, most, fuel, **rules):
    return {"name": name, "min_power": least, "max_power": most, "marginal_cost": fuel} | rules


# Twelve steps, on which one price leads water far astray, and one tariff round is not enough.
TIGHT_STEP = {"step_minutes": 120}
TIGHT_ISLAND = {
    "load": [38, 35, 41, 66, 58, 47, 44, 52, 71, 93, 78, 49],
    "renewable": [{"name": "sun", "power": [0, 0, 0, 15, 55, 96, 104, 73, 28, 0, 0, 0]}],
    "generator": [
        diesel("large", 52, 115, 0.27, no_load_cost=5, start_up_cost=14, min_up=4),
        diesel("small", 22, 48, 0.31, no_load_cost=3, start_up_cost=9),
    ],
    "battery": [BATTERY | {"power": 14, "capacity": 70, "initial_level": 35}],
}
TWO_PUMPS = {
    "demand": [18, 17, 21, 32, 29, 24, 23, 26, 35, 39, 30, 21],
    "treatment": [
        pump("deep", 55, 0.9, min_run=4, max_starts_per_day=3),
        pump("shallow", 24, 0.7, max_starts_per_day=2),
    ],
    "tank": [{"name": "tower", "max_flow": 90, "capacity": 380, "initial_level": 170}],
}


def tight_case(folder, energy=TIGHT_ISLAND, water=TWO_PUMPS):
    return small_case(folder, energy, water, **TIGHT_STEP)
