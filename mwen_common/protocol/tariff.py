"""A price for each step that rises with the power drawn in it, as `PLAN` takes it."""

from dataclasses import dataclass

import numpy as np

from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Tariff:
    """Power above `thresholds[n]` costs `prices[n + 1]`. With one price, the tariff is flat."""

    prices: tuple[Vector, ...]
    thresholds: tuple[Vector, ...] = ()

    @property
    def rises(self) -> Vector:
        return np.maximum(np.diff(self.prices, axis=0), 0.0)

    def bill(self, power: Vector) -> float:
        """In currency per hour of step length."""
        blocks = zip(self.rises, self.thresholds, strict=True)
        extra = sum(rise @ np.maximum(power - threshold, 0.0) for rise, threshold in blocks)
        return float(self.prices[0] @ power + extra)
