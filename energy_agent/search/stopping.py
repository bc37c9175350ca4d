"""When energy thinks that the search should stop. The coordinator decides, from these verdicts."""

from collections.abc import Callable

from energy_agent.search.state import SearchState
from mwen_common.agent.session import DEFAULT_WORK
from mwen_common.protocol.calls.values import Review
from mwen_common.protocol.cuts import MARGIN

OPTIMAL = 1e-5
"""An incumbent this close to the bound, relatively, is optimal. `mwen central` stops there too."""
NO_GAP = 1e-4
"""The default effort counts a gap, or a gain, of under this share of the cost as none."""
NEAR = 1e-3
"""At n times this gap, the default effort ends after n² iterations without a cheaper plan."""
PATIENCE = 2
"""Even if the effort is spent, a search that is not near its bound goes on until so many iterations
in a row have gained nothing."""


def meets_bound(state: SearchState, unproved: float) -> bool:
    """Allows for what water's search has left `unproved`, which no further round could make up."""
    cost = state.incumbent.cost
    return bool(state.incumbent.plan) and cost - state.bound.value <= OPTIMAL * abs(cost) + unproved


def nearly_meets_bound(state: SearchState) -> bool:
    return state.gap <= NO_GAP


def meets_masters_bound(state: SearchState, size: float) -> bool:
    """Allows for the tolerances of a Benders master whose greatest bill has this size, but for no
    more than `NO_GAP`, however loose water's envelope is."""
    # One margin is for water's cutoff, one for its solver's gap, and a little for rounding.
    margin = 2.1 * MARGIN * size * state.model.horizon.step_hours
    is_within_margin = state.incumbent.cost - state.bound.value <= margin
    return state.gap <= (NO_GAP if is_within_margin else OPTIMAL)


class DefaultEffort:
    """Judges each Benders iteration that has left the bound open."""

    def __init__(self, state: SearchState) -> None:
        self._state, self._cost = state, state.incumbent.cost
        self._fruitless = self._owed = 0

    def review(self, work: float, needs_new_blocks: Callable[[], bool]) -> Review:
        cost, gap = self._state.incumbent.cost, self._state.gap
        has_gained = cost < self._cost - NO_GAP * abs(cost)
        self._owed = PATIENCE if has_gained else self._owed - 1
        self._cost, self._fruitless = cost, 0 if has_gained else self._fruitless + 1
        if gap <= NO_GAP:
            return Review.NEARLY_OPTIMAL
        if has_gained and needs_new_blocks():
            return Review.DIVIDE_AFRESH
        # Without decisions the cost is convex, so the iterations cannot stall.
        has_stalled = self._fruitless + 0.5 >= max((gap / NEAR) ** 2, 1)
        if has_stalled and self._state.model.problem.decisions:
            return Review.EFFORT_SPENT
        if self._owed > 0 and gap > 2 * NEAR:
            return Review.STILL_GAINING
        return Review.EFFORT_SPENT if work >= DEFAULT_WORK else Review.GO_ON
