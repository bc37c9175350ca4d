"""A network's limits as arrays, so that a search can hold many states against them at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.plant.storage import Grace
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector
from water_agent.case.network import Link, Tank
from water_agent.epanet.jobs import Outcome
from water_agent.network.simulator import Integers

ROUNDING = 1e-6
"""A level or a pressure may miss its limit by so many metres."""
WORST_MISS = 100.0
"""A junction that is cut off, or a step that EPANET cannot balance, counts as so many metres."""
UNLIMITED = 10**6


class LevelLimits(NamedTuple):
    """Row n is for the start of step n, and the last row for the horizon's end."""

    low: Vector
    high: Vector
    final: Vector
    may_fill: Mask
    initial: Vector

    @staticmethod
    def of(tanks: Sequence[Tank], horizon: Horizon, grace: Grace) -> "LevelLimits":
        limits = np.array([tank.limits(horizon, grace.get(tank.name, 1)) for tank in tanks])
        low, high = limits.reshape(len(tanks), 2, horizon.steps).transpose(1, 2, 0)
        initial = np.array([tank.initial_level for tank in tanks])
        return LevelLimits(
            np.vstack([np.minimum(low[0], initial), low]),
            np.vstack([np.maximum(high[0], initial), high]),
            np.array([tank.final_floor for tank in tanks]),
            np.array([tank.may_fill for tank in tanks], bool),
            initial,
        )

    def narrowed(self, metres: Vector) -> "LevelLimits":
        """Moves each limit inward by so much, or less where there is little room."""
        metres = np.minimum(metres, (self.high[-1] - self.low[-1]) / 8)
        high = self.high - metres * ~self.may_fill
        final = np.minimum(self.final + metres, np.maximum(self.final, (self.final + high[-1]) / 2))
        return self._replace(low=self.low + metres, high=high, final=final)

    def below(self, step: int | Integers, outcome: Outcome) -> Vector:
        """Returns by how much each tank is too low, within the step or at its end."""
        return _missed(self.low[step] - outcome.lowest, self.low[step + 1] - outcome.level)

    def above(self, step: int | Integers, outcome: Outcome) -> Vector:
        excess = _missed(outcome.highest - self.high[step], outcome.level - self.high[step + 1])
        return np.where(self.may_fill, 0.0, excess)

    def missed(self, step: int | Integers, outcome: Outcome) -> Vector:
        """Adds up the metres by which each row misses its levels and its pressures."""
        levels: Vector = (self.below(step, outcome) + self.above(step, outcome)).sum(axis=1)
        return levels + lack_of_pressure(outcome)

    def missed_in(self, run: Outcome) -> float:
        return float(self.missed(np.arange(len(run.power)), run).sum())

    def short_at_end(self, levels: Vector) -> Vector:
        return _missed(self.final - levels)


class SwitchLimits(NamedTuple):
    """An entry for each scheduled link. Times are in steps."""

    usable: Mask
    """It has a row for each step."""
    min_run: Integers
    min_off: Integers
    max_starts: Integers
    is_new_day: Mask
    """It has an entry for each step."""
    initially_on: Mask
    initially_held: Integers
    starts_so_far: Integers

    @staticmethod
    def of(links: Sequence[Link], horizon: Horizon) -> "SwitchLimits":
        usable = np.array([link.availability >= 1 for link in links], bool)
        usable = usable.reshape(len(links), horizon.steps).T
        on = np.array([link.initially_on for link in links], bool)
        owed = (k.minimum_times[not k.initially_on] - k.hours_in_initial_state for k in links)
        held = np.array([*map(horizon.steps_for, owed)], int)
        until_outage = np.cumprod(usable, axis=0).sum(axis=0)  # an outage ends the obligation
        most = [UNLIMITED if k.max_starts_per_day is None else k.max_starts_per_day for k in links]
        firsts = [steps.start for steps in horizon.day_steps.values()]
        return SwitchLimits(
            usable,
            np.array([horizon.steps_for(link.min_run) for link in links], int),
            np.array([horizon.steps_for(link.min_off) for link in links], int),
            np.minimum(np.array(most, int), UNLIMITED),
            np.isin(np.arange(horizon.steps), firsts[1:]),
            on,
            np.where(on, np.minimum(held, until_outage), held),
            np.array([link.starts_so_far for link in links], int),
        )

    def may_start(self, step: int) -> Mask:
        """Marks the links that stay usable for their minimum run."""
        ahead = np.cumprod(self.usable[step:], axis=0).sum(axis=0)
        may: Mask = ahead >= np.clip(self.min_run, 1, len(self.usable) - step)
        return may


def lack_of_pressure(outcome: Outcome) -> Vector:
    return np.where(outcome.fault, WORST_MISS, np.minimum(_missed(-outcome.margin), WORST_MISS))


def _missed(*amounts: Vector) -> Vector:
    most = np.max(amounts, axis=0)
    return np.where(most > ROUNDING, most, 0.0)
