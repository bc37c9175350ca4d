"""The Benders master problem as a MILP: water's cheapest plans under the dearest of many cuts."""

from dataclasses import replace

import numpy as np

from mwen_common.protocol.cuts import MARGIN, TOLERANCE, Cuts
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.milp import BRISK, ROUNDING, Background, Effort
from mwen_common.vectors import Vector
from water_agent.milp.pattern import MilpPlan
from water_agent.milp.ranges import PowerRanges
from water_agent.model.formulation import WaterModel
from water_agent.planner import Found

DIVING = Effort(MARGIN, nodes=300, overtime=1, settings=BRISK, solutions=3)
THOROUGH = Effort(MARGIN, nodes=100, overtime=1, solutions=3)
AT_THE_ROOT = Effort(MARGIN, nodes=20, overtime=1, settings=ROUNDING, solutions=3)
"""Where flows can vary, SCIP's heuristics find better plans than its branching does."""
MOST_NODES = 10**9


class MilpMaster:
    """`is_overall` says that the cuts are for all of energy's commitments, which is hardest."""

    def __init__(self, model: WaterModel, cuts: Cuts, is_overall: bool) -> None:
        self._cuts, self.work = cuts, 0.0
        self._model, self._problem = model, model.problem.copy()
        efforts = (
            [AT_THE_ROOT]
            if cuts.blocks.width.any()
            else [DIVING, THOROUGH]
            if is_overall
            else [DIVING]
        )
        self._solvers = {Background(): effort for effort in efforts}
        """Two searches of unlike kinds find more plans than one that is twice as long."""
        self._in_block: list[Linear] = []
        self._into_block: list[Linear] = []
        self._add_blocks()
        unit = cuts.size / self._problem.steps or 1.0
        self._unit, self._excess = unit, unit * self._problem.variable(lower=-np.inf, size=1)
        self._searched_under = 0
        """How many of the cuts the last search had."""

    def start(self) -> None:
        cuts = self._cuts
        if self._searched_under == len(cuts.listed):  # the same search would end the same way
            for solver, effort in self._solvers.items():
                nodes = min(2 * max(effort.nodes or 0, 50), MOST_NODES)
                self._solvers[solver] = replace(effort, nodes=nodes)
        for n, (table, base) in enumerate(cuts.listed):
            if n >= self._searched_under:
                bill = self._by_block(table.at_lower, table.slope).sum()
                self._problem.require(f"cut{n}", (self._excess - bill + base) / self._unit >= 0.0)
        self._searched_under = len(cuts.listed)
        # With the size added, the solver's relative gap is a share of that size.
        objective, cutoff = self._excess + cuts.size, cuts.cutoff + cuts.size
        for solver, effort in self._solvers.items():
            solver.start(self._problem.copy(), objective, effort, cutoff)

    def collect(self) -> Found[MilpPlan]:
        cuts, p_water = self._cuts, self._model.p_water
        results = [solver.collect() for solver in self._solvers]
        self.work = max(solver.work for solver in self._solvers)
        found = (x for result in results for x in (result.x, *result.others) if x is not None)
        ranked = sorted(found, key=lambda x: self._excess.at(x).item())
        if not ranked:
            return Found([], cuts.cutoff if any(r.proven for r in results) else -np.inf)
        plans: dict[bytes, Vector] = {}
        for x in ranked:
            plans.setdefault((np.round(p_water.at(x), 6) + 0.0).tobytes(), x)
        for x in plans.values():
            self._exclude(p_water.at(x))
        bound = max(result.bound for result in results) - cuts.size
        return Found([MilpPlan.of(self._model, x) for x in plans.values()], bound)

    def stop(self) -> None:
        for solver in self._solvers:
            solver.stop()

    def _add_blocks(self) -> None:
        """Puts each step's power in one block, within the range of the units that run."""
        problem, blocks, ranges = self._problem, self._cuts.blocks, PowerRanges(self._model)
        for n, width in enumerate(blocks.width):
            usable = 1.0 - blocks.is_padding[n]
            if width.any():
                in_block, into_block = problem.decision(upper=usable), problem.variable(upper=width)
                problem.require(f"block{n}", into_block <= width * in_block)
            else:  # a single power follows from the units that run, and needs no binary
                in_block, into_block = problem.variable(upper=usable), Linear.of(width)
            self._in_block.append(in_block)
            self._into_block.append(into_block)
        power = self._by_block(blocks.lower, np.ones_like(blocks.lower))
        problem.require("blocks", self._model.p_water.equals(power))
        range_of = (blocks.lower[:, np.newaxis] >= ranges.blocks.lower - TOLERANCE).sum(axis=1) - 1
        for n, in_range in enumerate(ranges.add_to(problem)):
            problem.require(f"range{n}", in_range.equals(self._by_block(1.0 * (range_of == n))))

    def _exclude(self, power: Vector) -> None:
        """Keeps a plan from being found again, unless that rules out others in the same blocks."""
        blocks, problem = self._cuts.blocks, self._problem
        if blocks.single_out(power):
            same_steps = self._by_block(blocks.holding(power).astype(float)).sum()
            problem.require(f"excluded{len(problem.constraints)}", same_steps <= problem.steps - 1)

    def _by_block(self, at_lower: Vector, slope: Vector | None = None) -> Linear:
        """Builds a function of each step's power, from its value and its slope in each block."""
        terms = [*map(Linear.__mul__, self._in_block, at_lower)]
        if slope is not None:
            terms += map(Linear.__mul__, self._into_block, slope)
        return total(terms, self._problem.steps)
