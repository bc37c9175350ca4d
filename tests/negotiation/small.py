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


def small_case(folder, energy=TIED, water=WATER, **horizon):
    return write_case(folder / "case", energy, water, HORIZON | horizon)


def rescaled(table, money=1.0, size=1.0):
    """The same plant in another currency, or with every power, flow and level so much larger."""
    factors = dict.fromkeys(("import_price", "export_price", "marginal_cost"), money)
    factors["no_load_cost"] = money * size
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
