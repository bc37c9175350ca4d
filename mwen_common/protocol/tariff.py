"""A price for each step that rises with the power drawn in it."""

from dataclasses import dataclass

import numpy as np

from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Tariff:
    """Power above `thresholds[n]` costs `prices[n + 1]`. With one price, the tariff is flat."""

    prices: tuple[Vector, ...]
    thresholds: tuple[Vector, ...] = ()

    @staticmethod
    def through(powers: Vector, prices: Vector) -> "Tariff":
        """From marginal prices at ascending powers, a row each. It steps midway between them."""
        prices = np.maximum.accumulate(prices)
        midpoints = (powers[1:] + powers[:-1]) / 2
        rises = np.diff(prices, axis=0)
        rises[rises <= 1e-7 * np.abs(prices[1:])] = 0.0
        # Most steps have few rises. Move them to the front, and drop the rows that are left empty.
        order = np.argsort(rises == 0, axis=0, kind="stable")[: (rises > 0).sum(axis=0).max()]
        rises, midpoints = (np.take_along_axis(rows, order, 0) for rows in (rises, midpoints))
        return Tariff((prices[0], *(prices[0] + np.cumsum(rises, axis=0))), tuple(midpoints))

    @property
    def rises(self) -> Vector:
        return np.maximum(np.diff(self.prices, axis=0), 0.0)

    def bill(self, power: Vector) -> float:
        """In currency per hour of step length."""
        blocks = zip(self.rises, self.thresholds, strict=True)
        extra = sum(rise @ np.maximum(power - threshold, 0.0) for rise, threshold in blocks)
        return float(self.prices[0] @ power + extra)
