"""When the search stops. Only energy knows the cost and its bound, so most rules read its verdicts.

Each rule returns why the search ends, or None if it goes on. `budget.py` keeps the deadline.
"""

import logging
import math

from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from mwen_common.protocol.calls.values import Bound, Review
from mwen_common.protocol.messages import Declined

PENALTY_ROUNDS = 10
"""The default effort of the search without cuts, once it has a plan."""

log = logging.getLogger(__name__)


def by_bound(negotiation: Negotiation, bound: Bound) -> SearchEnd | None:
    """Can end it before the first Benders iteration. A gap under 0.01% will do by default."""
    if bound is Bound.MET:
        return "proved"
    return "within_gap" if bound is Bound.NEARLY_MET and not negotiation.budget.is_limited else None


def by_gap(negotiation: Negotiation) -> SearchEnd | None:
    """Ends it once the incumbent is proved as close to the optimum as was asked for.

    Energy tells its gap only by a status, so the share that was asked for is in effect rounded down
    to the nearest one that has a status.
    """
    if (enough := negotiation.enough_gap) is None:
        return None
    if enough == math.inf:
        return "within_gap" if negotiation.incumbent else None
    try:
        return "within_gap" if negotiation.energy.gap() <= enough else None
    except Declined:
        log.warning("--gap has no effect: energy does not say how far its bound is")
        negotiation.enough_gap = None
        return None


def by_review(negotiation: Negotiation, reviews: set[Review]) -> SearchEnd | None:
    """Ends it after a Benders iteration. The default effort is extended while energy's plans are
    still getting cheaper, as they are whenever it asks for new blocks."""
    if Review.OPTIMAL in reviews:
        return "proved"
    if Review.DECLINED in reviews:
        return "declined"
    if not negotiation.budget.is_limited:
        if Review.NEARLY_OPTIMAL in reviews:
            return "within_gap"
        is_gaining = reviews & {Review.STILL_GAINING, Review.DIVIDE_AFRESH}
        if Review.EFFORT_SPENT in reviews and not is_gaining:
            return "default_effort"
    return by_gap(negotiation)


def by_penalty_rounds(negotiation: Negotiation, rounds: int) -> SearchEnd | None:
    is_spent = rounds >= PENALTY_ROUNDS and negotiation.incumbent
    return by_gap(negotiation) or (
        "default_effort" if is_spent and not negotiation.budget.is_limited else None
    )
