"""Plans the water system by its MILP, which proves a bound for every answer."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from mwen_common.plant.model import terminal_value
from mwen_common.protocol.cuts import Blocks, Cuts
from mwen_common.protocol.messages import Infeasible, NotFound
from mwen_common.record.schedule import Schedule
from mwen_common.solver.explain import explain
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Search
from mwen_common.solver.proximal import Proximal, Step
from mwen_common.vectors import Vector, as_power
from water_agent.milp.baseline import baseline_of
from water_agent.milp.benders_master import Experience, MilpMaster
from water_agent.milp.billing import can_bill_by_set
from water_agent.milp.pattern import LinearPattern, MilpPlan
from water_agent.milp.ranges import PowerRanges
from water_agent.milp.tie_break import TieBreaker
from water_agent.model.check import broken_limits
from water_agent.model.formulation import WaterModel
from water_agent.model.site import Waterworks
from water_agent.planner import Found, WaterPlanner

PRICE_EFFORT = Effort(gap=3e-5, nodes=20)
FIXED_SPEED_EFFORT = Effort(gap=3e-5, nodes=20, work=5.0)
"""Beyond this, the local search of a Benders iteration gains more."""
STORES_EFFORT = Effort(gap=1e-5, nodes=20)


class MilpPlanner(WaterPlanner[MilpPlan]):
    HAS_RELAXATION = True

    site: Waterworks

    def __init__(self, site: Waterworks, search: Search) -> None:
        super().__init__(site, search)
        self._iterate: MilpPlan | None = None
        self._experience = Experience()

    @cached_property
    def model(self) -> WaterModel:
        return self.site.model()

    def envelope(self) -> Blocks:
        return PowerRanges(self.model).blocks

    def baseline(self, tariff: Vector | None) -> Found[MilpPlan]:
        found = baseline_of(self.model, tariff, Search())
        if found.x is None:
            return Found([], np.inf if found.proven else None)
        return Found([MilpPlan.of(self.model, found.x)])

    def relaxed_response(self, price: Vector) -> Vector:
        if (x := self._relaxation.minimise(price * self.model.p_water)) is None:
            raise Infeasible if self._relaxation.is_infeasible else NotFound
        return as_power(self.model.p_water.at(x))

    def best_response(self, price: Vector, start: MilpPlan | None) -> Found[MilpPlan]:
        model, bill = self.model, (price * self.model.p_water).sum()
        effort = FIXED_SPEED_EFFORT if can_bill_by_set(model) else PRICE_EFFORT
        found = self.search.minimise(model.problem, bill, effort, start.x if start else None)
        plans = [] if found.x is None else [MilpPlan.of(model, found.x, found.integral)]
        return Found(plans, found.bound)

    def pattern(self, plan: MilpPlan) -> LinearPattern:
        return LinearPattern(self.model, plan)

    def admm_step(self, step: Step, start: MilpPlan | None) -> MilpPlan | None:
        model, proximal = self.model, self._proximal
        if start and start is not self._iterate:
            proximal.start_from(start.x)
        proximal.take(step, step.price * model.p_water, model.p_water)
        x = proximal.x
        self._iterate = None if x is None else MilpPlan.of(model, x, model.problem.is_binary)
        return self._iterate

    def relaxed_step(self, step: Step) -> Vector:
        p_water = self.model.p_water
        if (power := self._proximal.relaxed(step, step.price * p_water, p_water)) is None:
            raise NotFound
        return as_power(power)

    def master(self, cuts: Cuts, is_overall: bool, known: Collection[MilpPlan]) -> MilpMaster:
        return MilpMaster(self.model, cuts, is_overall, known, self._experience)

    def break_tie(self, plan: MilpPlan) -> MilpPlan:
        return self._ties.with_same_power(plan)

    def preferred(self, plan: MilpPlan, prices: Sequence[Vector]) -> MilpPlan | None:
        return self._ties.no_dearer_at(prices, plan)

    def stores(self) -> "MilpPlanner | None":
        return self if self.site.values_stores else None

    def value_of(self, plan: MilpPlan) -> float:
        return float(terminal_value(self.model).at(plan.x).item())

    def value_at_best(self, price: Vector, weight: float, at_most: float) -> float | None:
        model, problem, value = (
            self.model,
            self.model.problem.copy(),
            terminal_value(self.model),
        )
        if at_most < np.inf:
            problem.require("most_value", value <= at_most)
        bill = model.horizon.step_hours * (price * model.p_water).sum()
        x = self.search.minimise(problem, bill + weight * value, STORES_EFFORT).x
        return None if x is None else value.at(x).item()

    def schedule(self, plan: MilpPlan) -> Schedule:
        return self.model.schedule(plan.x) | {"p_water_kw": plan.power}

    def check(self, schedule: Schedule) -> list[str]:
        return broken_limits(self.site, schedule)

    def explain(self) -> list[str]:
        return explain(self.model.problem, self.model.horizon, self.search)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self.model.problem)

    @cached_property
    def _proximal(self) -> Proximal:
        return Proximal(self.model.problem, self.search)

    @cached_property
    def _ties(self) -> TieBreaker:
        return TieBreaker(self.model, self.search, self.site.in_force)
