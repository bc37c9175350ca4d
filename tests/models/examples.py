"""Sound equipment, for tests that give it one fault."""

from benchmarks.direct import agree
from tests.models.support import NO_WATER, case_at

GRID = {"load": 10, "grid": {"import_price": 0.1}}
UNIT = {"name": "diesel", "max_power": 100, "marginal_cost": 0.2}
BATTERY = {"name": "cell", "power": 2, "capacity": 100, "initial_level": 10}
WELL = {"name": "well", "max_flow": 80, "energy_intensity": 1}
TANK = {"name": "tower", "max_flow": 100, "capacity": 200, "initial_level": 200}


def case_of(folder, party, keys, step_minutes=360):
    """One party's file, beside another that has nothing wrong with it."""
    parts = (keys, NO_WATER) if party == "energy" else (GRID, keys)
    return case_at(folder, *parts, step_minutes)


def results_of(case):
    outcome, energy, water = agree(case, case.parent / "out")
    return outcome, {"energy": energy, "water": water}
