"""What one more kWh for the water system would cost, with the same units running.

It answers `TARIFF` and `MARGIN`, which only a coordinator of the first release sends.
"""

from energy_agent.model.formulation import EnergyModel
from energy_agent.search.restricted_master import Commitment, allow_scarcity
from mwen_common.solver.lp import Relaxation
from mwen_common.vectors import Vector


def marginal_prices(
    model: EnergyModel,
    commitment: Commitment,
    powers: tuple[Vector, ...],
    duals: Vector | None,
) -> list[Vector]:
    """The multipliers of each P_water vector.

    With `duals`, the constraints that link steps give way to their prices: stored energy, say,
    keeps its value. Each step's price then depends on that step's power alone, as in a tariff.
    """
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
            return []
        prices.append(lp.dual("asked") / model.horizon.step_hours)
    return prices
