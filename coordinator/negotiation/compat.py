"""Trials with an agent of 032f8d3, which cannot go back to an earlier one."""

from coordinator.negotiation.search import search
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from coordinator.negotiation.trials import Trials


class RepeatedTrials(Trials):
    SEARCHES_TO_COMPARE = 3

    def any_plan(self, negotiation: Negotiation) -> SearchEnd:
        """Ignores the deadline, since such an agent would take running out of time for no plan."""
        with negotiation.budget.off_clock():
            return search(negotiation)

    def keep(self, ended: SearchEnd) -> None:
        """Keeps nothing."""

    def restore(self) -> SearchEnd:
        """Searches again, under the conditions to which the agents have gone back by themselves."""
        ended = self.run(search)
        if self.negotiation.incumbent is None and ended == "time_limit":
            with self.negotiation.settling_for_any_plan():
                self.run(self.any_plan)
        return ended
