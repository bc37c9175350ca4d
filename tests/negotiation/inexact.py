"""A water planner whose plans can all be run, but are seldom the cheapest. It proves nothing."""

from itertools import count

import numpy as np

from mwen_common.solver.milp import Search
from water_agent.milp.planner import MilpPlanner
from water_agent.planner import Found, WaterPlanner


class InexactPlanner(WaterPlanner):
    """Has only the abilities that every planner must. It misreads each price by up to `ERROR`."""

    ERROR = 0.6

    def __init__(self, site, search):
        super().__init__(site, search)
        self._exact, self._seeds = MilpPlanner(site, Search()), count()

    def envelope(self):
        return self._exact.envelope()

    def baseline(self, tariff):
        return Found(self._exact.baseline(tariff).plans)

    def best_response(self, price, start):
        noise = np.random.default_rng(next(self._seeds)).uniform(-1, 1, len(price))
        misread = price + self.ERROR * np.abs(price).mean() * noise
        return Found(self._exact.best_response(misread, None).plans)

    def admm_step(self, step, start):
        if step.freedom == "convex":
            return start
        return next(iter(self.best_response(step.price - step.rho * step.target, None).plans), None)

    def master(self, cuts, is_overall, known):
        return Guesses(self, cuts)

    def schedule(self, plan):
        return self._exact.schedule(plan)

    def check(self, schedule):
        return self._exact.check(schedule)


class Guesses:
    """A master that tries a plan, and returns it if the cuts allow."""

    def __init__(self, planner, cuts):
        self._planner, self._cuts, self.work = planner, cuts, 0.0

    def start(self):
        self.work += 3

    def collect(self):
        plans = self._planner.best_response(self._cuts.price, None).plans
        return Found([p for p in plans if self._cuts.excess(p.power) < self._cuts.cutoff])

    def stop(self):
        pass


class StubbornPlanner(InexactPlanner):
    """Pumps as early as it can, whatever it is asked, and does not count its work."""

    def best_response(self, price, start):
        return self.baseline(np.ones_like(price))

    def master(self, cuts, is_overall, known):
        master = Guesses(self, cuts)
        master.start = lambda: None
        return master
