"""A negotiation from its first request until there is a plan to sign: search, ADMM, and ties."""

from collections.abc import Callable
from contextlib import suppress

from coordinator.negotiation.admm import Admm
from coordinator.negotiation.compat import RepeatedTrials
from coordinator.negotiation.search import evaluate_baseline, search
from coordinator.negotiation.settings import Outcome, Progress, SearchEnd, Settings, StopReason
from coordinator.negotiation.state import Negotiation
from coordinator.negotiation.terminal import search_with_terminal_conditions
from coordinator.negotiation.tie_break import break_ties
from coordinator.negotiation.trials import Trials
from mwen_common.horizon import Horizon
from mwen_common.protocol.calls import Energy, Water
from mwen_common.protocol.messages import Infeasible, NotFound, OutOfTime
from mwen_common.protocol.terms import Capability

_WITHOUT_ADMM: dict[SearchEnd, StopReason] = {
    "time_limit": "time_limit",
    "infeasible": "proved_infeasible",
}


def negotiate(
    energy: Energy,
    water: Water,
    horizon: Horizon,
    settings: Settings,
    report: Callable[[Progress], None],
) -> Outcome:
    """Finds the cheapest plan that both sides can run. Nothing is published yet."""
    negotiation, admm = Negotiation(energy, water, horizon, settings, report), None
    can_keep = negotiation.can_use(Capability.TIMED_TRIALS)
    trials = Trials(negotiation) if can_keep else RepeatedTrials(negotiation)
    with negotiation.budget.limit(settings.time_limit):
        if negotiation.can_use(Capability.TERMINAL_CONDITIONS):
            ended = search_with_terminal_conditions(trials)
        else:
            ended = search(negotiation, settings.cold_start)
        reason = _WITHOUT_ADMM.get(ended, "no_plan_found")
        if ended == "admm" or negotiation.incumbent:
            admm = Admm(negotiation, None if ended == "admm" else negotiation.incumbent)
            reason = _finish(negotiation, admm)
    if negotiation.has_fallback and not negotiation.incumbent:
        trials.restore()
    best = negotiation.incumbent
    if best and horizon.is_window:
        energy.evaluate_counterfactual(water.counterfactual())
    failure = "infeasible" if reason == "proved_infeasible" else "no_agreement"
    return Outcome(
        status="agreed" if best else failure,
        stop_reason=reason,
        search_ended=ended,
        rounds=negotiation.rounds,
        iterations=admm.iterations if admm else 0,
        source=best.source if best else None,
        p_water_kw=tuple(best.power.tolist()) if best else None,
        history=tuple(negotiation.history),
    )


def _finish(negotiation: Negotiation, admm: Admm) -> StopReason:
    """Runs ADMM, and breaks ties."""
    try:
        reason = _run(negotiation, admm)
        if negotiation.incumbent is None:
            negotiation.energy.update_bound()  # which may prove that there is no plan
            return "no_plan_found"
    except OutOfTime:
        return "time_limit"
    except Infeasible:
        return "proved_infeasible"
    except NotFound:
        return "no_plan_found"
    if negotiation.can_use(Capability.TIE_BREAK) and not negotiation.settings.cold_start:
        with suppress(OutOfTime, NotFound):
            break_ties(negotiation, negotiation.incumbent)
    return reason


def _run(negotiation: Negotiation, admm: Admm) -> StopReason:
    """Leaves the baseline to fall back on, where no search has come before ADMM."""
    if not negotiation.starts_relaxed:
        return admm.run()
    try:
        return admm.run()
    finally:
        evaluate_baseline(negotiation)
