"""Checks an energy schedule against the case, and prices it, by plain arithmetic."""

import numpy as np

from energy_agent.case import Generator, Grid
from energy_agent.site import Microgrid
from mwen_common.equipment.replay import Replay
from mwen_common.horizon import Horizon
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector


def replay(site: Microgrid, schedule: Schedule) -> list[str]:
    """The limits that the schedule breaks."""
    case, check = site.case, Replay(site.horizon)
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
        check.within(f"the charging of {name}", charge, 0.0, battery.available)
        check.within(f"the discharging of {name}", discharge, 0.0, battery.available)
        check.never_both(name, charge, discharge)
        stored = battery.charge_efficiency * charge - discharge / battery.discharge_efficiency
        check.level(battery, schedule[f"{name}_level_kwh"], stored, site.grace)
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
    return check.broken


def _generator(check: Replay, unit: Generator, on: Vector, power: Vector) -> None:
    check.within(f"the power of {unit.name}", power, unit.min_power * on, unit.available * on)
    check.switching(unit, on, unit.usable, unit.min_up, unit.min_down)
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
        items["generation"] += hours * (unit.no_load_cost * on + unit.marginal_cost * power)
        items["switching"] += unit.start_up_cost * (change > 0) + unit.shut_down_cost * (change < 0)
    for battery in case.battery:
        items["wear"] += hours * battery.wear_cost * schedule[f"{battery.name}_discharge_kw"]
    if grid := case.grid:
        bought, sold = schedule["grid_import_kw"], schedule["grid_export_kw"]
        items["import"] = hours * grid.import_price[:steps] * bought
        items["export"] = -hours * grid.export_revenue[:steps] * sold
        items["demand_charge"] = grid.demand_charge * _peak_rises(grid, site.horizon, bought)
    if case.shedding:
        items["shedding"] = hours * case.shedding.price * schedule["shed_kw"]
    return {item: amounts for item, amounts in items.items() if amounts.any()}


def total_cost(site: Microgrid, schedule: Schedule) -> float:
    return sum(float(amounts.sum()) for amounts in costs(site, schedule).values())


def _peak_rises(grid: Grid, horizon: Horizon, bought: Vector) -> Vector:
    peaks, rises = {grid.billing_period(horizon.start): grid.peak_so_far}, []
    for time, power in zip(horizon.times, bought, strict=False):
        period = grid.billing_period(time.date())
        before = peaks.get(period, 0.0)
        peaks[period] = max(before, power)
        rises.append(peaks[period] - before)
    return np.array(rises)
