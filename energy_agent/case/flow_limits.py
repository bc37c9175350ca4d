"""The most power that each flow can really carry, whatever its stated limit.

A binary that multiplies a limit of 1e9 leaks a megawatt within a solver's tolerance, and a loose
limit weakens the relaxation. The power balance gives limits that cut off no optimal schedule.
"""

import numpy as np

from energy_agent.case.schema import Battery, EnergyCase, Generator
from mwen_common.horizon import Horizon
from mwen_common.plant.unit import NO_LIMIT, real
from mwen_common.vectors import Vector


class FlowLimits:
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
        sources = [u.available for u in case.renewable] + [u.available for u in case.generator]
        flows = np.abs(case.load) + most_water + sum(unit.min_power for unit in case.generator)
        flows += sum(map(real, (self._max_import, self._max_export, *sources)))
        levels = sum(unit.most_asked for unit in case.battery)
        self._enough = self._hours * float(flows.sum()) + levels
        """All the energy that a battery without limits could have a use for."""
        self._charging = sum(map(self.charge, case.battery), zeros)
        supply = (
            sum((unit.available for unit in case.renewable), case.sheddable - case.load)
            + sum(map(self.output, case.generator), zeros)
            + sum(map(self.discharge, case.battery), zeros)
        )
        self.imports: Vector = np.minimum(self._max_import, self._demand + self._charging)
        self.exports: Vector = np.clip(supply, 0.0, self._max_export)

    def charge(self, unit: Battery) -> Vector:
        others = sum(self._rated(b, b.max_discharge) for b in self._stores if b is not unit)
        return np.minimum(
            self._rated(unit, unit.max_charge), self._sources + self._max_import + others
        )

    def discharge(self, unit: Battery) -> Vector:
        others = sum(self._rated(b, b.max_charge) for b in self._stores if b is not unit)
        return np.minimum(
            self._rated(unit, unit.max_discharge), self._demand + self._max_export + others
        )

    def output(self, unit: Generator) -> Vector:
        at_home = self._demand + self._charging
        most = np.minimum(unit.available, at_home + self._max_export)
        if self._grid is None:
            return most
        # Where export pays less than fuel, a unit exports only what its own limits force on it.
        pays = self._grid.export_revenue > unit.least_marginal_cost
        needed = max(
            at_home.max(), most[pays].max(initial=0), unit.min_power, unit.power_before or 0
        )
        return np.minimum(most, needed)

    def _rated(self, unit: Battery, power: Vector) -> Vector:
        room = max(unit.capacity, unit.initial_level) / unit.charge_efficiency
        if unit.is_bottomless:
            room = self._enough / unit.round_trip
        return np.minimum(power, room / self._hours)


def endless_gain(case: EnergyCase, horizon: Horizon) -> str | None:
    """Returns the field, if any, of a flow that nothing limits and that earns more the greater it
    is."""
    grid, never = case.grid, np.full(horizon.steps, np.inf)

    def if_unlimited(most: Vector, price: float | Vector) -> Vector:
        return np.where(most >= NO_LIMIT, price, np.inf)

    revenue = -if_unlimited(grid.max_export, -grid.export_revenue) if grid else -never
    sources = {
        **{f"renewable.{u.name}.power": if_unlimited(u.available, 0.0) for u in case.renewable},
        **{
            f"generator.{u.name}.max_power": if_unlimited(u.available, u.least_marginal_cost)
            for u in case.generator
        },
    }
    for field, cost in sources.items():
        if np.any(cost < revenue):
            return field
    imports = if_unlimited(grid.max_import, grid.import_price) if grid else never
    cheapest = np.minimum.accumulate(np.min([imports, *sources.values()], axis=0))
    for unit in case.battery:
        later = np.any(cheapest[:-1] < unit.round_trip * (revenue[1:] - unit.wear_cost))
        if unit.is_bottomless and (
            cheapest[-1] < unit.charge_efficiency * unit.final_value or later
        ):
            return f"battery.{unit.name}.power"
    return None
