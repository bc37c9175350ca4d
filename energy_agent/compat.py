"""Answers the calls that only a coordinator of the first release makes to energy."""

from energy_agent.search.restricted_master import allow_scarcity
from energy_agent.search.state import SearchState
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Handler, answers
from mwen_common.protocol.calls.values import CommitmentChange
from mwen_common.protocol.compat import FirstReleaseEnergy
from mwen_common.protocol.messages import NotFound
from mwen_common.solver.lp import Relaxation
from mwen_common.vectors import Vector


class FirstReleaseHandler(Handler):
    def __init__(self, state: SearchState) -> None:
        self._state = state

    @answers(FirstReleaseEnergy.commit_for_pattern)
    def commit_for_pattern(self) -> CommitmentChange:
        return self._state.commit_for(ready(self._state.pattern))

    @answers(FirstReleaseEnergy.step_prices)
    def step_prices(self, powers: tuple[Vector, ...]) -> tuple[Vector, ...]:
        return _prices_at(self._state, powers, ready(self._state.columns.last_mix).duals)

    @answers(FirstReleaseEnergy.marginal_prices)
    def marginal_prices(self, powers: tuple[Vector, ...]) -> tuple[Vector, ...]:
        return _prices_at(self._state, powers, None)


def _prices_at(
    state: SearchState, powers: tuple[Vector, ...], duals: Vector | None
) -> tuple[Vector, ...]:
    """Finds what one more kWh would cost at each power, with the same units running.

    With `duals`, the constraints that link steps give way to their prices: stored energy, say,
    keeps its value. Each step's price then depends on that step's power alone.
    """
    model, commitment = state.model, ready(state.commitment)
    problem = model.problem.copy()
    unserved, cost = allow_scarcity(model, problem)
    if duals is not None:
        linking = model.problem.linking()
        for name in linking:
            values = duals[model.problem.rows.named[name]]
            cost -= (values * problem.constraints[name].relation.expression).sum()
        problem = problem.without(linking)
    asked = problem.variable()
    problem.require("asked", (model.p_water + unserved).equals(asked))

    lp, prices = Relaxation(problem), []
    lp.fix(commitment.fixed, commitment.x)
    for power in powers:
        lp.bound(asked, power, power)
        if lp.minimise(cost) is None:
            raise NotFound
        prices.append(lp.dual("asked") / model.horizon.step_hours)
    return tuple(prices)
