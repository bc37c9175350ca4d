"""The public terms on which a run is settled. `docs/settlement.md` explains them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Contract:
    tariff: tuple[float, ...]
    """What water pays for a kWh without mwen, in each step of the horizon."""
    water_share: float
    """Of the saving."""


@dataclass(frozen=True)
class Billing:
    """A run has none if any party is too old to know it. Both agents must arrive at the same bill,
    so they then keep to marginal prices, uncorrected, as the first release does."""

    contract: Contract | None = None
