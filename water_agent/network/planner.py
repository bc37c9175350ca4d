"""Plans an EPANET network by searching its schedules. It proves no bound."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mwen_common.agent.session import DEFAULT_WORK
from mwen_common.protocol.cuts import Blocks, Cuts
from mwen_common.record.schedule import Schedule
from mwen_common.solver.milp import Search
from mwen_common.solver.proximal import Step
from mwen_common.vectors import Vector, as_power
from water_agent.network.check import broken_limits, obstacles
from water_agent.network.costs import Costs
from water_agent.network.guide import Guide, fitted
from water_agent.network.search import FULL, QUICK, Effort, NetworkPlan, Searched
from water_agent.network.site import NetworkSite
from water_agent.planner import Found, WaterPlanner

LATENESS = 1e-4
"""The baseline's tariff rises by this share over the horizon, so that it pumps early in a tie."""
PLANS_PER_SEARCH = 3
IDLE_ROUNDS, MOST_DOUBLINGS = 10, 3
"""A master doubles its effort after so many rounds whose cuts asked nothing new, which only a run
with a time limit comes to."""


class NetworkPlanner(WaterPlanner[NetworkPlan]):
    site: NetworkSite

    def __init__(self, site: NetworkSite, search: Search) -> None:
        super().__init__(site, search)
        self._scheduler = site.scheduler
        self._searches: dict[frozenset[bytes], tuple[Effort, Searched]] = {}
        """The hardest search so far under each set of costs."""
        self.work_at_prices = 0.0
        self.allowance = 0.0
        """The work that masters for single commitments may still do."""

    def envelope(self) -> Blocks:
        """A plan that would draw more counts as none, which makes this true of every plan."""
        return Blocks.of([[(0.0, self._scheduler.survey.most_power)]] * self.site.horizon.steps)

    def baseline(self, tariff: Vector | None) -> Found[NetworkPlan]:
        steps = self.site.horizon.steps
        price = np.ones(steps) if tariff is None else tariff / (np.abs(tariff).max() or 1.0)
        costs = Costs.at_price(price + LATENESS * np.sqrt(np.arange(steps) / steps))
        plans = self._scheduler.search(costs, FULL, Search()).plans + self._known()
        return Found(sorted(plans, key=lambda plan: costs.of(plan.power)))

    def best_response(self, price: Vector, start: NetworkPlan | None) -> Found[NetworkPlan]:
        self.work_at_prices += self.explore(costs := Costs.at_price(price), FULL)
        return Found(self.cheapest(costs))

    def estimate(self, price: Vector) -> Vector:
        """The guide's LP answers the first price rounds, which saves a search in each."""
        return as_power(self._guide.power_at(price))

    def admm_step(self, step: Step, start: NetworkPlan | None) -> NetworkPlan | None:
        """Pumps have one speed, so a step that keeps their states cannot move."""
        if start and step.freedom == "convex":
            return start
        self.explore(costs := Costs.of_penalty(step), QUICK)
        plans = [*filter(None, [start]), *self.cheapest(costs)]
        return min(plans, key=lambda plan: costs.of(plan.power), default=None)

    def master(self, cuts: Cuts, is_overall: bool, known: object) -> "NetworkMaster":
        return NetworkMaster(self, cuts, is_overall)

    def preferred(self, plan: NetworkPlan, prices: Sequence[Vector]) -> NetworkPlan | None:
        """Offers the schedule in force, where there is one."""
        kept = self._in_force(plan)
        if kept is None or (kept.on == plan.on).all():
            return None
        return None if any(price @ kept.power > price @ plan.power for price in prices) else kept

    def schedule(self, plan: NetworkPlan) -> Schedule:
        return self.site.schedule(plan.on, plan.run)

    def check(self, schedule: Schedule) -> list[str]:
        return broken_limits(self.site, schedule)

    def explain(self) -> list[str]:
        if not self._searches:
            self.explore(Costs.at_price(np.ones(self.site.horizon.steps)), QUICK)
        tried = [*self._seeds, *(searched.nearest for _, searched in self._searches.values())]
        nearest = min(tried, key=lambda plan: (plan.missed, plan.short.sum()))
        return [] if nearest.holds else obstacles(self.site, nearest.run)

    def explore(self, costs: Costs, effort: Effort) -> float:
        """Searches, unless it has done so as hard under the same costs. Returns the work done."""
        key = costs.shape(self._scheduler.survey.most_power)
        if (before := self._searches.get(key)) and before[0] >= effort:
            return 0.0
        searched = self._scheduler.search(costs, effort, self.search)
        earlier = before[1].plans if before else []
        self._searches[key] = effort, searched._replace(plans=searched.plans + earlier)
        return searched.work

    def cheapest(self, costs: Costs) -> list[NetworkPlan]:
        """Ranks all the plans that it has found, under whatever costs."""
        found = [plan for _, searched in self._searches.values() for plan in searched.plans]
        found += self._seeds
        fewest = min((plan.blocked_steps for plan in found), default=0)
        plans = {plan.power.tobytes(): plan for plan in found if plan.blocked_steps == fewest}
        return sorted(plans.values(), key=lambda plan: costs.of(plan.power))

    @cached_property
    def _seeds(self) -> list[NetworkPlan]:
        return [*self._known(), *filter(None, [self._in_force(None)])]

    def _known(self) -> list[NetworkPlan]:
        return [plan for plan in self._scheduler.judged(self.site.known) if plan.holds]

    def _in_force(self, otherwise: NetworkPlan | None) -> NetworkPlan | None:
        """Returns it if it still holds. The other plan has the steps in which none is in force."""
        site = self.site
        if not site.in_force or any(f"{k.name}_on" not in site.in_force for k in site.scheduled):
            return None
        stated = site.states_in(site.in_force)
        if otherwise:
            stated = np.where(np.isnan(stated), otherwise.on, stated)
        if np.isnan(stated).any():
            return None
        (plan,) = self._scheduler.judged([stated > 0.5])
        return plan if plan.holds and not self.check(self.schedule(plan)) else None

    @cached_property
    def _guide(self) -> Guide:
        limits, usable = self._scheduler.levels, self._scheduler.switches.usable
        costs = Costs.at_price(np.ones(self.site.horizon.steps))
        survey, shortlist = fitted(self._scheduler.survey, limits, usable, costs)
        return Guide(survey, limits, usable, costs, shortlist)


class NetworkMaster:
    """It searches only when its plans are collected, since the search needs every core."""

    def __init__(self, planner: NetworkPlanner, cuts: Cuts, is_overall: bool) -> None:
        self._planner, self._cuts, self._is_overall = planner, cuts, is_overall
        self._offered: set[bytes] = set()
        self._idle_rounds = 0
        self._searched: tuple[Effort, Vector, float] | None = None
        """The effort of the last search, and the power and cost of the best plan after it."""
        self.work = planner.work_at_prices if is_overall else 0.0

    def start(self) -> None:
        if self._is_overall:
            self._planner.allowance = DEFAULT_WORK / 2

    def collect(self) -> Found[NetworkPlan]:
        planner, costs = self._planner, Costs.of_cuts(self._cuts)
        if self._is_overall:
            doublings = min(self._idle_rounds // IDLE_ROUNDS, MOST_DOUBLINGS)
            work = self._explore(costs, FULL.times(2**doublings))
            self._idle_rounds += not work
            self.work += work or DEFAULT_WORK
        elif planner.allowance > 0:
            work = self._explore(costs, QUICK)
            planner.allowance -= work
            self.work += work
        new = (p for p in planner.cheapest(costs) if p.power.tobytes() not in self._offered)
        plans = [plan for plan in new if costs.of(plan.power) < self._cuts.cutoff]
        self._offered |= {plan.power.tobytes() for plan in plans[:PLANS_PER_SEARCH]}
        return Found(plans[:PLANS_PER_SEARCH])

    def stop(self) -> None:
        """Has no search between requests to end."""

    def _explore(self, costs: Costs, effort: Effort) -> float:
        """A cut makes no plan cheaper. So unless one has made the best plan dearer, the same search
        has nothing to find."""
        if self._searched:
            before, best, cost = self._searched
            if before == effort and costs.of(best) <= cost + 1e-6 * np.abs(costs.price) @ best:
                return 0.0
        work = self._planner.explore(costs, effort)
        for plan in self._planner.cheapest(costs)[:1]:
            self._searched = effort, plan.power, costs.of(plan.power)
        return work
