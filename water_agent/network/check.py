"""Replays a network's schedule in one unbroken run, and words the limits that a run misses."""

from collections.abc import Iterator

import numpy as np

from mwen_common.clock import shown
from mwen_common.plant.check import TOLERANCE, Check
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector
from water_agent.epanet.inp import as_time
from water_agent.epanet.jobs import Outcome
from water_agent.epanet.toolkit import CHATTERS, SINGULAR, UNBALANCED
from water_agent.network.site import NetworkSite

CUT_OFF = -1000.0
"""EPANET gives a junction that no water can reach a pressure far below this, in metres."""
MOST_TANKS_SHOWN = 5
_FAULTS = {
    UNBALANCED: "EPANET cannot balance the network within the file's Trials",
    SINGULAR: "EPANET cannot solve the network's equations",
    CHATTERS: "a link opens and closes every few seconds, and the simulation is given up",
}


def broken_limits(site: NetworkSite, schedule: Schedule) -> list[str]:
    """Returns the limits that the schedule breaks."""
    check = Check(site.horizon)
    for link in site.scheduled:
        on = schedule[f"{link.name}_on"]
        check.switching(link, on, np.floor(link.availability))
        if link.max_starts_per_day is not None:
            check.starts(link, on, link.max_starts_per_day, link.starts_so_far)
    states = site.states_in(schedule) > 0.5
    (run,) = site.simulator.runs([site.simulator.file_of(states)])
    if not run.fault.any():
        for column, values in site.schedule(states, run).items():
            check.equal(column, schedule[column], values)
    return [*check.broken, *misses(site, run)]


def obstacles(site: NetworkSite, nearest: Outcome) -> list[str]:
    """Says what the search's nearest miss falls short of, and what the file's controls do."""
    missed = [*misses(site, nearest)] or ["the pumps draw far more than in any trial step"]
    own = [*misses(site, site.own_run)] or ["every level and pressure is kept"]
    has_outage = any((link.availability < 1).any() for link in site.scheduled)
    controls = "the file's own controls" + ", and without any outage" * has_outage
    return [
        *(f"in the best schedule that was found, {line}" for line in missed),
        *(f"under {controls}, {line}" for line in own),
    ]


def misses(site: NetworkSite, run: Outcome) -> Iterator[str]:
    """Yields each limit that a run misses, where it does so most."""
    if fault := fault_of(site, run):
        yield fault
        return
    yield from _pressures(site, run)
    levels = [*_levels(site, run)]
    yield from levels[:MOST_TANKS_SHOWN]
    if (more := len(levels) - MOST_TANKS_SHOWN) > 0:
        yield f"tanks miss {more} more of their limits"


def fault_of(site: NetworkSite, run: Outcome) -> str | None:
    if not (code := int(run.fault[-1])):
        return None
    seconds, horizon = int(run.reached[-1]), site.horizon
    when = (
        f"{shown(horizon.first_instant + seconds, horizon.zone)} ({as_time(seconds)} into the run)"
    )
    cause = _FAULTS.get(code, f"EPANET stops with its error {code}")
    if code == SINGULAR and (junctions := site.case.network.model.unconnected()):
        more = f" and {len(junctions) - 1} more" * (len(junctions) > 1)
        cause += f", since no link leads from a tank or reservoir to junction {junctions[0]}{more}"
    return f"at {when} {cause}"


def blocked_pumps(site: NetworkSite, run: Outcome) -> Iterator[str]:
    for pump, is_blocked in zip(site.case.network.model.pumps, run.is_blocked.T, strict=True):
        if len(steps := np.flatnonzero(is_blocked)):
            yield (
                f"pump {pump} runs for {len(steps) * site.horizon.step_hours:g} h without "
                f"delivering anything, first {site.horizon.period(steps[0], steps[0] + 1)}; no "
                "plan was found in which it stops then, and its power then is not counted"
            )


def _pressures(site: NetworkSite, run: Outcome) -> Iterator[str]:
    if run.margin[step := int(run.margin.argmin())] < -TOLERANCE:
        junction, least = [*site.case.network.min_pressures.items()][run.margin_at[step]]
        pressure, when = least + run.margin[step], site.horizon.period(step, step + 1)
        in_all = _in_all(site, -run.margin)
        if pressure < CUT_OFF:
            yield f"junction {junction} is cut off from all water {when}{in_all}"
        else:
            yield (
                f"the pressure at junction {junction} falls to {pressure:.2f} m {when}, which is "
                f"below its min_pressure ({least:g} m){in_all}"
            )


def _levels(site: NetworkSite, run: Outcome) -> Iterator[str]:
    horizon, in_file = site.horizon, site.case.network.model.facts.tanks
    for n, tank in enumerate(site.tanks):
        low, high = tank.limits(horizon, site.terminal.grace.get(tank.name, 1))
        level, lowest, highest = run.level[:, n], run.lowest[:, n], run.highest[:, n]
        # A level may be on its way back, so within a step the limit is that of the step before.
        below = np.maximum(low - level, _before(low, min(low[0], tank.initial_level)) - lowest)
        above = np.maximum(level - high, highest - _before(high, max(high[0], tank.initial_level)))
        if below[step := int(below.argmax())] > TOLERANCE:
            what = f"falls to {lowest[step]:.3f} m, below its min_level ({low[step]:g} m),"
            if lowest[step] <= in_file[tank.name].least + TOLERANCE:
                what = "runs empty"
            yield f"tank {tank.name} {what} {horizon.period(step, step + 1)}{_in_all(site, below)}"
        if above[step := int(above.argmax())] > TOLERANCE and not tank.may_fill:
            yield (
                f"tank {tank.name} rises to {highest[step]:.3f} m, above its max_level "
                f"({high[step]:g} m), {horizon.period(step, step + 1)}{_in_all(site, above)}"
            )
        if level[-1] < tank.final_floor - TOLERANCE:
            as_it_starts = ", where it starts" * (tank.final_floor == tank.initial_level)
            yield (
                f"tank {tank.name} ends at {level[-1]:.3f} m, below its final_level_min "
                f"({tank.final_floor:g} m{as_it_starts})"
            )


def _in_all(site: NetworkSite, missed: Vector) -> str:
    steps = int((missed > TOLERANCE).sum())
    return f"; the limit is missed for {steps * site.horizon.step_hours:g} h in all" * (steps > 1)


def _before(limits: Vector, first: float) -> Vector:
    return np.append(first, limits[:-1])
