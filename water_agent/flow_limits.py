"""The most water that each flow can really carry, whatever its stated limit.

A binary that multiplies a limit of 1e9 leaks within a solver's tolerance, and a loose limit weakens
the relaxation. The water balance gives limits that cut off no schedule.
"""

import numpy as np

from mwen_common.equipment.unit import real
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector
from water_agent.case import Pumped, Tank, WaterCase


class FlowLimits:
    def __init__(self, case: WaterCase, horizon: Horizon) -> None:
        self._case, self._hours = case, horizon.step_hours
        flows = case.demand + sum(real(plant.available) + plant.min_flow for plant in case.plants)
        flows += case.wastewater.inflow if case.wastewater else 0.0
        flows += sum(tank.min_fill for tank in case.tank)
        self.enough = self._hours * float(flows.sum()) + sum(v.most_asked for v in case.vessels)
        """All the water that a tank without limits could have a use for."""

    def flow(self, unit: Pumped) -> Vector:
        """A plant's output, or a tank's filling."""
        if not isinstance(unit, Tank):
            return np.minimum(unit.available, self._case.demand + self._tanks_but(unit))
        spare = sum((plant.available for plant in self._case.plants), -self._case.demand)
        return np.clip(spare + self._tanks_but(unit), 0.0, self._rated(unit))

    def release(self, unit: Tank) -> Vector:
        return np.minimum(self._rated(unit), self._case.demand + self._tanks_but(unit))

    def _tanks_but(self, unit: Pumped) -> Vector:
        others = (self._rated(tank) for tank in self._case.tank if tank is not unit)
        return sum(others, np.zeros_like(self._case.demand))

    def _rated(self, unit: Tank) -> Vector:
        room = self.enough if unit.is_bottomless else max(unit.capacity, unit.initial_level)
        return np.minimum(unit.available, room / self._hours)
