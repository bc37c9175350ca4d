"""Chooses among equally cheap plans, and checks the agreed one before water signs it."""

from mwen_common.agent.session import passes
from mwen_common.protocol.calls import Handler, Water, answers
from mwen_common.protocol.calls.values import Approved, Withheld
from mwen_common.settlement.bill import Prices
from mwen_common.vectors import Vector
from water_agent.handlers.baseline import BaselineHandler
from water_agent.handlers.proposals import Proposals
from water_agent.output.run_output import WaterOutput


class SignOffHandler(Handler):
    def __init__(
        self, proposals: Proposals, baselines: BaselineHandler, output: WaterOutput
    ) -> None:
        self._proposals, self._planner = proposals, proposals.planner
        self._baselines, self._output = baselines, output

    @answers(Water.preferred_plan)
    def preferred_plan(self, incumbent: Vector, prices: tuple[Vector, ...]) -> Vector | None:
        """Needs a price, or else a plan in force to stay close to."""
        if not (prices or self._planner.site.in_force):
            return None
        plan = self._planner.preferred(self._proposals[incumbent], prices)
        return self._proposals.add(plan) if plan else None

    @answers(Water.approve)
    def approve(self, plan: Vector, prices: tuple[Vector, ...]) -> Approved | Withheld:
        planner, site = self._planner, self._baselines.billed.planner.site
        schedule = planner.schedule(planner.break_tie(self._proposals[plan])) | {"p_water_kw": plan}
        if not passes(planner.check(schedule)):
            return Withheld.FAILED_CHECK
        baseline = self._baselines.billed_schedule()
        is_approved = self._output.propose(schedule, Prices(*prices), baseline, site)
        return Approved() if is_approved else Withheld.REFUSED_BY_OPERATOR
