"""Checks an energy schedule against the case, and prices it, by plain arithmetic."""

import numpy as np

from energy_agent.case.grid import DemandCharge, Grid
from energy_agent.case.schema import Generator
from energy_agent.model.site import Microgrid
from mwen_common.horizon import Horizon
from mwen_common.plant.check import Check
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector


def broken_limits(site: Microgrid, schedule: Schedule) -> list[str]:
    """Returns the limits that the schedule breaks."""
    case, check = site.case, Check(site.horizon)
    supply = np.zeros(site.horizon.steps)
    for source in case.renewable:
        power, least = schedule[f"{source.name}_power_kw"], 0.0 if source.curtailable else 1.0
        check.within(
            f"the power of {source.name}", power, least * source.available, source.available
        )
        curtailed = schedule[f"{source.name}_curtailed_kw"]
        check.equal(f"the curtailment of {source.name}", curtailed, source.available - power)
        supply += power
    for generator in case.generator:
        power = schedule[f"{generator.name}_power_kw"]
        _generator(check, generator, schedule[f"{generator.name}_on"], power)
        supply += power
    for battery in case.battery:
        name = battery.name
        charge, discharge = schedule[f"{name}_charge_kw"], schedule[f"{name}_discharge_kw"]
        check.within(f"the charging of {name}", charge, 0.0, battery.max_charge)
        check.within(f"the discharging of {name}", discharge, 0.0, battery.max_discharge)
        check.never_both(name, charge, discharge)
        stored = battery.charge_efficiency * charge - discharge / battery.discharge_efficiency
        check.level(battery, schedule[f"{name}_level_kwh"], stored, site.terminal.grace)
        supply += discharge - charge
    if grid := case.grid:
        bought, sold = schedule["grid_import_kw"], schedule["grid_export_kw"]
        check.within("the import", bought, 0.0, grid.max_import)
        check.within("the export", sold, 0.0, grid.max_export)
        check.never_both("the tie line", bought, sold)
        supply += bought - sold
    if case.shedding:
        check.within("the load shed", schedule["shed_kw"], 0.0, case.sheddable)
        supply += schedule["shed_kw"]
    check.equal("the power balance", supply, case.load + schedule["p_water_kw"])
    if case.headroom is not None:
        check.within("the spinning_reserve", headroom_in(site, schedule), case.headroom, np.inf)
    return check.broken


def headroom_in(site: Microgrid, schedule: Schedule) -> Vector:
    case, spare = site.case, np.zeros(site.horizon.steps)
    for unit in case.generator:
        spare += unit.available * schedule[f"{unit.name}_on"] - schedule[f"{unit.name}_power_kw"]
    for battery in case.battery:
        charge, discharge, level = (
            schedule[f"{battery.name}_{key}"] for key in ("charge_kw", "discharge_kw", "level_kwh")
        )
        least, _ = battery.limits(site.horizon, site.terminal.grace.get(battery.name, 1))
        energy = battery.discharge_efficiency * (level - np.minimum(least, battery.min_level))
        power = battery.max_discharge - discharge + charge
        spare += np.minimum(power, energy / case.spinning_reserve_time)
    if case.grid:
        spare += case.grid.max_import - schedule["grid_import_kw"] + schedule["grid_export_kw"]
    return spare


def _generator(check: Check, unit: Generator, on: Vector, power: Vector) -> None:
    check.within(f"the power of {unit.name}", power, unit.min_power * on, unit.available * on)
    check.switching(unit, on, unit.usable)
    rise = np.diff(power, prepend=power[0] if unit.power_before is None else unit.power_before)
    switched = np.diff(on, prepend=float(unit.initially_on)) != 0
    for key, rate, change in ("ramp_up", unit.ramp_up, rise), ("ramp_down", unit.ramp_down, -rise):
        if rate is not None:
            most = np.maximum(rate * check.horizon.step_hours, unit.min_power * switched)
            check.within(f"{key} of {unit.name}", change, -np.inf, most)


def costs(site: Microgrid, schedule: Schedule) -> dict[str, Vector]:
    """Eq. 1 item by item, in each step that the schedule has. Export is a negative cost."""
    case, hours, steps = site.case, site.horizon.step_hours, len(schedule["load_kw"])
    items = {item: np.zeros(steps) for item in ("generation", "switching", "wear")}
    for unit in case.generator:
        on, power = schedule[f"{unit.name}_on"], schedule[f"{unit.name}_power_kw"]
        change = np.diff(on.round(), prepend=float(unit.initially_on))
        fuel = unit.fuel_price[:steps] * unit.fuel(power) * on
        running = unit.no_load_cost * on + unit.marginal_cost[:steps] * power + fuel
        items["generation"] += hours * running
        items["switching"] += unit.start_up_cost * (change > 0) + unit.shut_down_cost * (change < 0)
    for battery in case.battery:
        items["wear"] += hours * battery.wear_cost * schedule[f"{battery.name}_discharge_kw"]
    if grid := case.grid:
        bought, sold = schedule["grid_import_kw"], schedule["grid_export_kw"]
        items["import"] = hours * grid.import_price[:steps] * bought
        items["export"] = -hours * grid.export_revenue[:steps] * sold
        items["demand_charge"] = sum(
            (c.price * _peak_rises(grid, c, site.horizon, bought) for c in grid.charges if c.price),
            np.zeros(steps),
        )
    if case.shedding:
        items["shedding"] = hours * case.shedding.price * schedule["shed_kw"]
    return {item: amounts for item, amounts in items.items() if amounts.any()}


def total_cost(site: Microgrid, schedule: Schedule) -> float:
    return sum(float(amounts.sum()) for amounts in costs(site, schedule).values())


def _peak_rises(grid: Grid, charge: DemandCharge, horizon: Horizon, bought: Vector) -> Vector:
    peaks, rises = {grid.billing_period(horizon.start): charge.peak_so_far}, []
    for time, power, counts in zip(horizon.times, bought, charge.touches(horizon), strict=False):
        period = grid.billing_period(time.date())
        before = peaks.get(period, 0.0)
        peaks[period] = max(before, power * counts)
        rises.append(peaks[period] - before)
    return np.array(rises)
