"""Tells energy's operator which limits stand in the way of a plan."""

from collections.abc import Iterator

from energy_agent.model.site import Microgrid
from energy_agent.search.state import SearchState
from mwen_common.solver.explain import explain
from mwen_common.solver.milp import Search


def explain_failure(site: Microgrid, state: SearchState | None, search: Search) -> list[str]:
    """Tries any P_water, then any mix of water's columns, and then its baseline. The first of
    these that fails names the fewest limits."""

    def explanations() -> Iterator[list[str]]:
        if not (state and state.columns.last_mix):
            yield explain(site.model().problem, site.horizon, search)
        if state and len(state.columns):
            yield explain(state.columns.as_problem()[0], site.horizon, search)
        if state and (power := state.baseline) is not None:
            problem = state.model.problem.bounded(state.model.p_water, power, power)
            reasons = explain(problem, site.horizon, search)
            yield [f"with water's stand-alone plan, {reason}" for reason in reasons]

    return next(filter(None, explanations()), [])
