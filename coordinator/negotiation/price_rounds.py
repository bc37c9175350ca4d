"""The search for a start: from water's relaxation to real plans, until energy's bound is met."""

import numpy as np

from coordinator.negotiation.columns import Mix, polish, probe, quote, relax
from coordinator.negotiation.state import Negotiation, NoPlan
from coordinator.negotiation.tariffs import plan_under_tariffs
from mwen_common.protocol.messages import PROVEN_GAPS, Kind, Reply, Status
from mwen_common.vectors import Vector

EXPLORATIONS = 2
MAX_COMMITMENTS = 4
MAX_RECOMMITS = 3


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
    negotiation.offer(plan, "stand_alone")
    negotiation.watch_clock(True)


def require_servable(negotiation: Negotiation) -> Mix:
    """Relax both sides. If even that cannot be served, energy's bound can prove it."""
    mix = relax(negotiation, tolerance=1e-4)
    if not mix.served:
        negotiation.energy.ask(Kind.BOUND)
    return mix


def give_up(negotiation: Negotiation) -> None:
    negotiation.energy.ask(Kind.BOUND)  # raises if it proves that there is no plan
    raise NoPlan(proved=False)


def find_start(negotiation: Negotiation) -> None:
    """The result is `negotiation.best`."""
    energy, water = negotiation.energy, negotiation.water
    negotiation.begin("price rounds")
    uncommitted = require_servable(negotiation)
    energy.ask(Kind.COMMIT)
    mix = relax(negotiation)

    negotiation.watch_clock(True)
    answer = water.ask(Kind.PLAN, prices=(mix.price,))
    offer_stand_alone(negotiation)
    (plan,) = water.expect(answer, powers=1).powers
    polish(negotiation, plan)
    verdict = _bound(negotiation, answer, mix.price).status
    if verdict is Status.SWITCHED:
        verdict = _explore(negotiation, uncommitted.price)
    if verdict is Status.CLOSED:
        return

    negotiation.begin("tariff rounds")
    for _ in range(MAX_COMMITMENTS):
        if energy.ask(Kind.RECALL).status is Status.NOT_FOUND:
            return
        plan_under_tariffs(negotiation, relax(negotiation))
        _recommit(negotiation)


def _bound(negotiation: Negotiation, answer: Reply, price: Vector) -> Reply:
    """Pass on what water has proved about its plan at this price."""
    if answer.status not in PROVEN_GAPS:
        return negotiation.energy.ask(Kind.BOUND)
    (plan,) = answer.powers
    least = plan * (1 - PROVEN_GAPS[answer.status] * np.sign(price))
    return negotiation.energy.ask(Kind.BOUND, (plan, least), (price,))


def _explore(negotiation: Negotiation, price: Vector) -> Status:
    """Let energy rate more commitments: hopeful ones from its bound, safe ones from the quotes."""
    negotiation.begin("choosing units")
    relax(negotiation)
    probe(negotiation, price)
    for _ in range(EXPLORATIONS):
        if (verdict := negotiation.energy.ask(Kind.BOUND).status) is not Status.SWITCHED:
            return verdict
        relax(negotiation)
        if negotiation.energy.ask(Kind.COMMIT).status is not Status.NOT_FOUND:
            relax(negotiation)
    return Status.OK


def _recommit(negotiation: Negotiation) -> None:
    """With water's pattern known, other units may suit it better."""
    for _ in range(MAX_RECOMMITS):
        if negotiation.energy.ask(Kind.RECOMMIT).status is not Status.SWITCHED:
            return
        if polish(negotiation, None)[1] is not Status.BEST:
            return
