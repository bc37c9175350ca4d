"""Among equally cheap plans, finds the one that water would rather run."""

from dataclasses import replace

from coordinator.negotiation.state import Incumbent, Negotiation
from mwen_common.protocol.calls.values import Dearer, NewIncumbent
from mwen_common.vectors import Vector, is_tied

PROPOSALS = 4


def break_ties(negotiation: Negotiation, best: Incumbent) -> None:
    """Has water propose a plan that is no dearer at the incumbent's price. If energy finds it
    dearer all the same, that plan's price is a further condition for the next.

    In daily operation water first proposes the plan in force, at whatever price.
    """
    is_daily, prices = bool(negotiation.horizon.calendar), [best.price]
    if is_daily:
        prices += _propose(negotiation, best, [])
    # A rolling run has many days, so its later ones search only if there is much to choose.
    has_ties = is_tied(best.price).mean() > (0.5 if negotiation.horizon.follows_on else 0.0)
    for _ in range(PROPOSALS if is_daily or has_ties else 0):
        if negotiation.incumbent is not best or not (more := _propose(negotiation, best, prices)):
            return
        prices += more
        if len(prices) > 2 and not negotiation.has_consent_of(*negotiation.agents):
            return


def _propose(negotiation: Negotiation, best: Incumbent, prices: list[Vector]) -> list[Vector]:
    """Returns the price of a proposal that energy turns down."""
    if (plan := negotiation.water.preferred_plan(best.power, tuple(prices))) is None:
        return []
    verdict = negotiation.energy.evaluate_tie(plan)
    if isinstance(verdict, NewIncumbent):
        negotiation.incumbent = replace(best, power=plan)
    return [verdict.price] if isinstance(verdict, Dearer) else []
