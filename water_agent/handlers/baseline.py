"""Answers for the plans that water would run without mwen, against which its bill is measured.

The *baseline* starts from the plant's real state. The *counterfactual* is the baseline from the
state that water would have, had it never coordinated.
"""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Handler, Water, answers
from mwen_common.protocol.messages import BadRequest, Infeasible, NotFound
from mwen_common.protocol.terms import Capability
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector
from water_agent.handlers.proposals import Proposals
from water_agent.output.run_output import WaterOutput
from water_agent.planner import AnyPlanner, Found, Plan, PlannerFor


class Baseline:
    """One site's baseline. It depends on no request, so it is solved on a thread of its own."""

    def __init__(self, planner: AnyPlanner, tariff: Vector | None) -> None:
        self.planner, self._tariff = planner, tariff
        self._solving: Future[Found[Plan]] | None = None

    def start(self) -> Future[Found[Plan]]:
        if self._solving is None:
            aside = ThreadPoolExecutor(1, "baseline")
            self._solving = aside.submit(self.planner.baseline, self._tariff)
            aside.shutdown(wait=False)
        return self._solving

    @property
    def plan(self) -> Plan:
        """Waits for it. Raises Infeasible or NotFound."""
        found = self.start().result()
        if not found.plans:
            raise Infeasible if found.bound == np.inf else NotFound
        return found.plans[0]


class BaselineHandler(Handler):
    def __init__(self, proposals: Proposals, output: WaterOutput, planner_for: PlannerFor) -> None:
        self._proposals, self._terms, planner = proposals, output.terms, proposals.planner
        tariff = np.array(contract.tariff) if (contract := output.terms.contract) else None
        self.today = self.counterfactual = Baseline(planner, tariff)
        if (site := output.sites.counterfactual) is not planner.site:
            self.counterfactual = Baseline(planner_for(site, planner.search), tariff)
        self._billed: Baseline | None = None
        self._is_dropped = False

    @property
    def billed(self) -> Baseline:
        """Returns the one that the bill is measured against."""
        return ready(self._billed)

    def billed_schedule(self) -> Schedule | None:
        """Returns None if the microgrid cannot serve it."""
        return None if self._is_dropped else self.billed.planner.schedule(self.billed.plan)

    @answers(Water.baseline)
    def baseline(self) -> Vector:
        power = self._proposals.add(self.today.plan)
        self._billed = self._billed or self.today
        return power

    @answers(Water.counterfactual)
    def plan_counterfactual(self) -> Vector:
        """Starts again from the real state if the counterfactual one leaves no plan."""
        has_plan = self.counterfactual.start().result().plans
        self._billed = self.counterfactual if has_plan else self.today
        return self._billed.plan.power

    @answers(Water.drop_baseline)
    def drop_baseline(self) -> None:
        if not self._terms.allow(Capability.SETTLEMENT):
            raise BadRequest("this run's terms do not let a baseline be dropped")
        self._is_dropped = True
