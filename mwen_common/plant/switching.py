"""When a unit may be on: its availability, and the least time that it stays on or off."""

from dataclasses import dataclass

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.plant.unit import Switched
from mwen_common.solver.linear import Linear
from mwen_common.solver.problem import Excuse, Problem
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Switches:
    starts: Linear
    stops: Linear


def add_switches(
    problem: Problem, horizon: Horizon, unit: Switched, on: Linear, usable: Vector
) -> Switches:
    """Count starts and stops, and hold the unit for its minimum times after each.

    These are the turn-on and turn-off inequalities, the tightest that minimum times have.
    """
    name, was_on, (min_up, min_down) = unit.name, float(unit.initially_on), unit.minimum_times
    starts, stops = problem.variable(upper=1.0), problem.variable(upper=1.0)
    problem.require(f"{name}.switching", (on - on.previous(was_on)).equals(starts - stops))

    up, down = (max(1, horizon.steps_for(hours)) for hours in (min_up, min_down))
    problem.require(f"{name}.min_up", starts.trailing_sum(up) <= on)
    problem.require(f"{name}.min_down", stops.trailing_sum(down) <= 1 - on)

    owed = horizon.steps_for((min_up if was_on else min_down) - unit.hours_in_initial_state)
    if was_on:
        owed = min(owed, int(np.cumprod(usable).sum()))  # an outage ends the obligation
    held = np.arange(min(owed, problem.steps), dtype=np.int32)
    too_soon = "would have to {} before its minimum time is over,"
    problem.require(
        f"{name}.initial_state",
        on[held].equals(was_on),
        Excuse(name, "", too_soon.format("stop"), too_soon.format("start"), 1e4),
        held,
    )
    return Switches(starts, stops)
