"""The water system as it stands at the start of a horizon."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mwen_common.casefile.schema import load
from mwen_common.equipment.start import Start, resumed
from mwen_common.equipment.storage import plan_way_back
from mwen_common.equipment.unit import NO_LIMIT
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.record.past import Past
from mwen_common.record.state import Carried, State
from mwen_common.solver.explain import has_solution
from mwen_common.solver.milp import Search
from mwen_common.solver.problem import Problem
from water_agent.case import WaterCase
from water_agent.flow_limits import FlowLimits
from water_agent.model import WaterModel


@dataclass(frozen=True, eq=False)
class Waterworks:
    case: WaterCase
    horizon: Horizon
    grace: int
    """The steps within which a level that starts outside its limits is back."""
    warnings: tuple[str, ...]
    start: Carried = Carried()  # noqa: RUF009  (it is frozen)

    @staticmethod
    def read(path: Path, horizon: Horizon) -> "Waterworks":
        """From the file alone."""
        return Waterworks.read_both(path, Past(horizon))[0]

    @staticmethod
    def read_both(
        path: Path, past: Past, by_name: bool = False
    ) -> tuple["Waterworks", "Waterworks"]:
        """As it stands, and as it would had the parties run apart all along.

        `by_name` sorts the units, so that their order in the file cannot sway a search.
        """
        loaded = load(WaterCase, path, past.horizon)
        case = _by_name(loaded.case) if by_name else loaded.case
        start = Start(past, case.units)
        warnings = (*loaded.warnings, *(f"{path.name}: {line}" for line in start.warnings))
        site = Waterworks(case, past.horizon, 1, warnings, carried := start.carried())
        real = site._from(carried.coordinated, path)
        is_same = carried.separate == carried.coordinated
        return real, real if is_same else site._from(carried.separate, path)

    def _from(self, state: State, path: Path) -> "Waterworks":
        case, horizon = _resumed(self.case, state), self.horizon
        doubts = [
            f"{path.name}: {doubt}" for doubt in _review(path, case, FlowLimits(case, horizon))
        ]

        def possible(grace: int) -> bool:
            model = replace(self, case=case, grace=grace).model()
            return bool(has_solution(model.problem, Search()))

        grace, warnings = plan_way_back(case.vessels, horizon, "m³", possible)
        return replace(self, case=case, grace=grace, warnings=(*self.warnings, *doubts, *warnings))

    def model(self) -> WaterModel:
        return WaterModel(Problem(self.horizon.steps), self.case, self.horizon, self.grace)


def _by_name(case: WaterCase) -> WaterCase:
    lists = {"treatment": case.treatment, "tank": case.tank}
    return case.model_copy(
        update={key: tuple(sorted(units, key=lambda u: u.name)) for key, units in lists.items()}
    )


def _resumed(case: WaterCase, state: State) -> WaterCase:
    return case.model_copy(
        update={
            "wastewater": case.wastewater and resumed(case.wastewater, state),
            "treatment": tuple(resumed(unit, state) for unit in case.treatment),
            "tank": tuple(resumed(unit, state) for unit in case.tank),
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
