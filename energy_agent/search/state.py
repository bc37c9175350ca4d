"""What energy's handlers share in one attempt: water's answers, the incumbent, and the bound."""

from collections.abc import Callable

import numpy as np

from energy_agent.model.formulation import EnergyModel
from energy_agent.search.incumbent import Incumbent
from energy_agent.search.lower_bound import LowerBound
from energy_agent.search.restricted_master import Commitment, RestrictedMaster
from mwen_common.protocol.calls.values import CommitmentChange
from mwen_common.solver.milp import BRISK, Effort, Search
from mwen_common.vectors import Vector

EFFORT = Effort(gap=3e-6, nodes=300, overtime=1, settings=BRISK)

OnProgress = Callable[[float | None, float | None], None]
"""Is told the best cost and the bound whenever either changes. Each is None until known."""


class SearchState:
    def __init__(self, model: EnergyModel, search: Search, on_progress: OnProgress) -> None:
        self.model, self.search, self._on_progress = model, search, on_progress
        search.work = 0.0
        self.incumbent = Incumbent(self.tell_progress)
        self.bound = LowerBound(model, self.tell_progress)
        self.columns = RestrictedMaster(model)
        """Mixes all of water's answers, and shows which commitments can serve it."""
        self.plans = RestrictedMaster(model)
        """Mixes only water's real plans."""
        self.pattern: RestrictedMaster | None = None
        """Mixes water's answers within one on/off pattern."""
        self.commitment: Commitment | None = None
        """The one under which mixes are made and plans are first dispatched."""
        self.baseline: Vector | None = None
        self.follows_admm = False
        """Whether a plan that water offers now comes straight from ADMM's steps."""
        self.tell_progress()

    @property
    def gap(self) -> float:
        """Returns the share of its cost by which the incumbent may be dearer than the optimum."""
        if self.incumbent.plan is None:
            return np.inf
        cost = self.incumbent.cost
        return max(cost - self.bound.value, 0.0) / max(abs(cost), 1e-9)

    def commit_for(self, master: RestrictedMaster) -> CommitmentChange:
        """Takes up the best commitment for these columns, or else the one that comes nearest."""
        start = self.commitment.x if self.commitment and self.commitment.x.size else None
        found = self.search.minimise(*master.as_problem(), EFFORT, start)
        if found.x is None:
            found = self.search.minimise(*master.as_problem(scarcity=True), EFFORT)
        return self.take_up(Commitment.of(found, self.model))

    def take_up(self, commitment: Commitment | None) -> CommitmentChange:
        if commitment is None:
            return CommitmentChange.NONE_FOUND
        before, self.commitment = self.commitment, commitment
        is_same = before and before.key == commitment.key
        return CommitmentChange.KEPT if is_same else CommitmentChange.CHANGED

    def tell_progress(self) -> None:
        cost = self.incumbent.cost
        figures = cost, min(self.bound.value, cost)
        self._on_progress(*(figure if np.isfinite(figure) else None for figure in figures))
