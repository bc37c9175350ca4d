"""The calls that both agents answer."""

from mwen_common.protocol.calls.answers import Iterate, Review
from mwen_common.protocol.calls.call import Peer, call
from mwen_common.protocol.calls.layout import Changed, Number, OneAssent, Power, Price, Rho
from mwen_common.protocol.terms import Capability

BENDERS, TERMINAL_CONDITIONS = Capability.BENDERS, Capability.TERMINAL_CONDITIONS
PREFERRED_POWER = "Each side's preferred power near the other's"
SHARE_GIVEN_UP = (
    "That an operator has terminal conditions, and what share of them it gives up, without their "
    "size"
)
TIES = (
    "Further plans that water can run, and that it prefers them; whether each costs more than the "
    "incumbent, and energy's marginal cost at it"
)
DIFFERENCE_OF_COST = (
    "The difference of cost between two plans, and whether water's `final_value` outweighs it"
)


class Agent(Peer):
    @call("CONSENT", "The level chosen, or that a cap is near", needs=BENDERS, at_prices="declined")
    def consent(self) -> None:
        """Raises Declined unless the operator will reveal more than plain prices do."""

    @call("DROP_BLOCKS", needs=BENDERS)
    def drop_blocks(self) -> None:
        """Forgets the blocks that were opened last, and their cuts."""

    @call(
        "REVIEW",
        "Roughly how far the incumbent is from the bound, whether it has lately gained much, and "
        "how hard each side's searches are",
        needs=BENDERS,
    )
    def review(self) -> Review:
        """Says whether another Benders iteration is worth its while."""

    @call("RESUME")
    def start_admm(self, plan: Power) -> None:
        """Makes a plan that the agent knows its first iterate."""

    @call("STEP", PREFERRED_POWER)
    def convex_step(self, target: Power, price: Price, rho: Rho) -> Iterate:
        """Solves eq. 37 or 38 with the on/off states kept."""

    @call("SEARCH_STEP", PREFERRED_POWER)
    def search_step(self, target: Power, price: Price, rho: Rho) -> Iterate:
        """Solves it with the states chosen afresh, under tangents of the penalty."""

    @call("EXACT_STEP", PREFERRED_POWER)
    def exact_step(self, target: Power, price: Price, rho: Rho) -> Iterate:
        """Solves it as a true MIQP."""

    @call("EASE", SHARE_GIVEN_UP, needs=TERMINAL_CONDITIONS)
    def relax(self) -> Changed:
        """Learns that there was no plan, and says whether it has other conditions to try."""

    @call("FIRM", SHARE_GIVEN_UP, needs=TERMINAL_CONDITIONS)
    def tighten(self) -> Changed:
        """Learns that there was a plan, and says whether it has other conditions to try."""

    @call("SKIP_TRIAL", SHARE_GIVEN_UP, needs=Capability.TIMED_TRIALS)
    def skip_trial(self) -> Changed:
        """Learns that the trial ran out of time, and says whether it has others to try."""

    @call("KEEP", needs=Capability.TIMED_TRIALS)
    def keep(self) -> None:
        """Keeps its present terminal conditions, and all that it knows under them."""

    @call("RESTORE", needs=Capability.TIMED_TRIALS)
    def restore(self) -> None:
        """Goes back to what it has kept."""

    @call("SIGN", needs=Capability.RECORD)
    def sign(self, number: Number) -> OneAssent:
        """Records the plan that it has approved, and assents to it."""

    @call("PUBLISH")
    def publish(self) -> None:
        """Puts the plan that it has approved in force, without the other operator's signature."""

    @call("END_INFEASIBLE")
    def end_infeasible(self) -> None:
        """Learns that no plan exists."""

    @call("END_NO_AGREEMENT")
    def end_without_agreement(self) -> None:
        """Learns that no plan was agreed."""
