"""The water system as it stands at the start of a horizon."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mwen_common.casefile.schema import load
from mwen_common.equipment.replay import switched_state
from mwen_common.equipment.storage import plan_way_back
from mwen_common.equipment.unit import NO_LIMIT
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import State, UnitState
from mwen_common.solver.explain import has_solution
from mwen_common.solver.milp import Search
from mwen_common.solver.problem import Problem
from water_agent.case import Pumped, Vessel, WaterCase
from water_agent.flow_limits import FlowLimits
from water_agent.model import WaterModel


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
        doubts = [
            f"{path.name}: {doubt}" for doubt in _review(path, case, FlowLimits(case, horizon))
        ]

        def possible(grace: int) -> bool:
            model = Waterworks(case, horizon, grace, ()).model()
            return bool(has_solution(model.problem, Search()))

        grace, warnings = plan_way_back(case.vessels, horizon, "m³", possible)
        return Waterworks(case, horizon, grace, (*loaded.warnings, *doubts, *warnings))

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


def _review(path: Path, case: WaterCase, limits: FlowLimits) -> Iterator[str]:
    """Doubts that need to know how much can really flow. Raises InputError for worse."""
    if not case.tank and case.plants:
        least = min(plant.min_flow for plant in case.plants)
        if (trickles := case.demand[(case.demand > 0) & (case.demand < least)]).size:
            yield (
                f"demand: {trickles[0]:g} m³/h is below every plant's min_flow, "
                "and there is no tank to take the rest"
            )
    if any(plant.max_flow >= NO_LIMIT for plant in case.treatment):
        for tank in case.tank:
            if tank.is_bottomless:
                yield (
                    f"tank.{tank.name}: nothing limits its filling, so it takes at most "
                    f"{limits.enough:g} m³ in a step; give it a real max_flow or capacity"
                )
    for unit in case.units:
        if unit.pump is None:
            continue
        field = f"pump.{unit.pump}, as {unit.name} runs it"
        try:
            doubts = case.pump[unit.pump].review(unit.least, float(limits.flow(unit).max()))
        except ValueError as error:
            advice = f"mend the curve, or narrow the flows that {unit.name} may run at"
            raise InputError(f"{path}: {field}: {error}; {advice}") from None
        yield from (f"{field}: {doubt}" for doubt in doubts)
