"""Makes the Benders cuts: tables of prices that never overstate the microgrid's cost."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from energy_agent.search.benders.multipliers import HullMultipliers, multipliers_for
from energy_agent.search.benders.step_costs import State, StepCosts
from energy_agent.search.restricted_master import Commitment, MasterSolution
from mwen_common.protocol.calls.values import Cut
from mwen_common.protocol.cuts import MARGIN, Cuts, PriceTable
from mwen_common.protocol.messages import MAX_PRICE
from mwen_common.vectors import Vector

PULL = 0.05
"""How far from a plan, toward the earlier ones, its cut is fitted."""
WORTHWHILE = 0.05
"""A cut is sent if it adds this share of what its plan's bill lacks to break even."""


@dataclass(frozen=True, eq=False)
class Minorant:
    """Any plan costs at least its bill under the table, plus the offset."""

    table: PriceTable
    offset: float


class CutMaker:
    """Makes cuts for one commitment, for those near it, or for all. `mix` is the relaxed optimum
    under `units`, and no plan costs less than `bound`.

    It counts in costs per hour of step length, as bills do.
    """

    def __init__(
        self,
        costs: StepCosts,
        states: list[State],
        units: Commitment,
        mix: MasterSolution,
        bound: float,
        sent: Cuts,
    ) -> None:
        self.units, self.sent, self.is_convex = units, sent, len(states) == 1
        self.costs, self._states, self._hours = costs, states, costs.model.horizon.step_hours
        self._multipliers = multipliers_for(costs, states, units, sent.blocks, mix.power)
        self.floor = -np.inf
        """No plan costs less, by one cut alone, whatever water can run."""
        first = self._minorant(self._multipliers.of(mix.duals), mix.power)
        at_mix = min(mix.cost / self._hours, first.offset + first.table.metered(mix.power))
        bottom, top = (first.offset + bill for bill in first.table.metered_range)
        self._reference = max(at_mix, bottom, min(bound / self._hours, top))
        """The cost that every cut's reference power stands for. A cut that lies wholly above
        it reaches water lowered, so it is as high as is known to be safe."""
        self._vectors_sent: set[bytes] = set()
        self._excluded = np.inf
        """No plan that water has left out of its further searches costs less."""
        self._opening = self._opening_minorants(first, mix.power)

    @property
    def work(self) -> float:
        """Leaves out that of `costs`, which it may share."""
        return self._multipliers.lp.work

    def opening_cut(self, best_cost: float) -> Cut | None:
        """Makes the next of the cuts that water should have before it plans at all."""
        return next(filter(None, (self._send(cut, best_cost) for cut in self._opening)), None)

    def cut_at(self, plan: Vector, best_cost: float, duals: Vector | None) -> Cut | None:
        """Makes a cut that shows this plan's cost, or at least that the incumbent is no dearer.

        If the plan is the best of its pattern, `duals` prove that, and so does their cut.
        """
        if duals is not None:
            return self._send(self._minorant(self._multipliers.of(duals), plan), best_cost)
        cut = self._minorant(self._multipliers.at(plan, PULL), plan)
        if self.sent.blocks.single_out(plan):  # water will not come back to it anyway
            return self._send(cut, best_cost)
        best, before = best_cost / self._hours, self._reference + self.sent.excess(plan)
        if self.is_convex and cut.offset + cut.table.bill(plan) < best:
            cut = self._minorant(self._multipliers.at(plan, 0.0), plan)
        lacking = best - before if np.isfinite(best) else 0.0
        offset_as_sent = min(cut.offset, self._reference - cut.table.metered_range[0])
        gain = offset_as_sent + cut.table.bill(plan) - before
        rounding = 1e-9 * self.sent.size
        is_stale = self._reference + self.sent.break_even > best + rounding
        brings_break_even = is_stale and offset_as_sent + cut.table.metered_range[1] > best
        if gain <= WORTHWHILE * lacking + rounding and not brings_break_even:
            return None
        return self._send(cut, best_cost)

    def learn_cost(self, plan: Vector, at_least: float) -> None:
        if self.sent.blocks.single_out(plan):
            self._excluded = min(self._excluded, at_least)

    def bound(self, cheapest: Vector | None, unproved: float = 0.0) -> float:
        """Returns the bound from water's cheapest plan, or from its lack of one."""
        cutoff = self.sent.cutoff - MARGIN * self.sent.size  # less the gap of water's solver
        excess = np.inf if cheapest is None else self.sent.excess(cheapest) - unproved
        return min(self._hours * (self._reference + min(excess, cutoff)), self._excluded)

    def _opening_minorants(self, first: Minorant, centre: Vector) -> Iterator[Minorant]:
        yield first
        if isinstance(self._multipliers, HullMultipliers):
            yield self._minorant(self._multipliers.at(centre, 1.0), centre)
        if self.costs.model.peaks and not self.costs.has_fixed_peak:  # any step may set the peak
            least, most = self.sent.blocks.lower[0], self.sent.blocks.upper[-1]
            for step in np.flatnonzero(most > least):
                peaked = np.where(np.arange(len(centre)) == step, most, least)
                yield self._minorant(self._multipliers.at(peaked, 0.0), peaked)

    def _minorant(self, multipliers: Vector, plan: Vector) -> Minorant:
        """Draws in each block a line below each state's tangent, which touches at the plan."""
        blocks = self.sent.blocks
        middle, inset = (blocks.lower + blocks.upper) / 2, 1e-6 * blocks.width
        touch = np.where(blocks.holding(plan), plan, middle)
        touch = np.clip(touch, blocks.lower + inset, blocks.upper - inset)
        ends = np.array([blocks.lower, blocks.upper])
        costs = np.full_like(ends, np.inf)
        for state in self._states:
            serves = state.serves(middle) & ~blocks.is_padding
            for n in np.flatnonzero(serves.any(axis=1)):
                intercept, slope = self.costs.tangent(multipliers, state, touch[n])
                line = np.where(serves[n], intercept + slope * ends[:, n], np.inf)
                costs[:, n] = np.minimum(costs[:, n], line / self._hours)
        costs[:, blocks.is_padding] = 0.0
        table = PriceTable.through(blocks, *costs)
        remainder = self.costs.remainder(multipliers, self.units) / self._hours
        offset = remainder + float((costs[0, 0] - table.at_lower[0]).sum())
        self.floor = max(self.floor, self._hours * (offset + table.least_bill))
        return Minorant(table, offset)

    def _send(self, cut: Minorant, best_cost: float) -> Cut | None:
        """Returns None for a cut that lies wholly below the reference cost, or that water has."""
        table = cut.table
        if not np.abs(table.prices).max() <= MAX_PRICE:
            return None
        rounding = 1e-12 * (abs(self._reference) + abs(cut.offset))
        reference = table.power_metered_at(self._reference - cut.offset - rounding)
        if reference is None:
            return None
        room = best_cost / self._hours - self._reference
        break_even = table.power_metered_at(table.metered(reference) + room)
        powers = (reference,) if break_even is None else (reference, break_even)
        if (vectors := np.vstack([table.prices, *powers]).tobytes()) in self._vectors_sent:
            return None
        self._vectors_sent.add(vectors)
        self.sent.add(powers, tuple(table.prices))
        return Cut(powers, tuple(table.prices))
