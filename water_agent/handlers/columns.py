"""Answers energy's prices, for column generation. Water's only cost is the price of its power."""

from collections.abc import Callable

import numpy as np

from mwen_common.protocol.calls import Handler, Water, answers
from mwen_common.protocol.calls.values import Columns, Plan, Projection
from mwen_common.protocol.messages import Infeasible
from mwen_common.protocol.terms import Capability, Terms
from mwen_common.vectors import Vector, relative_gap
from water_agent.handlers.proposals import Proposals


class ColumnsHandler(Handler):
    def __init__(self, proposals: Proposals, terms: Terms, on_plan: Callable[[], object]) -> None:
        self._proposals, self._planner, self._on_plan = proposals, proposals.planner, on_plan
        self._may_be_unproved = terms.allow(Capability.UNPROVED_COLUMNS)
        self._last_column: Vector | None = None

    @answers(Water.columns)
    def columns(self, prices: tuple[Vector, ...]) -> Columns:
        """Gives estimates or real plans if the planner has no relaxation, and the coordinator knows
        that they prove nothing. Otherwise every column is a bound, however weak."""
        if self._planner.HAS_RELAXATION or not self._may_be_unproved:
            return Columns(tuple(map(self._planner.relaxed_response, prices)))
        return Columns(tuple(map(self._unproved_column, prices)), are_unproved=True)

    @answers(Water.best_response)
    def best_response(self, price: Vector) -> Plan | None:
        found = self._planner.best_response(price, self._proposals.latest)
        if not found.plans:
            return None
        self._proposals.follow(plan := found.plans[0])
        self._on_plan()
        excess = np.inf if found.bound is None else float(price @ plan.power) - found.bound
        return Plan(self._proposals.add(plan), relative_gap(excess, np.abs(price) @ plan.power))

    @answers(Water.use_pattern)
    def use_pattern(self, plan: Vector) -> None:
        self._proposals.follow(self._proposals[plan])

    @answers(Water.pattern_columns)
    def pattern_columns(self, prices: tuple[Vector, ...]) -> tuple[Vector, ...]:
        return tuple(map(self._proposals.pattern.cheapest, prices))

    @answers(Water.project)
    def project(self, mix: Vector) -> Projection:
        pattern = self._proposals.pattern
        is_narrowed = pattern.project(mix)
        return Projection(self._proposals.add(pattern.plan), is_narrowed)

    def _unproved_column(self, price: Vector) -> Vector:
        if np.all(price == -1):  # energy caps water's power by this answer
            return self._planner.relaxed_response(price)
        if (estimate := self._planner.estimate(price)) is not None:
            return estimate
        found = self._planner.best_response(price, None)
        if found.bound == np.inf:
            raise Infeasible
        if found.plans:
            self._last_column = self._proposals.add(found.plans[0])
        # Any power will do for an unproved column, so one fruitless search need not end the run.
        column = self._last_column
        return self._planner.relaxed_response(price) if column is None else column
