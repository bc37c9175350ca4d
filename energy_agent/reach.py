"""The most power that each flow can really carry, whatever its stated limit.

A binary that multiplies a limit of 1e9 leaks a megawatt within a solver's tolerance, and a loose
limit weakens the relaxation. The power balance gives limits that cut off no optimal schedule.
"""

import numpy as np

from energy_agent.case import Battery, EnergyCase, Generator
from mwen_common.equipment import NO_LIMIT
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector


class Reach:
    def __init__(self, case: EnergyCase, horizon: Horizon, most_water: float) -> None:
        self._grid, self._hours = case.grid, horizon.step_hours
        zeros = np.zeros(horizon.steps)
        self._max_import = case.grid.max_import if case.grid else zeros
        self._max_export = case.grid.max_export if case.grid else zeros
        self._demand = np.maximum(case.load + most_water, 0.0)
        self._sources = (
            sum((unit.available for unit in case.renewable), zeros)
            + sum((unit.available for unit in case.generator), zeros)
            + np.maximum(case.sheddable - case.load, 0.0)
        )
        self._stores = case.battery
        self._charging = sum(map(self.charge, case.battery), zeros)
        supply = (
            sum((unit.available for unit in case.renewable), case.sheddable - case.load)
            + sum(map(self.output, case.generator), zeros)
            + sum(map(self.discharge, case.battery), zeros)
        )
        self.imports: Vector = np.minimum(self._max_import, self._demand + self._charging)
        self.exports: Vector = np.clip(supply, 0.0, self._max_export)

    def charge(self, unit: Battery) -> Vector:
        others = sum(self._rated(other) for other in self._stores if other is not unit)
        return np.minimum(self._rated(unit), self._sources + self._max_import + others)

    def discharge(self, unit: Battery) -> Vector:
        others = sum(self._rated(other) for other in self._stores if other is not unit)
        return np.minimum(self._rated(unit), self._demand + self._max_export + others)

    def output(self, unit: Generator) -> Vector:
        at_home = self._demand + self._charging
        most = np.minimum(unit.available, at_home + self._max_export)
        if self._grid is None:
            return most
        # Where export pays less than fuel, a unit exports only what its own limits force on it.
        pays = self._grid.export_revenue > unit.marginal_cost
        needed = max(
            at_home.max(), most[pays].max(initial=0), unit.min_power, unit.power_before or 0
        )
        return np.minimum(most, needed)

    def _rated(self, unit: Battery) -> Vector:
        fills = max(unit.capacity, unit.initial_level) / unit.charge_efficiency / self._hours
        return np.minimum(unit.available, fills)


def unlimited_flows(case: EnergyCase, horizon: Horizon) -> list[str]:
    """The fields whose flow nothing limits: neither they themselves, nor any other key."""
    reach = Reach(case, horizon, most_water=0.0)
    flows = {
        **{f"battery.{unit.name}.power": reach.charge(unit) for unit in case.battery},
        **{f"generator.{unit.name}.max_power": reach.output(unit) for unit in case.generator},
    }
    return [field for field, most in flows.items() if most.max() >= NO_LIMIT]
