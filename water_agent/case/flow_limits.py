"""The most water that each flow can really carry, whatever its stated limit.

A binary that multiplies a limit of 1e9 leaks within a solver's tolerance, and a loose limit weakens
the relaxation. The water balance gives limits that cut off no schedule.
"""

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.plant.unit import real
from mwen_common.vectors import Vector
from water_agent.case.equipment import Pumped, Tank, Transfer, Treatment
from water_agent.case.schema import WaterCase


class FlowLimits:
    def __init__(self, case: WaterCase, horizon: Horizon) -> None:
        self._case, self._hours = case, horizon.step_hours
        self._zeros = np.zeros(horizon.steps)
        demand = sum(case.demands.values(), self._zeros)
        flows = demand + sum(real(plant.available) + plant.min_flow for plant in case.plants)
        flows += case.wastewater.inflow if case.wastewater else 0.0
        flows += sum(unit.least for unit in (*case.tank, *case.transfer))
        self.enough = self._hours * float(flows.sum()) + sum(v.most_asked for v in case.vessels)
        """All the water that a tank without limits could have a use for."""
        # More than this could only go round in a circle, and further than least flows force it.
        self._circulating = (
            demand + sum(map(self._rated, case.tank)) + sum(unit.least for unit in case.transfer)
        )

    def flow(self, unit: Pumped) -> Vector:
        """Returns a plant's output, a transfer's flow, or a tank's filling."""
        if isinstance(unit, Tank):
            inflows = (self._carried(each) for each in self._case.inflows(unit.zone))
            spare = sum(inflows, -self._case.demands[unit.zone])
            return np.clip(spare + self._tanks(unit.zone, but=unit), 0.0, self._rated(unit))
        assert isinstance(unit, Treatment | Transfer)
        zone = unit.to if isinstance(unit, Transfer) else unit.zone
        return np.minimum(self._carried(unit), self._taken(zone) + self._tanks(zone))

    def release(self, unit: Tank) -> Vector:
        return np.minimum(self._rated(unit), self._taken(unit.zone) + self._tanks(unit.zone, unit))

    def _taken(self, zone: str) -> Vector:
        """Returns what a zone loses by its demand, and by the transfers out of it."""
        return sum(map(self._carried, self._case.outflows(zone)), self._case.demands[zone])

    def _carried(self, unit: Pumped) -> Vector:
        is_transfer = isinstance(unit, Transfer)
        return np.minimum(unit.available, self._circulating) if is_transfer else unit.available

    def _tanks(self, zone: str, but: Tank | None = None) -> Vector:
        return sum((self._rated(t) for t in self._case.tanks(zone) if t is not but), self._zeros)

    def _rated(self, unit: Tank) -> Vector:
        room = self.enough if unit.is_bottomless else max(unit.capacity, unit.initial_level)
        return np.minimum(unit.available, room / self._hours)
