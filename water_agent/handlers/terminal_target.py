"""Chooses how much to leave in store, where that has a `final_value`.

Only energy ranks plans, and it may not learn what water's stores are worth. So water first chooses
a terminal value to leave, by energy's prices, and all of its plans then leave that much.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mwen_common.agent.attempts import Attempts
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Handler, Water, answers
from mwen_common.protocol.calls.values import Target
from mwen_common.protocol.terms import Capability
from mwen_common.vectors import Vector
from water_agent.handlers.proposals import Proposals
from water_agent.planner import Plan, Stores

RESOLUTION = 1e-3
"""The bisection ends within this share of the value that is left beyond the least."""


class TargetHandler(Handler):
    def __init__(self, attempts: Attempts[Any], proposals: Callable[[], Proposals]) -> None:
        self._attempts, self._proposals, self._terms = attempts, proposals, attempts.output.terms
        self._bisection: Bisection | None = None
        self._aside: tuple[float, Plan] | None = None
        if (contract := self._terms.contract) and (stores := proposals().planner.stores()):
            self._aim_at(target_at_tariff(stores, np.array(contract.tariff)))

    @answers(Water.begin_target)
    def begin_target(self) -> Target:
        if not (stores := self._proposals().planner.stores()):
            return Target.NONE
        if self._terms.contract:
            can_say = self._terms.allow(Capability.STATED_TARGET)
            return Target.SET_BY_TARIFF if can_say else Target.NONE
        self._bisection = Bisection(stores)
        return Target.TO_CHOOSE

    @answers(Water.revise_target)
    def revise_target(self, price: Vector) -> bool:
        bisection = ready(self._bisection)
        goes_on = bisection.learn(price)
        self._aim_at(bisection.target)
        return goes_on

    @answers(Water.drop_target)
    def drop_target(self, incumbent: Vector) -> bool:
        bisection, plan = ready(self._bisection), self._proposals()[incumbent]
        if bisection.target is None or bisection.target <= bisection.least + bisection.rounding:
            return False
        self._aside = bisection.target, plan
        self._aim_at(bisection.least)
        return True

    @answers(Water.retake_target)
    def retake_target(self, incumbent: Vector, price: Vector) -> bool:
        (target, aside), stores = ready(self._aside), ready(self._bisection).stores
        dearer_by = self._terms.horizon.step_hours * price @ (aside.power - incumbent)
        if stores.value_of(aside) - stores.value_of(self._proposals()[incumbent]) <= dearer_by:
            return False
        self._aim_at(target)
        return True

    def _aim_at(self, target: float | None) -> None:
        self._attempts.output.revise(lambda site: site.with_terminal(target=target))
        self._attempts.start_over()


def target_at_tariff(stores: Stores, tariff: Vector) -> float | None:
    """Returns the value that water would leave, where the tariff is what one more m³ costs it."""
    (bisection := Bisection(stores)).learn(tariff)
    return bisection.target


class Bisection:
    """The microgrid's cost is about convex in the value that is left. So if water would rather
    leave more at the price that some target brings about, the optimum lies higher."""

    def __init__(self, stores: Stores) -> None:
        self.stores = stores
        self.target: float | None = None
        self.least = self._low = self._high = 0.0

    def learn(self, price: Vector) -> bool:
        """Moves the target by the price that it brought about, and says whether to try again."""
        value_at_best, free = self.stores.value_at_best, np.zeros_like(price)
        if (wanted := value_at_best(price, -1.0, np.inf)) is None:
            return False
        if self.target is None:
            self.least = self._low = value_at_best(free, 1.0, np.inf) or 0.0
            self.target = self._high = wanted
            return wanted - self._low > self._close
        if abs(wanted - self.target) <= self._close:
            return False
        if wanted > self.target:
            self._low = self.target
        else:
            self._high = self.target
        if self._high - self._low <= self._close:
            # Fixed-speed pumps may be unable to leave just the lower end of the range.
            below, above = (value_at_best(free, -1.0, end) for end in (self._low, self._high))
            self.target = self._low
            if below is not None and above is not None:
                self.target = below if below >= self._low - self.rounding else above
            return False
        is_new = self._low + self._close < wanted < self._high - self._close
        self.target = wanted if is_new else (self._low + self._high) / 2
        return True

    @property
    def rounding(self) -> float:
        return 1e-7 * abs(self._high)

    @property
    def _close(self) -> float:
        return RESOLUTION * (self._high - self.least) + self.rounding
