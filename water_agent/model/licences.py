"""Shares out what is left of each abstraction licence between a window and the days after it.

The later days are weighed as daily volumes, without tanks, since a period may last a year.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TypeVar

import numpy as np
from pydantic import ConfigDict

from mwen_common.casefile.quantities import FlowSeries
from mwen_common.casefile.schema import CaseFile, load
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.plant.unit import Unit, units_of
from mwen_common.solver.linear import total
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector
from water_agent.case.equipment import MAIN, Metered, Transfer, Treatment, Wastewater
from water_agent.case.schema import WaterCase, Zone

UNMET_WEIGHT = 1000.0
"""Demand that a later day could not meet counts so much more than the window's allowance."""

C = TypeVar("C", bound=CaseFile)


class _Demands(CaseFile):
    model_config = ConfigDict(extra="ignore")

    demand: FlowSeries
    zone: tuple[Zone, ...] = ()

    def hourly(self) -> dict[str, Vector]:
        return {MAIN: self.demand} | {zone.name: zone.demand for zone in self.zone}


class _Plant(Unit):
    model_config = ConfigDict(extra="ignore")

    name: str = Treatment.model_fields["name"].default


class _WastewaterPlant(_Plant):
    name: str = Wastewater.model_fields["name"].default


class _Transfer(_Plant):
    name: str = Transfer.model_fields["name"].default


class _Availabilities(CaseFile):
    """These are read apart from the demands, whose forecast mostly ends much sooner."""

    model_config = ConfigDict(extra="ignore")

    wastewater: _WastewaterPlant | None = None
    treatment: tuple[_Plant, ...] = ()
    transfer: tuple[_Transfer, ...] = ()

    def hourly(self) -> dict[str, Vector]:
        return {unit.name: unit.availability for unit in units_of(self)}


@dataclass(frozen=True)
class Outlook:
    """Holds a volume for each day from a window's end until the last licence is renewed."""

    horizon: Horizon
    days: int
    demands: Mapping[str, Vector]
    """What each zone needs."""
    capacities: Mapping[str, Vector]
    """The most that each plant and transfer can give."""

    @staticmethod
    def read(path: Path, case: WaterCase, horizon: Horizon) -> "Outlook":
        """Where the files end, demand stays at the window's mean, and every unit is available."""
        days = max((_days_left(unit, horizon) for unit in case.metered), default=0)
        means = {zone: float(demand.mean()) for zone, demand in case.demands.items()}
        demands = _by_day(_Demands, _Demands.hourly, path, horizon, days, means)
        whole = {unit.name: 1.0 for unit in case.metered}
        hours = _by_day(_Availabilities, _Availabilities.hourly, path, horizon, days, whole)
        capacities = {unit.name: _capacity(unit, hours[unit.name]) for unit in case.metered}
        return Outlook(horizon, days, demands, capacities)

    def shares(self, case: WaterCase) -> dict[str, float]:
        """Returns the window's share of what is left of each licence that goes on after it. That is
        its fair share, less what the later days cannot do without."""
        if not (licensed := [unit for unit in case.metered if _days_left(unit, self.horizon)]):
            return {}
        days, problem, shares, left = self.days, Problem(self.days), {}, {}
        flows = {name: problem.variable(upper=most) for name, most in self.capacities.items()}
        unmet = {zone: problem.variable() for zone in self.demands}
        for zone, demand in self.demands.items():
            inflow = total((flows[unit.name] for unit in case.inflows(zone)), days)
            outflow = total((flows[unit.name] for unit in case.outflows(zone)), days)
            problem.require(f"zone.{zone}", inflow - outflow + unmet[zone] >= demand)
        for unit in licensed:
            steps, used = unit.last_licence_period(self.horizon)
            left[unit.name] = max((unit.licence or 0.0) - used, 0.0)
            share = problem.variable(upper=self._fair_share(case, unit, steps), size=1)
            later = flows[unit.name][: _days_left(unit, self.horizon)].sum()
            problem.require(f"{unit.name}.licence", later <= left[unit.name] * (1 - share))
            shares[unit.name] = share
        allowed = total((left[name] * share for name, share in shares.items()), 1)
        x = Relaxation(problem).minimise(UNMET_WEIGHT * total(unmet.values(), days).sum() - allowed)
        assert x is not None, "any demand may go unmet"
        return {name: share.at(x).item() for name, share in shares.items()}

    def _fair_share(self, case: WaterCase, unit: Metered, steps: slice) -> float:
        """Returns the window's share of the demand that the unit could meet in its period."""
        hours, days = self.horizon.step_hours, _days_left(unit, self.horizon)
        demand = sum(zone[steps].sum() for zone in case.demands.values())
        own_days = [day for day in self.horizon.day_steps.values() if day.start >= steps.start]
        available = hours * np.array([unit.availability[day].sum() for day in own_days])
        now = float(min(hours * demand, _capacity(unit, available).sum()))
        later = np.minimum(sum(self.demands.values()), self.capacities[unit.name])[:days].sum()
        return now / float(now + later) if later else 1.0


def _days_left(unit: Metered, horizon: Horizon) -> int:
    """Counts the days after a window for which a unit's licence must last."""
    if unit.licence is None:
        return 0
    return horizon.days_until(unit.licence_end(horizon.times[-1].date()))


def _capacity(unit: Metered, hours_available: Vector) -> Vector:
    most = np.inf if unit.daily_limit is None else unit.daily_limit
    if isinstance(unit, Wastewater):
        most = min(most, 24 * float(unit.inflow.mean()))
    return np.minimum(unit.max_flow * hours_available, most)


def _by_day(
    schema: type[C],
    hourly: Callable[[C], dict[str, Vector]],
    path: Path,
    window: Horizon,
    days: int,
    defaults: Mapping[str, float],
) -> dict[str, Vector]:
    """Adds each series up for so many days after a window, as far as the files cover them."""
    sums = {name: np.full(days, 24 * value) for name, value in defaults.items()}
    done, at_once = 0, days
    while at_once := min(at_once, days - done):
        try:
            horizon = window.moved_to(window.end_day + timedelta(done), at_once)
            series = hourly(load(schema, path, horizon).case)
        except (InputError, ValueError):
            at_once //= 2
            continue
        firsts = [steps.start for steps in horizon.day_steps.values()]
        for name in sums.keys() & series.keys():
            volumes = horizon.step_hours * np.add.reduceat(series[name], firsts)
            sums[name][done : done + len(volumes)] = volumes
        done += at_once
    return sums
