"""Checks the agreed plan and sets its settlement prices, before energy signs it."""

import numpy as np

from energy_agent.handlers.evaluation import EvaluationHandler
from energy_agent.model.check import broken_limits
from energy_agent.output.run_output import Agreed, EnergyOutput, Separate
from energy_agent.search.dispatch import best_to_run, with_idle_steps_priced
from energy_agent.search.state import SearchState
from energy_agent.settlement.prices import marginal_prices
from mwen_common.agent.session import passes, ready
from mwen_common.protocol.calls import Energy, Handler, answers
from mwen_common.protocol.calls.values import Settlement, Withheld
from mwen_common.protocol.messages import NotFound
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector


class SignOffHandler(Handler):
    def __init__(
        self, state: SearchState, evaluation: EvaluationHandler, output: EnergyOutput
    ) -> None:
        self._state, self._evaluation, self._output = state, evaluation, output
        self._withdrawn: set[bytes] = set()

    @answers(Energy.withdraw)
    def withdraw(self, plan: Vector) -> Vector:
        self._withdrawn.add(plan.tobytes())
        self._state.incumbent.withdraw(plan)
        if (next_best := self._state.incumbent.plan) is None:
            raise NotFound
        return next_best.power

    @answers(Energy.approve)
    def approve(self, plan: Vector) -> Settlement | Withheld:
        state, site = self._state, self._output.site
        if plan.tobytes() in self._withdrawn:  # a restarted coordinator tries it again
            return Withheld.FAILED_CHECK
        dispatch = ready(state.incumbent.dispatch_for(plan))
        schedule = best_to_run(state.model, dispatch, state.search, site.in_force)
        if not passes(broken_limits(site, schedule)):
            return Withheld.FAILED_CHECK
        others = state.bound.best_known(), self._evaluation.admm_cost
        above = (None if cost is None else dispatch.cost - cost for cost in others)
        is_by_tariff = self._output.terms.contract is not None  # no marginal price is then billed
        priced = dispatch if is_by_tariff else with_idle_steps_priced(state.model, dispatch)
        agreed = Agreed(schedule, *marginal_prices(state.model, priced), *above)
        separate = self._separate_operation(schedule)
        if not (prices := self._output.propose(agreed, separate)):
            return Withheld.REFUSED_BY_OPERATOR
        return Settlement(prices.vectors, self._output.drops(separate))

    def _separate_operation(self, agreed: Schedule) -> Separate:
        billed = ready(self._evaluation.billed)
        power, site, model, plan = billed.power, billed.site, billed.model, billed.plan
        if site is self._output.site:
            # Dispatching the baseline's own power more cheaply is no saving from coordination.
            if np.array_equal(power, agreed["p_water_kw"]):
                return Separate(power, site, agreed)
            if cheapest := self._state.incumbent.dispatch_for(power):
                model, plan = self._state.model, cheapest
        if plan and model.horizon.is_window:  # nor is a battery that is filled for nothing
            return Separate(power, site, best_to_run(model, plan, None))
        return Separate(power, site, plan.schedule if plan else None)
