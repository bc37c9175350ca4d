"""Finds the terminal conditions to plan under: water's target, and the least that must give way."""

from functools import partial

from coordinator.negotiation.column_generation import introduce, solve_relaxation
from coordinator.negotiation.compat import RepeatedTrials
from coordinator.negotiation.search import search
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from coordinator.negotiation.trials import Trials
from mwen_common.protocol.calls import Agent
from mwen_common.protocol.messages import NoAnswer, OutOfTime
from mwen_common.protocol.terms import Capability
from mwen_common.vectors import Vector


def search_with_terminal_conditions(negotiation: Negotiation) -> SearchEnd:
    """Makes one search, unless water has a target or the conditions leave no plan."""
    can_keep = negotiation.can_use(Capability.TIMED_TRIALS)
    trials = Trials(negotiation) if can_keep else RepeatedTrials(negotiation)
    from_zero, has_target = negotiation.settings.cold_start, _choose_target(trials)
    with negotiation.budget.off_clock():
        compares = has_target and not from_zero and negotiation.has_consent(of_water=False)
    with negotiation.budget.share(1 / trials.SEARCHES_TO_COMPARE if compares else 1):
        ended = trials.run(partial(search, from_zero=from_zero))
    if negotiation.incumbent and compares:
        ended = _compare_without_target(trials, ended)
    # Running out of time is no reason to relax anything, unless a target may have been the cause.
    is_open = ended == "admm" or (ended == "time_limit" and not has_target)
    if not (negotiation.incumbent or is_open):
        ended, has_target = _relax(trials) or ended, True
    return "proved_for_end_levels" if has_target and ended == "proved" else ended


def _choose_target(trials: Trials) -> bool:
    """Lets water try targets until the price that one brings about suits it. Returns whether it
    has wanted to leave more than its end levels ask for."""
    water, budget, wants = trials.negotiation.water, trials.negotiation.budget, list[bool]()

    def revise(price: Vector | None) -> bool:
        wants.append(price is not None and water.revise_target(price))
        return wants[-1]

    with budget.off_clock():
        if not water.begin_target():
            return False
    with budget.share(1 / 3):
        trials.repeat(_price_of_relaxation, revise)
    return any(wants)


def _price_of_relaxation(negotiation: Negotiation) -> Vector | None:
    """Returns None if there is no time, or no mix. The search that follows deals with either."""
    negotiation.begin("end levels")
    try:
        with negotiation.budget.off_clock():
            introduce(negotiation)
        solve_relaxation(negotiation, tolerance=1e-4)
        negotiation.energy.commit()
        return solve_relaxation(negotiation).price
    except (OutOfTime, NoAnswer):
        return None


def _compare_without_target(trials: Trials, ended: SearchEnd) -> SearchEnd:
    """Searches again without the target, and lets water choose. Prices alone do not show that more
    pumping starts a generator, or that a pump no longer fits below a peak."""
    negotiation = trials.negotiation
    energy, water = negotiation.agents
    assert negotiation.incumbent
    trials.keep(ended)
    with negotiation.budget.off_clock():
        if not water.drop_target(negotiation.incumbent.power):
            return ended
    with negotiation.budget.share(1 / (trials.SEARCHES_TO_COMPARE - 1)):
        other = trials.run(search)
    with negotiation.budget.off_clock():
        best = negotiation.incumbent
        goes_back = not best or water.retake_target(best.power, energy.price_difference())
    chosen = trials.restore() if goes_back else other
    return "time_limit" if "time_limit" in (ended, other) else chosen


def _relax(trials: Trials) -> SearchEnd | None:
    """Has both give up all that they can. If there is a plan then, first water and then energy
    takes back as much as leaves one. Returns None if neither has anything to give."""
    negotiation, kept_after = trials.negotiation, 0

    def judge(agent: Agent, ended: SearchEnd) -> bool:
        nonlocal kept_after
        if negotiation.incumbent:
            kept_after = trials.rounds
            trials.keep("time_limit")  # nothing else leads back to a trial that took any plan
            return agent.tighten()
        return agent.skip_trial() if ended == "time_limit" else agent.relax()

    with negotiation.budget.off_clock():
        agents = [agent for agent in (negotiation.water, negotiation.energy) if agent.relax()]
    if not agents:
        return None
    with negotiation.settling_for_any_plan():
        ended = trials.run(search)
        if negotiation.incumbent is None:
            return ended
        kept_after = trials.rounds
        trials.keep("time_limit")
        for agent in agents:
            with negotiation.budget.off_clock():
                has_more = agent.tighten()
            if has_more:
                trials.repeat(trials.any_plan, partial(judge, agent))
    ended = trials.run(partial(search, from_zero=negotiation.settings.cold_start))
    # This search repeats the last trial with a plan, and is no worse once it has got as far.
    is_behind = negotiation.incumbent is None or trials.rounds <= kept_after
    return trials.restore() if ended == "time_limit" and is_behind else ended
