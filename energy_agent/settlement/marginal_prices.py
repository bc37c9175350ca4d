"""The prices at which a plan is settled without a contract."""

from energy_agent.model.formulation import EnergyModel
from energy_agent.search.dispatch import Dispatch
from mwen_common.solver.linear import TOLERANCE
from mwen_common.vectors import Vector, tidy


def marginal_prices(model: EnergyModel, plan: Dispatch) -> tuple[Vector, dict[str, Vector]]:
    """Returns the marginal cost of each step, and its part for each demand charge. A peak that
    rises counts with its whole charge, of which a window has weighed only a share."""
    price, parts = plan.price, dict[str, Vector]()
    for peak, weighed in zip(model.peaks, plan.peak_prices, strict=True):
        rate, whole = model.horizon.step_hours * weighed.sum(), weighed
        if peak.rise.at(plan.x) > TOLERANCE and 0 < rate < (1 - 1e-6) * peak.charge.price:
            whole = weighed * peak.charge.price / rate
        price = tidy(price + whole - weighed)
        parts[peak.charge.name] = whole + parts.get(peak.charge.name, 0.0)
    return price, parts
