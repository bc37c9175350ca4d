"""The search for a start: from water's relaxation to real plans, until energy's bound is met."""

from contextlib import suppress

import numpy as np

from coordinator.negotiation.benders import run_tariff_rounds
from coordinator.negotiation.column_generation import Mix, polish, quote, relax
from coordinator.negotiation.penalty_rounds import run_penalty_rounds
from coordinator.negotiation.state import Negotiation, NoPlanFound
from mwen_common.protocol.messages import PROVEN_GAPS, Kind, Status, less_gap


def introduce(negotiation: Negotiation) -> None:
    """Water's least and greatest use of energy, without which energy cannot build its model."""
    ones = np.ones(negotiation.horizon.steps)
    if quote(negotiation, (ones, -ones))[1].status is Status.NOT_FOUND:
        give_up(negotiation)


def offer_stand_alone(negotiation: Negotiation) -> None:
    """The clock does not cut this short: the bill and the saving are measured against it."""
    if negotiation.stand_alone_asked:
        return
    negotiation.stand_alone_asked = True
    negotiation.watch_clock(False)
    (plan,) = negotiation.water.expect(negotiation.water.ask(Kind.STAND_ALONE), powers=1).powers
    negotiation.offer(plan, "stand_alone", kind=Kind.STAND_ALONE)
    negotiation.watch_clock(True)


def require_servable(negotiation: Negotiation) -> Mix:
    """Relax both sides. If even that cannot be served, energy's bound can prove it."""
    mix = relax(negotiation, tolerance=1e-4)
    if not mix.served:
        negotiation.energy.ask(Kind.BOUND)
    return mix


def give_up(negotiation: Negotiation) -> None:
    negotiation.energy.ask(Kind.BOUND)  # raises if it proves that there is no plan
    raise NoPlanFound


def find_start(negotiation: Negotiation) -> None:
    """The result is `negotiation.best`."""
    negotiation.begin("price rounds")
    uncommitted = require_servable(negotiation)
    with suppress(NoPlanFound):
        if _plan_at_one_price(negotiation):
            return
        offer_stand_alone(negotiation)
        if negotiation.is_within_gap():
            return
    offer_stand_alone(negotiation)
    if negotiation.both_consent():
        with suppress(NoPlanFound):
            run_tariff_rounds(negotiation, uncommitted.price)
            if negotiation.best:
                return
    run_penalty_rounds(negotiation, uncommitted)


def _plan_at_one_price(negotiation: Negotiation) -> bool:
    """Whether that plan meets energy's bound, as it does on most grid-tied days."""
    energy, water = negotiation.energy, negotiation.water
    energy.ask(Kind.COMMIT)
    price = relax(negotiation).price
    negotiation.watch_clock(True)
    answer = water.ask(Kind.PLAN, prices=(price,))
    if negotiation.needs_stand_alone:
        offer_stand_alone(negotiation)
    (plan,) = water.expect(answer, powers=1).powers
    polish(negotiation, plan)
    if answer.status not in PROVEN_GAPS:
        return negotiation.is_bound_met()
    least = less_gap(plan, price, answer.status)
    return negotiation.is_bound_met((plan, least), (price,))
