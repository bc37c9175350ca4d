"""Finds the terminal conditions to plan under: water's target, and the least that must give way."""

from collections.abc import Sequence
from functools import partial

from coordinator.negotiation.column_generation import introduce, solve_relaxation
from coordinator.negotiation.search import search
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from coordinator.negotiation.trials import Trials
from mwen_common.protocol.calls import Agent
from mwen_common.protocol.calls.values import Target
from mwen_common.protocol.messages import NoAnswer, OutOfTime
from mwen_common.protocol.terms import Capability
from mwen_common.vectors import Vector


def search_with_terminal_conditions(trials: Trials) -> SearchEnd:
    """Makes one search, unless water has a target or the conditions leave no plan."""
    negotiation = trials.negotiation
    with negotiation.budget.off_clock():
        target = negotiation.water.begin_target()
        if (
            target is not Target.NONE
            and Capability.STATED_TARGET in negotiation.energy.capabilities
        ):
            negotiation.energy.withhold_bound()
    ended = _search_under(trials, target is Target.TO_CHOOSE and _choose_target(trials))
    is_proved = ended in ("proved", "within_gap")
    return "best_for_target" if is_proved and target is not Target.NONE else ended


def _search_under(trials: Trials, has_target: bool) -> SearchEnd:
    """Leaves half of the time for the search without the target, if there is to be one.

    If there is no plan, water gives up its target. If there is still none, and not merely for lack
    of time, both agents relax all else as far as it goes.
    """
    negotiation = trials.negotiation
    (energy, water), budget = negotiation.agents, negotiation.budget
    from_zero = negotiation.settings.cold_start
    with budget.off_clock():
        compares = has_target and not from_zero and negotiation.has_consent_of(energy)
    with budget.share(1 / trials.SEARCHES_TO_COMPARE if compares else 1):
        ended = trials.run(partial(search, from_zero=from_zero))
    if negotiation.incumbent and compares:
        ended = _compare_without_target(trials, ended)
    # A target is only a wish, so it gives way first, and even if the search has run out of time.
    if not negotiation.incumbent and ended != "admm":
        with budget.off_clock():
            relaxes = negotiation.can_use(Capability.TIMED_TRIALS) and water.relax_target()
        ended = _tighten(trials, [water]) if relaxes else ended
    if not negotiation.incumbent and ended not in ("admm", "time_limit"):
        with budget.off_clock():
            relaxed = [agent for agent in (water, energy) if agent.relax()]
        ended = _tighten(trials, relaxed) if relaxed else ended
    is_cut_short = negotiation.incumbent and negotiation.has_run_out and ended != "admm"
    return "time_limit" if is_cut_short else ended


def _choose_target(trials: Trials) -> bool:
    """Lets water try targets until the price that one brings about suits it. Returns whether it
    has wanted to leave more than its end levels ask for.

    Water never names a target, and each trial runs only the first two price rounds. The trials end
    once the bisection has closed, after two if the prices do not move, or after a third of the
    time.
    """
    water, wants = trials.negotiation.water, list[bool]()

    def revise(price: Vector | None) -> bool:
        wants.append(price is not None and water.revise_target(price))
        return wants[-1]

    with trials.leaving_time():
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
    except OutOfTime:
        negotiation.has_run_out = True
    except NoAnswer:
        pass
    return None


def _compare_without_target(trials: Trials, ended: SearchEnd) -> SearchEnd:
    """Searches again without the target, and lets water choose. Prices alone do not show that more
    pumping starts a generator, or that a pump no longer fits below a peak."""
    negotiation = trials.negotiation
    (energy, water), budget = negotiation.agents, negotiation.budget
    assert negotiation.incumbent
    trials.keep()
    with budget.off_clock():
        if not water.drop_target(negotiation.incumbent.power):
            return ended
    with budget.share(1 / (trials.SEARCHES_TO_COMPARE - 1)):
        other = trials.run(search)
    with budget.off_clock():
        best = negotiation.incumbent
        if best and not water.retake_target(best.power, energy.price_difference()):
            return other
    trials.restore()
    return ended


def _tighten(trials: Trials, agents: Sequence[Agent]) -> SearchEnd:
    """Looks for any plan under the conditions that these agents have just relaxed. If there is one,
    each in turn takes back as much as leaves a plan, and a full search follows."""
    negotiation = trials.negotiation

    def any_plan(_: Negotiation) -> SearchEnd:
        with trials.leaving_time():
            return search(negotiation)

    def judge(agent: Agent, ended: SearchEnd) -> bool:
        if negotiation.incumbent:
            trials.keep()
            return agent.tighten()
        return agent.skip_trial() if ended == "time_limit" else agent.relax()

    with negotiation.settling_for_any_plan():
        ended = trials.run(search)
        if negotiation.incumbent is None:
            return ended
        trials.keep()
        for agent in agents:
            with negotiation.budget.off_clock():
                has_more = agent.tighten()
            if has_more:
                trials.repeat(any_plan, partial(judge, agent))
    ended = trials.run(partial(search, from_zero=negotiation.settings.cold_start))
    # This search repeats the last trial that had a plan, and is no worse once it has got as far.
    is_behind = ended == "time_limit" and trials.is_behind_kept
    if is_behind or (negotiation.incumbent is None and ended != "admm"):
        trials.restore()
    return ended
