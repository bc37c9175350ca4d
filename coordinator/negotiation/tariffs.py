"""Finding water's on/off pattern where one price cannot convey the cost of power.

Near a generator's or a tie line's limit the price jumps, so water plans under a tariff that rises
with its power. A tariff misses what couples the steps, such as a battery that runs out. Where a
plan falls into that trap, a surcharge (a Benders cut) keeps the next one out of it.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.negotiation.columns import Mix, polish
from coordinator.negotiation.state import Negotiation
from mwen_common.protocol.messages import Kind, Status
from mwen_common.protocol.tariff import Tariff
from mwen_common.vectors import Vector

LEVELS = 16
SAMPLES = 16
SURPRISES = (5e-4, 5e-4, 1e-3, 1e-3, 2e-3, 2e-3, 4e-3, 4e-3, np.inf)
"""After each plan, water plans again if it was dearer than foretold by this share of its bill."""


@dataclass(frozen=True, eq=False)
class Tangent:
    """Of energy's cost at `power`, where that is `height` above its cost at the centre."""

    power: Vector
    price: Vector
    height: float

    def at(self, power: Vector) -> float:
        return self.height + float(self.price @ (power - self.power))


def plan_under_tariffs(negotiation: Negotiation, centre: Mix) -> None:
    """Offer energy the best plans near `centre`, the relaxed optimum of its present commitment."""
    water, most = negotiation.water, negotiation.most_power
    nudge = 1e-4 * most
    levels = [np.full_like(centre.power, level) for level in np.linspace(nudge, most, LEVELS)]
    corners, tangents = [centre.power], list[Tangent]()
    for surprise in SURPRISES:
        # Good plans sit on the corners of the cost, so the prices just beside them matter most.
        levels += [
            np.maximum(power + side, nudge / 2) for power in corners for side in (-nudge, nudge)
        ]
        powers = np.sort(levels, axis=0)
        tariff = Tariff.through(powers, np.array(_prices(negotiation, Kind.TARIFF, tuple(powers))))
        cuts = [
            (t.price, a) for t in tangents if (a := _anchor(t, tariff, centre.power)) is not None
        ]
        if cuts:
            prices, anchors = zip(*cuts, strict=True)
            water.ask(Kind.SURCHARGE, anchors, prices)
        (plan,) = water.expect(water.ask(Kind.PLAN, tariff.thresholds, tariff.prices), 1).powers
        foretold = max(
            [tariff.bill(plan) - tariff.bill(centre.power), *(t.at(plan) for t in tangents)]
        )
        polished, verdict = polish(negotiation, plan)
        corners = [plan, polished]
        tangents += [_tangent(negotiation, centre.power, power) for power in corners]
        excess = min(tangent.height for tangent in tangents) - foretold
        if excess <= surprise * centre.bill and verdict is not Status.UNSERVED:
            return


def _tangent(negotiation: Negotiation, centre: Vector, power: Vector) -> Tangent:
    """The height is the integral of the marginal price along the way, so no cost is asked for."""
    move = power - centre
    way = tuple(centre + share * move for share in (np.arange(SAMPLES) + 0.5) / SAMPLES)
    prices = _prices(negotiation, Kind.MARGIN, way)
    return Tangent(power, prices[-1], float(np.mean(prices, axis=0) @ move))


def _anchor(tangent: Tangent, tariff: Tariff, centre: Vector) -> Vector | None:
    """Where, on the way from the centre, the tangent overtakes the tariff, if it does."""

    def lead(power: Vector) -> float:
        return tangent.at(power) - (tariff.bill(power) - tariff.bill(centre))

    behind, ahead = centre, tangent.power
    if lead(ahead) <= 0:
        return None
    for _ in range(20):
        middle = (behind + ahead) / 2
        behind, ahead = (behind, middle) if lead(middle) > 0 else (middle, ahead)
    return ahead


def _prices(negotiation: Negotiation, kind: Kind, powers: tuple[Vector, ...]) -> tuple[Vector, ...]:
    return negotiation.energy.expect(
        negotiation.energy.ask(kind, powers), prices=len(powers)
    ).prices
