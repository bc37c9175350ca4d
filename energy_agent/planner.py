"""The energy side of the price rounds: which units to run, the best plan, and the bound."""

from dataclasses import dataclass

import numpy as np

from energy_agent.dispatch import Dispatch, dispatch_afresh, dispatch_within
from energy_agent.master import Commitment, Master, Mix
from energy_agent.model import EnergyModel
from mwen_common.protocol.messages import Status
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Search
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector

CLOSING_EFFORT = Effort(gap=3e-6, nodes=20)
CHOOSING_EFFORT = Effort(gap=2e-5, nodes=20)
EXPLORING_EFFORT = Effort(gap=1e-4, nodes=20)
CLOSED = 7e-6
"""A plan this close to the bound, relatively, ends the search."""
PROMISING = 1e-4
"""A further commitment is worth trying if it may beat the best plan by this share."""
WIDE = 5e-3
"""A plan this far from the bound is worth a last resort."""
MOST_TRIED = 3
SETBACK = 0.6
"""Real plans cost more than relaxed ones. A commitment is expected to lose at least this much of
what those tried before it lost."""


@dataclass
class Candidate:
    commitment: Commitment
    cost: float
    """With water relaxed, so no real plan does better under this commitment."""
    tried: bool = False


class EnergyPlanner:
    """Water's quotes approximate the set of its plans from inside and from outside.

    Mixes of the quotes lie inside water's relaxation, and show which commitments work. Each quote
    also says that no plan is cheaper at its price; those half-spaces lie outside, and give a bound.
    """

    def __init__(self, model: EnergyModel, search: Search) -> None:
        self.model, self._search = model, search
        self.quotes = Master(model)
        self.pattern: Master | None = None
        self.commitment: Commitment | None = None
        self.last_mix: Mix | None = None
        self.plans: dict[bytes, Dispatch] = {}
        self.lower_bound = -np.inf
        self.severity = 1.0
        """Multiplies the price of scarcity. It grows whenever water would rather pay that."""
        self._half_spaces: list[tuple[Vector, float]] = []
        self._doubt = 0.0
        self._candidates: dict[bytes, Candidate] = {}

    @property
    def best_cost(self) -> float:
        return min((plan.cost for plan in self.plans.values()), default=np.inf)

    def learn_quote(self, price: Vector, power: Vector) -> None:
        self.quotes.add(power)
        self._add_half_space(price, power)

    def learn_proof(self, price: Vector, plan: Vector, least: Vector) -> None:
        """Water's best plan at this price, and a power whose bill it is proved not to undercut."""
        self._add_half_space(price, least)
        self._doubt = float(price @ (plan - least)) * self.model.horizon.step_hours

    def mix_quotes(self) -> Mix | None:
        self.last_mix = mix = self.quotes.mix(self.commitment)
        if mix and self.commitment:
            new = Candidate(self.commitment, mix.cost)
            self._candidates.setdefault(self.commitment.key, new).cost = mix.cost
        return mix

    def commit_anew(self) -> Status:
        """Take up the best commitment for the quotes that has not come up before."""
        if not self._candidates:
            return self.commit(self.quotes)
        problem, cost = self.quotes.as_problem()
        for n, candidate in enumerate(self._candidates.values()):
            problem.require(f"new{n}", _differences(problem, candidate.commitment) >= 1.0)
        # The quotes at hand overrate a new commitment, by as much as the bound may underrate it.
        if np.isfinite(ceiling := 2 * self.best_cost - self.lower_bound):
            problem.require("promising", cost <= ceiling)
        found = self._search.minimise(problem, cost, EXPLORING_EFFORT)
        return self._take_up(Commitment.of(found, self.model))

    def commit(self, master: Master) -> Status:
        """Take up the best commitment for these answers, or else the one that comes nearest."""
        start = self.commitment.x if self.commitment else None
        found = self._search.minimise(*master.as_problem(), CHOOSING_EFFORT, start)
        if found.x is None:
            found = self._search.minimise(*master.as_problem(scarcity=True), EXPLORING_EFFORT)
        return self._take_up(Commitment.of(found, self.model))

    def recall(self) -> Status:
        """Take up the most promising commitment that has not been tried."""
        candidate = self._most_promising() or self._last_resort()
        if candidate is None:
            return Status.NOT_FOUND
        candidate.tried = True
        return self._take_up(candidate.commitment)

    def _most_promising(self) -> Candidate | None:
        ranked = sorted(self._candidates.values(), key=lambda candidate: candidate.cost)
        tried = [candidate for candidate in ranked if candidate.tried]
        candidate = next((candidate for candidate in ranked if not candidate.tried), None)
        if candidate is None or len(tried) >= MOST_TRIED:
            return None
        hope, margin = candidate.cost, CLOSED
        if tried and self.plans:
            hope, margin = hope + SETBACK * (self.best_cost - tried[0].cost), PROMISING
        hope = max(hope, self.lower_bound + self._doubt)
        return candidate if self._may_beat_best(hope, margin) else None

    def _last_resort(self) -> Candidate | None:
        """Every unit on. Real pumps may need a generator that relaxed ones never call for."""
        if not self._may_beat_best(self.lower_bound + self._doubt, WIDE):
            return None
        problem = self.model.problem
        running = total(problem.decisions, problem.steps)
        found = self._search.minimise(problem, -running, EXPLORING_EFFORT)
        if (commitment := Commitment.of(found, self.model)) is None:
            return None
        candidate = self._candidates.setdefault(commitment.key, Candidate(commitment, np.inf))
        return None if candidate.tried else candidate

    def tighten_bound(self) -> Status:
        """Solve under the half-spaces. Unless a known commitment is as good, take up the new one.

        The quotes that it draws are those that tighten the half-spaces most.
        """
        effort = CHOOSING_EFFORT if np.isfinite(self.lower_bound) else CLOSING_EFFORT
        found = self._search.minimise(self._under_half_spaces(), self.model.cost, effort)
        if found.x is None and found.proven:
            return Status.NOT_FOUND if self.plans else Status.INFEASIBLE
        self.lower_bound = max(self.lower_bound, found.bound)
        if not self._may_beat_best(self.lower_bound + self._doubt, CLOSED):
            return Status.CLOSED
        known = min((candidate.cost for candidate in self._candidates.values()), default=np.inf)
        if known <= self.lower_bound + PROMISING * abs(self.lower_bound):
            return Status.OK
        self._take_up(Commitment.of(found, self.model))
        return Status.SWITCHED

    def relaxed_bound(self) -> float | None:
        """A weaker bound that takes no search, for a run that never got to `tighten_bound`."""
        x = Relaxation(self._under_half_spaces()).minimise(self.model.cost)
        return None if x is None else float(self.model.cost.at(x).sum())

    def offer(self, power: Vector, afresh: bool) -> tuple[Status, Dispatch | None]:
        plan = None
        if self.commitment and not afresh:
            plan = dispatch_within(self.model, power, self.commitment)
        plan = plan or dispatch_afresh(self.model, power, self._search)
        if plan is None:
            if not afresh:
                self.severity = min(100 * self.severity, 1e4)
            return Status.UNSERVED, None
        if not self._may_beat_best(plan.cost, 1e-10):
            return Status.OK, plan
        self.plans[power.tobytes()] = plan
        return Status.BEST, plan

    def _may_beat_best(self, cost: float, share: float) -> bool:
        return cost == -np.inf or cost + share * abs(cost) < self.best_cost

    def _take_up(self, commitment: Commitment | None) -> Status:
        if commitment is None:
            return Status.NOT_FOUND
        before, self.commitment = self.commitment, commitment
        return Status.OK if before and before.key == commitment.key else Status.SWITCHED

    def _under_half_spaces(self) -> Problem:
        problem = self.model.problem.copy()
        prices, bills = map(np.array, zip(*self._half_spaces, strict=True))
        problem.require("half_spaces", self.model.p_water.dot(prices) >= bills)
        return problem

    def _add_half_space(self, price: Vector, power: Vector) -> None:
        if price.any():
            normal = price / np.abs(price).max()
            rounding = 1e-8 * float(np.abs(normal) @ power)
            self._half_spaces.append((normal, float(normal @ power) - rounding))


def _differences(problem: Problem, commitment: Commitment) -> Linear:
    """In how many decisions a solution differs from the commitment."""
    signed = ((1 - 2 * on.at(commitment.x)) * on + on.at(commitment.x) for on in problem.decisions)
    return total(signed, problem.steps).sum()
