"""Dantzig-Wolfe column generation: energy names a price, water answers, energy mixes answers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coordinator.negotiation.state import Negotiation
from mwen_common.protocol.messages import MAX_VECTORS, Kind, Reply, Status
from mwen_common.vectors import Vector

MAX_ROUNDS = 60
SMOOTHING = 0.7
"""Water also answers a running mean of the prices, which swing less than the latest alone."""
PROBED_STEPS = 24


@dataclass(frozen=True, eq=False)
class Mix:
    power: Vector
    price: Vector
    served: bool

    @property
    def bill(self) -> float:
        """The size of water's bill, against which tolerances are set."""
        return float(np.abs(self.price) @ self.power)


Exchange = Callable[[tuple[Vector, ...]], tuple[tuple[Vector, ...], Reply]]


def quote(negotiation: Negotiation, prices: Sequence[Vector]) -> tuple[tuple[Vector, ...], Reply]:
    """Water's relaxed answers to the prices, and energy's mix once it has them."""
    water = negotiation.water
    answers = water.expect(water.ask(Kind.QUOTE, prices=tuple(prices)), len(prices)).powers
    return answers, negotiation.energy.ask(Kind.MIX, answers, tuple(prices))


def relax(negotiation: Negotiation, tolerance: float = 1e-5) -> Mix:
    """The best mix that water's relaxation allows under energy's present commitment."""
    first = negotiation.energy.ask(Kind.MIX)
    return _converge(negotiation, first, lambda prices: quote(negotiation, prices), tolerance)


def polish(negotiation: Negotiation, plan: Vector, offer: Kind = Kind.OFFER) -> Vector:
    """Find the best real plan in water's present on/off pattern, and offer it to energy.

    `plan` is the pattern's first plan.
    """
    water, energy = negotiation.water, negotiation.energy

    def adjust(prices: tuple[Vector, ...]) -> tuple[tuple[Vector, ...], Reply]:
        answers = water.expect(water.ask(Kind.ADJUST, prices=prices), len(prices)).powers
        return answers, energy.ask(Kind.BLEND, answers)

    for _ in range(2):  # once more if water had to narrow its pattern
        first = energy.ask(Kind.NEW_BLEND, (plan,))
        mix = _converge(negotiation, first, adjust, tolerance=1e-6)
        real = water.ask(Kind.REALISE, (mix.power,))
        (plan,) = water.expect(real, powers=1).powers
        if real.status is not Status.SWITCHED:
            break
    negotiation.offer(plan, "price_rounds", offer)
    best = negotiation.best
    if best and mix.served and np.allclose(best.power, plan, 0, 1e-7):  # this price supports it
        negotiation.best = replace(best, price=mix.price)
    return plan


def probe(negotiation: Negotiation, price: Vector) -> None:
    """Show energy how far water can move, before it chooses among close commitments."""
    prices = [*_probes(price)]
    for first in range(0, len(prices), MAX_VECTORS):
        quote(negotiation, prices[first : first + MAX_VECTORS])


def _probes(price: Vector) -> Iterator[Vector]:
    """Prices at which water shuns or seeks one part of the horizon. Its answers bound any store."""
    steps = len(price)
    part = np.arange(steps) * min(steps, PROBED_STEPS) // steps
    sign = np.where(price < 0, -1.0, 1.0)
    for n in range(part[-1] + 1):
        yield sign * np.where(part == n, -1.0, 1.0)
        for stressed in (part == n, part < n, part >= n)[: 3 if n else 1]:
            yield sign * np.where(stressed, 1.0, 0.02)


def _converge(negotiation: Negotiation, reply: Reply, exchange: Exchange, tolerance: float) -> Mix:
    """Go on until, at the mix's own price, water has no cheaper answer than the mix, or until
    energy sees that no mix can beat its best plan."""
    mix, mean = _mix_in(negotiation, reply), None
    for _ in range(MAX_ROUNDS):
        if mix.served:
            mean = mix.price if mean is None else SMOOTHING * mean + (1 - SMOOTHING) * mix.price
        prices = (mix.price,) if mean is None or mean is mix.price else (mix.price, mean)
        answers, reply = exchange(prices)
        saving = float(mix.price @ (mix.power - answers[0])) / (mix.bill or 1.0)
        negotiation.note(max(saving, 0.0))
        if saving <= tolerance or reply.status is Status.CLOSED:
            break
        mix = _mix_in(negotiation, reply)
    return mix


def _mix_in(negotiation: Negotiation, reply: Reply) -> Mix:
    negotiation.energy.expect(reply, powers=1, prices=1)
    return Mix(reply.powers[0], reply.prices[0], reply.status is Status.OK)
