"""Writing tariffs that never overstate the microgrid's cost: Benders cuts, as prices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from energy_agent.search.benders.multipliers import ConvexWorths, HullWorths, Worths
from energy_agent.search.benders.step_costs import State, StepCosts
from energy_agent.search.restricted_master import Commitment, Mix
from mwen_common.protocol.cuts import MARGIN, BlockTariff, Tariffs
from mwen_common.protocol.messages import MAX_PRICE, Reply, Status
from mwen_common.vectors import Vector

PULL = 0.05
"""How far from a plan, toward the earlier ones, its tariff is fitted."""
WORTHWHILE = 0.05
"""A tariff is sent if it adds this share of what its plan's bill lacks to break even."""


@dataclass(frozen=True, eq=False)
class Cut:
    """Any plan costs at least its bill under the tariff, plus the offset."""

    tariff: BlockTariff
    offset: float


class TariffWriter:
    """For one commitment, or for all. `mix` is the relaxed optimum of the same, and no plan costs
    less than `bound`.

    It counts in costs per hour of step length, as bills do.
    """

    def __init__(
        self,
        costs: StepCosts,
        states: list[State],
        units: Commitment,
        mix: Mix,
        bound: float,
        sent: Tariffs,
    ) -> None:
        self.units, self.sent, self.is_convex = units, sent, len(states) == 1
        self._costs, self._states, self._hours = costs, states, costs.model.horizon.step_hours
        self._worths: Worths = (
            ConvexWorths(costs, states[0].units, mix.power)
            if self.is_convex
            else HullWorths(costs, states, sent.blocks)
        )
        self.floor = -np.inf
        """No plan costs less, by one tariff alone, whatever water can run."""
        first = self._cut(costs.worth_from(mix.duals), mix.power)
        at_mix = min(mix.cost / self._hours, first.offset + first.tariff.metered(mix.power))
        bottom, top = (first.offset + bill for bill in first.tariff.metered_range)
        self._reference = max(at_mix, bottom, min(bound / self._hours, top))
        """The cost that every tariff's reference power stands for. A tariff that lies wholly above
        it reaches water lowered, so it is as high as is known to be safe."""
        self._vectors_sent: set[bytes] = set()
        self._excluded = np.inf
        """No plan that water has left out of its further searches costs less."""
        self._opening = self._opening_cuts(first, mix.power)

    def opening(self, best_cost: float) -> Reply:
        """The next of the tariffs that water should have before it plans at all."""
        replies = (self._send(cut, best_cost) for cut in self._opening)
        return next((reply for reply in replies if reply.prices), Reply(Status.NOT_FOUND))

    def at(self, plan: Vector, best_cost: float, duals: Vector | None) -> Reply:
        """A tariff that shows this plan's cost, or at least that it is no cheaper than the best.

        If the plan is the best of its pattern, `duals` prove that, and so does their tariff.
        """
        if duals is not None:
            return self._send(self._cut(self._costs.worth_from(duals), plan), best_cost)
        cut = self._cut(self._worths.at(plan, PULL), plan)
        if self.sent.blocks.single_out(plan):  # water will not come back to it anyway
            return self._send(cut, best_cost)
        best, before = best_cost / self._hours, self._reference + self.sent.excess(plan)
        if self.is_convex and cut.offset + cut.tariff.bill(plan) < best:
            cut = self._cut(self._worths.at(plan, 0.0), plan)
        lacking = best - before if np.isfinite(best) else 0.0
        offset_as_sent = min(cut.offset, self._reference - cut.tariff.metered_range[0])
        gain = offset_as_sent + cut.tariff.bill(plan) - before
        rounding = 1e-9 * self.sent.size
        is_stale = self._reference + self.sent.break_even > best + rounding
        brings_break_even = is_stale and offset_as_sent + cut.tariff.metered_range[1] > best
        if gain <= WORTHWHILE * lacking + rounding and not brings_break_even:
            return Reply(Status.NOT_FOUND)
        return self._send(cut, best_cost)

    def learn_cost(self, plan: Vector, at_least: float) -> None:
        if self.sent.blocks.single_out(plan):
            self._excluded = min(self._excluded, at_least)

    def bound(self, cheapest: Vector | None, doubt: float = 0.0) -> float:
        """From water's cheapest plan, to within the doubt, or None if none is below the cutoff."""
        cutoff = self.sent.cutoff - MARGIN * self.sent.size  # less the gap of water's solver
        excess = np.inf if cheapest is None else self.sent.excess(cheapest) - doubt
        return min(self._hours * (self._reference + min(excess, cutoff)), self._excluded)

    def _opening_cuts(self, first: Cut, centre: Vector) -> Iterator[Cut]:
        yield first
        if not self.is_convex:
            yield self._cut(self._worths.at(centre, 1.0), centre)
        if self._costs.model.peaks:  # any step may be the one that sets the peak
            least, most = self.sent.blocks.lower[0], self.sent.blocks.upper[-1]
            for step in np.flatnonzero(most > least):
                peaked = np.where(np.arange(len(centre)) == step, most, least)
                yield self._cut(self._worths.at(peaked, 0.0), peaked)

    def _cut(self, worth: Vector, plan: Vector) -> Cut:
        """In each block, a line below each state's tangent there. It touches at the plan."""
        blocks = self.sent.blocks
        middle, inset = (blocks.lower + blocks.upper) / 2, 1e-6 * blocks.width
        touch = np.where(blocks.holding(plan), plan, middle)
        touch = np.clip(touch, blocks.lower + inset, blocks.upper - inset)
        ends = np.array([blocks.lower, blocks.upper])
        costs = np.full_like(ends, np.inf)
        for state in self._states:
            serves = state.serves(middle) & ~blocks.is_padding
            for n in np.flatnonzero(serves.any(axis=1)):
                intercept, slope = self._costs.tangent(worth, state, touch[n])
                line = np.where(serves[n], intercept + slope * ends[:, n], np.inf)
                costs[:, n] = np.minimum(costs[:, n], line / self._hours)
        costs[:, blocks.is_padding] = 0.0
        tariff = BlockTariff.through(blocks, *costs)
        remainder = self._costs.remainder(worth, self.units) / self._hours
        offset = remainder + float((costs[0, 0] - tariff.at_lower[0]).sum())
        self.floor = max(self.floor, self._hours * (offset + tariff.least_bill))
        return Cut(tariff, offset)

    def _send(self, cut: Cut, best_cost: float) -> Reply:
        """Unless it says nothing: it lies wholly below the reference cost, or water has it."""
        tariff = cut.tariff
        if not np.abs(tariff.prices).max() <= MAX_PRICE:
            return Reply(Status.NOT_FOUND)
        rounding = 1e-12 * (abs(self._reference) + abs(cut.offset))
        reference = tariff.power_metered_at(self._reference - cut.offset - rounding)
        if reference is None:
            return Reply(Status.NOT_FOUND)
        room = best_cost / self._hours - self._reference
        break_even = tariff.power_metered_at(tariff.metered(reference) + room)
        powers = (reference,) if break_even is None else (reference, break_even)
        if (vectors := np.vstack([tariff.prices, *powers]).tobytes()) in self._vectors_sent:
            return Reply(Status.NOT_FOUND)
        self._vectors_sent.add(vectors)
        self.sent.add(tuple(tariff.prices), powers)
        return Reply(powers=powers, prices=tuple(tariff.prices))
