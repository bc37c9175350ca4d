"""Follows a plan while demand is other than it expected.

The pumps run as planned, and the tanks take up the error. A level switch at each limit then
overrides the plan, for as much of a step as holds the tank at that limit. It changes the flows as
little as it can: it first turns up running pumps, and then starts those that use least energy. It
heeds outages and groups, but no minimum times, limits on starts or licences. A tank that the pumps
cannot hold is drawn empty before any demand goes short.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mwen_common.plant.living import (
    ROUNDING,
    Lived,
    PlanInForce,
    column,
    level_risks,
    outage_risks,
    without_noise,
)
from mwen_common.record.schedule import Schedule
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.lp import Relaxation, Unsolved
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector
from water_agent.case.equipment import Metered, Pumped, Tank, Wastewater
from water_agent.case.flow_limits import FlowLimits
from water_agent.model.site import Waterworks

SHIFT, PAST_SWITCH, SHORTAGE = 1e-3, 1e2, 1e4
"""The weight of a m³ that a tank takes up, that passes a level switch, or that is not delivered.
A m³ more or less from a pump weighs about 1."""

Rates = dict[str, float]
"""In one step, each metered unit's flow, and each tank's fill less its release."""


def lived(site: Waterworks, plan: Schedule) -> Lived:
    """The pumps follow the plan, until a level switch stops or starts them."""
    return _Day(site, plan, has_switches=True).lived()


def risks(site: Waterworks, plan: PlanInForce) -> Iterator[str]:
    """Yields the limits that would be broken if the pumps kept to the plan."""
    case, schedule = site.case, plan.schedule
    for unit in case.units:
        flow = column(schedule, _flow_column(unit)) * column(schedule, f"{unit.name}_on")
        yield from outage_risks(site, plan, unit.name, flow > unit.available + ROUNDING)
    for tank in case.tank:
        is_beyond = column(schedule, f"{tank.name}_release_m3h") > tank.available + ROUNDING
        yield from outage_risks(site, plan, tank.name, is_beyond)
    day = _Day(site, schedule, has_switches=False).lived()
    for vessel in case.vessels:
        yield from level_risks(site, plan, vessel, day.schedule[f"{vessel.name}_level_m3"])
    if (step := plan.first_of(day.unserved > ROUNDING)) is not None:
        yield f"the supply would fall short of demand {site.horizon.period(step, step + 1)}"


class _Day:
    """Without level switches, a level simply passes its limits."""

    def __init__(self, site: Waterworks, plan: Schedule, has_switches: bool) -> None:
        self._site, self._case, self._plan = site, site.case, plan
        self._hours, self._has_switches = site.horizon.step_hours, has_switches
        self._flows = {unit.name: self._planned_flow(unit) for unit in site.case.metered}
        self._fills = {
            tank.name: column(plan, f"{tank.name}_fill_m3h")
            - column(plan, f"{tank.name}_release_m3h")
            for tank in site.case.tank
        }
        """Each tank's, less its release."""
        self._levels = {tank.name: tank.initial_level for tank in site.case.tank}
        self._override_hours, self._unserved = np.zeros((2, site.horizon.steps))

    def lived(self) -> Lived:
        for step in range(self._site.horizon.steps):
            self._live(step)
        return Lived(self._schedule(), self._override_hours, self._unserved)

    def _planned_flow(self, unit: Metered) -> Vector:
        flow, on = column(self._plan, _flow_column(unit)), column(self._plan, f"{unit.name}_on")
        return np.minimum(on * np.where(flow > 0, flow, unit.least), self._most(unit))

    def _live(self, step: int) -> None:
        """The pumps of a zone without a tank follow its demand, which is no override."""
        case, flows = self._case, {name: flow[step] for name, flow in self._flows.items()}
        rates = self._taken_up(step, flows) or self._rebalanced(step, flows, {})
        rooms = {tank.name: self._room(tank, step) for tank in case.tank}
        is_outside = any(
            not least - ROUNDING <= rates[name] <= most + ROUNDING
            for name, (least, most) in rooms.items()
        )
        if self._has_switches and is_outside:
            before, rates = rates, self._rebalanced(step, {k: rates[k] for k in flows}, rooms)
            for unit in case.metered:
                pair = before[unit.name], rates[unit.name]
                share = np.ptp(pair) / max(*pair, unit.least, ROUNDING) * (np.ptp(pair) > ROUNDING)
                self._override_hours[step] = max(self._override_hours[step], self._hours * share)
        for name, rate in (self._flows | self._fills).items():
            rate[step] = rates[name]
        for name in self._levels:
            self._levels[name] += self._hours * rates[name]
        lack = sum(
            sum(rates[t.name] for t in case.tanks(z)) - self._surplus(step, z, rates)
            for z in case.demands
        )
        self._unserved[step] = self._hours * lack * (lack > ROUNDING)

    def _surplus(self, step: int, zone: str, flows: Mapping[str, Any]) -> Any:
        """Returns what these flows leave over for a zone's tanks."""
        case = self._case
        passed_on = sum(flows[unit.name] for unit in case.outflows(zone)) + case.demands[zone][step]
        return sum(flows[unit.name] for unit in case.inflows(zone)) - passed_on

    def _fills_for(self, step: int, flows: Rates) -> Rates:
        """A zone's tanks share what differs from the plan by their ranges."""
        fills: Rates = {}
        for zone in self._case.demands:
            shares = self._case.shares(zone)
            more = self._surplus(step, zone, flows) - sum(self._fills[k][step] for k in shares)
            fills |= {
                name: self._fills[name][step] + more * share for name, share in shares.items()
            }
        return fills

    def _taken_up(self, step: int, flows: Rates) -> Rates | None:
        """Returns None if a zone without a tank is out of balance."""
        bare = (zone for zone in self._case.demands if not self._case.tanks(zone))
        if any(abs(self._surplus(step, zone, flows)) > ROUNDING for zone in bare):
            return None
        return flows | self._fills_for(step, flows)

    def _rebalanced(self, step: int, flows: Rates, rooms: Mapping[str, Vector]) -> Rates:
        """Finds the least change of the flows that meets demand, with the tanks in these rooms."""
        problem, rates, costs = Problem(1), dict[str, Linear](), list[Linear]()

        def slack(weight: float, most: float = np.inf) -> Linear:
            costs.append(weight * (amount := problem.variable(upper=most)))
            return amount

        for unit, most in self._may_give(step, flows):
            flow, thirst = flows[unit.name], unit.intensity / (1 + unit.intensity) / 10
            more = slack(1 + thirst + (not flow), max(most - flow, 0.0))
            rates[unit.name] = flow + more - slack(1 - thirst + isinstance(unit, Wastewater), flow)
        fills = self._fills_for(step, flows)
        for tank in self._case.tank:
            fill = rates[tank.name] = fills[tank.name] + slack(SHIFT) - slack(SHIFT)
            if rooms:
                (least, most), name = rooms[tank.name], tank.name
                emptying = min(max(self._levels[name], 0.0) / self._hours, tank.available[step])
                problem.require(f"{name}.empty", fill >= -emptying)
                problem.require(f"{name}.low", fill + slack(PAST_SWITCH) >= least)
                problem.require(f"{name}.high", fill - slack(PAST_SWITCH) <= most)
        for zone, demand in self._case.demands.items():
            stored = total((rates[tank.name] for tank in self._case.tanks(zone)), 1)
            supply = slack(SHORTAGE, demand[step]) + self._surplus(step, zone, rates)
            problem.require(f"balance.{zone}", supply.equals(stored))
        if (x := Relaxation(problem).minimise(total(costs, 1))) is None:
            raise Unsolved("HiGHS failed on a step of a lived day")
        return {name: rate.at(x).item() for name, rate in rates.items()}

    def _may_give(self, step: int, flows: Rates) -> Iterator[tuple[Metered, float]]:
        """Yields each unit's greatest flow. Sewage gives no more than planned, and of a group only
        as many may start as it allows."""
        running = {name for name, flow in flows.items() if flow}
        for unit in sorted(self._case.metered, key=lambda unit: unit.intensity):
            groups = (group for group in self._case.group if unit.name in group.units)
            has_place = all(len(running & {*g.units} - {unit.name}) < g.max_running for g in groups)
            most = self._most(unit)[step] * (has_place and not isinstance(unit, Wastewater))
            running |= {unit.name} if most else set()
            yield unit, most

    def _room(self, tank: Tank, step: int) -> Vector:
        """Returns the least and the most net fill that keeps it between its level switches. Those
        stand at its limits, unless the plan itself has it outside them."""
        planned = column(self._plan, f"{tank.name}_level_m3")[step]
        floor = np.broadcast_to(tank.floor, self._site.horizon.steps)[step]
        switches = np.array([min(floor, planned), max(tank.capacity, planned)])
        fills: Vector = (switches - self._levels[tank.name]) / self._hours
        return fills.clip(-tank.available[step], tank.available[step])

    def _most(self, unit: Pumped) -> Vector:
        return unit.available * unit.usable(unit.available)

    def _schedule(self) -> Schedule:
        case, plan, hours = self._case, self._plan, self._hours
        flows = self._flows | {name: fill.clip(0) for name, fill in self._fills.items()}
        limits, schedule = FlowLimits(case, self._site.horizon), {}
        for unit in case.units:
            name, flow, planned = unit.name, flows[unit.name], column(plan, _flow_column(unit))
            # A mean below its least flow is that flow for a part of the step.
            running, curve = np.maximum(flow, unit.least), case.curve(unit, limits.flow(unit).max())
            share = np.divide(flow, running, out=np.zeros_like(flow), where=flow > ROUNDING)
            power = share * (curve.power(running) + unit.intensity * running)
            is_as_planned = np.abs(flow - planned) < ROUNDING
            for key, values in ("on", 1.0 * (share > 0)), ("power_kw", power):
                schedule[f"{name}_{key}"] = np.where(
                    is_as_planned, column(plan, f"{name}_{key}"), values
                )
            schedule[_flow_column(unit)] = flow
            if f"{name}_licence_m3" in plan:
                more = hours * np.cumsum(flow - planned)
                schedule[f"{name}_licence_m3"] = plan[f"{name}_licence_m3"] + more
        inflows = dict(self._fills)
        if sewage := case.wastewater:
            inflows[sewage.name] = sewage.inflow - flows[sewage.name]
        for vessel in case.vessels:
            level = vessel.initial_level + hours * np.cumsum(inflows[vessel.name])
            schedule[f"{vessel.name}_level_m3"] = level
        schedule |= {f"{name}_release_m3h": (-fill).clip(0) for name, fill in self._fills.items()}
        powers = [schedule[f"{unit.name}_power_kw"] for unit in case.units]
        return without_noise({"p_water_kw": sum(powers, 0 * case.demand)} | schedule, plan)


def _flow_column(unit: Pumped) -> str:
    return f"{unit.name}_{'fill' if isinstance(unit, Tank) else 'flow'}_m3h"
