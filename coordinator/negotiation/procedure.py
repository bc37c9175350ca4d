"""A negotiation from its first request until both sides are ready to sign."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from coordinator.negotiation.admm import Admm
from coordinator.negotiation.search import (
    find_start,
    give_up,
    introduce,
    offer_stand_alone,
    require_servable,
)
from coordinator.negotiation.settings import Outcome, Progress, Settings, StopReason
from coordinator.negotiation.state import (
    Infeasible,
    Negotiation,
    NoPlan,
    NoPlanFound,
    Peer,
    together,
)
from coordinator.negotiation.terminal import aim_stores, check_aim, ease
from coordinator.negotiation.tie_break import break_ties
from mwen_common.horizon import Horizon
from mwen_common.protocol.messages import Kind, OutOfTime, Party, Status
from mwen_common.protocol.terms import Billing

FAILURES = {"infeasible": Kind.END_INFEASIBLE, "no_agreement": Kind.END_NO_AGREEMENT}


def negotiate(
    energy: Party,
    water: Party,
    horizon: Horizon,
    settings: Settings,
    report: Callable[[Progress], None],
    billing: Billing | None = None,
) -> Outcome:
    """Find the cheapest plan that both sides can run. Nothing is published yet."""
    negotiation = Negotiation(energy, water, horizon, settings, report)
    negotiation.needs_stand_alone = not (billing and horizon.follows_on)
    admm: Admm | None = None
    reason: StopReason
    try:
        try:
            # Without billing, an agent may be too old for the requests about end levels and ties.
            is_aimed = bool(billing) and aim_stores(negotiation)
            _start(negotiation)
            if is_aimed and not settings.cold_start:
                check_aim(negotiation, lambda: _search(negotiation))
        except NoPlan:
            if not (billing and ease(negotiation, lambda: _search(negotiation))):
                raise
            _start(negotiation)
        admm = Admm(negotiation, settings, None if settings.cold_start else negotiation.best)
        reason = admm.run()
        if negotiation.best is None:
            give_up(negotiation)
        elif billing and not settings.cold_start:
            with suppress(OutOfTime):
                break_ties(negotiation, negotiation.best)
    except OutOfTime:
        reason = "time_limit"
    except NoPlan as end:
        reason = "proved_infeasible" if isinstance(end, Infeasible) else "no_plan_found"

    negotiation.watch_clock(False)
    best = negotiation.best
    if best and horizon.is_window:
        baseline = negotiation.water.expect(negotiation.water.ask(Kind.BASELINE), powers=1)
        negotiation.energy.ask(Kind.BASELINE, baseline.powers)
    failure = "infeasible" if reason == "proved_infeasible" else "no_agreement"
    return Outcome(
        status="agreed" if best else failure,
        stop_reason=reason,
        rounds=negotiation.rounds,
        iterations=admm.iterations if admm else 0,
        source=best.source if best else None,
        p_water_kw=tuple(best.power.tolist()) if best else None,
        history=tuple(negotiation.history),
    )


def _start(negotiation: Negotiation) -> None:
    """All that comes before ADMM."""
    if not negotiation.settings.cold_start:
        _search(negotiation)
        return
    introduce(negotiation)
    offer_stand_alone(negotiation)
    if negotiation.best is None:
        require_servable(negotiation)


def _search(negotiation: Negotiation) -> None:
    """A search that comes to a dead end still leaves its best plan to go on from."""
    introduce(negotiation)
    try:
        find_start(negotiation)
    except NoPlanFound:
        offer_stand_alone(negotiation)
    except OutOfTime:
        offer_stand_alone(negotiation)
        raise
    if negotiation.best is None:
        give_up(negotiation)


def prepare(energy: Party, water: Party, outcome: Outcome) -> Outcome:
    """Have both sides replay the plan and approve it, or else tell them that there is none."""
    peers = Peer("energy", energy), Peer("water", water)
    while outcome.p_water_kw is not None:
        status = _both_prepare(*peers, outcome.p_water_kw)
        if status is Status.OK:
            return outcome
        is_refused = status is Status.DECLINED
        outcome = _without_plan(outcome, "refused") if is_refused else _next_best(*peers, outcome)
    ending = FAILURES[outcome.status]
    together(lambda: peers[0].ask(ending), lambda: peers[1].ask(ending))
    return outcome


def _both_prepare(energy: Peer, water: Peer, p_water: tuple[float, ...]) -> Status:
    power = (np.array(p_water),)
    try:
        if (reply := energy.ask(Kind.PREPARE, power)).status is Status.DECLINED:
            return reply.status
        if reply.status is Status.UNSERVED:
            water.ask(Kind.DROP_BASELINE)
        prices = energy.expect(reply, prices=len(reply.prices) or 1).prices
        return water.ask(Kind.PREPARE, power, prices).status
    except NoPlan:
        return Status.NOT_FOUND


def _without_plan(outcome: Outcome, reason: StopReason) -> Outcome:
    failure = {"status": "no_agreement", "stop_reason": reason, "p_water_kw": None, "source": None}
    return outcome.model_copy(update=failure)


def _next_best(energy: Peer, water: Peer, outcome: Outcome) -> Outcome:
    """In place of a plan that has failed a replay. Only energy knows which plan that is."""
    if alone := water.ask(Kind.STAND_ALONE).powers:  # the search may have done without it
        energy.ask(Kind.STAND_ALONE, alone)
    others = energy.ask(Kind.WITHDRAW, (np.array(outcome.p_water_kw),)).powers
    if not others or tuple(others[0]) == outcome.p_water_kw:
        return _without_plan(outcome, "replay_failed")
    source = "stand_alone" if np.array_equal(alone, others) else "price_rounds"
    return outcome.model_copy(update={"p_water_kw": tuple(others[0].tolist()), "source": source})
