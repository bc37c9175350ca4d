"""What energy knows in the course of a run: water's answers, the best plan, and the bound."""

from collections.abc import Callable

import numpy as np

from energy_agent.model.formulation import EnergyModel
from energy_agent.search.dispatch import Dispatch, dispatch_afresh, dispatch_within
from energy_agent.search.restricted_master import Commitment, Master, Mix
from mwen_common.protocol.messages import Status
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import BRISK, Effort, Search
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector

EFFORT = Effort(gap=3e-6, nodes=300, overtime=1, settings=BRISK)
CLOSED = 1e-5
"""A plan this close to the bound, relatively, ends the search. `mwen central` stops there too."""

OnProgress = Callable[[float | None, float | None], None]
"""Is told the best cost and the bound whenever either changes. Each is None until known."""


class EnergyPlanner:
    """Water's quotes approximate the set of its plans from inside and from outside.

    Mixes of the quotes lie inside water's relaxation, and show which commitments work. Each quote
    also says that no plan is cheaper at its price; those half-spaces lie outside, and give a bound.
    """

    def __init__(self, model: EnergyModel, search: Search, on_progress: OnProgress) -> None:
        self.model, self.search, self._on_progress = model, search, on_progress
        self.quotes = Master(model)
        self.offers = Master(model)
        """Water's real plans."""
        self.pattern: Master | None = None
        """Water's answers within one on/off pattern."""
        self.commitment: Commitment | None = None
        self.last_mix: Mix | None = None
        self.plans: dict[bytes, Dispatch] = {}
        """All that can be served, by their P_water."""
        self.best: Dispatch | None = None
        self.lower_bound = -np.inf
        self._half_spaces: list[tuple[Vector, float]] = []
        self._doubt = 0.0
        """What water's own search left unproved, which no further round could make up."""
        self._last_blend: Mix | None = None
        self._tell_progress()

    @property
    def best_cost(self) -> float:
        return self.best.cost if self.best else np.inf

    @property
    def gap(self) -> float:
        """The share of its cost by which the best plan may be dearer than the optimum."""
        if self.best is None:
            return np.inf
        return max(self.best.cost - self.lower_bound, 0.0) / max(abs(self.best.cost), 1e-9)

    @property
    def is_closed(self) -> bool:
        return self.gap <= CLOSED

    def learn_quote(self, price: Vector, power: Vector) -> None:
        self.quotes.add(power)
        self._add_half_space(price, power)

    def learn_plan(self, power: Vector) -> None:
        self.quotes.add(power)
        self.offers.add(power)

    def learn_proof(self, price: Vector, plan: Vector, least: Vector) -> None:
        """Water's best plan at this price, and a power whose bill it is proved not to undercut."""
        self._add_half_space(price, least)
        self._doubt = float(price @ (plan - least)) * self.model.horizon.step_hours

    def mix_quotes(self) -> Mix | None:
        self.last_mix = self.quotes.mix(self.commitment)
        return self.last_mix

    def is_hopeless(self, price: Vector, power: Vector) -> bool:
        """Whether this answer to the last mix's price proves that no mix beats the best plan."""
        if (mix := self.last_mix) is None or not np.array_equal(price, mix.price):
            return False
        saving = float(price @ (mix.power - power)) * self.model.horizon.step_hours
        return mix.cost + mix.fine - saving >= self.best_cost

    def blend(self, pattern: Master) -> Mix | None:
        self._last_blend = pattern.mix(self.commitment)
        return self._last_blend

    def duals_of_blend(self, power: Vector) -> Vector | None:
        """Those of the last blend, once, if that is this power."""
        blend, self._last_blend = self._last_blend, None
        return blend.duals if blend and np.allclose(blend.power, power, atol=1e-5) else None

    def commit(self, master: Master) -> Status:
        """Take up the best commitment for these answers, or else the one that comes nearest."""
        start = self.commitment.x if self.commitment and self.commitment.x.size else None
        found = self.search.minimise(*master.as_problem(), EFFORT, start)
        if found.x is None:
            found = self.search.minimise(*master.as_problem(scarcity=True), EFFORT)
        return self.take_up(Commitment.of(found, self.model))

    def take_up(self, commitment: Commitment | None) -> Status:
        if commitment is None:
            return Status.NOT_FOUND
        before, self.commitment = self.commitment, commitment
        return Status.OK if before and before.key == commitment.key else Status.SWITCHED

    def tighten_bound(self) -> Status:
        """Solve under the half-spaces. Unless that closes the gap, take up its commitment."""
        found = self.search.minimise(self.under_half_spaces(), self.model.cost, EFFORT)
        if found.x is None and found.proven:
            return Status.NOT_FOUND if self.plans else Status.INFEASIBLE
        self.raise_bound(found.bound)
        best = self.best
        if best and best.cost - self.lower_bound <= CLOSED * abs(best.cost) + self._doubt:
            return Status.CLOSED
        return Status.OK if found.x is None else self.take_up(Commitment.of(found, self.model))

    def raise_bound(self, bound: float) -> None:
        if bound > self.lower_bound:
            self.lower_bound = bound
            self._tell_progress()

    def relaxed_bound(self) -> float | None:
        """A weaker bound that takes no search, for a run that never got to `tighten_bound`."""
        x = Relaxation(self.under_half_spaces()).minimise(self.model.cost)
        return None if x is None else float(self.model.cost.at(x).sum())

    def offer(self, power: Vector, afresh: bool) -> tuple[Status, Dispatch | None]:
        plan = None
        if self.commitment and not afresh:
            self.offers.add(power)
            plan = dispatch_within(self.model, power, self.commitment)
        return self.rank(power, plan or dispatch_afresh(self.model, power, self.search))

    def rank(self, power: Vector, plan: Dispatch | None) -> tuple[Status, Dispatch | None]:
        if plan is None:
            return Status.UNSERVED, None
        known = self.plans.get(power.tobytes())
        if known is None or plan.cost < known.cost:
            self.plans[power.tobytes()] = plan
        if plan.cost + 1e-10 * abs(plan.cost) >= self.best_cost:
            return Status.OK, plan
        self.best = plan
        self._tell_progress()
        return Status.BEST, plan

    def prefer(self, power: Vector, plan: Dispatch) -> None:
        """Make this the best plan, which it equals in cost."""
        self.plans[power.tobytes()] = self.best = plan

    def withdraw(self, power: Vector) -> Dispatch | None:
        """Forget a plan that has failed a replay, and return the next best."""
        self.plans.pop(power.tobytes(), None)
        self.best = min(self.plans.values(), key=lambda plan: plan.cost, default=None)
        return self.best

    def under_half_spaces(self) -> Problem:
        problem = self.model.problem.copy()
        prices, bills = map(np.array, zip(*self._half_spaces, strict=True))
        problem.require("half_spaces", self.model.p_water.dot(prices) >= bills)
        return problem

    def _tell_progress(self) -> None:
        bound = min(self.lower_bound, self.best_cost)
        self._on_progress(
            self.best.cost if self.best else None, bound if np.isfinite(bound) else None
        )

    def _add_half_space(self, price: Vector, power: Vector) -> None:
        if price.any():
            normal = price / np.abs(price).max()
            rounding = 1e-8 * float(np.abs(normal) @ power)
            self._half_spaces.append((normal, float(normal @ power) - rounding))
