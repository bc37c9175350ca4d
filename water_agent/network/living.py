"""Follows a network's plan while demand is other than it expected, by unbroken runs."""

from collections.abc import Iterator

import numpy as np

from mwen_common.plant.living import (
    Lived,
    PlanInForce,
    column,
    level_risks,
    outage_risks,
    without_noise,
)
from mwen_common.record.schedule import Schedule
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector
from water_agent.case.network import CLEARANCE
from water_agent.epanet.jobs import Outcome
from water_agent.network.check import fault_of
from water_agent.network.limits import WORST_MISS, LevelLimits
from water_agent.network.site import NetworkSite

PRESSURE_TOLERANCE = 0.5
"""A pressure is at risk once it would fall so many metres below its minimum."""


def lived(site: NetworkSite, plan: Schedule) -> Lived:
    """In a step in which a level would pass its limit, the link that helps most is switched for
    the whole step, and so on while that helps. Raises ValueError if EPANET cannot run the day."""
    planned, limits = _states(site, plan), LevelLimits.of(site.tanks, site.horizon, {})
    levels = np.reshape([plan[f"{t.name}_level_m"] for t in site.tanks], (-1, len(planned))).T
    # A plan that is bringing a level back has the level switch stand aside.
    course = np.vstack([limits.initial, levels])
    limits = limits._replace(
        low=np.minimum(limits.low, course), high=np.maximum(limits.high, course)
    )

    def missed(run: Outcome) -> Vector:
        steps, metres = np.arange(len(run.power)), np.full(len(planned), WORST_MISS)
        outside = limits.below(steps, run) + limits.above(steps, run)
        metres[steps] = np.where(run.fault, WORST_MISS, outside.sum(axis=1))
        return metres

    on, usable = planned, site.scheduler.switches.usable
    (run,) = site.simulator.runs([site.simulator.file_of(on)])
    for step in range(len(on)):
        while missed(run)[step]:
            tried = [_switched(on, step, link) for link in np.flatnonzero(usable[step]).tolist()]
            runs = site.simulator.runs([*map(site.simulator.file_of, tried)])
            best = min(
                zip(tried, runs, strict=True), key=lambda t: missed(t[1])[step], default=None
            )
            if best is None or missed(best[1])[step] >= missed(run)[step]:
                break
            on, run = best
    if fault := fault_of(site, run):
        raise ValueError(fault)
    # EPANET then still delivers every demand, with flows and powers that cannot be.
    for step in np.flatnonzero(run.pressure < -PRESSURE_TOLERANCE)[:1]:
        junction = [*site.case.network.min_pressures][run.pressure_at[step]]
        when = site.horizon.period(step, step + 1)
        raise ValueError(f"the actual demand leaves junction {junction} without pressure {when}")
    override_hours = site.horizon.step_hours * (on != planned).any(axis=1).astype(np.float64)
    return Lived(without_noise(site.schedule(on, run), plan), override_hours, np.zeros(len(on)))


def risks(site: NetworkSite, plan: PlanInForce) -> Iterator[str]:
    """Yields the limits that would be broken if the pumps kept to the plan."""
    for link in site.scheduled:
        is_out = (column(plan.schedule, f"{link.name}_on") > 0) & (link.availability < 1)
        yield from outage_risks(site, plan, link.name, is_out)
    (run,) = site.simulator.runs([site.simulator.file_of(_states(site, plan.schedule))])
    if fault := fault_of(site, run):
        yield fault
        return
    for n, (tank, in_file) in enumerate(zip(site.tanks, site.simulator.tanks, strict=True)):
        yield from level_risks(site, plan, tank, run.level[:, n])
        if (step := plan.first_of(run.lowest[:, n] < in_file.least + CLEARANCE / 2)) is not None:
            yield f"{tank.name} would run empty {site.horizon.period(step, step + 1)}"
    if (step := plan.first_of(run.margin < -PRESSURE_TOLERANCE)) is not None:
        junction = [*site.case.network.min_pressures][run.margin_at[step]]
        when = site.horizon.period(step, step + 1)
        yield f"junction {junction} would lack {-run.margin[step]:.3g} m of pressure {when}"


def _states(site: NetworkSite, plan: Schedule) -> Mask:
    known = {f"{link.name}_on": column(plan, f"{link.name}_on") for link in site.scheduled}
    on: Mask = (site.states_in(known) > 0.5) & site.scheduler.switches.usable
    return on


def _switched(on: Mask, step: int, link: int) -> Mask:
    other = on.copy()
    other[step, link] ^= True
    return other
