"""Searches again while the agents change their terminal conditions."""

import math

from coordinator.negotiation.column_generation import introduce, solve_relaxation
from coordinator.negotiation.search import search
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from mwen_common.protocol.messages import Infeasible, NoAnswer

MOST_TRIALS = 40


def search_with_terminal_conditions(negotiation: Negotiation) -> SearchEnd:
    from_zero = negotiation.settings.cold_start
    try:
        with negotiation.budget.off_clock():
            has_target = _choose_target(negotiation)
    except NoAnswer as failure:
        ended: SearchEnd = "infeasible" if isinstance(failure, Infeasible) else "exhausted"
    else:
        ended = search(negotiation, from_zero)
        if has_target and negotiation.incumbent and not from_zero and ended != "time_limit":
            ended = _compare(negotiation) or ended
    if negotiation.incumbent or ended in ("admm", "time_limit"):
        return ended
    return _relax(negotiation) or ended


def _start_over(negotiation: Negotiation) -> None:
    negotiation.incumbent, negotiation.has_baseline = None, False
    with negotiation.budget.off_clock():
        negotiation.energy.start_over()


def _choose_target(negotiation: Negotiation) -> bool:
    if not negotiation.water.begin_target():
        return False
    for _ in range(MOST_TRIALS):
        negotiation.begin("end levels")
        introduce(negotiation)
        solve_relaxation(negotiation, tolerance=1e-4)
        negotiation.energy.commit()
        goes_on = negotiation.water.revise_target(solve_relaxation(negotiation).price)
        _start_over(negotiation)
        if not goes_on:
            break
    return True


def _compare(negotiation: Negotiation) -> SearchEnd | None:
    energy, water = negotiation.energy, negotiation.water
    assert negotiation.incumbent
    with negotiation.budget.off_clock():
        if not (negotiation.has_consent(False) and water.drop_target(negotiation.incumbent.power)):
            return None
    _start_over(negotiation)
    ended = search(negotiation)
    with negotiation.budget.off_clock():
        best = negotiation.incumbent
        if not (best and water.retake_target(best.power, energy.price_difference())):
            return ended
    _start_over(negotiation)
    return search(negotiation)


def _relax(negotiation: Negotiation) -> SearchEnd | None:
    with negotiation.budget.off_clock():
        agents = [agent for agent in (negotiation.water, negotiation.energy) if agent.relax()]
        if not agents:
            return None
        negotiation.enough_gap = math.inf
        _start_over(negotiation)
        ended = search(negotiation)
        if negotiation.incumbent is None:
            return ended
        for agent in agents:
            verdict = agent.tighten
            for _ in range(MOST_TRIALS):
                if not verdict():
                    break
                _start_over(negotiation)
                search(negotiation)
                verdict = agent.tighten if negotiation.incumbent else agent.relax
    negotiation.enough_gap = negotiation.settings.gap
    _start_over(negotiation)
    return search(negotiation, negotiation.settings.cold_start)
