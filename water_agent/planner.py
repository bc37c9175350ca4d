"""What the water agent needs of a planner. Its session knows no solver, only this interface.

A planner need not find the cheapest plan. Nothing counts as proved unless it gives a bound.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from mwen_common.plant.site import Site
from mwen_common.protocol.cuts import Blocks, Cuts
from mwen_common.protocol.messages import Declined
from mwen_common.record.schedule import Schedule
from mwen_common.solver.milp import Search
from mwen_common.solver.proximal import Step
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Plan:
    """A way to run the water system within its limits. A planner adds what it needs to know."""

    power: Vector


P = TypeVar("P", bound=Plan)


@dataclass(frozen=True, eq=False)
class Found(Generic[P]):
    plans: Sequence[P]
    """The cheapest comes first."""
    bound: float | None = None
    """A cost that no plan is below, if the planner has proved one. Infinity says that there is no
    plan. Costs are per hour of step length: at a price, that is `price @ power`."""


class Master(Protocol[P]):
    """A Benders master problem, in which a plan's cost is its `excess` under the cuts so far."""

    @property
    def work(self) -> float:
        """Counts the searches so far, in about the seconds that they take, but never by a clock."""

    def start(self) -> None:
        """Starts to look for plans that cost less than the cuts' `cutoff`."""

    def collect(self) -> Found[P]:
        """Waits for those plans. The bound may leave out plans that it has returned before."""

    def stop(self) -> None: ...


class Pattern(Generic[P]):
    """The plans that share one plan's on/off states. This default knows of no others."""

    def __init__(self, plan: P) -> None:
        self.plan = plan

    def cheapest(self, price: Vector) -> Vector:
        """Returns the power of its cheapest plan. Raises NotFound."""
        return self.plan.power

    def project(self, mix: Vector) -> bool:
        """Moves `plan` as near to the mix as it can, and says whether that narrowed the pattern."""
        return False


class Stores(Protocol):
    """The terminal value of plans: what they leave in store, at each vessel's `final_value`."""

    def value_of(self, plan: Any) -> float: ...

    def value_at_best(self, price: Vector, weight: float, at_most: float) -> float | None:
        """Returns that of the plan which minimises its bill plus `weight` times its value."""


class WaterPlanner(ABC, Generic[P]):
    """Plans for one site. The same calls in the same order must give the same plans."""

    HAS_RELAXATION: ClassVar[bool] = False
    """Whether `relaxed_response` is close enough to real plans to guide energy."""

    def __init__(self, site: Site[Any], search: Search) -> None:
        self.site, self.search = site, search

    @abstractmethod
    def envelope(self) -> Blocks:
        """Returns ranges of power that contain every plan, including those it would never find."""

    @abstractmethod
    def baseline(self, tariff: Vector | None) -> Found[P]:
        """Plans as water would without mwen. It runs on a thread of its own, beside other calls."""

    @abstractmethod
    def best_response(self, price: Vector, start: P | None) -> Found[P]: ...

    @abstractmethod
    def admm_step(self, step: Step, start: P | None) -> P | None: ...

    @abstractmethod
    def master(self, cuts: Cuts, is_overall: bool, known: Collection[P]) -> Master[P]:
        """Sets up a master, whose cuts are either for all of energy's commitments or for a few.
        `known` shows the plans that have been put forward, now and later."""

    @abstractmethod
    def schedule(self, plan: P) -> Schedule: ...

    @abstractmethod
    def check(self, schedule: Schedule) -> list[str]:
        """Lists the limits that a schedule breaks, by other means than those that made it."""

    # A planner may lack the abilities that follow.

    def relaxed_response(self, price: Vector) -> Vector:
        """Returns a power whose bill no plan is below. Raises Infeasible or NotFound."""
        envelope = self.envelope()
        corner: Vector = np.where(price < 0, envelope.upper[-1], envelope.lower[0])
        return corner

    def relaxed_step(self, step: Step) -> Vector:
        """Takes ADMM's step as if its units could be partly on. Raises NotFound."""
        raise Declined

    def estimate(self, price: Vector) -> Vector | None:
        """Returns about the power of the best response, if it can do so much faster."""
        return None

    def pattern(self, plan: P) -> Pattern[P]:
        return Pattern(plan)

    def break_tie(self, plan: P) -> P:
        """Returns the plan with the same power that is best to run."""
        return plan

    def preferred(self, plan: P, prices: Sequence[Vector]) -> P | None:
        """Finds a plan that is better to run than this one, and no dearer at any of the prices."""
        return None

    def stores(self) -> Stores | None:
        """Returns None unless what is left in store has a value, for which it can meet a target.
        A planner that always returns None cannot honour a `final_value`."""
        return None

    def explain(self) -> list[str]:
        """Says which limits leave it without a plan."""
        return []


AnyPlanner = WaterPlanner[Any]
PlannerFor = Callable[[Any, Search], AnyPlanner]
