"""Raises energy's lower bound by the half-spaces, and says how near the incumbent is to it."""

from energy_agent.search import stopping
from energy_agent.search.restricted_master import Commitment
from energy_agent.search.state import EFFORT, SearchState
from mwen_common.protocol.calls import Energy, Handler, answers
from mwen_common.protocol.calls.values import Bound, CommitmentChange
from mwen_common.protocol.messages import Infeasible
from mwen_common.protocol.terms import Capability, Terms
from mwen_common.vectors import Vector


class BoundHandler(Handler):
    def __init__(self, state: SearchState, terms: Terms) -> None:
        self._state, self._unproved = state, 0.0
        self._nearly_will_do = terms.allow(Capability.BENDERS)

    @answers(Energy.update_bound_by)
    def update_bound_by(self, plan: Vector, less_gap: Vector, price: Vector) -> Bound:
        self._state.bound.add_half_space(price, less_gap)
        self._unproved = float(price @ (plan - less_gap)) * self._state.model.horizon.step_hours
        return self.update_bound()

    @answers(Energy.update_bound)
    def update_bound(self) -> Bound:
        """Also takes up the commitment of the bound's solution, unless the bound is met."""
        state = self._state
        found = state.search.minimise(state.bound.problem(), state.model.cost, EFFORT)
        if found.x is None and found.proven:
            if state.incumbent.plan:
                return Bound.UNKNOWN
            raise Infeasible
        state.bound.raise_to(found.bound)
        if stopping.meets_bound(state, self._unproved):
            return Bound.MET
        change = state.take_up(Commitment.of(found, state.model))
        if self._nearly_will_do and stopping.nearly_meets_bound(state):
            return Bound.NEARLY_MET
        return Bound.OPEN_WITH_NEW_COMMITMENT if change is CommitmentChange.CHANGED else Bound.OPEN

    @answers(Energy.gap)
    def gap(self) -> float:
        return self._state.gap
