"""The search without tariffs: ADMM's steps with the on/off states free, under a growing penalty.

It reveals no more than the paper's method does, and asks nothing that an old agent lacks.
"""

from contextlib import suppress

import numpy as np

from coordinator.negotiation.column_generation import Mix, polish
from coordinator.negotiation.state import Negotiation, NoPlanFound
from mwen_common.protocol.messages import Kind

ROUNDS = 10
"""The penalty doubles so many times, from mild to all that matters. Then it starts again."""
MOST_ROUNDS = 10 * ROUNDS
"""While there is no plan at all, or a time limit has not passed."""


def run_penalty_rounds(negotiation: Negotiation, start: Mix) -> None:
    energy, water = negotiation.energy, negotiation.water
    negotiation.begin("penalty rounds")
    target, price = start.power, start.price
    mild = 0.3 * (float(np.abs(price).mean()) or 1.0) / (float(target.max()) or 1.0)
    for n in range(MOST_ROUNDS):
        if n >= ROUNDS and negotiation.best and negotiation.settings.time_limit is None:
            return
        rho = mild * 2 ** (n % ROUNDS)
        step = water.expect(water.ask(Kind.SEARCH_STEP, (target,), (price,), rho), powers=1)
        reply = energy.ask(Kind.SEARCH_STEP, step.powers, (price,), rho)
        (target,) = energy.expect(reply, powers=1).powers
        price = price + rho * (step.powers[0] - target)
        with suppress(NoPlanFound):
            (plan,) = water.expect(water.ask(Kind.REALISE, step.powers), powers=1).powers
            polish(negotiation, plan)
        if negotiation.is_within_gap():
            return
