"""Solves again under other terminal conditions. All trials of a day share its one deadline."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from coordinator.negotiation.search import search
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Incumbent, Negotiation

MOST_TRIALS = 40

T = TypeVar("T")


@dataclass(frozen=True)
class _Kept:
    incumbent: Incumbent
    has_baseline: bool
    ended: SearchEnd


class Trials:
    SEARCHES_TO_COMPARE = 2
    """So many full searches share the time when two sets of conditions are compared."""

    def __init__(self, negotiation: Negotiation) -> None:
        self.negotiation, self._began = negotiation, -1
        self._kept: _Kept | None = None

    @property
    def rounds(self) -> int:
        """Counts the requests of the latest trial."""
        return self.negotiation.rounds - self._began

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

    def any_plan(self, negotiation: Negotiation) -> SearchEnd:
        """Searches until there is a plan, but leaves time for the trials that follow."""
        with negotiation.budget.share(1 / 3):
            return search(negotiation)

    def keep(self, ended: SearchEnd) -> None:
        """Has both agents keep this trial's plan, to fall back on."""
        negotiation = self.negotiation
        assert negotiation.incumbent
        with negotiation.budget.off_clock():
            for agent in negotiation.agents:
                agent.keep()
        self._kept = _Kept(negotiation.incumbent, negotiation.has_baseline, ended)
        negotiation.has_fallback = True

    def restore(self) -> SearchEnd:
        """Goes back to the trial that was kept, and returns why its search ended."""
        negotiation, kept = self.negotiation, self._kept
        assert kept
        with negotiation.budget.off_clock():
            for agent in negotiation.agents:
                agent.restore()
        negotiation.incumbent, negotiation.has_baseline = kept.incumbent, kept.has_baseline
        return kept.ended
