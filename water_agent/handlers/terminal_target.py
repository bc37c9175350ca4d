"""How much to leave in store, where that has a `final_value`.

Only energy ranks plans, and it may not learn what water's stores are worth. So water first settles
on a worth to leave, by energy's prices, and all of its plans then leave that much.
"""

import numpy as np

from mwen_common.agent.session import ready
from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import Effort, Search
from mwen_common.vectors import Vector
from water_agent.model.site import Waterworks

EFFORT = Effort(gap=1e-5, nodes=20)
RESOLUTION = 1e-3
"""As a share of the worth that is left beyond the least."""


class WorthSearch:
    """The microgrid's cost is about convex in the worth that is left. So if water would
    rather leave more at the price that some worth brings about, the optimum lies higher."""

    def __init__(self, site: Waterworks, search: Search) -> None:
        self._model, self._search = site.model(), search
        self._worth = site.worth_in(self._model)
        self.target: float | None = None
        self._least = self._low = self._high = 0.0
        self._aside: tuple[float, float, Vector] | None = None

    def learn(self, price: Vector) -> bool:
        """From the price for the present target. Returns whether the new one is to be tried."""
        bill = self._model.horizon.step_hours * (price * self._model.p_water).sum()
        if (wanted := self._worth_of(bill - self._worth)) is None:
            return False
        if self.target is None:
            self._least = self._low = self._worth_of(self._worth) or 0.0
            self.target = self._high = wanted
            return wanted - self._low > self._close
        if abs(wanted - self.target) <= self._close:
            return False
        if wanted > self.target:
            self._low = self.target
        else:
            self._high = self.target
        if self._high - self._low <= self._close:
            self.target = self._real_worth()
            return False
        is_new = self._low + self._close < wanted < self._high - self._close
        self.target = wanted if is_new else (self._low + self._high) / 2
        return True

    def set_aside(self, x: Vector, power: Vector) -> bool:
        """Remember the target's best plan, and ask for nothing. False if that is no change."""
        if self.target is None or self.target <= self._least + self._rounding:
            return False
        self._aside, self.target = (self.target, self._worth.at(x).item(), power), self._least
        return True

    def take_back(self, x: Vector, power: Vector, price: Vector) -> bool:
        """If the plan that was set aside is worth its cost over this one, at this price."""
        target, worth, other = ready(self._aside)
        dearer_by = self._model.horizon.step_hours * price @ (other - power)
        if is_better := bool(worth - self._worth.at(x).item() > dearer_by):
            self.target = target
        return is_better

    @property
    def _close(self) -> float:
        return RESOLUTION * (self._high - self._least) + self._rounding

    @property
    def _rounding(self) -> float:
        return 1e-7 * abs(self._high)

    def _real_worth(self) -> float:
        """The lower end of the range, unless fixed-speed pumps cannot leave just that."""
        below, above = (self._worth_of(-self._worth, end) for end in (self._low, self._high))
        if below is None or above is None:
            return self._low
        return below if below >= self._low - self._rounding else above

    def _worth_of(self, objective: Linear, at_most: float = np.inf) -> float | None:
        """In the real plan that minimises this."""
        problem = self._model.problem.copy()
        if at_most < np.inf:
            problem.require("most_worth", self._worth <= at_most)
        x = self._search.minimise(problem, objective, EFFORT).x
        return None if x is None else self._worth.at(x).item()
