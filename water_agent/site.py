"""The water system as it stands at the start of a horizon."""

from dataclasses import dataclass
from pathlib import Path

from mwen_common.casefile import load
from mwen_common.equipment import NO_LIMIT, UnitState
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.ledger import State
from mwen_common.schedule import Schedule, switched_state
from mwen_common.solver.explain import has_solution
from mwen_common.solver.milp import Search
from mwen_common.solver.problem import Problem
from mwen_common.storage import plan_way_back
from water_agent.case import Pumped, Vessel, WaterCase
from water_agent.model import WaterModel
from water_agent.reach import Reach


@dataclass(frozen=True, eq=False)
class Waterworks:
    case: WaterCase
    horizon: Horizon
    grace: int
    """The steps within which a level that starts outside its limits is back."""
    warnings: tuple[str, ...]

    @staticmethod
    def read(path: Path, horizon: Horizon, state: State | None = None) -> "Waterworks":
        loaded = load(WaterCase, path, horizon)
        case = _resumed(loaded.case, state or State(), horizon)
        _check_flows(path, case, horizon)

        def possible(grace: int) -> bool:
            model = Waterworks(case, horizon, grace, ()).model()
            return bool(has_solution(model.problem, Search()))

        grace, warnings = plan_way_back(case.vessels, horizon, "m³", possible)
        return Waterworks(case, horizon, grace, (*loaded.warnings, *warnings))

    def model(self) -> WaterModel:
        return WaterModel(Problem(self.horizon.steps), self.case, self.horizon, self.grace)

    def state_after(self, schedule: Schedule) -> State:
        units = {}
        for unit in self.case.units:
            state = switched_state(unit, schedule[f"{unit.name}_on"], self.horizon.step_hours)
            if isinstance(unit, Vessel):
                level = float(schedule[f"{unit.name}_level_m3"][-1])
                state = state.model_copy(update={"initial_level": level})
            units[unit.name] = state
        return State(units=units)


def _resumed(case: WaterCase, state: State, horizon: Horizon) -> WaterCase:
    def resume(unit: Pumped) -> Pumped:
        return unit.resumed(state.units.get(unit.name, UnitState()), horizon.start)

    return case.model_copy(
        update={
            "wastewater": case.wastewater and resume(case.wastewater),
            "treatment": tuple(map(resume, case.treatment)),
            "tank": tuple(map(resume, case.tank)),
        }
    )


def _check_flows(path: Path, case: WaterCase, horizon: Horizon) -> None:
    reach = Reach(case, horizon)
    for unit in case.units:
        most = float(reach.flow(unit).max())
        if most >= NO_LIMIT:
            raise InputError(
                f"{path}: {unit.name}.max_flow: nothing limits this flow; "
                "give the tanks a real max_flow or capacity"
            )
        curve = case.curve(unit, most)
        corners = curve.corners(unit.least, most)
        powers = curve.power(corners)
        if powers.min() < -0.01 * powers.max():
            raise InputError(
                f"{path}: pump.{unit.pump}: its power is negative ({powers.min():.3g} kW) at "
                f"{corners[powers.argmin()]:g} m³/h, a flow that {unit.name} may run at"
            )
