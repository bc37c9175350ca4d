"""The search without cuts: ADMM's steps with the on/off states free, under a growing penalty.

It reveals no more than the paper's method does.
"""

from contextlib import suppress

import numpy as np

from coordinator.negotiation import stopping
from coordinator.negotiation.column_generation import polish
from coordinator.negotiation.settings import SearchEnd
from coordinator.negotiation.state import Negotiation
from mwen_common.protocol.calls.values import Mix
from mwen_common.protocol.messages import NotFound

DOUBLINGS = 10
"""The penalty doubles so many times, from mild to all that matters. Then it starts again."""
MOST_ROUNDS = 10 * DOUBLINGS


def run_penalty_rounds(negotiation: Negotiation, start: Mix) -> SearchEnd:
    energy, water = negotiation.energy, negotiation.water
    negotiation.begin("penalty rounds")
    target, price = start.power, start.price
    mild = 0.3 * (float(np.abs(price).mean()) or 1.0) / (float(target.max()) or 1.0)
    for n in range(MOST_ROUNDS):
        rho = mild * 2 ** (n % DOUBLINGS)
        power = water.search_step(target, price, rho).power
        target = energy.search_step(power, price, rho).power
        price = price + rho * (power - target)
        with suppress(NotFound):
            polish(negotiation, water.project(power).power, energy.evaluate)
        if ended := stopping.by_penalty_rounds(negotiation, n + 1):
            return ended
    return "exhausted"
