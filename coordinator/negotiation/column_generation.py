"""Dantzig-Wolfe column generation: energy names a price, water answers, energy mixes answers.

Each of water's answers is a *column*. The duals of energy's cheapest mix are the next price.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from coordinator.negotiation.state import Negotiation
from mwen_common.errors import PeerError
from mwen_common.protocol.calls.values import Mix, NewIncumbent, Proved, Rejected
from mwen_common.protocol.messages import MAX_VECTORS, NotFound
from mwen_common.protocol.terms import Capability
from mwen_common.vectors import Vector

MAX_ROUNDS = 60
SMOOTHING = 0.7
"""Water also answers a running mean of the prices, which swing less than the latest alone."""
PROBED_STEPS = 24
"""The horizon is probed in at most so many parts. With up to four prices each, that makes 94."""

Vectors = tuple[Vector, ...]
Exchange = Callable[[Vectors], tuple[Vectors, Mix | Proved | None]]
"""Returns water's columns for some prices, and energy's mix once it has them."""


def introduce(negotiation: Negotiation) -> bool:
    """Tells energy of water's least and greatest use of energy, from which it builds its model.

    Returns whether energy has a mix of them.
    """
    ones = np.ones(negotiation.horizon.steps)
    columns = negotiation.water.columns((ones, -ones))
    negotiation.has_proved_columns = not columns.are_unproved
    if columns.are_unproved and Capability.STATED_TARGET in negotiation.energy.capabilities:
        negotiation.energy.withhold_bound()  # it could only be that of water drawing nothing
    prices = (0 * ones if columns.are_unproved else ones, -ones)
    return negotiation.energy.introduce(_counted(columns.powers, prices), prices) is not None


def solve_relaxation(negotiation: Negotiation, tolerance: float = 1e-5) -> Mix:
    """Finds the best mix that water's relaxation allows under energy's present commitment."""
    first = negotiation.energy.mix((), ())
    return _converge(negotiation, first, partial(_add_columns, negotiation), tolerance)


def polish(
    negotiation: Negotiation, plan: Vector, evaluate: Callable[[Vector], NewIncumbent | Rejected]
) -> Vector:
    """Finds the best real plan in the pattern that water has kept, starting from `plan`.

    The rounds find the best mix of flows, and water projects that mix onto a real plan.
    """
    water, energy = negotiation.water, negotiation.energy

    def exchange(prices: Vectors) -> tuple[Vectors, Mix | None]:
        columns = _counted(water.pattern_columns(prices), prices)
        return columns, energy.mix_pattern(columns)

    for _ in range(2):  # once more if water had to narrow its pattern
        mix = _converge(negotiation, energy.begin_pattern(plan), exchange, tolerance=1e-6)
        projection = water.project(mix.power)
        plan = projection.power
        if not projection.narrowed_pattern:
            break
    negotiation.evaluate(plan, "price_rounds", evaluate)
    best = negotiation.incumbent
    if best and not mix.is_unserved and np.allclose(best.power, plan, 0, 1e-7):
        negotiation.incumbent = replace(best, price=mix.price)  # this price supports it
    return plan


def probe(negotiation: Negotiation, price: Vector) -> None:
    """Shows energy how far water can move, before it chooses among close commitments."""
    prices = tuple(_probes(price)) if negotiation.has_proved_columns else ()
    for first in range(0, len(prices), MAX_VECTORS):
        _add_columns(negotiation, prices[first : first + MAX_VECTORS])


def _probes(price: Vector) -> Iterator[Vector]:
    """Yields prices at which water shuns or seeks a part of the horizon, which bound any store."""
    steps = len(price)
    part = np.arange(steps) * min(steps, PROBED_STEPS) // steps
    sign = np.where(price < 0, -1.0, 1.0)
    for n in range(part[-1] + 1):
        yield sign * np.where(part == n, -1.0, 1.0)
        for stressed in (part == n, part < n, part >= n)[: 3 if n else 1]:
            yield sign * np.where(stressed, 1.0, 0.02)


def _add_columns(negotiation: Negotiation, prices: Vectors) -> tuple[Vectors, Mix | Proved | None]:
    """Passes unproved columns on with a price of 0, from which no energy agent makes a bound."""
    columns = negotiation.water.columns(prices)
    powers = _counted(columns.powers, prices)
    if columns.are_unproved:
        prices = tuple(map(np.zeros_like, prices))
    return powers, negotiation.energy.mix(powers, prices)


def _counted(columns: Vectors, prices: Vectors) -> Vectors:
    if len(columns) != len(prices):
        raise PeerError("water broke the protocol: it has not answered each price once")
    return columns


def _converge(
    negotiation: Negotiation, answer: Mix | Proved | None, exchange: Exchange, tolerance: float
) -> Mix:
    """Goes on until, at the mix's own price, water has no cheaper answer than the mix, or until
    energy sees that no mix can beat the incumbent."""
    mean = None
    for _ in range(MAX_ROUNDS):
        if not isinstance(mix := answer, Mix):
            break
        if not mix.is_unserved:
            mean = mix.price if mean is None else SMOOTHING * mean + (1 - SMOOTHING) * mix.price
        prices = (mix.price,) if mean is None or mean is mix.price else (mix.price, mean)
        columns, answer = exchange(prices)
        bill = float(np.abs(mix.price) @ mix.power)
        saving = float(mix.price @ (mix.power - columns[0])) / (bill or 1.0)
        negotiation.note(max(saving, 0.0))
        if saving <= tolerance or answer is Proved.NO_CHEAPER_PLAN:
            return mix
    if not isinstance(answer, Mix):
        raise NotFound
    return answer
