"""Evaluates water's plans: only energy knows what one costs, and which is the cheapest."""

from dataclasses import dataclass

import numpy as np

from energy_agent.model.formulation import EnergyModel
from energy_agent.model.site import Microgrid
from energy_agent.output.run_output import EnergyOutput
from energy_agent.search.dispatch import Dispatch, evaluate
from energy_agent.search.restricted_master import RestrictedMaster
from energy_agent.search.state import SearchState
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Energy, Handler, answers
from mwen_common.protocol.calls.values import Dearer, NewIncumbent, Rejected
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Uncoordinated:
    """Water's baseline or counterfactual, and the dispatch with which `site` serves it, if any."""

    power: Vector
    site: Microgrid
    model: EnergyModel
    plan: Dispatch | None


class EvaluationHandler(Handler):
    def __init__(self, state: SearchState, output: EnergyOutput) -> None:
        self._state, self._sites = state, output.sites
        self.billed: Uncoordinated | None = None
        """What the saving is measured against."""
        self.admm_cost: float | None = None

    @answers(Energy.evaluate_baseline)
    def evaluate_baseline(self, plan: Vector) -> NewIncumbent | Rejected:
        state = self._state
        state.baseline, dispatch = plan, evaluate(state.model, plan, state.search).plan
        self.billed = self.billed or Uncoordinated(plan, self._sites.real, state.model, dispatch)
        return state.incumbent.rank(dispatch)

    @answers(Energy.evaluate_counterfactual)
    def evaluate_counterfactual(self, plan: Vector) -> None:
        site, today = self._sites.counterfactual, self.billed
        if not (today and site is today.site and np.array_equal(plan, today.power)):
            model = site.model(plan.max())
            dispatch = evaluate(model, plan, self._state.search).plan
            self.billed = Uncoordinated(plan, site, model, dispatch)

    @answers(Energy.evaluate)
    def evaluate(self, plan: Vector) -> NewIncumbent | Rejected:
        state = self._state
        if state.commitment:
            state.plans.add(plan)
        dispatch = evaluate(state.model, plan, state.search, state.commitment).plan
        if state.follows_admm:
            self.admm_cost = dispatch.cost if dispatch else None
        return state.incumbent.rank(dispatch)

    @answers(Energy.evaluate_tie)
    def evaluate_tie(self, plan: Vector) -> NewIncumbent | Dearer | None:
        """Tries other commitments only to follow a plan in force."""
        state, best = self._state, ready(self._state.incumbent.plan)

        def costs_no_more(dispatch: Dispatch | None) -> bool:
            return dispatch is not None and dispatch.cost <= best.cost + 1e-9 * abs(best.cost)

        search = state.search if self._sites.real.in_force else None
        dispatch = evaluate(state.model, plan, search, best.commitment, costs_no_more).plan
        if dispatch and costs_no_more(dispatch):
            state.incumbent.prefer(dispatch)
            return NewIncumbent(dispatch.price)
        # At no power at all the marginal cost may have two values, and that of more is meant.
        (alone := RestrictedMaster(state.model)).add(np.maximum(plan, 1e-4 * plan.max()))
        mix = alone.solve(best.commitment)
        return Dearer(mix.price) if mix else None
