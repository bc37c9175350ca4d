"""The parts of the protocol that exist only for peers of the releases ccf3197 and 032f8d3."""

from mwen_common.protocol.calls import Energy, Water
from mwen_common.protocol.calls.call import call
from mwen_common.protocol.calls.values import CommitmentChange, Plan, Powers, Prices, Review
from mwen_common.protocol.messages import Declined, NotFound, Reply
from mwen_common.protocol.terms import BILATERAL, Capabilities, Capability, Terms

FIRST_RELEASE: Capabilities = frozenset()
SECOND_RELEASE: Capabilities = frozenset(
    Capability[name]
    for name in ("RECORD", "RANKING", "BENDERS", "SETTLEMENT", "TERMINAL_CONDITIONS", "TIE_BREAK")
)
ANY_MARGINAL_COST = "Energy's marginal cost at any power, and water's plans under it"


def of_released_coordinator(sends_instant: bool, sends_billing: bool) -> Capabilities:
    """Infers the capabilities of a run from the opening of a coordinator that declares none."""
    capabilities = SECOND_RELEASE if sends_billing else SECOND_RELEASE & BILATERAL
    return capabilities if sends_instant else capabilities - {Capability.RECORD}


def is_first_release(capabilities: Capabilities) -> bool:
    return Capability.RECORD not in capabilities


def understood(reply: Reply, capabilities: Capabilities) -> Reply:
    """Replaces the one status that a coordinator of the first release does not know."""
    is_unknown = reply.status == Declined.status and is_first_release(capabilities)
    return Reply(NotFound.status) if is_unknown else reply


def understood_review(review: Review, terms: Terms) -> Review:
    """Words a gap under 0.01% as 032f8d3 does, which ends the search alike."""
    is_unknown = review is Review.NEARLY_OPTIMAL and not terms.allow(Capability.NEARLY_OPTIMAL)
    return Review.EFFORT_SPENT if is_unknown else review


class FirstReleaseEnergy(Energy):
    """Adds the calls that only a coordinator of the first release makes."""

    @call("RECOMMIT", "That generators switch")
    def commit_for_pattern(self) -> CommitmentChange:
        """Chooses the best commitment for the columns of water's pattern."""

    @call("TARIFF", ANY_MARGINAL_COST, at_prices="declined")
    def step_prices(self, powers: Powers) -> Prices:
        """Gives each step's own price at each power, with the links between steps priced."""

    @call("MARGIN", ANY_MARGINAL_COST, at_prices="declined")
    def marginal_prices(self, powers: Powers) -> Prices:
        """Gives the marginal cost at each power."""


class FirstReleaseWater(Water):
    """Adds the calls that only a coordinator of the first release makes."""

    @call("SURCHARGE", ANY_MARGINAL_COST, at_prices="declined")
    def surcharge(self, powers: Powers, prices: Prices) -> None:
        """Notes that from each power on, the next plan's bill grows at least at that price."""

    @call("PLAN", "Water's plans under prices that rise with power", at_prices="declined")
    def best_response_to_blocks(self, thresholds: Powers, prices: Prices) -> Plan:
        """Finds the cheapest plan, where power above threshold n costs price n + 1."""
