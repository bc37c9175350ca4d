"""Answers for energy's side of the Benders iterations: it opens blocks, and cuts off plans."""

import numpy as np

from energy_agent.search import stopping
from energy_agent.search.benders.blocks import divide
from energy_agent.search.benders.commitments import Commitments
from energy_agent.search.benders.cuts import CutMaker
from energy_agent.search.benders.peaks import Peaks
from energy_agent.search.benders.step_costs import State, StepCosts
from energy_agent.search.dispatch import Dispatch, evaluate
from energy_agent.search.restricted_master import Commitment
from energy_agent.search.state import SearchState
from mwen_common.agent.session import last, ready
from mwen_common.protocol.calls import Energy, Handler, answers
from mwen_common.protocol.calls.values import (
    CommitmentChange,
    Cut,
    Division,
    NewIncumbent,
    Proved,
    Rejected,
    Review,
)
from mwen_common.protocol.compat import understood_review
from mwen_common.protocol.cuts import MAX_BLOCKS, Blocks, Cuts
from mwen_common.protocol.messages import BadRequest, Infeasible
from mwen_common.protocol.terms import Terms
from mwen_common.solver.lp import Unsolved
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector


class BendersHandler(Handler):
    """The first set of blocks is for all commitments. A second may be open beside it: for one
    commitment, for those near it, or for all of them under a fixed peak."""

    def __init__(self, state: SearchState, terms: Terms) -> None:
        self._state, self._incumbent, self._terms = state, state.incumbent, terms
        self._commitments, self._peaks = Commitments(state), Peaks(state)
        self._fixed_peak: Problem | None = None
        """The problem that is tried in place of a commitment."""
        self._effort: stopping.DefaultEffort | None = None
        self.makers: list[CutMaker] = []
        self._work = 0.0
        """That of the cuts for blocks that have been dropped."""

    def stop(self) -> None:
        self._commitments.solver.stop()

    @answers(Energy.begin_benders)
    def begin_benders(self, envelope: Blocks) -> None:
        self._commitments.envelope, self.makers, self._work = envelope, [], 0.0
        self._effort = stopping.DefaultEffort(self._state)

    @answers(Energy.next_commitment)
    def next_commitment(self) -> CommitmentChange:
        """Under a demand charge, commitments take turns with fixed peaks."""
        # A fixed peak needs open cuts that tell the generators apart.
        can_fix = bool(self.makers) and not self.makers[0].is_convex
        is_due = can_fix and self._fixed_peak is None and self._commitments.are_worth_widening
        self._fixed_peak = self._peaks.fixed_at_next_level() if is_due else None
        if self._fixed_peak is None:
            return self._state.take_up(self._commitments.take_next())
        self._state.commitment = None
        return CommitmentChange.CHANGED

    @answers(Energy.open_blocks)
    def open_blocks(self) -> Division | Proved | None:
        envelope = ready(self._commitments.envelope)
        if len(self.makers) == 2:
            raise BadRequest("two sets of blocks are open already")
        try:
            if self.makers:
                return self._open_second(envelope)
            costs = StepCosts(self._state.model, self._peaks.under_ceiling())
            division = self._open(envelope, costs, Commitment.none(), costs.all_states())
        except Unsolved:
            return None
        if not isinstance(division, Proved):
            return division
        if self._incumbent.plan is None:  # in some step, nothing in water's ranges can be served
            raise Infeasible
        return None

    @answers(Energy.drop_blocks)
    def drop_blocks(self) -> None:
        self._learn_bound(last(self.makers).floor)
        maker = self.makers.pop()
        is_shared = any(other.costs is maker.costs for other in self.makers)
        self._work += maker.work + (0.0 if is_shared else maker.costs.work)

    @answers(Energy.opening_cut)
    def opening_cut(self) -> Cut | None:
        try:
            return last(self.makers).opening_cut(self._incumbent.cost)
        except Unsolved:
            return None

    @answers(Energy.cut_at)
    def cut_at(self, plan: Vector) -> Cut | Proved | None:
        maker, pattern = last(self.makers), self._state.pattern
        if self._is_optimal:
            return Proved.NO_CHEAPER_PLAN
        try:
            duals = pattern.take_duals(plan) if pattern and maker.is_convex else None
            return maker.cut_at(plan, self._incumbent.cost, duals)
        except Unsolved:
            return None

    @answers(Energy.evaluate_candidate)
    def evaluate_candidate(self, plan: Vector) -> NewIncumbent | Rejected:
        """Tries any units, unless the plan is no good with those that it was made for."""
        state, maker, best = self._state, last(self.makers), self._incumbent.cost
        state.columns.add(plan)
        state.plans.add(plan)
        state.commitment = maker.units if maker.is_convex else None

        def is_no_good(dispatch: Dispatch | None) -> bool:
            return dispatch is None or dispatch.cost >= best

        units = maker.units if len(self.makers) > 1 and maker.is_convex else None
        found = evaluate(state.model, plan, state.search, units, is_no_good, cutoff=best)
        # Where modes bind, a dispatch for single units is no proof of the plan's least cost.
        maker.learn_cost(plan, -np.inf if units or found.bound is None else found.bound)
        if found.plan is None and found.bound is not None:
            return Rejected.NO_CHEAPER
        return self._incumbent.rank(found.plan)

    @answers(Energy.learn_master_bound)
    def learn_master_bound(self, plan: Vector, less_gap: Vector) -> bool:
        maker = last(self.makers)
        return self._learn_bound(maker.bound(plan, float(maker.sent.price @ (plan - less_gap))))

    @answers(Energy.learn_master_closed)
    def learn_master_closed(self) -> bool:
        return self._learn_bound(last(self.makers).bound(None))

    @answers(Energy.review)
    def review(self) -> Review:
        effort, envelope = ready(self._effort), ready(self._commitments.envelope)
        floors = (maker.floor for maker in self.makers[:1])
        if self._raise_bound(max([self._commitments.bound(), *floors])):
            return Review.OPTIMAL
        work = self._state.search.work + self._commitments.solver.work + self._work
        work += sum(maker.work + maker.costs.work for maker in self.makers)
        review = effort.review(work, lambda: self._peaks.ceiling_has_fallen(envelope))
        return understood_review(review, self._terms)

    def _open_second(self, envelope: Blocks) -> Division | Proved | None:
        if self._fixed_peak is not None:
            costs = StepCosts(self._state.model, self._fixed_peak)
            return self._open(envelope, costs, Commitment.none(), costs.all_states())
        costs, units = self.makers[0].costs, ready(self._state.commitment)
        if self._commitments.is_loosened:
            return self._open(envelope, costs, *costs.states_near(units))
        return self._open(envelope, costs, units, [costs.state(units)])

    def _open(
        self, envelope: Blocks, costs: StepCosts, units: Commitment, states: list[State]
    ) -> Division | Proved | None:
        state, is_first, best = self._state, not self.makers, self._incumbent.cost
        if (mix := state.columns.solve(units)) is None:
            return None
        is_single = not is_first and len(states) == 1
        if is_single and envelope.width.any() and mix.cost + mix.fine >= best:
            return Proved.NO_CHEAPER_PLAN  # the coordinator has brought this mix to its optimum
        blocks = divide(envelope, costs, states, costs.multipliers_from(mix.duals))
        if blocks is None:
            if not is_first:
                self._commitments.learn_bound(units, best)
            return Proved.NO_CHEAPER_PLAN
        if len(blocks.lower) > MAX_BLOCKS:
            return None
        sent = Cuts(blocks, _ordinary(mix.price) if is_first else self.makers[0].sent.price)
        self.makers.append(CutMaker(costs, states, units, mix, state.bound.value, sent))
        return Division(blocks, sent.price, units_may_switch=len(states) > 1)

    def _learn_bound(self, bound: float) -> bool:
        """Takes a bound for the last blocks' commitments, and says whether the gap is closed."""
        if len(self.makers) == 1:
            return self._raise_bound(bound)
        self._commitments.learn_bound(self.makers[1].units, min(bound, self._incumbent.cost))
        return False

    def _raise_bound(self, bound: float) -> bool:
        """Never takes a bound to be above the incumbent's cost, since it may rest on that cost."""
        if (bound := min(bound, self._incumbent.cost)) == np.inf:
            raise Infeasible
        self._state.bound.raise_to(bound)
        return self._is_optimal

    @property
    def _is_optimal(self) -> bool:
        size = sum(maker.sent.size for maker in self.makers[:1])
        return stopping.meets_masters_bound(self._state, size)


def _ordinary(price: Vector) -> Vector:
    """Leaves out the price of shedding load, since tolerances are shares of a bill at this one."""
    most = 100 * float(np.median(np.abs(price[price != 0]))) if price.any() else 0.0
    return np.clip(price, -most, most)
