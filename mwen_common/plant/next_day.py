"""The day after a window. A plan must leave it possible, whatever it may then cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mwen_common.plant.model import Model
from mwen_common.solver.explain import has_relaxed_solution
from mwen_common.solver.linear import Linear

PREFIX = "next_day."


@dataclass(frozen=True, eq=False)
class NextDay:
    """Its model starts with each store at its hardest level, and no unit bound to its state."""

    model: Model
    steps: int
    """So many of them can be made impossible by the way that the window ends."""

    @staticmethod
    def of(models: Sequence[Callable[[], Model]], memory: float) -> "NextDay | None":
        """Makes it from the first model that any end levels suit, or else from the last.

        `memory` is the hours for which a unit's state can bind it. None if nothing can go wrong.
        """
        for build in models:
            if has_relaxed_solution((model := build()).problem):
                day = model.horizon
                steps = day.steps_for(min(memory, day.steps * day.step_hours))
                return NextDay(model, steps) if steps else None
        return NextDay(model, model.horizon.steps)

    def follow(self, window: Model) -> Callable[[Linear], Linear]:
        """Add it to the window's problem, with units that may be partly on and at no cost.

        Returns what turns its expressions into the window's.
        """
        problem, hours = window.problem, window.horizon.step_hours
        moved = problem.absorb(self.model.problem, self.steps, PREFIX)
        is_first = (np.arange(self.steps) == 0).astype(float)
        for today, then in zip(window.stores, self.model.stores, strict=True):
            more = today.level[np.full(self.steps, -1)] - then.store.initial_level
            name = f"{PREFIX}{today.store.name}.level"
            problem.amend(name, -then.store.kept_after(hours) * is_first * more)
        for before, after in zip(window.units, self.model.units, strict=True):
            if switches := before.switches:
                name, on = PREFIX + before.unit.name, moved(after.on)
                up, down = map(window.horizon.steps_for, before.unit.minimum_times)
                problem.require(f"{name}.stays_on", on >= self._binding(switches.starts, up))
                problem.require(f"{name}.stays_off", on <= 1 - self._binding(switches.stops, down))
        return moved

    def _binding(self, switches: Linear, minimum_steps: int) -> Linear:
        """Sums, for each of its steps, the window's switches whose minimum time is not yet over."""
        recent = switches[-max(minimum_steps, 1) :]
        age = np.arange(self.steps)[:, np.newaxis] + np.arange(len(recent), 0, -1)
        return recent.dot((age < minimum_steps).astype(float))
