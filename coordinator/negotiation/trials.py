"""Solves again under other terminal conditions. All trials of a day share its one deadline."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeVar

from coordinator.negotiation.state import Incumbent, Negotiation

MOST_TRIALS = 40

T = TypeVar("T")


class Trials:
    SEARCHES_TO_COMPARE = 2
    """So many full searches share the time when two sets of conditions are compared."""

    def __init__(self, negotiation: Negotiation) -> None:
        self.negotiation, self._began = negotiation, -1
        self._kept: tuple[Incumbent | None, bool] = None, False
        self._kept_after = 0

    @property
    def is_behind_kept(self) -> bool:
        """Says whether the latest trial has had no more requests than the kept one had."""
        return self.negotiation.rounds - self._began <= self._kept_after

    def run(self, solve: Callable[[Negotiation], T]) -> T:
        """Has energy forget the last trial, since no answer in that holds any more, and solves."""
        negotiation = self.negotiation
        if self._began >= 0:
            with negotiation.budget.off_clock():
                negotiation.energy.start_over()
        negotiation.incumbent, negotiation.has_baseline = None, False
        self._began = negotiation.rounds
        return solve(negotiation)

    def repeat(self, solve: Callable[[Negotiation], T], revise: Callable[[T], bool]) -> None:
        """Runs trials for as long as an agent answers a result with other conditions.

        The clock never cuts `revise` short, or the agent's conditions would be unknown.
        """
        for _ in range(MOST_TRIALS):
            result = self.run(solve)
            with self.negotiation.budget.off_clock():
                if not revise(result):
                    return

    def leaving_time(self) -> AbstractContextManager[None]:
        """Limits a bisection's trials, so that time is left for the search that follows them.

        They get a third of the time that is left. One that runs out of time proves nothing, so the
        bisection turns to easier conditions.
        """
        return self.negotiation.budget.share(1 / 3)

    def keep(self) -> None:
        """Has both agents keep this trial's plan, to fall back on."""
        negotiation = self.negotiation
        self._kept = negotiation.incumbent, negotiation.has_baseline
        self._kept_after, negotiation.has_fallback = negotiation.rounds - self._began, True
        with negotiation.budget.off_clock():
            for agent in negotiation.agents:
                agent.keep()

    def restore(self) -> None:
        """Goes back to the trial that was kept."""
        negotiation = self.negotiation
        negotiation.incumbent, negotiation.has_baseline = self._kept
        with negotiation.budget.off_clock():
            for agent in negotiation.agents:
                agent.restore()
