"""The microgrid as it stands at the start of a horizon."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from energy_agent.case import EnergyCase, Grid
from energy_agent.flow_limits import endless_gain
from energy_agent.model import EnergyModel
from mwen_common.casefile.schema import load
from mwen_common.clock import local
from mwen_common.equipment.start import Start, resumed
from mwen_common.equipment.storage import plan_way_back
from mwen_common.equipment.unit import real
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.record.past import Past
from mwen_common.record.state import Carried, State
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
    start: Carried = Carried()  # noqa: RUF009  (it is frozen)

    @staticmethod
    def read(path: Path, horizon: Horizon) -> "Microgrid":
        """From the file alone."""
        return Microgrid.read_both(path, Past(horizon))[0]

    @staticmethod
    def read_both(path: Path, past: Past) -> tuple["Microgrid", "Microgrid"]:
        """As it stands, and as it would had the parties run apart all along."""
        loaded = load(EnergyCase, path, past.horizon)
        case, grid = loaded.case, loaded.case.grid
        start = Start(past, [*case.generator, *case.battery], grid.billing_day if grid else 1)
        carried = start.carried(_peaks(grid, start), grid.peak_so_far) if grid else start.carried()
        warnings = (*loaded.warnings, *(f"{path.name}: {line}" for line in start.warnings))
        site = Microgrid(case, past.horizon, 1, warnings, loaded.currency, carried)
        real = site._from(carried.coordinated, path)
        is_same = carried.separate == carried.coordinated
        return real, real if is_same else site._from(carried.separate, path)

    def _from(self, state: State, path: Path) -> "Microgrid":
        case, horizon = _resumed(self.case, state), self.horizon
        if field := endless_gain(case, horizon):
            raise InputError(
                f"{path}: {field}: nothing limits this flow, and at these prices the more the "
                "better; give it, or the grid, a real limit"
            )

        def possible(grace: int) -> bool:
            model = replace(self, case=case, grace=grace).model()
            return bool(has_solution(model.problem, Search()))

        grace, warnings = plan_way_back(case.battery, horizon, "kWh", possible)
        return replace(self, case=case, grace=grace, warnings=(*self.warnings, *warnings))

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


def _resumed(case: EnergyCase, state: State) -> EnergyCase:
    return case.model_copy(
        update={
            "grid": case.grid and case.grid.model_copy(update={"peak_so_far": state.peak_so_far}),
            "generator": tuple(resumed(unit, state) for unit in case.generator),
            "battery": tuple(resumed(unit, state) for unit in case.battery),
        }
    )


def _peaks(grid: Grid, start: Start) -> tuple[float, float]:
    """The billing period's peak so far: the real one, and that of separate operation."""
    past, planned = start.past, start.planned

    def highest(peak: float, since: float) -> float:
        return float(past.values("grid_import_kw", since).max(initial=peak))

    real, apart = planned.coordinated.peak_so_far, planned.separate.peak_so_far
    if real is None or apart is None:  # there is no plan before, or it kept no peak
        real = apart = highest(grid.peak_so_far, past.last.start if past.last else past.now)
    peak = real
    if planned.stated_peak not in (None, grid.peak_so_far):
        peak = grid.peak_so_far
        start.warnings.append(
            f"peak_so_far: it has been edited, so {peak:g} kW replaces the {real:g} kW of the plans"
        )
    if reading := start.news("measured_peak", grid.measured_peak):
        read_on = local(reading.instant, past.horizon.zone).date()
        if grid.billing_period(read_on) == grid.billing_period(past.horizon.start):
            peak = highest(reading.value, reading.instant)
    return peak, max(apart + peak - real, 0.0) if peak != real else apart
