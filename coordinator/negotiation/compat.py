"""Trials with an agent of 032f8d3, which cannot go back to an earlier one."""

from contextlib import AbstractContextManager

from coordinator.negotiation.search import search
from coordinator.negotiation.trials import Trials


class RepeatedTrials(Trials):
    SEARCHES_TO_COMPARE = 3

    def leaving_time(self) -> AbstractContextManager[None]:
        """Ignores the deadline, since such an agent would take running out of time for no plan."""
        return self.negotiation.budget.off_clock()

    def keep(self) -> None:
        """Keeps nothing."""

    def restore(self) -> None:
        """Searches again under the agents' present conditions, if need be after the deadline."""
        negotiation = self.negotiation
        if self.run(search) == "time_limit" and negotiation.incumbent is None:
            with negotiation.settling_for_any_plan(), negotiation.budget.off_clock():
                self.run(search)
