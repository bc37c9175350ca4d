"""The water system's MILP, eqs. 14-26, for the agent and the central benchmark alike."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mwen_common.equipment.storage import Levels
from mwen_common.equipment.switching import add_switches
from mwen_common.horizon import Horizon
from mwen_common.solver.explain import UNTIMED
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.problem import Excuse, Problem
from mwen_common.vectors import Vector
from water_agent.case import Pumped, Tank, Treatment, Wastewater, WaterCase
from water_agent.flow_limits import FlowLimits

NARROW = 0.6
"""A unit that cannot be turned down below this share delivers its volume in whole steps."""


@dataclass(frozen=True, eq=False)
class UnitPower:
    """The least and the most that a unit draws while it is on."""

    on: Linear
    least: float
    most: float


class WaterModel:
    """Adds the water system to a problem. `p_water` is its power, and never exceeds `most`."""

    def __init__(self, problem: Problem, case: WaterCase, horizon: Horizon, grace: int) -> None:
        self.problem, self.case, self.horizon = problem, case, horizon
        self.unit_powers: list[UnitPower] = []
        self.columns = {"demand_m3h": Linear.of(case.demand)}
        self._limits = FlowLimits(case, horizon)
        self._levels = Levels(problem, horizon, "m³", grace)

        supply = [self.treatment(unit) for unit in case.treatment]
        if case.wastewater:
            supply.append(self.wastewater(case.wastewater))
        supply += [self.tank(unit) for unit in case.tank]
        self.water_balance(total(supply, problem.steps))
        self.surplus_goes_to_tanks()
        self.p_water = self.total_power()
        self.columns = {"p_water_kw": self.p_water} | self.columns

    @property
    def most(self) -> float:
        return sum(unit.most for unit in self.unit_powers)

    def water_balance(self, supply: Linear) -> None:
        """Eq. 26."""
        self.problem.require(
            "water_balance",
            supply.equals(self.case.demand),
            Excuse("the water supply", "m³/h", "falls short of demand", "exceeds demand"),
        )

    def surplus_goes_to_tanks(self) -> None:
        """Implied by eq. 26, but not by its relaxation, in which a plant can be partly on."""
        problem, columns, surpluses = self.problem, self.columns, []
        for unit in self.case.plants:
            flow, on = columns[f"{unit.name}_flow_m3h"], columns[f"{unit.name}_on"]
            surpluses.append(surplus := problem.variable())
            problem.require(f"{unit.name}.surplus", surplus >= flow - self.case.demand * on)
        fills = (columns[f"{unit.name}_fill_m3h"] for unit in self.case.tank)
        problem.require("surplus", total(surpluses, problem.steps) <= total(fills, problem.steps))

    def total_power(self) -> Linear:
        """Eq. 14."""
        p_water = self.problem.variable(upper=self.most)
        powers = (self.columns[f"{unit.name}_power_kw"] for unit in self.case.units)
        self.problem.require("p_water", p_water.equals(total(powers, self.problem.steps)))
        return p_water

    def treatment(self, unit: Treatment) -> Linear:
        """Eqs. 19-20, and likewise 15 and 18."""
        _, flow = self.pumped_flow(unit, "flow")
        if unit.daily_limit is not None:
            hours = self.horizon.step_hours
            used = unit.volume_so_far
            self.limit_daily(unit, "daily_limit", hours * flow, used, "m³", weight=0.5 / hours)
        return flow

    def wastewater(self, unit: Wastewater) -> Linear:
        """Eqs. 15-18."""
        flow = self.treatment(unit)
        level = self._levels.add(unit, unit.inflow - flow, overflow_weight=0.01)
        self.columns[f"{unit.name}_level_m3"] = level
        return flow

    def tank(self, unit: Tank) -> Linear:
        """Eqs. 21-25. Release is free whenever the tank is not filling, so it needs no binary."""
        filling, fill = self.pumped_flow(unit, "fill")
        most = self._limits.release(unit)
        release = self.problem.variable(upper=most)
        self.problem.require(f"{unit.name}.release", release <= most * (1 - filling))
        self.columns[f"{unit.name}_release_m3h"] = release
        self.columns[f"{unit.name}_level_m3"] = self._levels.add(unit, fill - release)
        return release - fill

    def pumped_flow(self, unit: Pumped, column: str) -> tuple[Linear, Linear]:
        """A unit's on/off state and its flow, with its power as a column."""
        most = self._limits.flow(unit)
        on = self.problem.decision(upper=unit.usable(most))
        if unit.least >= NARROW * unit.max_flow:
            self.problem.count(f"{unit.name}.steps_on", on)
        flow, power = self.power_curve(unit, on, most)
        if unit.min_run or unit.max_starts_per_day is not None:
            self.run_limits(unit, on)
        self.columns |= {
            f"{unit.name}_on": on,
            f"{unit.name}_{column}_m3h": flow,
            f"{unit.name}_power_kw": power,
        }
        return on, flow

    def power_curve(self, unit: Pumped, on: Linear, most: Vector) -> tuple[Linear, Linear]:
        """Eq. 28 as an equality: the flow fills the curve's straight pieces in order."""
        problem, top = self.problem, float(most.max())
        curve = self.case.curve(unit, top)
        corners = curve.corners(unit.least, top)
        powers = curve.power(corners) + unit.intensity * corners
        self.unit_powers.append(UnitPower(on, powers.min(), powers.max()))

        widths = [np.clip(most - a, 0, b - a) for a, b in pairwise(corners)]
        pieces = [problem.variable(upper=width) for width in widths]
        flow = corners[0] * on + total(pieces, problem.steps)
        slopes = np.diff(powers) / np.diff(corners)
        power = powers[0] * on + total(map(Linear.__mul__, pieces, slopes), problem.steps)

        entered = on
        for n, (piece, width) in enumerate(zip(pieces, widths, strict=True)):
            problem.require(f"{unit.name}.piece{n}.entered", piece <= width * entered)
            if n + 1 < len(pieces):
                entered = problem.mode(when=flow - corners[n + 1])
                problem.require(f"{unit.name}.piece{n}.full", piece >= width * entered)
        return flow, power

    def run_limits(self, unit: Pumped, on: Linear) -> None:
        usable = unit.usable(unit.available)
        switches = add_switches(self.problem, self.horizon, unit, on, usable, unit.min_run, 0.0)
        if unit.max_starts_per_day is not None:
            starts, used = switches.starts, unit.starts_so_far
            self.limit_daily(unit, "max_starts_per_day", starts, used, "start(s)", weight=0.1)

    def limit_daily(
        self, unit: Pumped, key: str, amounts: Linear, used: float, of: str, weight: float
    ) -> None:
        """Hold each local day's sum to the unit's `key`, of which the first day has `used` some."""
        most: float = getattr(unit, key)
        for day, steps in self.horizon.day_steps.items():
            excuse = Excuse(f"on {day}, {key} ({most:g}) of {unit.name}", of, weight=weight)
            left = most if steps.start else max(most - used, 0)
            self.problem.require(
                f"{unit.name}.{key}.{day}", amounts[steps].sum() <= left, excuse, UNTIMED
            )
