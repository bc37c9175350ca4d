"""Checks a water schedule against the case, by plain arithmetic."""

import numpy as np

from mwen_common.plant.check import Check
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector
from water_agent.case.equipment import Metered, Pumped
from water_agent.case.flow_limits import FlowLimits
from water_agent.model.site import Waterworks


def broken_limits(site: Waterworks, schedule: Schedule) -> list[str]:
    """Returns the limits that the schedule breaks."""
    case, horizon, check = site.case, site.horizon, Check(site.horizon)
    supply = {zone: np.zeros(horizon.steps) for zone in case.demands}
    for unit in case.metered:
        flow = schedule[f"{unit.name}_flow_m3h"]
        _pumped_flow(check, site, unit, flow, schedule)
        _volumes(check, unit, horizon.step_hours * flow)
    for plant in case.plants:
        supply[plant.zone] += schedule[f"{plant.name}_flow_m3h"]
    for transfer in case.transfer:
        supply[transfer.from_] -= schedule[f"{transfer.name}_flow_m3h"]
        supply[transfer.to] += schedule[f"{transfer.name}_flow_m3h"]
    if sewage := case.wastewater:
        treated, level = (schedule[f"{sewage.name}_{key}"] for key in ("flow_m3h", "level_m3"))
        check.level(sewage, level, sewage.inflow - treated, site.terminal.grace)
    for tank in case.tank:
        fill, release = (schedule[f"{tank.name}_{key}_m3h"] for key in ("fill", "release"))
        _pumped_flow(check, site, tank, fill, schedule)
        idle = 1 - schedule[f"{tank.name}_on"]
        check.within(f"the release of {tank.name}", release, 0.0, tank.available * idle)
        check.level(tank, schedule[f"{tank.name}_level_m3"], fill - release, site.terminal.grace)
        supply[tank.zone] += release - fill
    for zone, demand in case.demands.items():
        check.equal("the water balance" + f" of {zone}" * bool(case.zone), supply[zone], demand)
    for group in case.group:
        running = np.sum([schedule[f"{name}_on"] for name in group.units], axis=0)
        check.within(f"max_running of {group.name}", running, 0.0, group.max_running)
    power = sum(schedule[f"{unit.name}_power_kw"] for unit in case.units)
    check.equal("P_water", schedule["p_water_kw"], power)
    return check.broken


def _pumped_flow(
    check: Check, site: Waterworks, unit: Pumped, flow: Vector, schedule: Schedule
) -> None:
    name, on = unit.name, schedule[f"{unit.name}_on"]
    check.within(f"the flow of {name}", flow, unit.least * on, unit.available * on)
    check.switching(unit, on, unit.usable(unit.available))
    if unit.max_starts_per_day is not None:
        check.starts(unit, on, unit.max_starts_per_day, unit.starts_so_far)
    most = FlowLimits(site.case, site.horizon).flow(unit).max()  # the range of a parabola's fit
    pump = site.case.curve(unit, float(most)).power(flow)
    power = unit.intensity * flow + on * pump
    check.equal(f"the power of {name}", schedule[f"{name}_power_kw"], power)


def _volumes(check: Check, unit: Metered, volumes: Vector) -> None:
    if unit.daily_limit is not None:
        check.daily(f"daily_limit of {unit.name}", volumes, unit.daily_limit, unit.volume_so_far)
    if unit.licence is not None:
        periods = check.horizon.steps_by(unit.licence_end).values()
        check.totals(f"licence of {unit.name}", volumes, unit.licence, unit.licence_so_far, periods)
