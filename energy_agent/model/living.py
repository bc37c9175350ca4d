"""Serves a load that differs from its forecast, step by step and without knowing the next.

Each step starts from the plan's dispatch, and makes up the difference in this order:

1. The renewables, the running generators and the tie line move, in the order of their marginal
   costs. Ramp limits are not heeded.
2. The batteries move, within their limits. A surplus charges them before any power is curtailed.
3. The cheapest generator that makes up the lack starts, and then runs for its `min_up`.
4. What is still lacking is shed. A surplus that generators leave at their least output is dumped,
   and its fuel is paid for.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from energy_agent.case.schema import Battery, Generator
from energy_agent.model.check import headroom_in
from energy_agent.model.site import Microgrid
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

POWER_TOLERANCE = 0.005
"""The supply is at risk once it would lack this share of the peak load."""
RESERVE_TOLERANCE = 0.1
"""The spinning reserve is, once it would lack this share of itself."""
AFTER_ALL_FUEL, BEFORE_CURTAILING = 1e9, 1e-9
"""The costs that give a battery its place in the merit order, up and down."""


def lived(site: Microgrid, plan: Schedule) -> Lived:
    """The plan's `p_water_kw` is what water has really drawn."""
    return _Day(site, plan, may_start=True).lived()


def risks(site: Microgrid, plan: PlanInForce) -> Iterator[str]:
    """Yields the limits that would be broken if no other generators ran than the plan's."""
    case, horizon, schedule = site.case, site.horizon, plan.schedule
    for unit in case.generator:
        power = column(schedule, f"{unit.name}_power_kw")
        is_out = (column(schedule, f"{unit.name}_on") > unit.usable) | (
            power > unit.available + 1e-3
        )
        yield from outage_risks(site, plan, unit.name, is_out)
    for battery in case.battery:
        is_out = column(schedule, f"{battery.name}_charge_kw") > battery.max_charge + 1e-3
        is_out |= column(schedule, f"{battery.name}_discharge_kw") > battery.max_discharge + 1e-3
        yield from outage_risks(site, plan, battery.name, is_out)
    day = _Day(site, schedule, may_start=False).lived()
    lack = day.unserved / horizon.step_hours - column(schedule, "shed_kw")
    tolerance = POWER_TOLERANCE * np.abs(case.load + schedule["p_water_kw"]).max() + ROUNDING
    if (step := plan.first_of(lack > tolerance)) is not None:
        yield f"the supply would lack {lack[step]:.3g} kW {horizon.period(step, step + 1)}"
    if (reserve := case.spinning_reserve) is not None:
        lack = reserve - headroom_in(site, day.schedule)
        if (step := plan.first_of(lack > RESERVE_TOLERANCE * reserve + tolerance)) is not None:
            when = horizon.period(step, step + 1)
            yield f"the spinning_reserve would lack {lack[step]:.3g} kW {when}"
    for battery in case.battery:
        yield from level_risks(site, plan, battery, day.schedule[f"{battery.name}_level_kwh"])


@dataclass
class _Source:
    """A flow into one step's power balance, with what a kWh more costs, and one less saves."""

    power: float
    least: float
    most: float
    cost_up: float
    cost_down: float

    def __post_init__(self) -> None:
        self.move(0.0)

    def move(self, by: float) -> None:
        self.power = min(max(self.power + by, self.least), self.most)


class _Day:
    def __init__(self, site: Microgrid, plan: Schedule, may_start: bool) -> None:
        self._site, self._case, self._may_start = site, site.case, may_start
        self._hours, self._steps = site.horizon.step_hours, site.horizon.steps
        self._plan = plan
        self._levels = {battery.name: battery.initial_level for battery in site.case.battery}
        self._runs_until = dict.fromkeys((unit.name for unit in site.case.generator), 0)
        """The step at which a unit that had to be started has kept its minimum time."""

    def lived(self) -> Lived:
        rows = [self._step(step) for step in range(self._steps)]
        schedule = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        schedule |= {"load_kw": self._case.load, "p_water_kw": self._plan["p_water_kw"]}
        if grid := self._case.grid:
            bought, horizon = schedule["grid_import_kw"], self._site.horizon
            schedule |= {charge.column: bought * charge.touches(horizon) for charge in grid.charges}
        is_started = np.zeros(self._steps, bool)
        for unit in self._case.generator:
            is_started |= schedule[f"{unit.name}_on"] > column(self._plan, f"{unit.name}_on")
        schedule = without_noise(schedule, self._plan)
        override_hours = self._hours * is_started.astype(np.float64)
        return Lived(schedule, override_hours, self._hours * schedule["shed_kw"])

    def _step(self, step: int) -> dict[str, float]:
        """Starts from the plan's dispatch, and moves the sources in their merit order."""
        case, sources = self._case, self._sources(step)
        need = case.load[step] + self._plan["p_water_kw"][step] - self._planned("shed_kw", step)
        spare = -_lack(sources, need)
        shed = max(self._planned("shed_kw", step) - max(spare, 0.0), 0.0)
        need += self._planned("shed_kw", step) - shed
        idle = [u for u in case.generator if ("unit", u.name) not in sources and u.usable[step]]
        while (lack := _balance(sources, need)) > ROUNDING and idle and self._may_start:
            idle.remove(unit := min(idle, key=lambda unit: _rank(unit, step, lack)))
            sources["unit", unit.name] = self._running(unit, step)
            self._runs_until[unit.name] = step + self._site.horizon.steps_for(unit.min_up)
        row = {"shed_kw": shed + (lack if lack > ROUNDING else 0.0)}
        power = {name: source.power for (kind, name), source in sources.items() if kind == "unit"}
        for generator in case.generator:
            row[f"{generator.name}_on"] = float(generator.name in power)
            row[f"{generator.name}_power_kw"] = power.get(generator.name, 0.0)
        for each in case.renewable:
            row[f"{each.name}_power_kw"] = power[each.name]
            row[f"{each.name}_curtailed_kw"] = each.available[step] - power[each.name]
        for battery in case.battery:
            row |= self._use(battery, power[battery.name])
        if case.grid:
            bought = sources["line", "import"].power + sources["line", "export"].power
            row |= {"grid_import_kw": max(bought, 0.0), "grid_export_kw": max(-bought, 0.0)}
        return row

    def _sources(self, step: int) -> dict[tuple[str, str], _Source]:
        case, sources = self._case, {}
        for each in case.renewable:
            most, planned = each.available[step], self._planned(f"{each.name}_power_kw", step)
            power = planned if self._planned(f"{each.name}_curtailed_kw", step) else most
            sources["unit", each.name] = _Source(power, most * (not each.curtailable), most, 0, 0)
        for unit in case.generator:
            is_on = self._planned(f"{unit.name}_on", step) or step < self._runs_until[unit.name]
            if is_on and unit.usable[step]:
                sources["unit", unit.name] = self._running(unit, step)
        for battery in case.battery:
            sources["unit", battery.name] = self._store(battery, step)
        if grid := case.grid:
            bought, sold = (self._planned(f"grid_{way}_kw", step) for way in ("import", "export"))
            price, revenue = grid.import_price[step], grid.export_revenue[step]
            sources["line", "import"] = _Source(bought, 0.0, grid.max_import[step], price, price)
            sources["line", "export"] = _Source(-sold, -grid.max_export[step], 0, revenue, revenue)
        return sources

    def _running(self, unit: Generator, step: int) -> _Source:
        power, cost = self._planned(f"{unit.name}_power_kw", step), unit.least_marginal_cost[step]
        return _Source(power, unit.min_power, unit.available[step], cost, cost)

    def _store(self, battery: Battery, step: int) -> _Source:
        """It keeps within its limits, unless the plan itself has it outside them."""
        name, planned = battery.name, self._planned(f"{battery.name}_level_kwh", step)
        floor = min(np.broadcast_to(battery.floor, self._steps)[step], planned)
        level = float(battery.kept_after(self._hours)) * self._levels[name]
        out = battery.discharge_efficiency * max(level - floor, 0.0) / self._hours
        room = max(max(battery.capacity, planned) - level, 0.0) / battery.charge_efficiency
        power = self._planned(f"{name}_discharge_kw", step) - self._planned(
            f"{name}_charge_kw", step
        )
        limits = (
            -min(battery.max_charge[step], room / self._hours),
            min(battery.max_discharge[step], out),
        )
        return _Source(power, *limits, AFTER_ALL_FUEL, BEFORE_CURTAILING)

    def _use(self, battery: Battery, power: float) -> dict[str, float]:
        name, charge, discharge = battery.name, max(-power, 0.0), max(power, 0.0)
        stored = battery.charge_efficiency * charge - discharge / battery.discharge_efficiency
        level = float(battery.kept_after(self._hours)) * self._levels[name] + self._hours * stored
        self._levels[name] = level
        return {
            f"{name}_charge_kw": charge,
            f"{name}_discharge_kw": discharge,
            f"{name}_level_kwh": level,
        }

    def _planned(self, name: str, step: int) -> float:
        return float(np.nan_to_num(self._plan[name][step])) if name in self._plan else 0.0


def _lack(sources: dict[tuple[str, str], _Source], need: float) -> float:
    return need - sum(source.power for source in sources.values())


def _balance(sources: dict[tuple[str, str], _Source], need: float) -> float:
    """Returns what is still lacking. A surplus that nothing can take is dumped."""
    goes_up = _lack(sources, need) > 0
    for source in sorted(sources.values(), key=lambda s: s.cost_up if goes_up else -s.cost_down):
        if abs(lack := _lack(sources, need)) > ROUNDING:
            source.move(lack)
    return _lack(sources, need)


def _rank(unit: Generator, step: int, lack: float) -> tuple[bool, float]:
    """Puts first the cheapest of the units that can make up the lack alone."""
    power = min(max(lack, unit.min_power), unit.available[step])
    fuel = (
        unit.fuel_price[step] * unit.fuel(np.array([power]))[0] + unit.marginal_cost[step] * power
    )
    return power < lack, unit.start_up_cost + unit.no_load_cost + fuel
