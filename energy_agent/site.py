"""The microgrid as it stands at the start of a horizon."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from energy_agent.case import EnergyCase
from energy_agent.flow_limits import endless_gain
from energy_agent.model import EnergyModel
from mwen_common.casefile.schema import load
from mwen_common.equipment.replay import switched_state
from mwen_common.equipment.storage import plan_way_back
from mwen_common.equipment.unit import Unit, real
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import State, UnitState
from mwen_common.solver.explain import has_solution
from mwen_common.solver.milp import Search
from mwen_common.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Microgrid:
    case: EnergyCase
    horizon: Horizon
    grace: int
    """The steps within which a level that starts outside its limits is back."""
    warnings: tuple[str, ...]
    currency: str | None

    @staticmethod
    def read(path: Path, horizon: Horizon, state: State | None = None) -> "Microgrid":
        loaded = load(EnergyCase, path, horizon)
        case = _resumed(loaded.case, state or State(), horizon)
        if field := endless_gain(case, horizon):
            raise InputError(
                f"{path}: {field}: nothing limits this flow, and at these prices the more the "
                "better; give it, or the grid, a real limit"
            )

        def possible(grace: int) -> bool:
            model = Microgrid(case, horizon, grace, (), None).model()
            return bool(has_solution(model.problem, Search()))

        grace, warnings = plan_way_back(case.battery, horizon, "kWh", possible)
        return Microgrid(case, horizon, grace, (*loaded.warnings, *warnings), loaded.currency)

    def model(self, most_water: float | None = None) -> EnergyModel:
        """With P_water free up to `most_water`: by default, enough to take up any forced output."""
        if most_water is None:
            most_water = self._most_forced()
        problem = Problem(self.horizon.steps)
        p_water = problem.variable(upper=most_water)
        return EnergyModel(problem, self.case, self.horizon, self.grace, p_water, most_water)

    def _most_forced(self) -> float:
        """The most power that the microgrid could be unable to hold back."""
        case, hours = self.case, self.horizon.step_hours
        surplus = sum(real(unit.available) for unit in case.renewable) - case.load
        return (
            max(0.0, float(np.max(surplus)))
            + sum(max(unit.min_power, unit.power_before or 0.0) for unit in case.generator)
            + sum(min(unit.power, unit.initial_level / hours) for unit in case.battery)
        )

    def state_after(self, schedule: Schedule) -> State:
        """After a schedule of the horizon's first day."""
        units = {
            unit.name: UnitState(initial_level=schedule[f"{unit.name}_level_kwh"][-1])
            for unit in self.case.battery
        }
        for unit in self.case.generator:
            state = switched_state(unit, schedule[f"{unit.name}_on"], self.horizon.step_hours)
            power = float(schedule[f"{unit.name}_power_kw"][-1])
            units[unit.name] = state.model_copy(update={"initial_power": power})
        grid, today, peak = self.case.grid, self.horizon.start, 0.0
        if grid and grid.billing_period(today) == grid.billing_period(today + timedelta(1)):
            peak = max(grid.peak_so_far, schedule["grid_import_kw"].max())
        return State(units=units, peak_so_far=peak)


def _resumed(case: EnergyCase, state: State, horizon: Horizon) -> EnergyCase:
    def resume(unit: Unit) -> Unit:
        return unit.resumed(state.units.get(unit.name, UnitState()), horizon.start)

    grid = case.grid
    if grid and state.peak_so_far is not None:
        grid = grid.model_copy(update={"peak_so_far": state.peak_so_far})
    generators, batteries = tuple(map(resume, case.generator)), tuple(map(resume, case.battery))
    return case.model_copy(update={"grid": grid, "generator": generators, "battery": batteries})
