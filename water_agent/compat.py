"""Answers the calls that only a coordinator of the first release makes to water."""

import numpy as np

from mwen_common.protocol.calls import Handler, Water, answers
from mwen_common.protocol.calls.values import Plan
from mwen_common.protocol.compat import FirstReleaseWater, is_first_release
from mwen_common.protocol.messages import BadRequest, NotFound
from mwen_common.protocol.terms import Terms
from mwen_common.solver.milp import Effort
from mwen_common.vectors import Vector
from water_agent.handlers.columns import ColumnsHandler
from water_agent.handlers.proposals import Proposals
from water_agent.milp.pattern import MilpPlan
from water_agent.milp.planner import MilpPlanner

EFFORT = Effort(gap=2e-4, nodes=10)


class FirstReleaseHandler(Handler):
    def __init__(self, proposals: Proposals, columns: ColumnsHandler) -> None:
        self._proposals, self._columns = proposals, columns
        self._surcharges: list[tuple[Vector, Vector]] = []

    def join(self, handlers: list[Handler], terms: Terms) -> None:
        """Goes first for that release, whose surcharges also change the answer to a plain price."""
        handlers.insert(0 if is_first_release(terms.capabilities) else len(handlers), self)

    @answers(FirstReleaseWater.surcharge)
    def surcharge(self, powers: tuple[Vector, ...], prices: tuple[Vector, ...]) -> None:
        if len(powers) != len(prices):
            raise BadRequest("prices and powers do not pair up")
        self._surcharges = [*zip(prices, powers, strict=True)]

    @answers(Water.best_response)
    def best_response(self, price: Vector) -> Plan | None:
        if self._surcharges:
            return self.best_response_to_blocks((), (price,))
        return self._columns.best_response(price)

    @answers(FirstReleaseWater.best_response_to_blocks)
    def best_response_to_blocks(
        self, thresholds: tuple[Vector, ...], prices: tuple[Vector, ...]
    ) -> Plan:
        if len(prices) != len(thresholds) + 1:
            raise BadRequest("a tariff has one more price than thresholds")
        planner, start = self._proposals.planner, self._proposals.latest
        surcharges, self._surcharges = self._surcharges, []
        if not isinstance(planner, MilpPlanner):
            raise NotFound
        problem, p_water = planner.model.problem.copy(), planner.model.p_water
        blocks = [*zip(np.maximum(np.diff(prices, axis=0), 0.0), thresholds, strict=True)]
        bill = (prices[0] * p_water).sum()
        for n, (rise, threshold) in enumerate(blocks):
            steps = np.flatnonzero(rise > 0).astype(np.int32)
            excess = problem.variable(size=len(steps))
            problem.require(f"block{n}", excess >= (p_water - threshold)[steps])
            bill += (rise[steps] * excess).sum()
        if surcharges:
            bill += problem.variable(size=1)
        for n, (price, power) in enumerate(surcharges):
            extra = sum(rise @ np.maximum(power - threshold, 0.0) for rise, threshold in blocks)
            growth = (price * (p_water - power)).sum()
            problem.require(f"surcharge{n}", bill >= float(prices[0] @ power + extra) + growth)
        x = start.x if isinstance(start, MilpPlan) else None
        found = planner.search.minimise(problem, bill, EFFORT, x)
        if found.x is None:
            raise NotFound
        self._proposals.follow(plan := MilpPlan.of(planner.model, found.x, found.integral))
        return Plan(self._proposals.add(plan), gap=np.inf)
