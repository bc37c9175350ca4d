"""The water system's MILP, eqs. 14-26, for the agent and the central benchmark alike."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.plant.model import StoreVariables, UnitVariables
from mwen_common.plant.pieces import add_pieces
from mwen_common.plant.storage import Grace, Levels
from mwen_common.plant.switching import Switches, add_switches
from mwen_common.record.schedule import Schedule, read_off
from mwen_common.solver.explain import UNTIMED
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.problem import Excuse, Problem
from mwen_common.vectors import Vector, tidy
from water_agent.case.equipment import Metered, Pumped, Tank, Wastewater
from water_agent.case.flow_limits import FlowLimits
from water_agent.case.schema import Group, WaterCase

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

    def __init__(self, problem: Problem, case: WaterCase, horizon: Horizon, grace: Grace) -> None:
        self.problem, self.case, self.horizon = problem, case, horizon
        self.units: list[UnitVariables] = []
        self.stores: list[StoreVariables] = []
        self.unit_powers: list[UnitPower] = []
        self.columns = {"demand_m3h": Linear.of(case.demand)}
        self.columns |= {f"{zone.name}_demand_m3h": Linear.of(zone.demand) for zone in case.zone}
        self._limits = FlowLimits(case, horizon)
        self._levels = Levels(problem, horizon, "m³", grace)

        for plant in case.treatment:
            self.metered_flow(plant)
        if case.wastewater:
            self.wastewater(case.wastewater)
        for transfer in case.transfer:
            self.metered_flow(transfer)
        for tank in case.tank:
            self.tank(tank)
        for zone in case.demands:
            self.water_balance(zone)
            self.surplus_goes_on(zone)
        for n, group in enumerate(case.group):
            self.group(n, group)
        self.p_water = self.total_power()
        self.columns = {"p_water_kw": self.p_water} | self.columns

    @property
    def most(self) -> float:
        return sum(unit.most for unit in self.unit_powers)

    @property
    def powered(self) -> list[UnitPower]:
        return [unit for unit in self.unit_powers if unit.most > 0]

    @property
    def has_fixed_speeds(self) -> bool:
        return all(unit.least == unit.most for unit in self.unit_powers)

    def schedule(self, x: Vector) -> Schedule:
        """Reads the schedule off, with the running total of each licence."""
        schedule = read_off(self.columns, x)
        for unit in (unit for unit in self.case.metered if unit.licence is not None):
            volumes = self.horizon.step_hours * schedule[f"{unit.name}_flow_m3h"]
            periods = unit.licence_periods(self.horizon).values()
            totals = [used + np.cumsum(volumes[steps]) for steps, used in periods]
            schedule[f"{unit.name}_licence_m3"] = tidy(np.concatenate(totals))
        return schedule

    def water_balance(self, zone: str) -> None:
        """Eq. 26."""
        case = self.case
        supply = self._sum(case.inflows(zone), "flow") + self._sum(case.tanks(zone), "release")
        subject = f"the water supply of the zone {zone}" if case.zone else "the water supply"
        self.problem.require(
            f"water_balance.{zone}",
            (supply - self._passed_on(zone)).equals(case.demands[zone]),
            Excuse(subject, "m³/h", "falls short of demand", "exceeds demand"),
        )

    def surplus_goes_on(self, zone: str) -> None:
        """Implied by eq. 26, but not by its relaxation, in which a plant can be partly on."""
        problem, columns, surpluses = self.problem, self.columns, []
        for unit in self.case.inflows(zone):
            flow, on = columns[f"{unit.name}_flow_m3h"], columns[f"{unit.name}_on"]
            surpluses.append(surplus := problem.variable())
            problem.require(f"{unit.name}.surplus", surplus >= flow - self.case.demands[zone] * on)
        problem.require(f"surplus.{zone}", total(surpluses, problem.steps) <= self._passed_on(zone))

    def group(self, number: int, group: Group) -> None:
        running = total((self.columns[f"{name}_on"] for name in group.units), self.problem.steps)
        subject = f"max_running ({group.max_running}) of {group.name}"
        excuse = Excuse(subject, "unit(s)", weight=0.5)
        self.problem.require(f"max_running.{number}", running <= group.max_running, excuse)

    def total_power(self) -> Linear:
        """Eq. 14."""
        p_water = self.problem.variable(upper=self.most)
        powers = (self.columns[f"{unit.name}_power_kw"] for unit in self.case.units)
        self.problem.require("p_water", p_water.equals(total(powers, self.problem.steps)))
        return p_water

    def metered_flow(self, unit: Metered) -> Linear:
        """Eqs. 19-20, and likewise 15 and 18."""
        _, flow = self.pumped_flow(unit, "flow")
        volumes, weight = self.horizon.step_hours * flow, 0.5 / self.horizon.step_hours
        if unit.daily_limit is not None:
            self.limit_daily(unit, "daily_limit", volumes, unit.volume_so_far, "m³", weight)
        if unit.licence is not None:
            self.licence(unit, unit.licence, volumes, weight)
        return flow

    def wastewater(self, unit: Wastewater) -> None:
        """Eqs. 15-18."""
        level = self._levels.add(unit, unit.inflow - self.metered_flow(unit), overflow_weight=0.01)
        self.columns[f"{unit.name}_level_m3"] = level
        self.stores.append(StoreVariables(unit, level, None))

    def tank(self, unit: Tank) -> None:
        """Eqs. 21-25. Release is free whenever the tank is not filling, so it needs no binary."""
        filling, fill = self.pumped_flow(unit, "fill")
        most = self._limits.release(unit)
        release = self.problem.variable(upper=most)
        self.problem.require(f"{unit.name}.release", release <= most * (1 - filling))
        level = self._levels.add(unit, fill - release)
        self.columns |= {f"{unit.name}_release_m3h": release, f"{unit.name}_level_m3": level}
        self.stores.append(StoreVariables(unit, level, release))

    def pumped_flow(self, unit: Pumped, column: str) -> tuple[Linear, Linear]:
        """Adds a unit's on/off state and its flow, with its power as a column."""
        most = self._limits.flow(unit)
        on = self.problem.decision(upper=unit.usable(most))
        if unit.least >= NARROW * unit.max_flow:
            self.problem.count(f"{unit.name}.steps_on", on)
        flow, power = self.power_curve(unit, on, most)
        switches = self.run_limits(unit, on) if unit.limits_switching else None
        has_motor = not isinstance(unit, Tank) or unit.pump is not None
        self.units.append(
            UnitVariables(unit, on, flow, unit.least, most.max(), switches, has_motor)
        )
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
        flow, pieces = add_pieces(problem, unit.name, on, corners, most)
        slopes = np.diff(powers) / np.diff(corners)
        return flow, powers[0] * on + total(map(Linear.__mul__, pieces, slopes), problem.steps)

    def run_limits(self, unit: Pumped, on: Linear) -> Switches:
        switches = add_switches(self.problem, self.horizon, unit, on, unit.usable(unit.available))
        if unit.max_starts_per_day is not None:
            starts, used = switches.starts, unit.starts_so_far
            self.limit_daily(unit, "max_starts_per_day", starts, used, "start(s)", weight=0.1)
        return switches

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

    def licence(self, unit: Metered, most: float, volumes: Linear, weight: float) -> None:
        for end, (steps, used) in unit.licence_periods(self.horizon).items():
            subject = (
                f"in the {unit.licence_period} before {end}, licence ({most:g}) of {unit.name}"
            )
            self.problem.require(
                f"{unit.name}.licence.{end}",
                volumes[steps].sum() <= max(most - used, 0),
                Excuse(subject, "m³", weight=weight),
                UNTIMED,
            )

    def _passed_on(self, zone: str) -> Linear:
        """Returns what a zone passes on to its tanks, and to other zones."""
        case = self.case
        return self._sum(case.tanks(zone), "fill") + self._sum(case.outflows(zone), "flow")

    def _sum(self, units: Iterable[Pumped], column: str) -> Linear:
        flows = (self.columns[f"{unit.name}_{column}_m3h"] for unit in units)
        return total(flows, self.problem.steps)
