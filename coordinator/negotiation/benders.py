"""Benders decomposition, with water as its master. `docs/method.md` explains it.

Energy makes cuts that never overstate its cost. Water finds its cheapest real plans under the
dearest of them, and energy answers each plan with a cut that shows that plan's cost.
"""

import math
from contextlib import suppress

from coordinator.negotiation import stopping
from coordinator.negotiation.column_generation import polish, probe, solve_relaxation
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from mwen_common.protocol.calls.values import (
    CommitmentChange,
    Cut,
    Division,
    Plans,
    Proved,
    Review,
    less_gap,
)
from mwen_common.protocol.messages import NotFound
from mwen_common.vectors import Vector

COMMITMENTS_PER_ITERATION = 4
SEARCHES_PER_COMMITMENT = 4
SOLVED = 3e-5
"""The least gap that water reports. A master with this gap would gain nothing from more search."""


class _BoundMet(Exception):
    """The incumbent meets energy's bound, in the midst of an iteration."""


def run_benders(negotiation: Negotiation, price: Vector) -> SearchEnd:
    """Raises NotFound at a dead end, as when energy cannot make a cut."""
    negotiation.begin("tariff rounds")
    envelope = negotiation.water.envelope()
    negotiation.energy.begin_benders(envelope)
    if can_vary := bool(envelope.width.any()):
        probe(negotiation, price)
        bound = negotiation.energy.update_bound()
        if ended := stopping.by_bound(negotiation, bound) or stopping.by_gap(negotiation):
            return ended
    try:
        return _iterate(negotiation, can_vary)
    except _BoundMet:
        return "proved"


def _iterate(negotiation: Negotiation, can_vary: bool) -> SearchEnd:
    """Has water solve the master for all commitments in the background, and meanwhile tries single
    commitments, whose cuts are exact. That keeps two cores busy."""
    overall = Master.open(negotiation, can_vary)
    while overall:
        if is_searching := overall.is_promising:
            negotiation.water.start_master()
        has_commitments = _try_commitments(negotiation, can_vary)
        if is_searching and overall.collect() is Proved.NO_CHEAPER_PLAN:
            return "proved" if overall.has_met_bound else "exhausted"
        reviews = {agent.review() for agent in negotiation.agents}
        negotiation.show_progress()
        if ended := stopping.by_review(negotiation, reviews):
            return ended
        if not (overall.is_promising or has_commitments):
            return "exhausted"
        if Review.DIVIDE_AFRESH in reviews:
            overall.drop()
            overall = Master.open(negotiation, can_vary)
    raise NotFound


def _try_commitments(negotiation: Negotiation, can_vary: bool) -> bool:
    """Tries one iteration's share of them, and returns False if energy has none left."""
    for _ in range(COMMITMENTS_PER_ITERATION):
        if negotiation.energy.next_commitment() is CommitmentChange.NONE_FOUND:
            return False
        if can_vary:  # water's relaxation rules out most commitments
            with suppress(NotFound):
                solve_relaxation(negotiation, tolerance=1e-4)
        if master := Master.open(negotiation, can_vary):
            for _ in range(SEARCHES_PER_COMMITMENT):
                negotiation.water.start_master()
                if not isinstance(master.collect(), Plans) or not master.is_worth_repeating:
                    break
            master.drop()
            if can_vary and master.is_convex:  # such searches take several times as long
                break
    return True


class Master:
    """One master problem, open at both agents. Their calls go to the one that was opened last."""

    def __init__(self, negotiation: Negotiation, division: Division, can_vary: bool) -> None:
        self._negotiation, self._can_vary = negotiation, can_vary
        self._energy, self._water = negotiation.energy, negotiation.water
        self.is_convex, self._price = not division.units_may_switch, division.price
        self.is_promising = True
        """Whether another search could find anything new."""
        self.is_worth_repeating = True
        """Whether it is likely to. Inexact cuts may show any number of plans as too cheap."""
        self.has_met_bound = False

    @staticmethod
    def open(negotiation: Negotiation, can_vary: bool) -> "Master | None":
        """Returns None if energy has no cut for it, or knows that it holds no better plan."""
        if not isinstance(division := negotiation.energy.open_blocks(), Division):
            return None
        negotiation.water.open_master(division.blocks, division.price)
        master = Master(negotiation, division, can_vary)
        if not master._pass_on(negotiation.energy.opening_cut()):
            master.drop()
            return None
        while master._pass_on(negotiation.energy.opening_cut()):
            pass
        return master

    def collect(self) -> Plans | Proved | None:
        """Collects water's plans, and has energy evaluate each and answer it with a cut."""
        found = self._water.collect_plans()
        plans, gap = (found.powers, found.gap) if isinstance(found, Plans) else ((), math.inf)
        if is_closed := found is Proved.NO_CHEAPER_PLAN:
            self.has_met_bound = self._energy.learn_master_closed()
        elif gap < math.inf:
            self._energy.learn_master_bound(plans[0], less_gap(plans[0], self._price, gap))
        has_new_cut = [self._cut_off(plan, n == 0) for n, plan in enumerate(plans)]
        # Without a new cut water searches harder, which helps only if it fell short of a proof.
        tries_harder = not is_closed and gap > SOLVED and (self.is_convex or not plans)
        self.is_promising = any(has_new_cut) or tries_harder or not self._can_vary
        self.is_worth_repeating = self.is_promising if self.is_convex else any(has_new_cut)
        return found

    def drop(self) -> None:
        for agent in self._negotiation.agents:
            agent.drop_blocks()

    def _cut_off(self, plan: Vector, is_cheapest: bool) -> bool:
        """Says whether water has a new cut. The cheapest plan is polished too, because column
        generation finds the best flows for a pattern in far less time than cuts would."""
        evaluate, is_new = self._energy.evaluate_candidate, False
        self._negotiation.evaluate(plan, "price_rounds", evaluate)
        if is_cheapest and self._can_vary and self.is_convex:
            self._water.use_pattern(plan)
            with suppress(NotFound):
                polished = polish(self._negotiation, plan, evaluate)
                is_new = self._pass_on(self._energy.cut_at(polished))
        return self._pass_on(self._energy.cut_at(plan)) or is_new

    def _pass_on(self, cut: Cut | Proved | None) -> bool:
        if isinstance(cut, Proved):
            raise _BoundMet
        if cut:
            self._water.add_cut(cut.levels, cut.prices)
        return bool(cut)
