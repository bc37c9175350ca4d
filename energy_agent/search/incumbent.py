"""The cheapest plan so far, and all others that the microgrid can serve."""

from collections.abc import Callable

import numpy as np

from energy_agent.search.dispatch import Dispatch
from mwen_common.protocol.calls.values import NewIncumbent, Rejected
from mwen_common.vectors import Vector


class Incumbent:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self.plan: Dispatch | None = None
        self._served: dict[bytes, Dispatch] = {}
        self._on_change = on_change

    @property
    def cost(self) -> float:
        return self.plan.cost if self.plan else np.inf

    def dispatch_for(self, power: Vector) -> Dispatch | None:
        """Returns the cheapest that is known."""
        return self._served.get(power.tobytes())

    def rank(self, plan: Dispatch | None) -> NewIncumbent | Rejected:
        """Remembers a plan that can be served, and makes it the incumbent if it is the cheapest."""
        if plan is None:
            return Rejected.UNSERVED
        known = self.dispatch_for(plan.power)
        if known is None or plan.cost < known.cost:
            self._served[plan.power.tobytes()] = plan
        if plan.cost + 1e-10 * abs(plan.cost) >= self.cost:
            return Rejected.NO_CHEAPER
        self.plan = plan
        self._on_change()
        return NewIncumbent(plan.price)

    def prefer(self, plan: Dispatch) -> None:
        """Makes this the incumbent, which it equals in cost."""
        self._served[plan.power.tobytes()] = self.plan = plan

    def withdraw(self, power: Vector) -> None:
        """Forgets a plan, so that the next cheapest takes its place."""
        self._served.pop(power.tobytes(), None)
        self.plan = min(self._served.values(), key=lambda plan: plan.cost, default=None)
