"""One search for the cheapest plan: price rounds, and Benders iterations if those fall short."""

import math
from contextlib import suppress

from coordinator.negotiation import stopping
from coordinator.negotiation.benders import run_benders
from coordinator.negotiation.column_generation import introduce, polish, solve_relaxation
from coordinator.negotiation.penalty_rounds import run_penalty_rounds
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from mwen_common.protocol.calls.values import Mix, less_gap
from mwen_common.protocol.messages import Infeasible, NoAnswer, NotFound, OutOfTime
from mwen_common.protocol.terms import Capability


def search(negotiation: Negotiation, from_zero: bool = False) -> SearchEnd:
    """Searches under the agents' present terminal conditions. The result is the incumbent.

    A search `from_zero` only prepares for ADMM, which on the relaxation needs no preparing.
    Nothing then tests whether there is a plan, so no terminal condition or margin gives way. Nor
    does energy learn of water's use, so its guards for later days allow for none.
    """
    if from_zero and negotiation.starts_relaxed:
        return "admm"
    try:
        with negotiation.off_clock_unless_kept():
            is_introduced = introduce(negotiation)
        ended: SearchEnd = "exhausted"
        if is_introduced:
            ended = _prepare_admm(negotiation) if from_zero else _search_with_baseline(negotiation)
        if negotiation.incumbent is None and ended != "admm":
            negotiation.energy.update_bound()  # which may prove that there is no plan
    except OutOfTime:
        ended = "time_limit"
    except NoAnswer as failure:
        ended = "infeasible" if isinstance(failure, Infeasible) else "exhausted"
    negotiation.has_run_out |= ended == "time_limit"
    return ended


def evaluate_baseline(negotiation: Negotiation) -> None:
    """Has energy evaluate it once, even after the deadline, as the bill is measured against it."""
    if not negotiation.has_baseline:
        with negotiation.off_clock_unless_kept():
            plan = negotiation.water.baseline()
            negotiation.evaluate(plan, "stand_alone", negotiation.energy.evaluate_baseline)
        negotiation.has_baseline = True


def _prepare_admm(negotiation: Negotiation) -> SearchEnd:
    evaluate_baseline(negotiation)
    if negotiation.incumbent is None:
        _mix_uncommitted(negotiation)
    return "admm"


def _search_with_baseline(negotiation: Negotiation) -> SearchEnd:
    """Leaves the baseline to go on from, if the search is cut short or comes to a dead end."""
    try:
        return _run_stages(negotiation)
    except (NotFound, OutOfTime) as end:
        evaluate_baseline(negotiation)
        return "time_limit" if isinstance(end, OutOfTime) else "exhausted"


def _run_stages(negotiation: Negotiation) -> SearchEnd:
    negotiation.begin("price rounds")
    with negotiation.off_clock_unless_kept():
        relaxed = _mix_uncommitted(negotiation)
    with suppress(NotFound):
        if ended := _plan_at_one_price(negotiation):
            return ended
        evaluate_baseline(negotiation)
        if ended := stopping.by_gap(negotiation):
            return ended
    evaluate_baseline(negotiation)
    if negotiation.has_consent_of(*negotiation.agents):
        with suppress(NotFound):
            ended = run_benders(negotiation, relaxed.price)
            if negotiation.incumbent:
                return ended
    return run_penalty_rounds(negotiation, relaxed)


def _mix_uncommitted(negotiation: Negotiation) -> Mix:
    """Lets all units be partly on. If even that cannot be served, energy's bound can prove it."""
    mix = solve_relaxation(negotiation, tolerance=1e-4)
    if mix.is_unserved:
        negotiation.energy.update_bound()
    return mix


def _plan_at_one_price(negotiation: Negotiation) -> SearchEnd | None:
    """Polishes water's best response to the relaxation's price. On most grid-tied days, that plan
    meets energy's bound."""
    energy, water = negotiation.energy, negotiation.water
    energy.commit()
    price = solve_relaxation(negotiation).price
    plan = water.best_response(price)
    # A later day of a rolling run is billed against the counterfactual, and so can do without.
    if not (negotiation.horizon.follows_on and negotiation.can_use(Capability.SETTLEMENT)):
        evaluate_baseline(negotiation)
    if plan is None:
        return None
    polish(negotiation, plan.power, energy.evaluate)
    if plan.gap == math.inf:
        return stopping.by_bound(negotiation, energy.update_bound())
    least = less_gap(plan.power, price, plan.gap)
    return stopping.by_bound(negotiation, energy.update_bound_by(plan.power, least, price))
