"""One owner's plan for an EPANET network, where the microgrid's cost is a sum over the steps.

The network's search then minimises that cost itself, from a table of it. It proves no bound.
"""

from pathlib import Path

import numpy as np

from energy_agent.model.check import broken_limits
from energy_agent.model.site import Microgrid
from mwen_common.errors import MwenError
from mwen_common.horizon import Horizon
from mwen_common.record.past import Past
from mwen_common.record.schedule import Schedule, read_off
from mwen_common.solver.explain import explain
from mwen_common.solver.milp import Effort, Search
from mwen_common.vectors import Vector
from water_agent.network.costs import Costs
from water_agent.network.planner import NetworkPlanner
from water_agent.network.search import FULL
from water_agent.network.site import NetworkSite

POINTS = 100
"""The cost is tabled at so many powers."""
PLANS_COMPARED = 8
EFFORT = Effort(gap=1e-6, nodes=1000, overtime=1)
TIED = (
    "one owner's plan cannot be searched, because a battery, a demand charge or a generator's "
    "starts or ramps tie the microgrid's steps together, and a network's search needs a cost "
    "for each step alone"
)


class NetworkNexus:
    def __init__(self, case: Path, horizon: Horizon, margins: float) -> None:
        self.horizon, self._search = horizon, Search()
        grid = Microgrid.read(case / "energy" / "energy.toml", horizon)
        site, _ = NetworkSite.read_both(case / "water" / "water.toml", Past(horizon))
        self.has_margins = grid.margins.bind or site.margins.bind
        self.microgrid = grid.keeping(grid.margins.times(margins))
        site = site.keeping(site.margins.times(margins))
        self._planner = NetworkPlanner(site, self._search)
        self._most = site.scheduler.survey.most_power
        self._energy = self.microgrid.model(self._most)
        self.warnings = (*self.microgrid.warnings(), *site.warnings())

    @property
    def is_separable(self) -> bool:
        """Says whether each of the microgrid's constraints is about a single step."""
        problem = self._energy.problem
        rows, is_used = problem.rows, problem.rows.factors != 0
        pairs = np.unique([rows.row_of_entry[is_used], problem.step[rows.columns[is_used]]], axis=1)
        return bool((problem.step >= 0).all() and np.diff(pairs[0]).all())

    def solve(self) -> tuple[Schedule, Schedule] | None:
        """Returns energy's schedule and water's, both checked."""
        powers = np.linspace(0, self._most, POINTS)
        costs = Costs.of_table(powers, np.array([*map(self._costs_at, powers)]).T)
        self._planner.explore(costs, FULL)
        energy, served = self._energy, []
        for plan in self._planner.cheapest(costs)[:PLANS_COMPARED]:
            problem = energy.problem.bounded(energy.p_water, plan.power, plan.power)
            if (x := self._search.minimise(problem, energy.cost, EFFORT).x) is not None:
                served.append((energy.cost.at(x).item(), read_off(energy.columns, x), plan))
        if not served:
            return None
        _, dispatch, plan = min(served, key=lambda each: each[0])
        schedule = self._planner.schedule(plan)
        if broken := broken_limits(self.microgrid, dispatch) + self._planner.check(schedule):
            raise MwenError(f"the search's schedule fails its check: {broken[0]}")
        return dispatch, schedule

    def explain(self) -> list[str]:
        """Says what stands in the way of each side alone."""
        return self._planner.explain() + explain(self._energy.problem, self.horizon, self._search)

    def _costs_at(self, power: float) -> Vector:
        """Returns each step's cost of serving this power, or infinity where it cannot."""
        energy, problem = self._energy, self._energy.problem.copy()
        off = problem.variable()
        problem.require("over", off >= energy.p_water - power)
        problem.require("under", off >= power - energy.p_water)
        unserved = np.full(problem.steps, np.inf)
        if (x := self._search.minimise(problem, off.sum(), EFFORT).x) is None:
            return unserved
        least = off.at(x)
        x = self._search.minimise(problem.bounded(off, 0, least + 1e-7), energy.cost, EFFORT, x).x
        if x is None:
            return unserved
        costs = np.bincount(problem.step, energy.cost.gradient(len(problem)) * x)
        return np.where(least > 1e-6, unserved, costs)
