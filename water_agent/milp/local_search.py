"""Improves a plan of fixed-speed pumps under the cuts, a part at a time. It proves nothing.

With more than a few such pumps, a search of the whole master may find no plan at all. A small
MILP in which most on/off states are held finds a better one in a fraction of a second.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np
from numpy.random import Generator

from mwen_common.protocol.cuts import MARGIN, TOLERANCE, Cuts
from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import BRISK, Effort, Search
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector
from water_agent.milp.billing import BySet, dearest_bill
from water_agent.milp.pattern import MilpPlan
from water_agent.model.formulation import WaterModel

EFFORT = Effort(MARGIN, nodes=100, overtime=1, settings=BRISK)
PATIENCE, WORK = 4, 3.0
"""A search ends after so many neighbourhoods in a row without a gain, or after this much work."""

Neighbourhood = Callable[[Mask, Generator], Mask]
"""Marks the states that may change, in a plan with a row for each step and a column for each
pump."""


class LocalSearch:
    def __init__(self, model: WaterModel, seed: int) -> None:
        self._model, self._on = model, np.hstack([unit.on.columns for unit in model.powered])
        self._random = np.random.default_rng(seed)
        self._neighbourhoods: Iterator[Neighbourhood] = cycle([_switches, _pumps, _stretches])

    def plans(
        self,
        cuts: Cuts,
        known: Sequence[MilpPlan],
        offered: Sequence[Vector],
        stretch: int,
        search: Search,
    ) -> list[MilpPlan]:
        """Goes on from the best known plan, for `stretch` times the usual effort. Returns the
        plans on its way that are below the cutoff, which are never among those `offered`.

        That start may lie outside the blocks. Each such step draws a fine, which leads it in.
        """
        model, fine = self._model, cuts.size / self._model.problem.steps or 1.0

        def steps_outside(plan: MilpPlan) -> int:
            return int((cuts.blocks.distance(plan.power) > TOLERANCE).sum())

        def cost(plan: MilpPlan) -> float:
            return cuts.excess(plan.power) + fine * steps_outside(plan)

        centre, found, fruitless = min(known, key=cost), [], 0
        to_beat, until = max(cost(centre), cuts.cutoff), search.work + stretch * WORK
        while fruitless < stretch * PATIENCE and search.work < until:
            is_free = next(self._neighbourhoods)(centre.x[self._on] > 0.5, self._random)
            held = self._on[~is_free]
            problem = model.problem.bounded(Linear.variables(held), centre.x[held], centre.x[held])
            billing = BySet(model, problem, cuts.blocks, tolerated=centre.power)
            objective = dearest_bill(problem, billing, cuts, offered) + fine * billing.steps_outside
            cutoff = to_beat + (1 - MARGIN) * cuts.size
            if (x := search.minimise(problem, objective, EFFORT, cutoff=cutoff).x) is None:
                fruitless += 1
            else:
                found.append(centre := MilpPlan.of(model, x))
                to_beat, fruitless = cost(centre), 0
        return [plan for plan in found if cost(plan) < cuts.cutoff and not steps_outside(plan)]


def _switches(on: Mask, _: Generator) -> Mask:
    """Lets every start and stop move by up to two steps."""
    padded = np.pad(on, ((2, 2), (0, 0)))
    near = np.array([padded[n : n + len(on)] for n in range(5)])
    is_free: Mask = near.max(axis=0) > near.min(axis=0)
    return is_free


def _pumps(on: Mask, random: Generator) -> Mask:
    """Frees up to three pumps for the whole horizon."""
    is_free = np.zeros_like(on)
    is_free[:, random.permutation(on.shape[1])[: np.clip(on.shape[1] - 1, 1, 3)]] = True
    return is_free


def _stretches(on: Mask, random: Generator) -> Mask:
    """Frees all pumps for two stretches of six steps, so that pumping can move between them."""
    is_free = np.zeros_like(on)
    for middle in random.integers(0, len(on) + 1, 2):
        is_free[max(middle - 3, 0) : middle + 3] = True
    return is_free
