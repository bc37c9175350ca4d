"""Among equally cheap plans, the one that water would rather run."""

from dataclasses import replace

from coordinator.negotiation.state import Negotiation, Plan
from mwen_common.protocol.messages import Kind, Status
from mwen_common.vectors import Vector, is_tied

ATTEMPTS = 4


def break_ties(negotiation: Negotiation, best: Plan) -> None:
    """Water proposes a plan that is no dearer at the best one's price. If energy finds it dearer
    all the same, that plan's price is a further condition for the next.

    In daily operation water first proposes the plan in force, at whatever price.
    """
    is_daily, prices = bool(negotiation.horizon.calendar), [best.price]
    if is_daily:
        prices += _attempt(negotiation, best, [])
    # A rolling run has many days, so its later ones search only if there is much to choose.
    has_ties = is_tied(best.price).mean() > (0.5 if negotiation.horizon.follows_on else 0.0)
    for _ in range(ATTEMPTS if is_daily or has_ties else 0):
        if negotiation.best is not best or not (more := _attempt(negotiation, best, prices)):
            return
        prices += more
        if len(prices) > 2 and not negotiation.both_consent():
            return


def _attempt(negotiation: Negotiation, best: Plan, prices: list[Vector]) -> tuple[Vector, ...]:
    """Returns the price of a proposal that energy turns down."""
    water = negotiation.water
    proposal = water.ask(Kind.BREAK_TIE, (best.power,), tuple(prices))
    if not proposal.powers:
        return ()
    verdict = negotiation.energy.ask(Kind.BREAK_TIE, water.expect(proposal, powers=1).powers)
    if verdict.status is not Status.BEST:
        return verdict.prices
    negotiation.best = replace(best, power=proposal.powers[0])
    return ()
